"""Run the head network, which predicts the intracranial mask and the head's pose."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy  # its submodules load at first use, and `brain-ibsr` needs none of them
from nibabel.affines import apply_affine, from_matvec

from mrseg._runtime.threads import in_threads, side_by_side
from mrseg.brain.extraction.holes import with_holes_filled
from mrseg.brain.extraction.network_input import (
    CENTRE_MM,
    COORDINATE_STEP,
    COORDINATE_UNIT_MM,
    GRID_AFFINE,
    SHAPE,
    network_input,
)
from mrseg.brain.networks.blocks import from_blocks, to_blocks
from mrseg.interpolation import regridded
from mrseg.registration.resample import coarsened, sample
from mrseg.registration.transform import MIRROR, Affine
from mrseg.volume import Volume, bounding_box, largest_piece, uncrop

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network

DECIMALS = 5  # rounding keeps a shift of the origin from changing the result
UPRIGHT = np.eye(3)
_AXES = [*UPRIGHT, *-UPRIGHT]
ORIENTATIONS = [np.array([x, y, np.cross(x, y)]) for x in _AXES for y in _AXES if x @ y == 0]
"""The 24 rotations that map the axes onto each other."""


class HeadPrediction(NamedTuple):
    """The head network's prediction for a scan, on the network's input grid."""

    image: Volume
    """The scan on the network's input grid. Its affine leads to the scan's millimetres."""
    inside: np.ndarray
    """The fraction of each voxel that lies inside the skull."""
    to_scan: Affine
    """From the template's millimetres to the scan's, accurate to a few millimetres."""
    residual_mm: float
    """The RMS distance between the predicted template coordinates and those that this affine gives.
    A large residual means that the prediction is uncertain."""
    network_sha256: str

    def fraction_outside(
        self, signal: Volume, tissue_level: float = 0.1, max_inside_fraction: float = 0.1
    ) -> float:
        """The fraction of a scan's tissue that lies outside the intracranial mask.

        Parameters
        ----------
        signal : Volume
            From `downsampled_foreground`.
        tissue_level : float
            A voxel is tissue if it is brighter than this fraction of the intracranial median.
        max_inside_fraction : float
            A voxel counts as outside if less of it than this is inside the skull.
        """
        subsample = signal.data[::2, ::2, ::2]
        level = tissue_level * np.median(self.image.data[self.inside > 0.5])
        points_mm = apply_affine(signal.affine, 2 * np.argwhere(subsample > level))
        return float(
            np.mean(sample(self.image.with_data(self.inside), points_mm) < max_inside_fraction)
        )

    def mask_on(self, scan: Volume, threshold: float = 0.5) -> np.ndarray:
        """The intracranial mask on a scan's grid, as one connected component.

        The fractions are interpolated before they are thresholded, so the mask's edge is finer than
        the network's voxels.

        Parameters
        ----------
        scan : Volume
            It gives the grid.
        threshold : float
            A voxel is in the mask if more of it than this fraction is inside the skull.
        """
        largest = largest_piece(self.inside > threshold)
        core = scipy.ndimage.binary_erosion(with_holes_filled(largest))
        inside = np.where(core, 1, self.inside * scipy.ndimage.binary_dilation(largest))

        to_voxels = np.linalg.inv(scan.affine) @ self.image.affine
        voxels = apply_affine(to_voxels, np.argwhere((inside > 0) & ~core))
        starts = np.clip(voxels.min(axis=0), 0, scan.data.shape).astype(int)
        stops = np.clip(voxels.max(axis=0) + 1, 0, scan.data.shape).astype(int)
        box = tuple(map(slice, starts, stops))
        fractions = Affine(np.eye(4)).resample(self.image.with_data(inside), scan.cropped(box))
        return uncrop(fractions > threshold, box, scan.data.shape)


def downsampled_foreground(
    scan: Volume, foreground: np.ndarray, voxel_mm: float = 2.0, darkest_percentile: float = 0.02
) -> Volume:
    """A scan's foreground, cropped and downsampled for the head network, with 0 for no signal.

    Parameters
    ----------
    scan : Volume
        The whole scan, or a brain.
    foreground : bool array (x, y, z)
        The voxels to keep, on the scan's grid.
    voxel_mm : float
        The approximate size of the result's voxels, which is that of the network's.
    darkest_percentile : float
        This percentile of the foreground is taken as no signal, and subtracted.
    """
    box = bounding_box(foreground)
    part, within = scan.cropped(box), foreground[box]
    subsample = part.data[::2, ::2, ::2][within[::2, ::2, ::2]]
    darkest = np.percentile(subsample if len(subsample) else part.data[within], darkest_percentile)
    signal = np.subtract(part.data, np.float32(darkest), dtype=np.float32)
    signal.clip(0, out=signal)
    with np.errstate(invalid="ignore"):
        signal *= within  # NaN stays NaN, which `coarsened` treats as 0
    return coarsened(part.with_data(signal), voxel_mm)


def is_too_thin(signal: Volume, min_extent_mm: float = 40, min_slices: int = 8) -> bool:
    """Whether a scan is a slab that is too thin for the network to find a head in.

    Parameters
    ----------
    signal : Volume
        From `downsampled_foreground`.
    min_extent_mm : float
        The least extent along each axis.
    min_slices : int
        The least number of voxels along each axis.
    """
    shape = np.array(signal.data.shape)
    return bool((signal.spacing * shape).min() < min_extent_mm or shape.min() < min_slices)


def initial_prediction(
    signal: Volume,
    network: "Network",
    orientation: np.ndarray = UPRIGHT,
    below_vertex_mm: float = 75,
    vertex_percentile: float = 99.7,
    typical_scale: float = 0.92,
    meanwhile: Callable[[], object] | None = None,
) -> HeadPrediction | None:
    """Run the network once, from a rough estimate of the head's position.

    Parameters
    ----------
    signal : Volume
        From `downsampled_foreground`: voxels of about 2 mm, and 0 for no signal.
    network : Network
        The head network.
    orientation : array (3, 3)
        The assumed rotation from the template to the scan. The true one must be within about 45°.
    below_vertex_mm : float
        The input grid is centred this far below the top of the head, which varies less between
        scans than the neck and the face do.
    vertex_percentile : float
        The percentile of the bright voxels' heights that is taken as the top of the head.
    typical_scale : float
        The linear size of a typical head, relative to the template.
    meanwhile : callable, optional
        Other work, which is done while the network runs, since that takes only one core.

    Returns
    -------
    HeadPrediction or None
        None if the network finds no head.
    """
    subsample = signal.data[::2, ::2, ::2]
    upright = (
        apply_affine(signal.affine, 2 * np.argwhere(subsample > subsample.mean())) @ orientation
    )
    if not len(upright):
        return None
    level = np.percentile(upright[:, 2], vertex_percentile) - below_vertex_mm
    middle = orientation @ [*upright[upright[:, 2] > level, :2].mean(axis=0), level]
    linear = typical_scale * orientation
    return _predict(signal, network, from_matvec(linear, middle - linear @ CENTRE_MM), meanwhile)


def find_head(
    signal: Volume,
    network: "Network",
    first: HeadPrediction | None,
    confident_residual_mm: float = 4.6,
    max_residual_mm: float = 7.0,
    refined_candidates: int = 3,
    upright_margin: float = 0.9,
) -> HeadPrediction | None:
    """Refine an initial prediction. If it stays uncertain, try all 24 orientations.

    Parameters
    ----------
    signal : Volume
        From `downsampled_foreground`.
    network : Network
        The head network.
    first : HeadPrediction or None
        From `initial_prediction`, in the header's orientation.
    confident_residual_mm : float
        With a smaller residual, no other orientation is tried. Real heads give 3 to 4.5 mm, and
        more if front and back are swapped.
    max_residual_mm : float
        A prediction with a larger residual is rejected.
    refined_candidates : int
        How many of the best orientations are refined.
    upright_margin : float
        Another orientation replaces the header's only if its residual is at most this fraction of
        that one's.

    Returns
    -------
    HeadPrediction or None
        None if the network finds no head in any orientation.
    """
    upright = _refined_prediction(signal, network, first.to_scan) if first else None
    if upright and upright.residual_mm < confident_residual_mm:
        return upright

    # The header's orientation may be wrong or missing, above all in Analyze files.
    def candidate_for(orientation: np.ndarray) -> tuple[float, Affine] | None:
        head = initial_prediction(signal, network, orientation)
        return (head.residual_mm, head.to_scan) if head else None

    candidates = sorted(
        filter(None, in_threads(candidate_for, ORIENTATIONS)), key=lambda pair: pair[0]
    )
    heads = (
        _refined_prediction(signal, network, start) for _, start in candidates[:refined_candidates]
    )
    best = min(filter(None, heads), key=lambda head: head.residual_mm, default=None)
    if upright and (best is None or best.residual_mm > upright_margin * upright.residual_mm):
        best = upright
    return best if best and best.residual_mm < max_residual_mm else None


def _refined_prediction(signal: Volume, network: "Network", start: Affine) -> HeadPrediction | None:
    """Predict with the head upright and centred, and average with its mirror image's prediction."""
    to_scan = start.similarity(CENTRE_MM).matrix
    unmirrored, mirrored = in_threads(
        lambda f: _predict(signal, network, f), (to_scan, to_scan @ MIRROR)
    )
    if unmirrored is None or mirrored is None:
        return None
    return HeadPrediction(
        unmirrored.image,
        (unmirrored.inside + mirrored.inside[::-1]) / 2,
        Affine((unmirrored.to_scan.matrix + mirrored.to_scan.matrix @ MIRROR) / 2),
        (unmirrored.residual_mm + mirrored.residual_mm) / 2,
        network.sha256,
    )


