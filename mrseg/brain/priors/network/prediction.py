"""The structure network's prediction at a brain's voxels, and its correction for registration."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from nibabel.affines import from_matvec

from mrseg.brain.classes import ATLAS_CLASSES, NUCLEI, Brightness
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.priors.network.inference import GridPrediction, predict_on_grid, weights_on_grid
from mrseg.brain.priors.network.input_grid import GRID_AFFINE, OUTPUT_CLASSES
from mrseg.brain.priors.registration_input import affine_at_origin, at_origin
from mrseg.brain.space.template import VOXEL_MM
from mrseg.registration.resample import coarsened
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network
    from mrseg.brain.priors.network.lab_model import StructureModel

CORTEX, WHITE, LESIONS, OUTER_CSF = map(
    OUTPUT_CLASSES.index, ("Cortex", "White-Matter", "Lesions", "Outer-CSF")
)


class FineTunedPrediction(NamedTuple):
    """The prediction of a lab's own copy of the network."""

    probabilities: np.ndarray
    """(m, output classes)"""
    structures: tuple[str, ...]
    """Those that it was fine-tuned on. Its other probabilities are not used."""


class StructurePrediction(NamedTuple):
    """The prediction at the m voxels of the mask that lie within the network's input grid."""

    rows: np.ndarray
    """(m,): their indices among the voxels of the mask."""
    probabilities: np.ndarray
    """(m, output classes)"""
    weights: np.ndarray
    """(m,): 1, falling to 0 at the edge of the input grid."""
    registration_correction: Volume
    """An intensity offset in template space, which is added to the affinely registered scan to undo
    its thick slices and its lesions. Only the non-linear registration uses it: the intensities that
    are segmented do not change."""
    fine_tuned: FineTunedPrediction | None = None


def predict_structures(
    brain: Brain,
    network: "Network",
    model: "StructureModel | None" = None,
    synthetic: Brain | None = None,
) -> StructurePrediction:
    """Predict the deep structures, the ventricles and the lesions beside them.

    Parameters
    ----------
    brain : Brain
        With its affine registration, and with any abnormal voxels filled in.
    network : Network
        The structure network.
    model : StructureModel, optional
        A lab's weights for that network, with which it is run a second time.
    synthetic : Brain, optional
        A T1 of three tissues, which the atlas will be registered to in place of the scan.
    """

    def predict(network: "Network") -> GridPrediction:
        return predict_on_grid(at_origin(brain, margin_mm=2), affine_at_origin(brain), network)

    fine_tuned = None
    if model:
        _, probabilities, _ = _at_voxels(predict(network.with_weights(model.weights)), brain)
        fine_tuned = FineTunedPrediction(probabilities, model.structures)
    on_grid = predict(network)
    rows, probabilities, weights = _at_voxels(on_grid, brain)
    correction = _registration_correction(
        on_grid, synthetic or brain, rows, probabilities, weights, draws_nuclei=bool(synthetic)
    )
    return StructurePrediction(rows, probabilities, weights, correction, fine_tuned)


def _at_voxels(on_grid: GridPrediction, brain: Brain) -> tuple[np.ndarray, ...]:
    """The `rows`, `probabilities` and `weights` of a `StructurePrediction`."""

    def of_chunk(rows: slice, voxels: np.ndarray) -> tuple[np.ndarray, ...]:
        within, probabilities, weights = on_grid.at(voxels, brain.intensity.affine[:3, :3])
        return rows.start + within, probabilities, weights

    return tuple(map(np.concatenate, zip(*brain.in_chunks(of_chunk), strict=True)))


def _registration_correction(
    on_grid: GridPrediction,
    brain: Brain,
    rows: np.ndarray,
    probabilities: np.ndarray,
    weights: np.ndarray,
    draws_nuclei: bool,
) -> Volume:
    """The intensity offset for the non-linear registration, in template space (after the affine).

    It is the difference between two images that are synthesized from the prediction. The first has
    the network's sharp edges, and white matter in place of the lesions. The second has the scan's
    voxel size and its lesions. Without this correction, the non-linear registration takes lesions
    for the caudate, and squeezes the caudate in thick slices. If it `draws_nuclei`, the first image
    also has them as bright as they are in a T1, where most lie between cortex and white matter.
    """
    sites = np.flatnonzero(brain.mask)[rows]
    means = class_means(probabilities, brain.intensity.data.ravel()[sites])
    means -= means[OUTER_CSF]  # so that both images are 0 outside the mask
    as_scanned = np.zeros(brain.mask.shape, np.float32)
    as_scanned.ravel()[sites] = weights * (probabilities @ means)
    scanned = coarsened(Volume(as_scanned, from_matvec(brain.intensity.affine[:3, :3])), VOXEL_MM)

    means[LESIONS] = means[WHITE]
    for row in (ATLAS_CLASSES.rows[index] for index in NUCLEI if draws_nuclei):
        assert isinstance(row.brightness, Brightness)
        whiteness = (row.brightness.low + row.brightness.high) / 2
        means[OUTPUT_CLASSES.index(row.name)] = np.interp(whiteness, (0, 1), means[[CORTEX, WHITE]])
    healthy = weights_on_grid() * (on_grid.probabilities @ means)
    sharp = coarsened(Volume(healthy, GRID_AFFINE), VOXEL_MM)
    to_template = Affine(GRID_AFFINE @ np.linalg.inv(on_grid.affine))
    difference = sharp.data - to_template.resample(scanned, sharp)
    return sharp.with_data(np.pad(difference[1:-1, 1:-1, 1:-1], 1))


def class_means(
    probabilities: np.ndarray, intensities: np.ndarray, ridge_voxels: float = 10
) -> np.ndarray:
    """Each class's intensity by ridge regression, which draws a rare class to white matter's.

    Parameters
    ----------
    probabilities : array (m, output classes)
        The prediction at some voxels.
    intensities : array (m,)
        The scan's, at those voxels.
    ridge_voxels : float
        The weight of white matter's intensity in each class's, as a number of voxels.
    """
    white = np.average(intensities, weights=probabilities[:, WHITE])
    normal = probabilities.T @ probabilities + ridge_voxels * np.eye(len(OUTPUT_CLASSES))
    offsets = np.linalg.solve(normal, probabilities.T @ (intensities - white))
    return (white + offsets).astype(np.float32)
