"""Find where the edge of a brain's mask runs through the brain.

An intact brain is covered by cortex, and in a whole head by the skull. So white matter at the
mask's edge marks a cut, and in a whole head so does tissue that borders on an empty part of the
image.
"""

from functools import cached_property

import numpy as np

from mrseg.brain.measures.fitted import FittedBrain
from mrseg.registration.transform import Affine
from mrseg.structures import GM, WM
from mrseg.volume import Volume, largest_piece

_ABNORMAL = np.uint8(255)


class BrainSurface:
    """The m voxels at the edge of that part of a brain's mask which has a signal.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain.
    scan : Volume
        The whole scan that it was cropped from.
    voxel_mm : float
        Finer voxels are subsampled to about this size, for speed.

    Attributes
    ----------
    imaged : Volume
        bool: the voxels of the mask that have a signal, or are known to be abnormal.
    points_mm : array (m, 3)
        The edge's voxels, in the scan's millimetres.
    is_abnormal : bool array (m,)
        Whether each is in a mask that the user gave, or in a white-matter lesion.
    """

    def __init__(self, fitted: FittedBrain, scan: Volume, voxel_mm: float = 2) -> None:
        brain = self._brain = fitted.brain
        self._scan = scan
        steps = np.maximum(np.floor(voxel_mm / brain.intensity.spacing + 0.4), 1).astype(int)

        def subsampled(image: np.ndarray) -> np.ndarray:
            # Subsampling may drop the grid's last plane, which is the mask's empty border.
            return np.pad(image[:: steps[0], :: steps[1], :: steps[2]], [(0, 1)] * 3)

        self._labels = subsampled(brain.on_grid(_labels_of(fitted)))
        imaged = (subsampled(brain.intensity.data) > 0) | (self._labels == _ABNORMAL)
        self.imaged = Volume(imaged, brain.intensity.affine @ np.diag([*steps, 1]))
        self._interior = eroded(imaged)
        self._edge = np.flatnonzero(imaged & ~self._interior)
        voxels = np.transpose(np.unravel_index(self._edge, imaged.shape))
        self.points_mm = Affine(self.imaged.affine).apply(voxels)
        self.is_abnormal = self._labels.take(self._edge) == _ABNORMAL

    @cached_property
    def is_white_matter(self) -> np.ndarray:
        """bool (m,): whether each voxel is continuous with the brain's white matter.

        Fat, vessels and dura at the edge may be labelled white matter too.
        """
        white = self._labels == WM
        deep = white & eroded(self._interior)
        connected = largest_piece(deep) if deep.any() else deep
        return (dilated(dilated(connected) & white) & white).take(self._edge)

    @cached_property
    def is_cut(self) -> np.ndarray:
        """bool (m,): whether each voxel is a sign of a cut."""
        if self._brain.source != "extracted":
            return self.is_white_matter
        # In a whole head, bright sinuses touch the brain, so white matter alone says too little.
        is_cut = np.isin(self._labels.take(self._edge), (GM, WM))
        is_cut[is_cut] = self._borders_on_nothing(self.points_mm[is_cut])
        return is_cut

    @cached_property
    def tissue_fraction(self) -> float:
        """The fraction of the mask that is grey or white matter. Atrophy lowers it."""
        return float(np.isin(self._labels[self.imaged.data], (GM, WM)).mean())

    def _borders_on_nothing(
        self, points_mm: np.ndarray, distances_mm: tuple[float, ...] = (3, 6, 12)
    ) -> np.ndarray:
        """Whether the scan is empty at all `distances_mm` outwards from each point `(k, 3)`.

        Bone may have no signal either, but it is too thin to pass.
        """
        outwards = points_mm - self.points_mm.mean(axis=0)
        outwards /= np.maximum(np.linalg.norm(outwards, axis=1, keepdims=True), 1)
        data, to_voxels = self._scan.data, Affine(self._scan.affine).inverse()
        is_empty = np.ones(len(points_mm), bool)
        for distance_mm in distances_mm:
            rows = np.flatnonzero(is_empty)
            voxels = np.rint(to_voxels.apply(points_mm[rows] + distance_mm * outwards[rows]))
            in_view = ((voxels >= 0) & (voxels < data.shape)).all(axis=1)
            is_empty[rows[in_view]] = ~(data[*voxels[in_view].astype(int).T] > self._brain.zero)
        return is_empty


def _labels_of(fitted: FittedBrain) -> np.ndarray:
    """Each voxel's tissue, or `_ABNORMAL`, as uint8 `(n,)`.

    The focal network can take an erased part for a cavity, so what it finds excuses nothing.
    Those voxels get the tissue whose mean is nearest to their intensity.
    """
    abnormal, tissues = fitted.abnormal, fitted.tissues
    labels = np.where(abnormal.mask, _ABNORMAL, tissues.labels.astype(np.uint8))
    if abnormal.focal_source == "network":
        found, means = abnormal.focal > 0, tissues.fit.model.means[tissues.table.typical_classes]
        labels[found] = np.abs(tissues.fit.corrected[found, None] - means).argmin(axis=1)
    return labels


def dilated(mask: np.ndarray) -> np.ndarray:
    """A 3-D mask with its voxels' six neighbours. It is several times quicker than SciPy's.

    Parameters
    ----------
    mask : bool array (x, y, z)
    """
    grown = mask.copy()
    for axis in range(3):
        target, source = np.moveaxis(grown, axis, 0), np.moveaxis(mask, axis, 0)
        target[1:] |= source[:-1]
        target[:-1] |= source[1:]
    return grown


def eroded(mask: np.ndarray) -> np.ndarray:
    """A 3-D mask without the voxels that have one of their six neighbours outside it.

    Parameters
    ----------
    mask : bool array (x, y, z)
    """
    return ~dilated(~mask)
