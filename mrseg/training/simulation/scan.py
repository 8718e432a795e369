"""One simulated scan: a shape, a contrast, a disease, a scanner, and what is left of the head."""

from typing import NamedTuple

import numpy as np

from mrseg.training.simulation import disease, framing, scanner
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.contrasts import KINDS, Contrast, draw_contrast
from mrseg.training.simulation.fields import ramp, smooth_noise
from mrseg.training.simulation.materials import FIRST_INSIDE, Material
from mrseg.training.simulation.shape import Shape, draw_shape, paint
from mrseg.volume import Volume

# How often each is drawn.
CHANCES = {
    "lesions": 0.3,
    "cavity": 0.15,
    "mp2rage": 0.08,  # of the T1s
    "thick slices": 0.3,
    "motion": 0.12,
    "cut": 0.3,
    "defaced": 0.2,
    "stripped": 0.3,
    "loosely": 0.5,  # of the stripped
}


class Truth(NamedTuple):
    """Each voxel's share of each part of the skull's cavity."""

    csf: np.ndarray
    grey: np.ndarray
    white: np.ndarray
    ventricles: np.ndarray
    """The lateral ones."""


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
    chances: dict[str, float] = CHANCES,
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
    chances : dict
        How likely each of `CHANCES` is.
    atrophy_mm : float, optional
        How far the brain's surface has sunk. By default it is drawn. It changes no other draw.
    """
    has = {name for name, chance in chances.items() if rng.random() < chance}
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    shape, contrast = draw_shape(anatomy, grid, rng, atrophy_mm), draw_contrast(kind, rng)
    image, silent, truth = _healthy_head(anatomy, shape, contrast, grid, rng)

    if "lesions" in has:
        share = truth.white * disease.lesions(shape.from_ventricles_mm, grid, rng)
        image += share * (contrast.means[Material.LESION] - contrast.means[Material.WHITE_MATTER])
    if "cavity" in has and truth.white.any():
        share = disease.cavity(truth.white > 0, grid, rng) * (truth.grey + truth.white > 0.5)
        image += share * (contrast.means[Material.CSF] - image)
        truth.csf[:] += share * (truth.grey + truth.white)
        truth.grey[:] *= 1 - share
        truth.white[:] *= 1 - share

    scan = grid.with_data(image)
    if "mp2rage" in has and kind == "t1":
        scan = scanner.as_mp2rage(scan, silent, rng)
    else:
        scan = scanner.shaded(scan, rng)
    if "motion" in has:
        scan = scanner.with_motion(scan, rng)
    scan, seen = scanner.noisy(scan, rng), _what_is_left(has, shape, truth, grid, rng)
    scan = scanner.blurred(scan.with_data(scan.data * seen), rng)
    if "thick slices" in has:
        scan = scanner.in_thick_slices(scan, rng)
    if "cut" in has:
        in_view = framing.field_of_view(grid, rng)
        scan, seen = scan.with_data(scan.data * in_view), seen & in_view
    return SimulatedScan(scan.data.astype(np.float32), truth, seen, shape.points[..., :3])


def _healthy_head(
    anatomy: Anatomy, shape: Shape, contrast: Contrast, grid: Volume, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, Truth]:
    """The image, the share of each voxel that gives no signal, and the truth."""
    materials = np.arange(len(Material))
    silent = np.isin(materials, (Material.AIR, Material.BONE))
    ventricles = np.isin(materials, (Material.LATERAL_VENTRICLE, Material.CHOROID_PLEXUS))
    white = materials >= Material.WHITE_MATTER
    grey = (materials >= Material.CORTEX) & ~white
    csf = (materials >= FIRST_INSIDE) & ~(grey | white | ventricles)
    table = np.column_stack([*contrast, silent, csf, grey, white, ventricles])

    # The sulci open as the cortex thins, or close as they do in the young.
    opening = rng.uniform(-1, 0.7)
    changed, towards = Material.OUTER_CORTEX, Material.CSF
    if opening < 0:
        changed, towards = Material.CSF_ON_CORTEX, Material.CORTEX
    table[changed] += abs(opening) * (table[towards] - table[changed])

    image, grain, patches, silence, *truth = paint(anatomy, shape, table)
    image += grain * smooth_noise(grid, rng.uniform(2.5, 7), rng)
    image += patches * ramp(smooth_noise(grid, rng.uniform(5, 14), rng) - rng.uniform(0, 1))
    return np.maximum(image, 0), silence, Truth(*truth)


def _what_is_left(
    has: set[str], shape: Shape, truth: Truth, grid: Volume, rng: np.random.Generator
) -> np.ndarray:
    if has >= {"stripped", "loosely"}:
        return framing.loosely_stripped(shape.outside_skull_mm, grid, rng)
    if "stripped" in has:
        return framing.tightly_stripped(truth.grey + truth.white + truth.ventricles, grid, rng)
    if "defaced" in has:
        return framing.without_face(shape.outside_skull_mm, grid, rng)
    return np.ones(grid.data.shape, bool)
