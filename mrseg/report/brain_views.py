"""Views of the template's cortex, in which each pixel knows its region."""

from functools import cache
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mrseg.brain.classes import CORTEX
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE, BrainPart
from mrseg.brain.priors.desikan_killiany.regions import HEMISPHERES, REGIONS
from mrseg.brain.priors.library import Priors
from mrseg.brain.space import icbm152
from mrseg.interpolation import nearest
from mrseg.structures import GM, WM
from mrseg.volume import Volume, bounding_box, with_margins

NO_PARCEL = -1
GREY_SHARE = 0.62  # of the average's blurred grey matter counts as solid, which opens its sulci
PIXELS_PER_MM, CUT_Z_MM, LEAST_CORTEX = 2, 6, 0.25
AMBIENT_LIGHT = 0.4


class View(NamedTuple):
    name: str
    light: np.ndarray
    """(rows, columns): from 0 to 1, and NaN beside the brain."""
    parcels: np.ndarray
    """(rows, columns): indices of `PARCELS`, or `NO_PARCEL`."""
    points_mm: np.ndarray
    """(rows, columns, 3): where in the template each pixel that has a parcel lies."""

    def of_right_side(self) -> "View":
        """The atlas is symmetric, and each right parcel follows its left one."""
        parcels = self.parcels + (self.parcels != NO_PARCEL)
        return View(
            self.name, self.light[:, ::-1], parcels[:, ::-1], self.points_mm[:, ::-1] * (-1, 1, 1)
        )

    def aparc(self) -> np.ndarray:
        """(rows, columns): indices of the Desikan-Killiany `REGIONS`, or `NO_PARCEL`."""
        atlas, points_mm = Priors().desikan_killiany, self.points_mm.reshape(-1, 3)
        values = nearest(atlas.numbers, atlas.voxels_at(points_mm)) + np.where(
            points_mm[:, 0] < 0, HEMISPHERES["lh"], HEMISPHERES["rh"]
        )
        indices = np.full(max(region.value for region in REGIONS) + 1, NO_PARCEL)
        indices[[region.value for region in REGIONS]] = range(len(REGIONS))
        regions = indices[values].reshape(self.parcels.shape)
        return np.where(self.parcels == NO_PARCEL, NO_PARCEL, regions)


@cache
def left_views() -> tuple[View, ...]:
    """Of the left hemisphere. The cut shows the insula and the opercula."""
    solid, parcels = _left_hemisphere()
    cut = round(apply_affine(np.linalg.inv(solid.affine), (0, 0, CUT_Z_MM))[2])
    points_mm = apply_affine(solid.affine, np.indices(parcels.shape).transpose(1, 2, 3, 0))
    maps = np.stack([solid.data, parcels, *np.moveaxis(points_mm, -1, 0)], dtype=np.float32)
    # Each is turned so that the eye looks along the last axis, and the first runs down the page.
    turned = {
        "lateral": maps.transpose(0, 3, 2, 1)[:, ::-1, ::-1],
        "medial": maps.transpose(0, 3, 2, 1)[:, ::-1, :, ::-1],
        "inferior": maps.transpose(0, 2, 1, 3)[:, ::-1, ::-1],
        f"z = {CUT_Z_MM} mm": maps.transpose(0, 2, 1, 3)[:, ::-1, :, cut::-1],
    }
    return tuple(_looked_at(name, each[0], each[1:]) for name, each in turned.items())


def _left_hemisphere() -> tuple[Volume, np.ndarray]:
    """A map that is over a half within it, and each voxel's parcel."""
    (t1, tissues), atlas = icbm152.read(), Priors().atlas
    solid = t1.with_data(tissues[..., WM] + GREY_SHARE * tissues[..., GM])
    voxels = np.argwhere(solid.data > 0.1)
    points_mm = apply_affine(solid.affine, voxels)
    zones, of_points = atlas.zones_and_parcels_at(points_mm)
    is_kept = (np.unravel_index(zones, ZONE_SHAPE)[0] == BrainPart.CEREBRUM) & (points_mm[:, 0] < 0)
    is_cortex = atlas.priors_at(points_mm)[:, CORTEX] > LEAST_CORTEX

    kept, parcels = np.zeros(solid.data.shape, bool), np.full(solid.data.shape, NO_PARCEL)
    kept[*voxels[is_kept].T] = True
    parcels[*voxels[is_cortex].T] = of_points[is_cortex] // 2 * 2
    box = with_margins(bounding_box(kept), (3, 3, 3))
    smooth = ndimage.gaussian_filter(solid.data * kept, 0.7)
    return solid.with_data(smooth).cropped(box), parcels[box]


def _looked_at(name: str, solid: np.ndarray, maps: np.ndarray) -> View:
    """`maps` `(4, *grid)` holds each voxel's parcel, and its three coordinates."""
    solid = ndimage.zoom(solid, (PIXELS_PER_MM, PIXELS_PER_MM, 1), order=1)
    first = (solid > 0.5).argmax(axis=2)
    rows, columns = np.indices(first.shape)
    within, before = solid[rows, columns, first], solid[rows, columns, np.maximum(first - 1, 0)]
    depth_mm = first - (first > 0) * (within - 0.5) / np.maximum(within - before, 1e-6)
    slopes = np.gradient(ndimage.gaussian_filter(depth_mm, 0.7), 1 / PIXELS_PER_MM)
    light = AMBIENT_LIGHT + (1 - AMBIENT_LIGHT) / np.sqrt(1 + slopes[0] ** 2 + slopes[1] ** 2)
    is_hit = within > 0.5
    parcels, *point_mm = maps[:, rows // PIXELS_PER_MM, columns // PIXELS_PER_MM, first]
    seen = np.where(is_hit, parcels, NO_PARCEL).astype(int)
    return View(name, np.where(is_hit, light, np.nan), seen, np.stack(point_mm, axis=-1))
