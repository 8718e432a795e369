"""Fuse the atlas's prior with the structure network's prediction.

"Nuclei" means all the deep grey structures in `DEEP`, and so includes the hippocampus.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrseg._runtime.threads import in_threads
from mrseg.brain.classes import ATLAS_CLASSES, LESIONS, NUCLEI, VENTRICLES, WHITE_MATTER
from mrseg.brain.extraction.brain import CHUNK_VOXELS
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE, CsfSpace
from mrseg.brain.priors.network.input_grid import OUTPUT_CLASSES
from mrseg.brain.priors.network.prediction import StructurePrediction
from mrseg.brain.priors.spatial_prior import IMPOSSIBLE, SpatialPrior


@dataclass(frozen=True)
class Fusion:
    """The parameters of the fusion. All are probabilities or exponents, and have no unit."""

    atlas_offset: float = 0.02
    atlas_exponent: float = 0.6
    """The network's probabilities are multiplied by (atlas + offset) ** exponent. That changes the
    odds at most tenfold: the atlas decides where the network is uncertain, but cannot overrule it
    in a brain that is unlike the template."""
    caudate_tolerance: float = 0.4
    """This fraction of the atlas's probability of white matter and ventricles is added to that of
    the caudate, which the registration tends to squeeze, above all in thick slices."""
    network_weight_elsewhere: float = 0.25
    """The network's weight, against the atlas's, in what is no nucleus, ventricle or lesion."""
    min_nuclei_prior: float = 0.005
    """A voxel counts as near the nuclei if their priors add up to more than this."""
    nuclei_exponent: float = 2
    """There the prior is raised to this power. It then outweighs the HMRF's intensity term, whose
    evidence the network has already used."""
    fine_tuned_exponent: float = 3
    """A lab's prediction is raised to this power, since a lab's labelling protocol often goes
    against the intensities."""


FUSION = Fusion()
BRAIN_STEM, CAUDATE = map(ATLAS_CLASSES.index, ("Brain-Stem", "Caudate"))
_NETWORK_DECIDES = [VENTRICLES, *NUCLEI, LESIONS]
_OTHER_CLASSES = [k for k in range(len(ATLAS_CLASSES)) if k not in (VENTRICLES, *NUCLEI)]
_OUTPUTS_TO_CLASSES = np.eye(len(ATLAS_CLASSES), dtype=np.float32)[
    [VENTRICLES if "Ventricle" in name else ATLAS_CLASSES.index(name) for name in OUTPUT_CLASSES]
]
_CSF_SPACES = {
    "Outer-CSF": CsfSpace.OUTER,
    "Lateral-Ventricle": CsfSpace.LATERAL_VENTRICLE,
    "3rd-Ventricle": CsfSpace.THIRD_VENTRICLE,
}


def fuse_priors(
    atlas: SpatialPrior,
    prediction: StructurePrediction,
    fusion: Fusion = FUSION,
    overwrite_atlas: bool = False,
) -> SpatialPrior:
    """The prior of both. Outside the network's input grid it is the atlas's.

    Parameters
    ----------
    atlas : SpatialPrior
        The registered atlas's, at the n voxels of a brain.
    prediction : StructurePrediction
        At m of those voxels.
    fusion : Fusion
        The parameters.
    overwrite_atlas : bool
        Whether the result may reuse the memory of the atlas's prior, which is 80 MB at 1 mm.
    """
    probabilities = atlas.probabilities if overwrite_atlas else atlas.probabilities.copy()
    near_nuclei = np.zeros(len(probabilities), bool)

    def fuse_chunk(start: int) -> None:
        chunk = slice(start, start + CHUNK_VOXELS)
        rows, weights = prediction.rows[chunk], prediction.weights[chunk, None]
        # With each class's values side by side in memory, all that follows is three times quicker.
        of_atlas = np.asfortranarray(atlas.probabilities.take(rows, 0))
        outputs = np.asfortranarray(prediction.probabilities[chunk])
        fused = _fused((_OUTPUTS_TO_CLASSES.T @ outputs.T).T, of_atlas, fusion)
        if lab := prediction.fine_tuned:
            fused = _with_fine_tuned(fused, lab.probabilities[chunk], lab.structures, fusion)
        fused = of_atlas + weights * (np.maximum(fused, IMPOSSIBLE) - of_atlas)
        near = near_nuclei[rows] = fused[:, NUCLEI].sum(axis=1) > fusion.min_nuclei_prior
        sharpened = normalised(fused**fusion.nuclei_exponent)
        probabilities[rows] = np.where(near[:, None], sharpened, fused)

    in_threads(fuse_chunk, range(0, len(prediction.rows), CHUNK_VOXELS))
    return SpatialPrior(probabilities, near_nuclei, fusion.nuclei_exponent)


def with_predicted_spaces(zones: np.ndarray, prediction: StructurePrediction) -> np.ndarray:
    """A copy of the atlas's zones in which each voxel has the network's likeliest CSF space.

    The fourth ventricle stays, since the network does not predict it.

    Parameters
    ----------
    zones : int array (n,)
        At the voxels of a brain.
    prediction : StructurePrediction
        At m of those voxels.
    """
    part, space, side = np.indices(ZONE_SHAPE).reshape(3, -1, 1)
    new_space = np.where(space == CsfSpace.FOURTH_VENTRICLE, space, list(_CSF_SPACES.values()))
    new_zone = np.ravel_multi_index((part, new_space, side), ZONE_SHAPE)

    of_spaces = prediction.probabilities[:, [OUTPUT_CLASSES.index(name) for name in _CSF_SPACES]]
    has_full_weight = prediction.weights == 1
    rows, zones = prediction.rows[has_full_weight], zones.copy()
    zones[rows] = new_zone[zones[rows], of_spaces.argmax(axis=1)[has_full_weight]]
    return zones


def _fused(network: np.ndarray, atlas: np.ndarray, fusion: Fusion) -> np.ndarray:
    """One prior `(m, K)` from two."""
    # The network counts the brain stem as white matter, and alone knows where the lesions are.
    support = atlas.copy("K")
    support[:, WHITE_MATTER] += atlas[:, BRAIN_STEM] + atlas[:, LESIONS]
    support[:, LESIONS] = support[:, WHITE_MATTER]
    support[:, CAUDATE] += fusion.caudate_tolerance * (
        support[:, WHITE_MATTER] + support[:, VENTRICLES]
    )
    factors = np.exp(fusion.atlas_exponent * np.log(support + fusion.atlas_offset))
    product = normalised(network * factors)

    # The remaining probability is divided mostly as the atlas divides it. That leaves the cortex's
    # edges to the intensities, as they are in the rest of the brain.
    prior, weight = np.zeros_like(product), fusion.network_weight_elsewhere
    prior[:, _NETWORK_DECIDES] = product[:, _NETWORK_DECIDES]
    product[:, _NETWORK_DECIDES] = 0
    remaining = product.sum(axis=1, keepdims=True)
    prior[:, _OTHER_CLASSES] += (1 - weight) * remaining * normalised(atlas[:, _OTHER_CLASSES])
    return prior + weight * product


def _with_fine_tuned(
    prior: np.ndarray, outputs: np.ndarray, structures: Sequence[str], fusion: Fusion
) -> np.ndarray:
    """The `structures` take their probabilities from a lab's `outputs`. No other nucleus grows."""
    theirs = outputs[:, [OUTPUT_CLASSES.index(name) for name in structures]]
    none_of_theirs = np.maximum(1 - theirs.sum(axis=1, keepdims=True), 0)
    sharpened = normalised(np.hstack([theirs, none_of_theirs]) ** fusion.fine_tuned_exponent)
    theirs, none_of_theirs = sharpened[:, :-1], sharpened[:, -1:]
    their_classes = [ATLAS_CLASSES.index(name) for name in structures]
    other_nuclei, rest = (
        [k for k in NUCLEI if k not in their_classes],
        [VENTRICLES, *_OTHER_CLASSES],
    )

    fused = np.empty_like(prior)
    fused[:, their_classes], fused[:, other_nuclei] = (
        theirs,
        prior[:, other_nuclei] * none_of_theirs,
    )
    remaining = np.maximum(none_of_theirs - fused[:, other_nuclei].sum(axis=1, keepdims=True), 0)
    fused[:, rest] = remaining * normalised(prior[:, rest] + 1e-20)  # a row may be all zeros
    return fused


def normalised(values: np.ndarray) -> np.ndarray:
    """The values of each row, scaled to a sum of 1."""
    return values / values.sum(axis=1, keepdims=True)
