"""The prior of each class, from Harvard-Oxford's maps and the template's tissue maps."""

from collections.abc import Mapping

import numpy as np

from mrseg.brain.classes import ATLAS_CLASSES

# Harvard-Oxford's brains were aligned by affines only, so its edges are softer than ours need be.
SHARPENING = 2
# Its raters drew the thalamus smaller than others do, and the amygdala much larger.
ODDS = {
    "Thalamus": 8,
    "Caudate": 0.5,
    "Putamen": 0.5,
    "Pallidum": 0.6,
    "Hippocampus": 0.5,
    "Amygdala": 0.1,
    "Accumbens-area": 0.6,
}
MOST_DEEP, MOST_CERTAIN = 0.98, 0.995

# Cortex is ruled out below the first probability, and unhindered above the second.
CORTEX_RAMP = (0.08, 0.25)
VENTRICLE_RAMP = (0, 0.2)
DEEP_WHITE_RAMP = (0.5, 0.9)
# No folds match from one person to the next, so a tissue is possible wherever its kind can be.
TISSUE_FLOOR, CSF_FLOOR, LEAST_CSF, LEAST_PRIOR = 0.08, 0.02, 1e-3, 1e-6
LESION_ODDS = 0.2  # against white matter


def class_priors(maps: Mapping[str, np.ndarray]) -> np.ndarray:
    """`(*grid, K)`, from the `maps` of Harvard-Oxford, of the tissues, and of three zones."""
    deep = {name: _sharpened(maps[name], odds) * (1 - maps["CSF"]) for name, odds in ODDS.items()}
    all_deep = np.minimum(sum(deep.values()), MOST_DEEP)
    priors = _scaled(deep, all_deep) | _scaled(_tissue_odds(maps), 1 - all_deep)
    stacked = np.stack([priors[name] for name in ATLAS_CLASSES.names], axis=-1, dtype=np.float32)
    return np.maximum(stacked, LEAST_PRIOR)


def _tissue_odds(maps: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    stem, cerebellum, ventricles = maps["in stem"], maps["in cerebellum"], maps["in ventricles"]
    # The template's GM also lines the ventricles, where it is only a mix of CSF and WM.
    cortical = np.maximum(_ramp(maps["Cortex"], *CORTEX_RAMP), cerebellum) * (1 - stem)
    cortical *= 1 - ventricles * _ramp(maps["Lateral-Ventricle"], *VENTRICLE_RAMP)

    white = maps["WM"] + maps["GM"] * (1 - cortical) + TISSUE_FLOOR
    csf = maps["CSF"] + CSF_FLOOR * np.maximum(cortical, ventricles) + LEAST_CSF
    deep_white = _ramp(maps["WM"], *DEEP_WHITE_RAMP) * (1 - cerebellum) * (1 - stem)
    return {
        "Ventricles": csf * ventricles,
        "Outer-CSF": csf * (1 - ventricles),
        "Cortex": (maps["GM"] + TISSUE_FLOOR) * cortical,
        "White-Matter": white * (1 - stem),
        "Brain-Stem": white * stem,
        "Lesions": LESION_ODDS * white * deep_white,
    }


def _sharpened(probability: np.ndarray, odds: float) -> np.ndarray:
    probability = np.minimum(probability, MOST_CERTAIN)
    raised = odds * probability**SHARPENING
    return raised / (raised + (1 - probability) ** SHARPENING)


def _scaled(shares: dict[str, np.ndarray], total: np.ndarray) -> dict[str, np.ndarray]:
    factor = total / np.maximum(sum(shares.values()), LEAST_PRIOR)
    return {name: share * factor for name, share in shares.items()}


def _ramp(values: np.ndarray, start: float, end: float) -> np.ndarray:
    return np.clip((values - start) / (end - start), 0, 1)
