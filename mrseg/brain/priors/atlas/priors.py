"""The prior of each class, from Harvard-Oxford's maps and the template's tissue maps.

The class "Cortex" is both cerebral and cerebellar cortex. A voxel's zone separates them later.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mrseg.brain.classes import ATLAS_CLASSES

# Each nucleus's odds are multiplied by its ratio, after they are sharpened. Harvard-Oxford's raters
# drew the thalamus smaller than others do, and the amygdala much larger.
ODDS_RATIOS = {
    "Thalamus": 10,
    "Caudate": 0.5,
    "Putamen": 0.6,
    "Pallidum": 0.6,
    "Hippocampus": 0.5,
    "Amygdala": 0.13,
    "Accumbens-area": 0.6,
}


@dataclass(frozen=True)
class PriorParameters:
    """How the maps become priors. All are probabilities, odds or exponents, and have no unit."""

    sharpening: float = 2
    """The odds of each nucleus are raised to this power. Harvard-Oxford's brains were registered
    only by affine transforms, so its edges are too blurred for a non-linear registration."""
    max_nucleus: float = 0.995
    """A nucleus's map is clipped at this probability before it is sharpened."""
    max_all_nuclei: float = 0.98
    """The nuclei's priors add up to no more, so that the other classes stay possible."""
    cortex_ramp: tuple[float, float] = (0.08, 0.25)
    """Outside the cerebellum, cortex is ruled out where Harvard-Oxford's probability of it is below
    the first value, and is unrestricted above the second."""
    ventricle_ramp: tuple[float, float] = (0, 0.2)
    """Cortex fades out as the probability of the lateral ventricle rises over this range."""
    deep_white_ramp: tuple[float, float] = (0.5, 0.9)
    """Lesions become possible as the probability of white matter rises over this range."""
    tissue_offset: float = 0.08
    csf_offset: float = 0.02
    """These are added to the tissue maps wherever the tissue can occur, since cortical folds do
    not match between people."""
    global_csf_offset: float = 1e-3
    """This is added to the map of CSF everywhere."""
    min_prior: float = 1e-6
    """No class's prior is lower."""
    lesion_odds: float = 0.2
    """The odds of a lesion against normal white matter, deep in the white matter."""


PARAMETERS = PriorParameters()


def class_priors(
    maps: Mapping[str, np.ndarray], parameters: PriorParameters = PARAMETERS
) -> np.ndarray:
    """The prior probability `(x, y, z, K)` of each of `ATLAS_CLASSES`.

    Parameters
    ----------
    maps : mapping of str to array (x, y, z)
        Probabilities on one grid: Harvard-Oxford's `MAPS`; "CSF", "GM" and "WM"; and the zones
        "in stem", "in cerebellum" and "in ventricles".
    parameters : PriorParameters
        How they are combined.
    """
    deep = {
        name: _sharpened(maps[name], odds_ratio, parameters) * (1 - maps["CSF"])
        for name, odds_ratio in ODDS_RATIOS.items()
    }
    all_deep = np.minimum(sum(deep.values()), parameters.max_all_nuclei)
    priors = _scaled(deep, all_deep, parameters.min_prior)
    priors |= _scaled(_tissue_weights(maps, parameters), 1 - all_deep, parameters.min_prior)
    stacked = np.stack([priors[name] for name in ATLAS_CLASSES.names], axis=-1, dtype=np.float32)
    return np.maximum(stacked, parameters.min_prior)


def _tissue_weights(
    maps: Mapping[str, np.ndarray], parameters: PriorParameters
) -> dict[str, np.ndarray]:
    """The unnormalised prior of each class that is not a nucleus."""
    stem, cerebellum, ventricles = maps["in stem"], maps["in cerebellum"], maps["in ventricles"]
    # The template's GM also lines the ventricles, where it is only a mix of CSF and WM.
    cortical = np.maximum(_ramp(maps["Cortex"], *parameters.cortex_ramp), cerebellum) * (1 - stem)
    cortical *= 1 - ventricles * _ramp(maps["Lateral-Ventricle"], *parameters.ventricle_ramp)

    white = maps["WM"] + maps["GM"] * (1 - cortical) + parameters.tissue_offset
    csf = (
        maps["CSF"]
        + parameters.csf_offset * np.maximum(cortical, ventricles)
        + parameters.global_csf_offset
    )
    deep_white = _ramp(maps["WM"], *parameters.deep_white_ramp) * (1 - cerebellum) * (1 - stem)
    return {
        "Ventricles": csf * ventricles,
        "Outer-CSF": csf * (1 - ventricles),
        "Cortex": (maps["GM"] + parameters.tissue_offset) * cortical,
        "White-Matter": white * (1 - stem),
        "Brain-Stem": white * stem,
        "Lesions": parameters.lesion_odds * white * deep_white,
    }


def _sharpened(
    probability: np.ndarray, odds_ratio: float, parameters: PriorParameters
) -> np.ndarray:
    probability = np.minimum(probability, parameters.max_nucleus)
    raised = odds_ratio * probability**parameters.sharpening
    return raised / (raised + (1 - probability) ** parameters.sharpening)


def _scaled(
    weights: dict[str, np.ndarray], total: np.ndarray, min_sum: float
) -> dict[str, np.ndarray]:
    """Scale the `weights` so that they add up to `total` at each voxel."""
    factor = total / np.maximum(sum(weights.values()), min_sum)
    return {name: weight * factor for name, weight in weights.items()}


def _ramp(values: np.ndarray, start: float, end: float) -> np.ndarray:
    return np.clip((values - start) / (end - start), 0, 1)
