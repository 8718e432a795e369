"""Fuse the tissue network's prediction with the prior of the atlas and the structure network."""

import numpy as np

from mrseg._runtime.threads import in_threads
from mrseg.brain.classes import ATLAS_CLASSES, LESIONS, NUCLEI, VENTRICLES
from mrseg.brain.extraction.brain import CHUNK_VOXELS
from mrseg.brain.priors.network.fusion import normalised
from mrseg.brain.priors.network.prediction import StructurePrediction
from mrseg.brain.priors.network.tissue_input import OUTPUT_CLASSES
from mrseg.brain.priors.spatial_prior import IMPOSSIBLE, SpatialPrior

_OUTPUT_OF_CLASS = np.where(
    np.arange(len(ATLAS_CLASSES)) == LESIONS,
    OUTPUT_CLASSES.index("Lesions"),
    ATLAS_CLASSES.tissue_of_class,
)
_CLASSES_TO_OUTPUTS = np.eye(len(OUTPUT_CLASSES), dtype=np.float32)[_OUTPUT_OF_CLASS]
_LESIONS, _WHITE = map(OUTPUT_CLASSES.index, ("Lesions", "WM"))


def with_predicted_tissues(
    prior: SpatialPrior,
    structures: StructurePrediction,
    tissues: np.ndarray,
    atlas_offset: float = 0.02,
    atlas_exponent: float = 0.3,
) -> SpatialPrior:
    """The prior in which the tissue network divides what the structure network leaves.

    Parameters
    ----------
    prior : SpatialPrior
        From `fuse_priors`, at the n voxels of a brain.
    structures : StructurePrediction
        The structure network's. Its nuclei and its ventricles stay as they are in `prior`.
    tissues : array (n, 4)
        From `predict_tissues`.
    atlas_offset, atlas_exponent : float
        Each tissue's probability is multiplied by (its earlier prior + offset) ** exponent.
    """
    near_nuclei, exponent = prior.near_nuclei, np.float32(prior.exponent)
    assert near_nuclei is not None
    ventricle_weights = np.zeros(len(tissues), np.float32)
    ventricle_weights[structures.rows] = structures.weights
    probabilities = np.empty_like(prior.probabilities)

    def fuse_chunk(start: int) -> None:
        rows = slice(start, start + CHUNK_VOXELS)
        earlier = np.asfortranarray(prior.probabilities[rows])
        earlier = normalised(np.where(near_nuclei[rows, None], earlier ** (1 / exponent), earlier))
        fused = _fused(
            earlier, ventricle_weights[rows], tissues[rows], atlas_offset, atlas_exponent
        )
        probabilities[rows] = np.maximum(normalised(fused**exponent), IMPOSSIBLE)

    in_threads(fuse_chunk, range(0, len(tissues), CHUNK_VOXELS))
    return SpatialPrior(probabilities, np.ones_like(near_nuclei), prior.exponent)


def _fused(
    earlier: np.ndarray,
    ventricle_weights: np.ndarray,
    tissues: np.ndarray,
    atlas_offset: float,
    atlas_exponent: float,
) -> np.ndarray:
    """Within each tissue, the classes keep the proportions of the `earlier` prior."""
    kept = np.zeros_like(earlier)
    kept[:, NUCLEI] = earlier[:, NUCLEI]
    kept[:, VENTRICLES] = ventricle_weights * earlier[:, VENTRICLES]
    rest = earlier - kept + IMPOSSIBLE
    rest[:, NUCLEI] = 0
    of_outputs = rest @ _CLASSES_TO_OUTPUTS

    support = normalised(of_outputs)
    support[:, [_WHITE, _LESIONS]] = support[:, [_WHITE, _LESIONS]].sum(axis=1, keepdims=True)
    unexplained = np.maximum(tissues - kept @ _CLASSES_TO_OUTPUTS, 1e-4 * support + IMPOSSIBLE)
    divided = normalised(unexplained * (support + atlas_offset) ** atlas_exponent)
    remaining = np.maximum(1 - kept.sum(axis=1, keepdims=True), 0)
    return kept + remaining * rest * (divided / of_outputs)[:, _OUTPUT_OF_CLASS]
