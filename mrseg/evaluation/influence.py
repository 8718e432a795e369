"""Which scans or people may sway a model, and so are worth a fit without them."""

import numpy as np
from scipy.linalg import orth

from mrseg.evaluation.design import person_means

_LARGE_RESIDUAL = 3  # standard deviations of the others
_LARGE_SHIFT = 0.7  # standard errors, by which leaving a row out moves its own fit (DFFITS)


def suspects(values: np.ndarray, design: np.ndarray, people: np.ndarray) -> list[np.ndarray]:
    """A few sets of rows: scans that are unlike their person's others, and then whole people."""
    _, first, person, scans = np.unique(
        people, return_index=True, return_inverse=True, return_counts=True
    )
    table = np.column_stack([values, design / np.linalg.norm(design, axis=0)])
    means = person_means(table, people)
    within = _most_influential(table - means, 1 / scans[person])
    between = _most_influential(means[first], np.zeros(len(first)))
    return [np.array([row]) for row in within] + [np.flatnonzero(person == one) for one in between]


def _most_influential(table: np.ndarray, used_leverage: np.ndarray) -> list[int]:
    """The rows with the largest residual and the largest pull, if those are large.

    `table` has the values, and then the design. `used_leverage` is that of a mean taken off it.
    """
    values, design = table[:, 0], table[:, 1:]
    basis = orth(np.where(np.abs(design) < 1e-12, 0, design))
    leverage = used_leverage + (basis**2).sum(axis=1)
    freedom = len(values) - leverage.sum() - 1
    is_free = leverage < 1 - 1e-9  # any other row is fitted exactly, whatever its value
    if freedom < 0.5 or not is_free.any():
        return []
    room = np.where(is_free, 1 - leverage, np.inf)
    residuals = values - basis @ (basis.T @ values)
    own_squares = residuals**2 / room
    variances = np.maximum((residuals @ residuals - own_squares) / freedom, 1e-30)
    studentized = np.sqrt(own_squares / variances)
    shifts = studentized * np.sqrt(leverage / room)
    scores = studentized / _LARGE_RESIDUAL, shifts / _LARGE_SHIFT
    return list(dict.fromkeys(int(score.argmax()) for score in scores if score.max() > 1))
