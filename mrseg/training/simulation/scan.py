"""Simulate one scan: its deformation, contrast, pathology, artefacts and masking."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mrseg.structures import DEEP
from mrseg.training.simulation import disease, framing, scanner
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.contrasts import Contrast, draw_contrast, textured
from mrseg.training.simulation.fields import ramp, smooth_noise
from mrseg.training.simulation.flair_detail import healthy_brightness, with_bright_linings
from mrseg.training.simulation.marrow import FattyMarrow, with_marrow
from mrseg.training.simulation.materials import PARTS, Material
from mrseg.training.simulation.shape import Shape, draw_shape, render, with_random_sulci
from mrseg.volume import Volume

INNER_TABLE_MM = 4  # how far the skull's inner table reaches beyond the intracranial cavity
FOCAL_ATROPHY = {"Hippocampus": 0.6, "Amygdala": 0.1, "Caudate": 0.2, "Thalamus": 0.1}
"""The probability that each structure is the one with focal atrophy."""


class ScanDistribution(NamedTuple):
    """The distribution of the scans that a network is trained on."""

    contrasts: Mapping[str, float]
    """The probability of each of `contrasts.CONTRAST_NAMES`."""
    probabilities: Mapping[str, float]
    """The probability of each of `CONDITIONS`. One that is not listed never occurs."""
    warps_mm: Mapping[int, float]
    """For each feature size of the random warps, the greatest σ of the displacement. Both in mm."""
    blur: tuple[float, float]
    """The range of the blur's σ, in voxels."""
    spared_mm: float = 0
    """The widest rim of white matter that lesions spare round grey matter."""


# The pathologies, artefacts and kinds of masking that a scan can have.
CONDITIONS = (
    "lesions",
    "focal atrophy",
    "cavity",
    "mp2rage",  # applies only to a T1
    "coarse voxels",
    "thick slices",
    "motion",
    "cropped",
    "defaced",
    "stripped",
    "loose mask",  # applies only to a stripped scan
)

Truth = dict[str, np.ndarray]
"""Each voxel's partial-volume fraction of each of `materials.PARTS`."""


class SimulatedScan(NamedTuple):
    image: np.ndarray
    truth: Truth
    visible: np.ndarray
    """The mask of the voxels that were neither cropped nor set to zero."""
    points: np.ndarray
    """(*grid, 3): each voxel's coordinates in the anatomy, in mm."""


def simulate_scan(
    anatomy: Anatomy,
    grid: Volume,
    rng: np.random.Generator,
    distribution: ScanDistribution,
    atrophy_mm: float | None = None,
    marrow: FattyMarrow | None = None,
) -> SimulatedScan:
    """Simulate a scan of a randomly deformed anatomy.

    Parameters
    ----------
    anatomy : Anatomy
        The head to start from.
    grid : Volume
        The voxels to fill. Its affine maps them to the anatomy's millimetres. Its data is not read.
    rng : numpy.random.Generator
        The only source of randomness.
    distribution : ScanDistribution
        The contrasts and conditions, with their probabilities.
    atrophy_mm : float, optional
        How far the brain's surface has moved inwards. By default it is random. Giving it changes no
        other random draw.
    marrow : FattyMarrow, optional
        It is added to the skull, which changes no random draw either.

    Returns
    -------
    SimulatedScan
        The image and its ground truth, on the grid.
    """
    conditions = {
        name for name in CONDITIONS if rng.random() < distribution.probabilities.get(name, 0)
    }
    kind = one_of(distribution.contrasts, rng)
    shape = draw_shape(anatomy, grid, rng, distribution.warps_mm, atrophy_mm)
    contrast = draw_contrast(kind, rng)
    if kind == "flair":
        contrast = with_bright_linings(contrast, rng)
    image, no_signal, truth = _healthy_head(anatomy, shape, contrast, grid, rng)
    if kind == "flair":
        ventricles = truth["Lateral-Ventricle"] + truth["3rd-Ventricle"]
        tissue = np.sum([truth[name] for name in ("Cortex", *DEEP, "White-Matter")], axis=0)
        added = healthy_brightness(anatomy, shape, ventricles, grid, rng)
        image += (contrast.means[Material.LESION] - 1) * tissue * added
    _add_disease(conditions, distribution, image, truth, shape, contrast, grid, rng)

    scan = grid.with_data(image)
    if marrow:
        fat = contrast.means[Material.ORBITAL_FAT]
        scan = with_marrow(scan, marrow, shape.outside_skull_mm, fat)
    if "mp2rage" in conditions and kind == "t1":
        scan = scanner.as_mp2rage(scan, no_signal, rng)
    else:
        scan = scanner.with_bias_field(scan, rng)
    if "motion" in conditions:
        scan = scanner.with_motion(scan, rng)
    scan, visible = scanner.noisy(scan, rng), _remaining_mask(conditions, shape, truth, grid, rng)
    scan = scanner.blurred(scan.with_data(scan.data * visible), rng.uniform(*distribution.blur))
    if "coarse voxels" in conditions:
        scan = scanner.in_coarse_voxels(scan, rng)
    if "thick slices" in conditions:
        scan = scanner.in_thick_slices(scan, rng)
    if "cropped" in conditions:
        in_field_of_view = framing.field_of_view(grid, rng)
        scan, visible = scan.with_data(scan.data * in_field_of_view), visible & in_field_of_view
    return SimulatedScan(scan.data.astype(np.float32), truth, visible, shape.points[..., :3])