def _predict(
    signal: Volume,
    network: "Network",
    to_scan: np.ndarray,
    meanwhile: Callable[[], object] | None = None,
    min_blocks: int = 30,
) -> HeadPrediction | None:
    """Run the network once. None if it finds no head.

    `to_scan` `(4, 4)` is an estimate of the affine from the template to the scan, and positions the
    input grid. At least `min_blocks` blocks must lie inside the skull; a whole brain fills over
    300.
    """
    to_padded = from_matvec(np.eye(3), np.ones(3)) @ np.linalg.inv(signal.affine)
    affine = to_scan @ GRID_AFFINE
    to_voxels = (to_padded @ affine).round(DECIMALS)
    image = Volume(regridded(np.pad(signal.data, 1), to_voxels, SHAPE), affine)
    run = partial(network, to_blocks(network_input(image.data)[None]))
    blocks, in_template = side_by_side(run, meanwhile)[0] if meanwhile else run()
    (inside,) = (1 + np.tanh(from_blocks(blocks) / 2)) / 2  # the logistic function

    block_centres = (np.s_[COORDINATE_STEP // 2 :: COORDINATE_STEP],) * 3
    is_usable = (inside[block_centres] > 0.5) & (image.data[block_centres] > 0)
    if is_usable.sum() < min_blocks:
        return None
    in_scan = apply_affine(
        affine, COORDINATE_STEP * np.argwhere(is_usable) + (COORDINATE_STEP - 1) / 2
    )
    to_template, residual_mm = _fit_affine(
        in_scan, CENTRE_MM + COORDINATE_UNIT_MM * in_template[:, is_usable].T
    )
    if to_template is None:
        return None
    return HeadPrediction(image, inside, to_template.inverse(), residual_mm, network.sha256)


def _fit_affine(
    in_scan: np.ndarray, in_template: np.ndarray, min_scale: float = 0.55, max_scale: float = 1.35
) -> tuple[Affine | None, float]:
    """The least-squares affine between two sets of points `(n, 3)`, and its RMS residual in mm.

    The affine is None unless the head's size along each axis, relative to the template, lies
    between `min_scale` and `max_scale`.
    """
    design = np.column_stack([in_scan, np.ones(len(in_scan))])
    rows = np.linalg.lstsq(design, in_template)[0].T
    residual_mm = float(np.sqrt(np.square(design @ rows.T - in_template).sum(axis=1).mean()))
    affine = Affine(from_matvec(rows[:, :3], rows[:, 3]))
    is_plausible = 1 / max_scale < min(affine.scales) <= max(affine.scales) < 1 / min_scale
    return (affine if is_plausible else None), residual_mm
