"""Several contrasts of one simulated brain, which may have a mass or a cavity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrseg.registration.smoothing import gaussian
from mrseg.training.simulation import framing, scanner
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.contrasts import Contrast, draw_contrast, textured
from mrseg.training.simulation.fields import along, ramp, smooth_noise
from mrseg.training.simulation.flair_detail import (
    LESION_BRIGHTNESS,
    healthy_brightness,
    with_bright_linings,
)
from mrseg.training.simulation.focal_components import FocalLesion, draw_cavity, draw_mass
from mrseg.training.simulation.focal_contrasts import with_focal_lesion
from mrseg.training.simulation.focal_sites import MASSES, draw_site, with_mass_effect
from mrseg.training.simulation.lesion_shapes import draw_lesions
from mrseg.training.simulation.materials import FIRST_INTRACRANIAL, PARTS
from mrseg.training.simulation.materials import Material as M
from mrseg.training.simulation.shape import Shape, draw_shape, render, with_random_sulci
from mrseg.volume import Volume

WARPS_MM = {60: 3, 25: 1.8}
TISSUES = {
    "inside": range(FIRST_INTRACRANIAL, len(M)),
    "ventricles": (*PARTS["Lateral-Ventricle"], M.THIRD_VENTRICLE, M.FOURTH_VENTRICLE),
    "grey": range(M.CORTEX, M.WHITE_MATTER),
    "white": range(M.WHITE_MATTER, len(M)),
    "thalamus": PARTS["Thalamus"],
    "hindbrain": (M.CEREBELLAR_CORTEX, M.BRAIN_STEM, M.FOURTH_VENTRICLE),
    "mapped lesions": (M.LESION,),
}
"""The materials of each. Two more are worked out: "sulci", the CSF between the gyri, and "left",
the anatomy's left half."""


class SimulatedPatient(NamedTuple):
    images: list[np.ndarray]
    """One for each contrast. They are 0 outside the brain's mask."""
    truth: dict[str, np.ndarray]
    """Partial-volume fractions within that mask: "GM", "WM", "Lesions", "Mass" and "Cavity"."""


def simulate_patient(
    anatomy: Anatomy,
    grid: Volume,
    kinds: Sequence[str],
    focal_kinds: Sequence[str],
    rng: np.random.Generator,
) -> SimulatedPatient:
    """Simulate aligned scans of one brain, within its mask.

    Parameters
    ----------
    anatomy : Anatomy
        The head to start from.
    grid : Volume
        It covers the whole brain, and is centred on the midline. Its affine leads into the anatomy.
    kinds : sequence of str
        Each scan's contrast: "t1", "t1-gad", "t2", "pd" or "flair".
    focal_kinds : sequence of str
        Each focal lesion's kind, from `MASSES` and `CAVITIES`. The first lies in the half of the
        grid with the lower first index, and any other in either half.
    rng : numpy.random.Generator
        The only source of randomness.
    """
    atrophy_mm = rng.uniform(-3.5, 1) if rng.random() < 0.65 else rng.uniform(1, 7)
    shape, sites = draw_shape(anatomy, grid, rng, WARPS_MM, atrophy_mm), []
    for index, kind in enumerate(focal_kinds):
        sites.append(draw_site(kind, anatomy, shape, grid, index > 0 and rng.random() < 0.5, rng))
        shape = with_mass_effect(shape, sites[-1], grid, rng)
    contrasts = [_clinical_contrast(kind, rng) for kind in kinds]
    images, tissues = _painted(anatomy, shape, contrasts, grid, rng)
    lesions, severity = _white_matter_lesions(tissues, shape, grid, rng)
    focal = [
        (draw_mass if site.kind in MASSES else draw_cavity)(site, tissues, grid, rng)
        for site in sites
    ]

    truth = {"GM": tissues["grey"], "WM": tissues["white"] - lesions, "Lesions": lesions}
    truth |= {name: np.zeros_like(lesions) for name in ("Mass", "Cavity")}
    for site, lesion in zip(sites, focal, strict=True):
        truth = {name: fractions * (1 - lesion.extent) for name, fractions in truth.items()}
        truth["Mass" if site.kind in MASSES else "Cavity"] += lesion.extent
    mask = _brain_mask(shape, tissues, truth, focal, grid, rng)

    scans = []
    for image, kind, contrast in zip(images, kinds, contrasts, strict=True):
        if kind == "flair":
            image += _flair_hyperintensities(anatomy, shape, tissues, severity, grid, rng)
        else:
            image += _lesion_contrast(kind, contrast, severity, grid, rng)
        for lesion in focal:
            image = with_focal_lesion(image, lesion, kind, contrast, grid, rng)
        scans.append(_acquired(grid.with_data(np.maximum(image, 0)), kind, rng) * mask)
    return SimulatedPatient(scans, {name: fractions * mask for name, fractions in truth.items()})


