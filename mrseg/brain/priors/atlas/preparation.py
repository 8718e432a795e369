"""Register Harvard-Oxford to the template, and derive the priors, zones and parcels."""

from collections.abc import Callable

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from mrseg._runtime.progress import announced_steps
from mrseg.brain.priors.atlas import harvard_oxford, zones
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE, Atlas, BrainPart, CsfSpace
from mrseg.brain.priors.atlas.priors import class_priors
from mrseg.brain.priors.atlas.registration import register_harvard_oxford
from mrseg.brain.space import icbm152
from mrseg.brain.space.template import VOXEL_MM
from mrseg.interpolation import interpolate, nearest
from mrseg.registration.transform import Transform
from mrseg.structures import GM, SIDES
from mrseg.volume import Volume, bounding_box, with_margins

STEP_SIZE = 20  # in the progress bar, each later step counts as reading this many volumes
LATER_STEPS = 4


def prepare_atlas(margin_mm: float = 6) -> Atlas:
    """Build the atlas from Harvard-Oxford and ICBM152, and show the progress.

    Parameters
    ----------
    margin_mm : float
        The margin round the template's brain that the atlas's grids cover.
    """
    total = harvard_oxford.VOLUME_COUNT + LATER_STEPS * STEP_SIZE
    with announced_steps("Preparing the atlas. Only the first run needs this", total) as advance:
        return _prepare(advance, margin_mm)


def _prepare(advance: Callable[..., None], margin_mm: float) -> Atlas:
    source = harvard_oxford.read(advance)
    t1, tissues = icbm152.read()
    box = with_margins(bounding_box(t1.data > 0), margin_mm / t1.spacing)
    t1, tissues = t1.cropped(box), tissues[box].copy()
    advance(STEP_SIZE)

    zone = zones.zones_on(t1)
    part, space, _ = np.unravel_index(np.arange(np.prod(ZONE_SHAPE)), ZONE_SHAPE)
    cerebral_grey = t1.with_data(tissues[..., GM] * (part == BrainPart.CEREBRUM)[zone])
    voxels = _voxels_in_atlas(t1, register_harvard_oxford(source, cerebral_grey), source.affine)
    maps = {
        name: _symmetric(interpolate(percents[..., None], voxels).reshape(t1.data.shape) / 100)
        for name, percents in source.percents.items()
    }
    parcels = nearest(source.parcels, voxels).reshape(t1.data.shape)
    del voxels, source
    advance(STEP_SIZE)

    maps["in stem"] = (part == BrainPart.BRAIN_STEM)[zone]
    maps["in cerebellum"] = (part == BrainPart.CEREBELLUM)[zone]
    maps["in ventricles"] = (space != CsfSpace.OUTER)[zone]

    # Where the hemispheres' regions differ, take that of the nearest voxel where they agree.
    region = zones.nearest_label(parcels, harvard_oxford.NO_PARCEL) // len(SIDES)
    agreed = np.where(region == region[::-1], region, zones.UNLABELLED)
    region = zones.nearest_label(agreed, zones.UNLABELLED)
    advance(STEP_SIZE)

    csf = np.where(t1.data > 0, tissues[..., 0], 1)
    maps |= {"CSF": csf, "GM": tissues[..., 1], "WM": tissues[..., 2]}
    priors = class_priors({name: _downsampled(fine) for name, fine in maps.items()})
    advance(STEP_SIZE)
    coarse_affine = t1.affine @ from_matvec(VOXEL_MM * np.eye(3))
    return Atlas(coarse_affine, priors, t1.affine, zone, region * len(SIDES))


def _voxels_in_atlas(grid: Volume, to_atlas: Transform, atlas_affine: np.ndarray) -> np.ndarray:
    """Where each voxel of the template's `grid` lies among the atlas's voxels."""

    def plane(index: int) -> np.ndarray:
        indices = np.indices((1, *grid.data.shape[1:])).reshape(3, -1).T + np.array([index, 0, 0])
        points_mm = to_atlas.apply(apply_affine(grid.affine, indices))
        return apply_affine(np.linalg.inv(atlas_affine), points_mm).astype(np.float32)

    return np.vstack([plane(index) for index in range(len(grid.data))])


def _symmetric(values: np.ndarray) -> np.ndarray:
    """Average a map with its mirror image.

    The template is symmetric too, so the atlas adds no asymmetry to a person's results.
    """
    return (values + values[::-1]) / 2


def _downsampled(fine: np.ndarray, antialiasing_mm: float = 0.5) -> np.ndarray:
    """Downsample a 1 mm map to the template's voxel size, after a blur of σ `antialiasing_mm`."""
    smooth = ndimage.gaussian_filter(fine.astype(np.float32), antialiasing_mm)
    return smooth[::VOXEL_MM, ::VOXEL_MM, ::VOXEL_MM].copy()
