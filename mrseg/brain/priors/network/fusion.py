"""The atlas's prior, with what the structure network has seen in this brain."""

from collections.abc import Sequence

import numpy as np

from mrseg._runtime.threads import in_threads
from mrseg.brain.classes import ATLAS_CLASSES, LESIONS, NUCLEI, VENTRICLES, WHITE_MATTER
from mrseg.brain.extraction.brain import CHUNK_VOXELS
from mrseg.brain.priors.atlas.maps import ZONES, CsfSpace
from mrseg.brain.priors.network.input_grid import PARTS
from mrseg.brain.priors.network.prediction import StructurePrediction
from mrseg.brain.priors.warped_atlas import NEVER, WarpedAtlas

# The atlas's vote on each edge is its probability plus a floor, to a power. So it decides where the
# network is unsure, and cannot overrule it where a brain is unlike the template.
ATLAS_FLOOR, ATLAS_POWER = 0.02, 0.6
# The warp squeezes the thin caudate, above all in thick slices. So its votes for the caudate's
# neighbours partly count for the caudate too.
CAUDATE_DOUBT = 0.4
NETWORK_SHARE_OF_REST = 0.25  # its say in what is neither nucleus, ventricle nor lesion
# The network has seen the intensities, which must not count twice. So where the prior of a nucleus
# is above this, the prior is raised to a power.
NEAR_NUCLEI, PRIOR_POWER = 0.005, 2
LAB_POWER = 3  # a convention often goes against the intensities, and must outweigh them
TINY = 1e-20

STEM, CAUDATE = map(ATLAS_CLASSES.index, ("Brain-Stem", "Caudate"))
_DECIDED = [VENTRICLES, *NUCLEI, LESIONS]
_REST = [k for k in range(len(ATLAS_CLASSES)) if k not in (VENTRICLES, *NUCLEI)]
_CLASS_OF_PART = np.eye(len(ATLAS_CLASSES), dtype=np.float32)[
    [VENTRICLES if "Ventricle" in part else ATLAS_CLASSES.index(part) for part in PARTS]
]
_SPACES = {
    "Outer-CSF": CsfSpace.OUTER,
    "Lateral-Ventricle": CsfSpace.LATERAL_VENTRICLE,
    "3rd-Ventricle": CsfSpace.THIRD_VENTRICLE,
}


def with_network(atlas: WarpedAtlas, sight: StructurePrediction) -> WarpedAtlas:
    """The `atlas` with the network's `sight`. Its prior and its zones change in place."""
    near_nuclei = np.zeros(len(atlas.prior), bool)

    def of_chunk(start: int) -> None:
        chunk = slice(start, start + CHUNK_VOXELS)
        rows, shares, say = sight.rows[chunk], sight.shares[chunk], sight.say[chunk]
        # With each class's values side by side in memory, all that follows is three times quicker.
        before, shares = np.asfortranarray(atlas.prior.take(rows, 0)), np.asfortranarray(shares)
        prior = _joined((_CLASS_OF_PART.T @ shares.T).T, before)
        if lesson := sight.lesson:
            prior = _taught(prior, lesson.shares[chunk], lesson.structures)
        prior = before + say[:, None] * (np.maximum(prior, NEVER) - before)
        near = near_nuclei[rows] = prior[:, NUCLEI].sum(axis=1) > NEAR_NUCLEI
        atlas.prior[rows] = np.where(near[:, None], _normalised(prior**PRIOR_POWER), prior)
        zones = atlas.zones[rows]
        atlas.zones[rows] = np.where(say == 1, _renamed(zones, shares), zones)

    in_threads(of_chunk, range(0, len(sight.rows), CHUNK_VOXELS))
    return atlas._replace(network_sha256=sight.network_sha256, near_nuclei=near_nuclei)


def _joined(network: np.ndarray, atlas: np.ndarray) -> np.ndarray:
    """One prior `(n, K)` of the two."""
    votes = atlas.copy("K")
    votes[:, WHITE_MATTER] += atlas[:, STEM] + atlas[:, LESIONS]  # as the network counts them
    votes[:, LESIONS] = votes[:, WHITE_MATTER]
    votes[:, CAUDATE] += CAUDATE_DOUBT * (votes[:, WHITE_MATTER] + votes[:, VENTRICLES])
    agreed = _normalised(network * np.exp(ATLAS_POWER * np.log(votes + ATLAS_FLOOR)))

    # The cortex is left to the intensities, here as in the rest of the brain.
    prior = np.zeros_like(agreed)
    prior[:, _DECIDED] = agreed[:, _DECIDED]
    agreed[:, _DECIDED] = 0
    left = agreed.sum(axis=1, keepdims=True)
    prior[:, _REST] += (1 - NETWORK_SHARE_OF_REST) * left * _normalised(atlas[:, _REST])
    return prior + NETWORK_SHARE_OF_REST * agreed


def _taught(prior: np.ndarray, shares: np.ndarray, structures: Sequence[str]) -> np.ndarray:
    """The `structures` are as a lab's network gives their `shares`. Other nuclei do not grow."""
    theirs = shares[:, [PARTS.index(name) for name in structures]]
    neither = np.maximum(1 - theirs.sum(axis=1, keepdims=True), 0)
    sharp = _normalised(np.hstack([theirs, neither]) ** LAB_POWER)
    classes = [ATLAS_CLASSES.index(name) for name in structures]
    kept, rest = [k for k in NUCLEI if k not in classes], [VENTRICLES, *_REST]

    taught = np.empty_like(prior)
    taught[:, classes], taught[:, kept] = sharp[:, :-1], prior[:, kept] * sharp[:, -1:]
    left = np.maximum(sharp[:, -1:] - taught[:, kept].sum(axis=1, keepdims=True), 0)
    taught[:, rest] = left * _normalised(prior[:, rest] + TINY)
    return taught


def _normalised(odds: np.ndarray) -> np.ndarray:
    return odds / odds.sum(axis=1, keepdims=True)


def _renamed(zones: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """CSF is named by the network's likeliest space. It does not know the fourth ventricle."""
    likeliest = shares[:, [PARTS.index(name) for name in _SPACES]].argmax(axis=1)
    part, space, side = np.indices(ZONES).reshape(3, -1, 1)
    renamed = np.where(space == CsfSpace.FOURTH_VENTRICLE, space, list(_SPACES.values()))
    return np.ravel_multi_index((part, renamed, side), ZONES)[zones, likeliest]