def _clinical_contrast(kind: str, rng: np.random.Generator) -> Contrast:
    if kind not in ("t1", "t1-gad"):
        contrast = draw_contrast(kind, rng)
        return with_bright_linings(contrast, rng) if kind == "flair" else contrast
    means, texture, patches = draw_contrast("t1", rng, gadolinium=kind == "t1-gad")
    if rng.random() < 0.45:  # on a spin echo the cortex can reach 0.95 of white matter
        factor = min(rng.uniform(0.05, 0.22) / (1 - means[M.CORTEX]), 1)
        means[M.CORTEX :] = 1 + factor * (means[M.CORTEX :] - 1)
        patches[M.CORTEX :] *= factor
        texture[M.CORTEX :] *= factor
        fluid = [*range(M.CSF, M.VEIN), *range(M.FOURTH_VENTRICLE, M.CHOROID_PLEXUS)]
        means[fluid] += rng.uniform(0, 0.3) * (1 - means[fluid])
    if kind == "t1-gad":  # the label maps lack the vessels in the sulci
        patches[[M.CSF, M.CSF_ON_CORTEX]] = rng.uniform(0, 1.3)
        means[M.FALX] = rng.uniform(means[M.FALX], 1.8)
    return Contrast(means, texture, patches)


def _painted(
    anatomy: Anatomy,
    shape: Shape,
    contrasts: Sequence[Contrast],
    grid: Volume,
    rng: np.random.Generator,
) -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
    """Each image without lesions, and the fractions of the `TISSUES`."""
    levels = np.column_stack([column for contrast in contrasts for column in contrast])
    levels[M.LESION] = levels[M.WHITE_MATTER]
    members = [np.isin(np.arange(len(M)), materials) for materials in TISSUES.values()]
    painted = render(anatomy, shape, with_random_sulci(np.column_stack([levels, *members]), rng))
    by_contrast = painted[: levels.shape[1]].reshape(len(contrasts), -1, *grid.data.shape)
    tissues = dict(zip(TISSUES, painted[levels.shape[1] :], strict=True))
    parenchyma = tissues["grey"] + tissues["white"]
    within_brain = ramp((gaussian(parenchyma[..., None], 2)[..., 0] - 0.3) * 5)
    outer_csf = np.maximum(tissues["inside"] - parenchyma - tissues["ventricles"], 0)
    images = [
        textured(means, texture, patches, grid, rng) for means, texture, patches in by_contrast
    ]
    *per_axis, offset = np.linalg.inv(anatomy.from_template)[0].astype(np.float32)
    left = ramp(-(shape.points[..., 3:] @ np.array(per_axis) + offset) / 3)
    return images, tissues | {"sulci": outer_csf * within_brain, "left": left}


