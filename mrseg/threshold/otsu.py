"""Otsu's criterion (1979) for any number of thresholds: the variance between the classes.

A cut is the number of levels below a threshold.
"""

import numpy as np

from mrseg.errors import InputError
from mrseg.optimize import Optimizer, Problem
from mrseg.threshold.histogram import Histogram

_ROUNDING_MARGIN = 0.49  # A point this far beyond the first or last cut still rounds to it.
_SMALLEST_SHARE = 1e-300  # An empty class then scores 0, and is not divided by zero.


class Otsu:
    def __init__(self, histogram: Histogram, count: int) -> None:
        self._count, self._levels = count, len(histogram.counts)
        if count >= self._levels:
            raise InputError(
                f"it has {self._levels} grey levels, too few for {count} thresholds. "
                f"Use --set threshold.count={self._levels - 1} or fewer."
            )
        shares = histogram.counts / histogram.counts.sum()
        self._share = np.append(0, np.cumsum(shares))
        deviations = histogram.means - shares @ histogram.means
        self._moment = np.append(0, np.cumsum(shares * deviations))

    def variance(self, cuts: np.ndarray) -> np.ndarray:
        """Between the classes, for rising `cuts` `(..., count)`."""
        edges = np.zeros((*cuts.shape[:-1], self._count + 2), int)
        edges[..., 1:-1], edges[..., -1] = cuts, self._levels
        return self._term(edges[..., :-1], edges[..., 1:]).sum(axis=-1)

    def exact(self) -> np.ndarray:
        """The best cuts, by dynamic programming."""
        best, choices = self._term(np.zeros(1, int), np.arange(self._levels + 1)), []
        for classes in range(1, self._count + 1):
            best, last_cut = self._add_class(best, classes)
            choices.append(last_cut)
        cuts = [self._levels]
        for last_cut in reversed(choices):
            cuts.append(last_cut[cuts[-1]])
        return np.array(cuts[:0:-1])

    def search(self, optimizer: Optimizer, budget: int, rng: np.random.Generator) -> np.ndarray:
        """The best cuts that an optimizer finds."""
        ranks = np.arange(self._count)

        def cuts(points: np.ndarray) -> np.ndarray:
            # Adding the ranks keeps cuts apart, so that no class is empty.
            return np.rint(np.sort(points)).astype(int) + ranks

        lower = np.full(self._count, 1 - _ROUNDING_MARGIN)
        upper = np.full(self._count, self._levels - self._count + _ROUNDING_MARGIN)
        problem = Problem(lambda points: -self.variance(cuts(points)), lower, upper, budget, rng)
        optimizer.run(problem)
        return cuts(problem.best_point)

    def _term(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """What the class of the levels from `start` up to `stop` adds to the variance."""
        share = np.maximum(self._share[stop] - self._share[start], _SMALLEST_SHARE)
        return (self._moment[stop] - self._moment[start]) ** 2 / share

    def _add_class(self, before: np.ndarray, classes: int) -> tuple[np.ndarray, np.ndarray]:
        """For each end: the best score with one class more than `classes`, and its last cut.

        The best last cut never falls as the end rises. So each round solves the ends half way
        between those that are solved, and looks only between their cuts: L log L steps in all.
        """
        best = np.full(self._levels + 1, -np.inf)
        step = 1 << self._levels.bit_length()
        cut = np.full(2 * step + 1, self._levels)
        cut[: classes + 1] = classes
        while step := step // 2:
            ends = np.arange(step, self._levels + 1, 2 * step)
            ends = ends[ends > classes]
            first = cut[ends - step]
            counts = np.minimum(cut[ends + step], ends - 1) - first + 1
            # The candidate cuts of all the ends lie in one array, each end's from its start on.
            starts = np.cumsum(counts) - counts
            end_index = np.repeat(np.arange(len(ends)), counts)
            candidates = np.arange(len(end_index)) + (first - starts)[end_index]
            scores = before[candidates] + self._term(candidates, ends[end_index])
            best[ends] = np.maximum.reduceat(scores, starts)
            # Of the cuts that tie for the best score, the lowest is taken.
            winners = np.where(scores == best[ends][end_index], candidates, self._levels)
            cut[ends] = np.minimum.reduceat(winners, starts)
        return best, cut
