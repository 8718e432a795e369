"""Carry Harvard-Oxford over to our template, and derive the priors, zones and parcels."""

from collections.abc import Callable

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from mrseg._runtime.progress import announced_steps
from mrseg.brain.priors.atlas import harvard_oxford, zones
from mrseg.brain.priors.atlas.maps import ZONES, Atlas, BrainPart, CsfSpace
from mrseg.brain.priors.atlas.priors import class_priors
from mrseg.brain.space import icbm152
from mrseg.brain.space.template import VOXEL_MM, Template
from mrseg.brain.space.warp import deform_template
from mrseg.contrasts import T1
from mrseg.interpolation import interpolate, nearest
from mrseg.registration.transform import Affine
from mrseg.structures import SIDES
from mrseg.volume import Volume, bounding_box, with_margins

MARGIN_MM = 6
ANTIALIASING_MM = 0.5
STEP_SIZE = 20  # each step after reading counts as this many of the atlas's volumes
LATER_STEPS = 4


def prepare_atlas(template: Template) -> Atlas:
    total = harvard_oxford.VOLUME_COUNT + LATER_STEPS * STEP_SIZE
    with announced_steps("Preparing the atlas. Only a first run does this", total) as advance:
        return _prepare(template, advance)


def _prepare(template: Template, advance: Callable[..., None]) -> Atlas:
    source = harvard_oxford.read(advance)
    t1, tissues = icbm152.read()
    box = with_margins(bounding_box(t1.data > 0), MARGIN_MM / t1.spacing)
    t1, tissues = t1.cropped(box), tissues[box].copy()
    advance(STEP_SIZE)

    voxels = _voxels_in_atlas(t1, template, source.affine)
    maps = {
        name: _symmetric(interpolate(percents[..., None], voxels).reshape(t1.data.shape) / 100)
        for name, percents in source.percents.items()
    }
    parcels = nearest(source.parcels, voxels).reshape(t1.data.shape)
    del voxels, source
    advance(STEP_SIZE)

    zone = zones.zones_on(t1)
    part, space, _ = np.unravel_index(np.arange(np.prod(ZONES)), ZONES)
    maps["in stem"] = (part == BrainPart.BRAIN_STEM)[zone]
    maps["in cerebellum"] = (part == BrainPart.CEREBELLUM)[zone]
    maps["in ventricles"] = (space != CsfSpace.OUTER)[zone]

    # Where the atlas's two sides disagree, the nearest place where they agree decides.
    region = zones.nearest_seed(parcels, harvard_oxford.NO_PARCEL) // len(SIDES)
    agreed = np.where(region == region[::-1], region, zones.UNSEEDED)
    region = zones.nearest_seed(agreed, zones.UNSEEDED)
    advance(STEP_SIZE)

    csf = np.where(t1.data > 0, tissues[..., 0], 1)
    maps |= {"CSF": csf, "GM": tissues[..., 1], "WM": tissues[..., 2]}
    priors = class_priors({name: _coarse(fine) for name, fine in maps.items()})
    advance(STEP_SIZE)
    coarse_affine = t1.affine @ from_matvec(VOXEL_MM * np.eye(3))
    return Atlas(coarse_affine, priors, t1.affine, zone, region * len(SIDES))


def _voxels_in_atlas(grid: Volume, template: Template, atlas_affine: np.ndarray) -> np.ndarray:
    """Where each voxel of our template lies in the atlas. The two spaces differ by 1 or 2 mm."""
    older = harvard_oxford.read_template()
    older = older.with_data(older.data / np.percentile(older.data[older.data > 0], 99))
    warp = deform_template(older, Affine(np.eye(4)), template, T1)
    to_older = warp.to_template.inverse()

    def plane(index: int) -> np.ndarray:
        indices = np.indices((1, *grid.data.shape[1:])).reshape(3, -1).T + np.array([index, 0, 0])
        points_mm = to_older.apply(apply_affine(grid.affine, indices))
        return apply_affine(np.linalg.inv(atlas_affine), points_mm).astype(np.float32)

    return np.vstack([plane(index) for index in range(len(grid.data))])


def _symmetric(values: np.ndarray) -> np.ndarray:
    """The template is, and so no difference between a person's two sides is the atlas's."""
    return (values + values[::-1]) / 2


def _coarse(fine: np.ndarray) -> np.ndarray:
    smooth = ndimage.gaussian_filter(fine.astype(np.float32), ANTIALIASING_MM)
    return smooth[::VOXEL_MM, ::VOXEL_MM, ::VOXEL_MM].copy()