def _white_matter_lesions(
    tissues: dict[str, np.ndarray], shape: Shape, grid: Volume, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The fraction of each voxel that is lesion, and its severity. Neither is a mass."""
    white = tissues["white"]
    if rng.random() < 0.4:
        return np.zeros_like(white), np.zeros_like(white)
    fractions, severity = draw_lesions(
        white, tissues["mapped lesions"], shape.from_ventricles_mm, grid, rng
    )
    if (
        rng.random() < 0.45
    ):  # large plaques of multiple sclerosis, or confluent small-vessel disease
        size_mm = rng.uniform(12, 30)
        reach_mm = rng.uniform(0, 16) + rng.uniform(3, 9) * smooth_noise(grid, size_mm, rng)
        reach_mm += 2 * smooth_noise(grid, 7, rng) + rng.normal(0, 0.06) * along(np.eye(3)[0], grid)
        confluent = ramp((reach_mm - shape.from_ventricles_mm) / rng.uniform(2, 6))
        if rng.random() < 0.6:  # they spare the fibres under the cortex
            confluent *= ramp((gaussian(white[..., None], 1.2)[..., 0] - 0.55) * 4)
        fractions, severity = np.maximum(fractions, confluent), np.maximum(severity, confluent)
    return white * fractions, white * severity


def _flair_hyperintensities(
    anatomy: Anatomy,
    shape: Shape,
    tissues: dict[str, np.ndarray],
    severity: np.ndarray,
    grid: Volume,
    rng: np.random.Generator,
) -> np.ndarray:
    """What lesions, and all that is bright in a healthy brain, add to a FLAIR."""
    healthy = healthy_brightness(anatomy, shape, tissues["ventricles"], grid, rng)
    healthy *= (tissues["grey"] + tissues["white"]) * np.maximum(1 - severity, 0)
    return rng.uniform(*LESION_BRIGHTNESS) * (healthy + severity)


def _lesion_contrast(
    kind: str, contrast: Contrast, severity: np.ndarray, grid: Volume, rng: np.random.Generator
) -> np.ndarray:
    """What white-matter lesions add to any other contrast. Black holes are darker than cortex."""
    if kind in ("t2", "pd"):
        return severity * float(contrast.means[M.LESION] - 1)
    darkness = rng.uniform(0.3, 1.3) * max(1 - float(contrast.means[M.CORTEX]), 0.18)
    return -darkness * severity**1.5 * np.exp(0.3 * smooth_noise(grid, 10, rng))


def _brain_mask(
    shape: Shape,
    tissues: dict[str, np.ndarray],
    truth: dict[str, np.ndarray],
    focal: Sequence[FocalLesion],
    grid: Volume,
    rng: np.random.Generator,
) -> np.ndarray:
    """The inside of the skull, or what another tool's skull stripping left."""
    method = rng.choice(["intracranial", "tight", "loose"], p=(0.45, 0.4, 0.15))
    if method == "tight":
        brain = np.sum([tissues["ventricles"], *truth.values()], axis=0)
        for lesion in focal:  # stripping often cuts into a cavity
            near_skull = ramp((shape.outside_skull_mm + rng.uniform(-10, 25)) / 6)
            brain -= lesion.components.get("fluid", 0) * near_skull
        mask = framing.tightly_stripped(brain, grid, rng)
    elif method == "loose":
        mask = framing.loosely_stripped(shape.outside_skull_mm, grid, rng)
    else:
        mask = shape.outside_skull_mm < rng.uniform(-1, 2)
    if rng.random() < 0.08:
        mask &= framing.field_of_view(grid, rng)
    return gaussian(mask[..., None], rng.uniform(0.35, 0.6))[..., 0]


def _acquired(scan: Volume, kind: str, rng: np.random.Generator) -> np.ndarray:
    if rng.random() < 0.7:  # many files are corrected already
        scan = scanner.with_bias_field(scan, rng)
    if rng.random() < 0.06:
        scan = scanner.with_motion(scan, rng)
    scan = scanner.blurred(scanner.noisy(scan, rng), rng.uniform(0.35, 0.85))
    if rng.random() < (0.35 if kind in ("t1", "t1-gad") else 0.6):
        scan = scanner.in_thick_slices(scan, rng)
    return scan.data.astype(np.float32)
