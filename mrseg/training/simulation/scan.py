"""One simulated scan: a shape, a contrast, a disease, a scanner, and what is left of the head."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mrseg.structures import DEEP
from mrseg.training.simulation import disease, framing, scanner
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.contrasts import Contrast, draw_contrast, textured
from mrseg.training.simulation.fields import ramp, smooth_noise
from mrseg.training.simulation.materials import PARTS, Material
from mrseg.training.simulation.shape import Shape, draw_shape, paint, with_sulci_drawn
from mrseg.volume import Volume

INNER_TABLE_MM = 4  # outside the cavity
WASTING = {"Hippocampus": 0.6, "Amygdala": 0.1, "Caudate": 0.2, "Thalamus": 0.1}
"""How often each is the structure that wastes."""


class ScanDistribution(NamedTuple):
    """The scans that a network is shown."""

    kinds: Mapping[str, float]
    """How often each of `contrasts.KINDS` is drawn."""
    chances: Mapping[str, float]
    """How often a scan has each of `FAULTS`. One that is not listed never occurs."""
    warps_mm: Mapping[int, float]
    """For each size of the random warps' features, the greatest σ of their displacement."""
    blur: tuple[float, float]
    """The least and the greatest σ, in voxels."""
    spared_mm: float = 0
    """The widest rim of white matter that lesions leave round the grey."""


FAULTS = (
    "lesions",
    "wasting",
    "cavity",
    "mp2rage",  # of the T1s
    "coarse voxels",
    "thick slices",
    "motion",
    "cut",
    "defaced",
    "stripped",
    "loosely",  # of the stripped
)

Truth = dict[str, np.ndarray]
"""Each voxel's share of each of `materials.PARTS`."""


class SimulatedScan(NamedTuple):
    image: np.ndarray
    truth: Truth
    seen: np.ndarray
    """Where the image was not cut off or set to zero."""
    points: np.ndarray
    """(*grid, 3): where each voxel lies in the anatomy."""


def simulate_scan(
    anatomy: Anatomy,
    grid: Volume,
    rng: np.random.Generator,
    distribution: ScanDistribution,
    atrophy_mm: float | None = None,
) -> SimulatedScan:
    """Simulate a scan of a head that is like an anatomy.

    Parameters
    ----------
    anatomy : Anatomy
        The head to start from.
    grid : Volume
        The voxels to fill. Its affine leads into the anatomy, and its data is not read.
    rng : numpy.random.Generator
        The only source of randomness.
    variety : ScanDistribution
        What is drawn, and how often.
    atrophy_mm : float, optional
        How far the brain's surface has sunk. By default it is drawn. It changes no other draw.
    """
    has = {name for name in FAULTS if rng.random() < distribution.chances.get(name, 0)}
    kind = _one_of(distribution.kinds, rng)
    shape = draw_shape(anatomy, grid, rng, distribution.warps_mm, atrophy_mm)
    contrast = draw_contrast(kind, rng)
    image, silent, truth = _healthy_head(anatomy, shape, contrast, grid, rng)
    _add_disease(has, distribution, image, truth, shape, contrast, grid, rng)

    scan = grid.with_data(image)
    if "mp2rage" in has and kind == "t1":
        scan = scanner.as_mp2rage(scan, silent, rng)
    else:
        scan = scanner.shaded(scan, rng)
    if "motion" in has:
        scan = scanner.with_motion(scan, rng)
    scan, seen = scanner.noisy(scan, rng), _what_is_left(has, shape, truth, grid, rng)
    scan = scanner.blurred(scan.with_data(scan.data * seen), rng.uniform(*distribution.blur))
    if "coarse voxels" in has:
        scan = scanner.in_coarse_voxels(scan, rng)
    if "thick slices" in has:
        scan = scanner.in_thick_slices(scan, rng)
    if "cut" in has:
        in_view = framing.field_of_view(grid, rng)
        scan, seen = scan.with_data(scan.data * in_view), seen & in_view
    return SimulatedScan(scan.data.astype(np.float32), truth, seen, shape.points[..., :3])


def _one_of(chances: Mapping[str, float], rng: np.random.Generator) -> str:
    return str(rng.choice(list(chances), p=list(chances.values())))


def _healthy_head(
    anatomy: Anatomy, shape: Shape, contrast: Contrast, grid: Volume, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, Truth]:
    """The image, the share of each voxel that gives no signal, and the truth."""
    materials = np.arange(len(Material))
    silent = np.isin(materials, (Material.AIR, Material.BONE))
    parts = (np.isin(materials, part) for part in PARTS.values())
    table = with_sulci_drawn(np.column_stack([*contrast, silent, *parts]), rng)
    means, grain, patches, silence, *truth = paint(anatomy, shape, table)
    image = textured(means, grain, patches, grid, rng)

    # The skull's inner table is often too thin to show between the dura and the marrow.
    hidden = max(rng.uniform(-0.5, 1), 0) * ramp(smooth_noise(grid, 30, rng) + rng.uniform(0, 1.5))
    beside = contrast.means[[Material.DURA, Material.DIPLOE]].mean() - contrast.means[Material.BONE]
    image += hidden * silence * ramp((INNER_TABLE_MM - shape.outside_skull_mm) / 2) * beside
    return np.maximum(image, 0), silence, dict(zip(PARTS, truth, strict=True))


def _add_disease(
    has: set[str],
    distribution: ScanDistribution,
    image: np.ndarray,
    truth: Truth,
    shape: Shape,
    contrast: Contrast,
    grid: Volume,
    rng: np.random.Generator,
) -> None:
    """It changes the `image` and the `truth` in place."""

    def turn(share: np.ndarray, old: str, new: str) -> None:
        image[:] += share * (contrast.means[PARTS[new][0]] - contrast.means[PARTS[old][0]])
        truth[old] -= share
        truth[new] += share

    if "lesions" in has:
        share = disease.lesions(shape.from_ventricles_mm, grid, rng)
        if distribution.spared_mm:
            grey = np.sum([truth[name] for name in ("Cortex", *DEEP)], axis=0)
            share *= 1 - disease.spared(grey, grid, distribution.spared_mm, rng)
        turn(share * truth["White-Matter"], "White-Matter", "Lesions")
    if "wasting" in has:
        structure = _one_of(WASTING, rng)
        turn(disease.wasted_layer(truth[structure], grid, rng), structure, "Lateral-Ventricle")
    if "cavity" in has and truth["White-Matter"].any():
        share = disease.cavity(truth["White-Matter"] > 0, grid, rng)
        for tissue in ("Cortex", *DEEP, "White-Matter", "Lesions"):
            turn(share * truth[tissue], tissue, "Outer-CSF")
    np.maximum(image, 0, out=image)


def _what_is_left(
    has: set[str], shape: Shape, truth: Truth, grid: Volume, rng: np.random.Generator
) -> np.ndarray:
    if has >= {"stripped", "loosely"}:
        return framing.loosely_stripped(shape.outside_skull_mm, grid, rng)
    if "stripped" in has:
        brain = np.sum([share for name, share in truth.items() if name != "Outer-CSF"], axis=0)
        return framing.tightly_stripped(brain, grid, rng)
    if "defaced" in has:
        return framing.without_face(shape.outside_skull_mm, grid, rng)
    return np.ones(grid.data.shape, bool)
