"""Tell the air inside the body from the room's, also where the field of view cuts the body open."""

import numpy as np
from scipy import ndimage

from mrseg.lung import morphology
from mrseg.lung.enhancement import GAS
from mrseg.lung.field import rim

# The room's air lies along the field's edge, while a cut lung reaches in from it. Air is inside if
# it meets the edge along at most this multiple of its width. Half a disc has 1.6, a corner 2.8.
EDGE_CONTACT, LARGE_EDGE_CONTACT = 0.7, 1.8
LARGE_SHARE = 0.05  # of the field, in a slice. The hollows of the neck and armpits are smaller
# It is inside too if the edge makes under this share of its outline, and most of it is like lung.
EDGE_SHARE = 0.5
BODY_PERCENTILES = (5, 95)  # of its tissue from back to front. The table lies beyond them


def air_in_body(
    dark: np.ndarray, grey: np.ndarray, field: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The dark voxels inside the body, and the whole body."""
    # The opening removes the table's shell, which is too thin to be a body wall.
    wall = morphology.grow_in_plane(morphology.shrink_in_plane(~dark & field))
    # Padding may reach into the field's outermost voxels, and would join a lung to the room there.
    inner = morphology.shrink_in_plane(field)
    air = ~wall & inner
    inside = morphology.enclosed(air, rim(inner))
    air &= ~inside

    def cut_open(step: int) -> np.ndarray:
        a, d, g, w, f = (each[::step, ::step].copy("F") for each in (air, dark, grey, wall, inner))
        return _cut_open(a, _like_lung(d, g, w), f)

    # Most scans have no cut lung, which a quarter of the voxels is enough to tell.
    if morphology.shrink_in_plane(cut_open(2)).any():
        inside |= cut_open(1)
        inside |= morphology.grow_in_plane(inside) & (field & ~inner)
    return dark & inside, wall | inside


def midline(body: np.ndarray) -> float:
    """Its index along the first axis."""
    # Summing the slices first is faster. The weights must not all be zero in an empty image.
    weights = body.sum(axis=2, dtype=np.uint32).sum(axis=1) + 1e-9
    return float(np.average(np.arange(len(body)), weights=weights))


def _like_lung(dark: np.ndarray, grey: np.ndarray, wall: np.ndarray) -> np.ndarray:
    """Dark but denser than gas, and not behind or before the body, as the table's foam is."""
    tissue = wall[::2].sum(axis=2, dtype=np.uint32).sum(axis=0).cumsum()
    back, front = np.searchsorted(tissue, tissue[-1] * np.divide(BODY_PERCENTILES, 100))
    like = dark & (grey > int(GAS))
    like[:, :back] = like[:, front + 1 :] = False
    return like


def _cut_open(air: np.ndarray, like_lung: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Of the air that reaches the field's edge, that which is not the room's.

    A piece is judged as a whole through its slices, since in one it may be a mere sliver.
    """
    pieces, count = ndimage.label(air.T)  # which is faster in the order of memory

    def tally(ids: np.ndarray) -> np.ndarray:
        return np.bincount(ids.ravel(), minlength=count + 1)

    contact = tally(pieces[:, rim(field)[..., 0].T])
    outline = contact + tally(pieces[(air & morphology.grow_in_plane(~air & field)).T])
    # Every fourth voxel is enough to measure areas by.
    some = np.s_[:, ::2, ::2]
    areas = 4 * np.array([tally(plane) for plane in pieces[some]])
    mostly_lung = 4 * tally(pieces[some][like_lung.T[some]]) > areas.sum(axis=0) / 2
    large = areas.max(axis=0) > LARGE_SHARE * field.sum()

    widths = np.sqrt(areas).sum(axis=0)
    inside = contact <= np.where(large, LARGE_EDGE_CONTACT, EDGE_CONTACT) * widths
    inside |= mostly_lung & (contact < EDGE_SHARE * outline)
    inside[0] = False  # Piece 0 is the background.
    return np.array([inside.take(plane) for plane in pieces]).T