def one_of(probabilities: Mapping[str, float], rng: np.random.Generator) -> str:
    """Draw a name.

    Parameters
    ----------
    probabilities : mapping of str to float
        Each name's probability. They add up to 1.
    rng : numpy.random.Generator
        The source of randomness.
    """
    return str(rng.choice(list(probabilities), p=list(probabilities.values())))


def _healthy_head(
    anatomy: Anatomy, shape: Shape, contrast: Contrast, grid: Volume, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, Truth]:
    """The image, each voxel's fraction that gives no signal, and the ground truth."""
    materials = np.arange(len(Material))
    no_signal = np.isin(materials, (Material.AIR, Material.BONE))
    parts = (np.isin(materials, part) for part in PARTS.values())
    table = with_random_sulci(np.column_stack([*contrast, no_signal, *parts]), rng)
    means, texture, patches, no_signal_fraction, *truth = render(anatomy, shape, table)
    image = textured(means, texture, patches, grid, rng)

    # The skull's inner table is often too thin to show between the dura and the marrow.
    hidden = max(rng.uniform(-0.5, 1), 0) * ramp(smooth_noise(grid, 30, rng) + rng.uniform(0, 1.5))
    beside = contrast.means[[Material.DURA, Material.DIPLOE]].mean() - contrast.means[Material.BONE]
    image += (
        hidden * no_signal_fraction * ramp((INNER_TABLE_MM - shape.outside_skull_mm) / 2) * beside
    )
    return np.maximum(image, 0), no_signal_fraction, dict(zip(PARTS, truth, strict=True))


def _add_disease(
    conditions: set[str],
    distribution: ScanDistribution,
    image: np.ndarray,
    truth: Truth,
    shape: Shape,
    contrast: Contrast,
    grid: Volume,
    rng: np.random.Generator,
) -> None:
    """Add the pathologies among `conditions` to `image` and `truth`, in place."""

    def convert(fraction: np.ndarray, old: str, new: str) -> None:
        image[:] += fraction * (contrast.means[PARTS[new][0]] - contrast.means[PARTS[old][0]])
        truth[old] -= fraction
        truth[new] += fraction

    if "lesions" in conditions:
        fraction = disease.lesions(shape.from_ventricles_mm, grid, rng)
        if distribution.spared_mm:
            grey = np.sum([truth[name] for name in ("Cortex", *DEEP)], axis=0)
            fraction *= 1 - disease.spared_rim(grey, grid, distribution.spared_mm, rng)
        convert(fraction * truth["White-Matter"], "White-Matter", "Lesions")
    if "focal atrophy" in conditions:
        structure = one_of(FOCAL_ATROPHY, rng)
        convert(
            disease.atrophied_layer(truth[structure], grid, rng), structure, "Lateral-Ventricle"
        )
    if "cavity" in conditions and truth["White-Matter"].any():
        fraction = disease.cavity(truth["White-Matter"] > 0, grid, rng)
        for tissue in ("Cortex", *DEEP, "White-Matter", "Lesions"):
            convert(fraction * truth[tissue], tissue, "Outer-CSF")
    np.maximum(image, 0, out=image)


def _remaining_mask(
    conditions: set[str], shape: Shape, truth: Truth, grid: Volume, rng: np.random.Generator
) -> np.ndarray:
    if conditions >= {"stripped", "loose mask"}:
        return framing.loosely_stripped(shape.outside_skull_mm, grid, rng)
    if "stripped" in conditions:
        brain = np.sum(
            [fraction for name, fraction in truth.items() if name != "Outer-CSF"], axis=0
        )
        return framing.tightly_stripped(brain, grid, rng)
    if "defaced" in conditions:
        return framing.without_face(shape.outside_skull_mm, grid, rng)
    return np.ones(grid.data.shape, bool)
