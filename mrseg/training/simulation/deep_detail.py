"""Detail round the deep grey matter that real scans show and the label maps leave out."""

import numpy as np
from scipy import ndimage

from mrseg.registration.transform import Affine
from mrseg.training.simulation.materials import Material as M
from mrseg.volume import bounding_box

NUCLEI = (M.THALAMUS, M.CAUDATE, M.PUTAMEN, M.PALLIDUM, M.HIPPOCAMPUS, M.AMYGDALA, M.ACCUMBENS)
MARGIN_MM = 10  # detail is added within this distance of the nuclei
SMOOTHING_MM = 0.8  # the σ with which the nuclei's edges are smoothed
THALAMIC_LAYERS_MM = {M.OUTER_THALAMUS: 5, M.THALAMIC_RIM: 2}  # from the white matter beside it
CLAUSTRUM_POSITION = (0.33, 0.62)  # as fractions of the distance from putamen to insula
# The widest gaps between two structures that each of these fills.
CLAUSTRUM_GAP_MM, BRIDGES_GAP_MM, FOREBRAIN_GAP_MM = 10, 8, 9
# Landmarks, in the template's millimetres.
CLAUSTRUM_BEYOND_X, CLAUSTRUM_BELOW_Z, THALAMUS_SIDE_BEYOND_X = 23, 12, 12
HYPOTHALAMUS_WITHIN_X, HYPOTHALAMUS_BEFORE_Y = 8, -14
FOREBRAIN_WITHIN_X, FOREBRAIN_BEFORE_Y, FOREBRAIN_BELOW_Z = 30, -8, -8


def add_deep_detail(materials: np.ndarray, from_template: Affine) -> None:
    """Add the detail to `materials`, which has voxels of 1 mm, in place."""
    nuclei = ndimage.maximum_filter(np.isin(materials, NUCLEI), 2 * MARGIN_MM + 1)
    if not nuclei.any():
        return
    box = bounding_box(nuclei)
    deep = materials[box]
    _smooth_nuclei(deep)
    x, y, z = np.moveaxis(from_template.inverse().apply(np.moveaxis(np.mgrid[box], 0, -1)), -1, 0)

    def distance_to(*kinds: M, where: np.ndarray | bool = True) -> np.ndarray:
        return ndimage.distance_transform_edt(~(np.isin(deep, kinds) & where))

    white, diencephalon = deep == M.WHITE_MATTER, deep == M.DIENCEPHALON
    from_putamen, from_cortex = distance_to(M.PUTAMEN), distance_to(M.CORTEX)
    from_striatum = distance_to(M.PUTAMEN, M.PALLIDUM, M.ACCUMBENS)
    under_striatum = from_striatum + distance_to(M.AMYGDALA, M.CSF) < FOREBRAIN_GAP_MM
    from_capsule = distance_to(
        M.WHITE_MATTER, M.DIENCEPHALON, where=abs(x) > THALAMUS_SIDE_BEYOND_X
    )

    gap = from_putamen + from_cortex
    claustrum = (from_putamen > CLAUSTRUM_POSITION[0] * gap) & (
        from_putamen < CLAUSTRUM_POSITION[1] * gap
    )
    claustrum &= (gap < CLAUSTRUM_GAP_MM) & (abs(x) > CLAUSTRUM_BEYOND_X) & (z < CLAUSTRUM_BELOW_Z)
    forebrain = white & under_striatum & (z < FOREBRAIN_BELOW_Z) & (y > FOREBRAIN_BEFORE_Y)
    forebrain |= diencephalon & (y > FOREBRAIN_BEFORE_Y)
    forebrain |= diencephalon & (y > HYPOTHALAMUS_BEFORE_Y) & (abs(x) < HYPOTHALAMUS_WITHIN_X)

    deep[white & (from_putamen + distance_to(M.CAUDATE) < BRIDGES_GAP_MM)] = M.STRIATAL_BRIDGES
    deep[white & claustrum] = M.CLAUSTRUM
    deep[forebrain & (abs(x) < FOREBRAIN_WITHIN_X)] = M.BASAL_FOREBRAIN
    thalamus = deep == M.THALAMUS
    for layer, mm in THALAMIC_LAYERS_MM.items():
        deep[thalamus & (from_capsule <= mm)] = layer


def _smooth_nuclei(materials: np.ndarray) -> None:
    """Smooth away the steps that come from labelling the maps one slice at a time."""
    present = np.unique(materials[ndimage.binary_dilation(np.isin(materials, NUCLEI))])
    votes = [
        ndimage.gaussian_filter(np.float32(materials == each), SMOOTHING_MM) for each in present
    ]
    winners = present[np.argmax(votes, axis=0)]
    changed = np.isin(materials, NUCLEI) | np.isin(winners, NUCLEI) & (np.max(votes, axis=0) > 0.5)
    materials[changed] = winners[changed]
