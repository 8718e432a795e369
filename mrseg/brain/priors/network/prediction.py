"""The structure network's look at each voxel of a brain, and what the scan hides of it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from nibabel.affines import from_matvec

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.priors.network.inference import GridPrediction, predict_on_grid, weights_on_grid
from mrseg.brain.priors.network.input_grid import GRID_AFFINE, PARTS
from mrseg.brain.priors.registration_input import (
    affine_at_origin,
    at_origin,
    with_abnormal_filled,
)
from mrseg.brain.space.template import VOXEL_MM
from mrseg.registration.resample import coarsened
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network
    from mrseg.brain.priors.network.lab_model import StructureModel

FEW_VOXELS = 10  # a part with so many is half as bright as it seems, and half like white matter
WHITE, LESIONS, OUTER = map(PARTS.index, ("White-Matter", "Lesions", "Outer-CSF"))


class FineTunedPrediction(NamedTuple):
    """What a lab's own network sees at the voxels of a `StructurePrediction`."""

    shares: np.ndarray
    structures: tuple[str, ...]
    """Those that it was taught."""


class StructurePrediction(NamedTuple):
    """The network's prediction at the m voxels of the mask that lie within its input grid."""

    rows: np.ndarray
    """(m,): their numbers in the mask."""
    shares: np.ndarray
    """(m, parts)"""
    say: np.ndarray
    """(m,): it falls from 1 to 0 at the edge of the view."""
    registration_correction: Volume
    """What the scan would gain if its slices were thin and its lesions gone."""
    network_sha256: str
    lesson: FineTunedPrediction | None = None


def predict_structures(
    brain: Brain, network: "Network", model: "StructureModel | None" = None
) -> StructurePrediction:
    """`brain` has a placement. A lab's `model` has a look of its own."""
    brain = with_abnormal_filled(brain)

    def look_with(network: "Network") -> GridPrediction:
        return predict_on_grid(at_origin(brain, margin_mm=2), affine_at_origin(brain), network)

    lesson = None
    if model:
        _, shares, _ = _at_voxels(look_with(network.with_weights(model.weights)), brain)
        lesson = FineTunedPrediction(shares, model.structures)
    look = look_with(network)
    rows, shares, say = _at_voxels(look, brain)
    detail = _hidden_detail(look, brain, rows, shares, say)
    return StructurePrediction(rows, shares, say, detail, network.sha256, lesson)


def _at_voxels(look: GridPrediction, brain: Brain) -> tuple[np.ndarray, ...]:
    """The `rows`, `shares` and `say` of a `StructurePrediction`."""

    def of_chunk(rows: slice, voxels: np.ndarray) -> tuple[np.ndarray, ...]:
        seen, shares, say = look.at(voxels, brain.intensity.affine[:3, :3])
        return rows.start + seen, shares, say

    return tuple(map(np.concatenate, zip(*brain.in_chunks(of_chunk), strict=True)))


def _hidden_detail(
    look: GridPrediction, brain: Brain, rows: np.ndarray, shares: np.ndarray, say: np.ndarray
) -> Volume:
    """It lies in the template's frame.

    Without it, the template's warp takes lesions for the caudate, or squeezes it in thick slices.
    """
    sites = np.flatnonzero(brain.mask)[rows]
    levels = _levels(shares, brain.intensity.data.ravel()[sites])
    levels -= levels[OUTER]  # so that nothing is drawn outside the mask
    as_scanned = np.zeros(brain.mask.shape, np.float32)
    as_scanned.ravel()[sites] = say * (shares @ levels)
    scanned = coarsened(Volume(as_scanned, from_matvec(brain.intensity.affine[:3, :3])), VOXEL_MM)

    levels[LESIONS] = levels[WHITE]
    drawn = weights_on_grid() * (look.probabilities @ levels)
    sharp = coarsened(Volume(drawn, GRID_AFFINE), VOXEL_MM)
    to_template = Affine(GRID_AFFINE @ np.linalg.inv(look.affine))
    detail = sharp.data - to_template.resample(scanned, sharp)
    return sharp.with_data(np.pad(detail[1:-1, 1:-1, 1:-1], 1))


def _levels(shares: np.ndarray, intensities: np.ndarray) -> np.ndarray:
    """Each part's brightness, by least squares."""
    white = np.average(intensities, weights=shares[:, WHITE])
    normal = shares.T @ shares + FEW_VOXELS * np.eye(len(PARTS))
    return (white + np.linalg.solve(normal, shares.T @ (intensities - white))).astype(np.float32)
