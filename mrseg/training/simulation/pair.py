"""A FLAIR and a first contrast of one simulated brain, after registration and bias correction."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.training.simulation import disease, framing, scanner
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.contrasts import Contrast, draw_contrast, textured
from mrseg.training.simulation.fields import smooth_noise
from mrseg.training.simulation.flair_detail import (
    LESION_BRIGHTNESS,
    healthy_brightness,
    with_bright_linings,
)
from mrseg.training.simulation.lesion_shapes import draw_lesions
from mrseg.training.simulation.materials import FIRST_OF_BRAIN, PARTS
from mrseg.training.simulation.materials import Material as M
from mrseg.training.simulation.shape import Shape, draw_shape, render, with_random_sulci
from mrseg.volume import Volume

WARPS_MM = {60: 2, 30: 2, 12: 0.6}  # as `ScanDistribution.warps_mm`
MASKS = {
    "white": (M.WHITE_MATTER, M.STRIATAL_BRIDGES, M.DIENCEPHALON, M.BRAIN_STEM, M.LESION),
    "labelled lesions": (M.LESION,),
    "grey": range(M.CORTEX, M.WHITE_MATTER),
    "tissue": range(M.CORTEX, len(M)),
    "brain": range(FIRST_OF_BRAIN, len(M)),
    "ventricles": (*PARTS["Lateral-Ventricle"], M.THIRD_VENTRICLE, M.FOURTH_VENTRICLE),
}


class SimulatedPair(NamedTuple):
    flair: np.ndarray
    first: np.ndarray
    """White matter is about 1 in both images."""
    grey: float
    """An estimate of the cortex's intensity in the first contrast."""
    sides_mm: np.ndarray
    """(3,): the FLAIR's voxel size, as its header would give it."""
    lesions: np.ndarray
    """(*grid): each voxel's partial-volume fraction of lesion."""


def simulate_pair(anatomy: Anatomy, grid: Volume, rng: np.random.Generator) -> SimulatedPair:
    """Simulate a FLAIR and a T1, T2 or PD of one brain with white-matter lesions.

    Parameters
    ----------
    anatomy : Anatomy
        The head to start from.
    grid : Volume
        The voxels to fill. Its affine maps them to the anatomy's millimetres. Its data is not read.
    rng : numpy.random.Generator
        The source of randomness.

    Returns
    -------
    SimulatedPair
        Both images and the true lesions, on the grid.
    """
    shape = draw_shape(anatomy, grid, rng, WARPS_MM, atrophy_mm=rng.uniform(-3, 4))
    of_first = draw_contrast(str(rng.choice(("t1", "t2", "pd"), p=(0.92, 0.06, 0.02))), rng)
    of_flair = with_bright_linings(draw_contrast("flair", rng), rng)
    first, flair, masks = _rendered(anatomy, shape, of_first, of_flair, grid, rng)
    healthy = healthy_brightness(anatomy, shape, masks["ventricles"], grid, rng)

    white = masks["white"] * (
        1 - disease.spared_rim(masks["grey"], grid, 3, rng) * (rng.random() < 0.5)
    )
    lesions = draw_lesions(white, masks["labelled lesions"], shape.from_ventricles_mm, grid, rng)
    severity = white * lesions.severity
    brightness = np.exp(rng.uniform(*np.log(LESION_BRIGHTNESS)))
    # The weighting that brightens lesions also brightens healthy tissue that holds more water.
    flair += brightness * (masks["tissue"] * healthy * np.maximum(1 - severity, 0) + severity)
    grey = float(of_first.means[M.CORTEX])
    darkness = rng.uniform(0.1, 1.3) * np.exp(0.3 * smooth_noise(grid, 8, rng))
    first += (grey - 1) * (darkness * severity**1.5 + rng.uniform(0, 0.4) * white * healthy)

    if rng.random() < 0.65:
        inside = shape.outside_skull_mm < rng.uniform(-1, rng.choice((2, 2, 12)))
    else:
        inside = framing.tightly_stripped(masks["brain"], grid, rng)
    flair, first, sides_mm = _with_artefacts(flair, first, abs(1 - grey), inside, grid, rng)
    estimated_grey = 1 + (grey - 1) * np.exp(rng.normal(0, 0.15))
    return SimulatedPair(
        flair, first, estimated_grey, sides_mm, white * lesions.fraction * (flair > 0)
    )


def _rendered(
    anatomy: Anatomy,
    shape: Shape,
    of_first: Contrast,
    of_flair: Contrast,
    grid: Volume,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Both images without lesions, and the partial-volume fractions of each of `MASKS`."""
    contrasts = np.column_stack([*of_first, *of_flair])
    contrasts[M.LESION] = contrasts[M.WHITE_MATTER]
    masks = [np.isin(np.arange(len(M)), materials) for materials in MASKS.values()]
    rendered = render(anatomy, shape, with_random_sulci(np.column_stack([contrasts, *masks]), rng))
    first, flair = (textured(a, b, c, grid, rng) for a, b, c in (rendered[:3], rendered[3:6]))
    return first, flair, dict(zip(MASKS, rendered[6:], strict=True))


def _with_artefacts(
    flair: np.ndarray,
    first: np.ndarray,
    grey_white_gap: float,
    inside: np.ndarray,
    grid: Volume,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each image its own blur, noise and residual bias field.

    The FLAIR often has thick slices. Returns both images and the FLAIR's voxel size in mm.
    """
    slices, coarse = rng.random(), rng.random() < 0.15
    is_thick, both_thick = slices < 0.5, slices < 0.2

    def acquired(image: np.ndarray, noise: float, bias: float) -> Volume:
        field = np.exp(bias * (rng.normal() + smooth_noise(grid, 35, rng)))
        biased = np.maximum(image, 0) * field
        noisy = biased + np.float32(noise) * rng.standard_normal(image.shape, np.float32)
        return scanner.blurred(grid.with_data(np.abs(noisy)), rng.uniform(0.3, 0.85))

    flair = ndimage.shift(flair, rng.normal(0, 0.35, 3), order=1, mode="nearest")
    flair_scan = acquired(flair, (0.02 + 0.12 * rng.random() ** 2) * (1 + is_thick), 0.025)
    if rng.random() < 0.25:  # some scanners sharpen their images
        detail = flair_scan.data - scanner.blurred(flair_scan, 1).data
        flair_scan = grid.with_data(flair_scan.data + rng.uniform(0, 1.5) * detail)
    first_scan = acquired(first, grey_white_gap * rng.uniform(0.05, 0.5), 0.07 * grey_white_gap)
    mask = grid.with_data(inside.astype(np.float32))

    scans, sides_mm = [flair_scan, first_scan, mask], np.ones(3)
    if is_thick:
        axis, sides_mm[axis] = scanner.draw_slices(rng)
        count = len(scans) if both_thick else 1
        scans[:count] = scanner.resliced_alike(scans[:count], axis, sides_mm[axis], rng)
    if coarse and not both_thick:
        side_mm = rng.uniform(*scanner.COARSE_VOXEL_MM)
        sides_mm = np.maximum(sides_mm, side_mm)
        for axis in range(3):
            scans = scanner.resliced_alike(scans, axis, max(side_mm, grid.spacing[axis]), rng)
    if rng.random() < 0.2:  # a resampled file's header does not give the original slice spacing
        sides_mm = np.ones(3)
    flair, first, visible = (scan.data for scan in scans)
    in_field_of_view = framing.field_of_view(grid, rng) if rng.random() < 0.1 else 1
    return np.maximum(flair, 1e-3) * visible * in_field_of_view, first * visible, sides_mm
