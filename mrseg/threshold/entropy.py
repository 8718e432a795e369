"""2-D maximum-entropy thresholding (Abutaleb, 1989), as Sui and others (2020) use it.

Each pixel has its level, and the mean level round it, rounded down. Thresholds (s, t) on the two
cut their joint histogram into quadrants, and the entropies of the dark and the bright one are
added. The paper's 14.35 on Lena needs that, and natural logarithms; its equation 13 differs.
"""

import numpy as np
from scipy import ndimage

from mrseg.errors import InputError
from mrseg.optimize import Optimizer, Problem

LEVELS = 256
EMPTY_QUADRANT = -1e-3  # the score of thresholds that leave a class empty, below any entropy
# Points are rounded down to levels, so the search reaches nearly to the level after the last.
_ALMOST_ONE = 0.999


class Entropy2d:
    def __init__(self, levels: np.ndarray, mask: np.ndarray | None = None) -> None:
        """`levels` is uint8. Only the pixels of `mask` are counted."""
        total = levels.astype(np.uint16)
        for axis in range(levels.ndim):
            total = ndimage.correlate1d(total, np.ones(3), axis, mode="nearest")
        self.local_means = (total // 3**levels.ndim).astype(np.uint8)
        pairs = levels.astype(np.uint16) * LEVELS + self.local_means
        counts = np.bincount(pairs.ravel("K") if mask is None else pairs[mask], minlength=LEVELS**2)
        self.table = _entropies(counts.reshape(LEVELS, LEVELS))
        """The entropy at every (s, t), or EMPTY_QUADRANT where a quadrant is empty."""
        if self.table.max() < 0:
            raise InputError("no pair of thresholds divides it into a dark and a bright class.")

    def exact(self) -> tuple[int, int]:
        return divmod(int(self.table.argmax()), LEVELS - 1)

    def search(
        self, optimizer: Optimizer, budget: int, rng: np.random.Generator
    ) -> tuple[int, int]:
        """The best pair that an optimizer finds, within the box of those that part the image."""
        possible = np.argwhere(self.table >= 0)
        problem = Problem(
            lambda points: -self.table[tuple(points.astype(int).T)],
            possible.min(axis=0).astype(float),
            possible.max(axis=0) + _ALMOST_ONE,
            budget,
            rng,
        )
        optimizer.run(problem)
        if problem.best_value > 0:
            raise InputError(
                "the search found no thresholds that divide it. Use --optimizer exact."
            )
        return int(problem.best_point[0]), int(problem.best_point[1])

    def bright(self, thresholds: tuple[int, int]) -> np.ndarray:
        """The local mean decides, since a pixel that disagrees with it is noise or an edge."""
        return self.local_means > thresholds[1]


def to_levels(data: np.ndarray, distinct: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Any image as uint8, with the value of level 0 and the step from one level to the next.

    An 8-bit picture keeps its levels, also if it was scaled to 16 bits or to 0..1.
    """
    distinct = distinct.astype(float)
    low, span = distinct[0], np.ptp(distinct)
    whole_numbers = not (distinct % 1).any()
    step = 1.0 if span < LEVELS and whole_numbers else np.diff(distinct).min()
    fits = span / step < LEVELS - 0.5
    if not fits:
        step = span / (LEVELS - 1)
    levels = np.nan_to_num(np.clip((data - np.float32(low)) / np.float32(step), 0, LEVELS - 1))
    return np.rint(levels).astype(np.uint8), float(low), float(step)


def _entropies(counts: np.ndarray) -> np.ndarray:
    """By summed-area tables: a quadrant of N pixels has entropy log N − Σ n log n / N."""
    terms = np.stack([counts, counts * np.log(np.maximum(counts, 1))])
    dark = terms.cumsum(1).cumsum(2)[:, :-1, :-1]
    bright = terms[:, ::-1, ::-1].cumsum(1).cumsum(2)[:, ::-1, ::-1][:, 1:, 1:]
    sizes, sums = np.stack([dark, bright], axis=1)
    entropy = (np.log(np.maximum(sizes, 1)) - sums / np.maximum(sizes, 1)).sum(axis=0)
    return np.where(sizes.all(axis=0), np.maximum(entropy, 0), EMPTY_QUADRANT)
