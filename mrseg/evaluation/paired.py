"""Statistics of paired measurements."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from mrseg.measures import Measure

CONFIDENCE = 0.95


class Pairs(NamedTuple):
    """One measure of the same subjects, by two methods."""

    sides: tuple[str, str]
    measure: Measure
    subjects: list[str]
    first: np.ndarray
    second: np.ndarray

    @property
    def differences(self) -> np.ndarray:
        return self.second - self.first


def wilcoxon_p(differences: np.ndarray) -> float:
    """The two-sided p of the signed-rank test. Zeros are dropped, and with none left it is 1."""
    differences = differences[np.isfinite(differences) & (differences != 0)]
    return float(stats.wilcoxon(differences).pvalue) if len(differences) > 1 else 1.0


def holm(p_values: np.ndarray) -> np.ndarray:
    """Correct p-values for multiple tests, by Holm's step-down method.

    >>> holm(np.array([0.04, 0.01, 0.03])).round(2).tolist()
    [0.06, 0.03, 0.06]
    """
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def mean_interval(differences: np.ndarray) -> tuple[float, float] | tuple[None, None]:
    """Student's 95% interval of the mean, which holds for few subjects too. One value has none."""
    if len(differences) < 2:
        return None, None
    reach = stats.t.ppf((1 + CONFIDENCE) / 2, len(differences) - 1) * stats.sem(differences)
    return float(differences.mean() - reach), float(differences.mean() + reach)
