"""A FLAIR, a T2 or a PD of one simulated brain, after masking and bias correction."""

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
from mrseg.training.simulation.materials import Material as M
from mrseg.training.simulation.pair import MASKS, WARPS_MM
from mrseg.training.simulation.shape import Shape, draw_shape, render, with_random_sulci
from mrseg.volume import Volume


class SimulatedPatch(NamedTuple):
    image: np.ndarray
    """Its tissue is about 1."""
    sides_mm: np.ndarray
    """(3,): its voxel size, as its header would give it."""
    fractions: np.ndarray
    """(4, *grid): the partial-volume fractions of CSF, GM, WM and lesion, which add up to 1."""


def simulate_patch(
    anatomy: Anatomy, grid: Volume, kind: str, rng: np.random.Generator
) -> SimulatedPatch:
    """Simulate a part of a brain that may have white-matter lesions.

    Parameters
    ----------
    anatomy : Anatomy
        The head to start from.
    grid : Volume
        The voxels to fill. Its affine maps them to the anatomy's millimetres. Its data is not read.
    kind : str
        "flair", "t2" or "pd".
    rng : numpy.random.Generator
        The source of randomness.
    """
    shape = draw_shape(anatomy, grid, rng, WARPS_MM, atrophy_mm=rng.uniform(-3.5, 3.5))
    contrast = draw_contrast(kind, rng)
    if kind == "flair":
        contrast = with_bright_linings(contrast, rng)
    image, masks = _rendered(anatomy, shape, contrast, grid, rng)

    spared = disease.spared_rim(masks["grey"], grid, 3, rng) * (rng.random() < 0.5)
    white = masks["white"] * (1 - spared)
    drawn = draw_lesions(white, masks["labelled lesions"], shape.from_ventricles_mm, grid, rng)
    severity, lesions = white * drawn.severity, white * drawn.fraction
    if kind == "flair":
        healthy = healthy_brightness(anatomy, shape, masks["ventricles"], grid, rng)
        healthy *= masks["tissue"] * np.maximum(1 - severity, 0)
        image += np.exp(rng.uniform(*np.log(LESION_BRIGHTNESS))) * (healthy + severity)
    else:
        image += (contrast.means[M.LESION] - 1) * severity

    if rng.random() < 0.65:
        inside = shape.outside_skull_mm < rng.uniform(-1, rng.choice((2, 2, 12)))
    else:
        inside = framing.tightly_stripped(masks["brain"], grid, rng)
    # The scan is divided by its local mean, which lies between white and grey matter.
    level = 1 + rng.uniform(0.2, 0.8) * (contrast.means[M.CORTEX] - 1)
    image, visible, sides_mm = _acquired(np.maximum(image, 0) / level, inside, grid, rng)

    tissues = np.stack([masks["grey"], masks["tissue"] - masks["grey"] - lesions, lesions])
    tissues = np.maximum(tissues, 0) * visible
    fractions = np.concatenate([np.maximum(1 - tissues.sum(axis=0, keepdims=True), 0), tissues])
    return SimulatedPatch(image, sides_mm, fractions.astype(np.float32))


def _rendered(
    anatomy: Anatomy, shape: Shape, contrast: Contrast, grid: Volume, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The image without lesions, and the partial-volume fractions of each of `MASKS`."""
    levels = np.column_stack(contrast)
    levels[M.LESION] = levels[M.WHITE_MATTER]
    members = [np.isin(np.arange(len(M)), materials) for materials in MASKS.values()]
    table = with_random_sulci(np.column_stack([levels, *members]), rng)
    means, texture, patches, *masks = render(anatomy, shape, table)
    return textured(means, texture, patches, grid, rng), dict(zip(MASKS, masks, strict=True))


def _acquired(
    image: np.ndarray, inside: np.ndarray, grid: Volume, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The image within its mask, that mask, and the voxel size in mm that its header would give."""
    sides_mm = np.ones(3)
    if rng.random() < 0.22:
        sides_mm[:] = rng.uniform(*scanner.COARSE_VOXEL_MM)
    if rng.random() < 0.45:
        axis, sides_mm[axis] = scanner.draw_slices(rng)

    field = np.exp(0.035 * (rng.normal() + smooth_noise(grid, 35, rng)))  # what correction leaves
    sigma = (0.015 + 0.11 * rng.random() ** 2) * sides_mm.prod() ** 0.3
    noisy = np.abs(image * field + np.float32(sigma) * rng.standard_normal(image.shape, np.float32))
    scan = scanner.blurred(grid.with_data(noisy), rng.uniform(0.3, 0.85))
    if rng.random() < 0.25:  # some scanners sharpen their images
        detail = scan.data - ndimage.gaussian_filter(scan.data, 1, truncate=2.5)
        scan = grid.with_data(scan.data + rng.uniform(0, 1.5) * detail)

    scans = [scan, grid.with_data(inside.astype(np.float32))]
    for axis in np.flatnonzero(sides_mm > grid.spacing.max()).tolist():
        scans = scanner.resliced_alike(scans, axis, sides_mm[axis], rng)
    if rng.random() < 0.25:  # a resampled file's header does not give the original slice spacing
        sides_mm = np.ones(3)
    image, visible = (each.data for each in scans)
    if rng.random() < 0.06:
        visible = visible * framing.field_of_view(grid, rng)
    return np.maximum(image, 0) * visible, visible > 0.3, sides_mm
