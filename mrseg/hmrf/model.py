"""The class model: a Gaussian for each class, and blends of two Gaussians where classes meet."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from mrseg.hmrf.settings import MixedPair

BLENDS = 6
"""The number of Gaussians that stand for a mixed pair. Their fractions are spread evenly."""
LOWEST_EXPONENT = -60  # keeps a float32 density above zero


class Components(NamedTuple):
    """What each of the G Gaussians is made of: the K pure classes first, then the blends."""

    signal: np.ndarray
    """(G, K): each class's share of the component's mean."""
    fractions: np.ndarray
    """(G, K): the volume fractions that the component counts as."""
    shares: np.ndarray
    """(G, K + pairs): the component's share of the weight of its class or mixed pair."""
    membership: np.ndarray
    """(K, G): 1 where the class is the one that the component holds most of, which is its label."""
    partners: np.ndarray
    """(G,): the other class in a blend. Any other component has its own."""


class Gaussians(NamedTuple):
    """The K classes in a further contrast."""

    means: np.ndarray
    variances: np.ndarray


@dataclass(frozen=True)
class ClassModel:
    """K classes. Leading axes, if any, run over an optimizer's population."""

    means: np.ndarray
    """(..., K)"""
    variances: np.ndarray
    """(..., K)"""
    weights: np.ndarray
    """(..., K + pairs): the share of the sites that each class and each mixed pair has."""
    mixed: tuple[MixedPair, ...] = ()
    outliers: float = 0
    """A flat density that every label has beside its Gaussians."""
    further: tuple[Gaussians, ...] = ()
    """Within a class the contrasts' noise is independent. Their blends go together."""

    @property
    def components(self) -> Components:
        return _components(self.means.shape[-1], self.mixed)

    @property
    def sigmas(self) -> np.ndarray:
        return np.sqrt(self.variances)

    @property
    def component_means(self) -> np.ndarray:
        return self.means @ self.components.signal.T

    @property
    def component_variances(self) -> np.ndarray:
        return self.variances @ self.components.fractions.T

    @property
    def component_weights(self) -> np.ndarray:
        return self.weights @ self.components.shares.T

    @property
    def label_weights(self) -> np.ndarray:
        """(..., K): the share of the sites that has each label, blends included."""
        return self.component_weights @ self.components.membership.T

    def densities(self, intensities: np.ndarray, *further: np.ndarray) -> np.ndarray:
        """Each component's weighted density at `intensities` `(n,)`, as `(..., G, n)`.

        `further` has the same sites in each further contrast. Where one is NaN, it has no say.
        """
        dtype, variances = intensities.dtype, self.component_variances
        exponents = _exponents(intensities, self.component_means, variances)
        heights = (self.component_weights / np.sqrt(2 * np.pi * variances))[..., None].astype(dtype)
        for values, gaussians in zip(further, self.further, strict=True):
            seen, variances = np.isfinite(values), self.components.fractions @ gaussians.variances
            means = self.components.signal @ gaussians.means
            np.add(exponents, _exponents(values, means, variances), out=exponents, where=seen)
            heights = heights / np.where(
                seen, np.sqrt(2 * np.pi * variances, dtype=dtype)[:, None], 1
            )
        densities = np.exp(np.maximum(exponents, LOWEST_EXPONENT, out=exponents), out=exponents)
        densities *= heights
        return densities

    def costs(
        self, shares: np.ndarray, intensities: np.ndarray, *further: np.ndarray
    ) -> np.ndarray:
        """−log(share × p(intensities | label)), as `(n, K)`."""
        joint = self.components.membership @ self.guarded_densities(intensities, *further)
        joint *= (shares / self.label_weights)[:, None]
        return -np.log(joint).T.astype(np.float32, order="C")

    def guarded_densities(self, intensities: np.ndarray, *further: np.ndarray) -> np.ndarray:
        """`densities` to label by. Far from all means the widest Gaussian must not win."""
        if not self.outliers:
            return self.densities(
                np.clip(intensities, self.means.min(), self.means.max()), *further
            )
        densities = self.densities(intensities, *further)
        densities[: len(self.means)] += self.outliers * self.label_weights[:, None]
        return densities


def _exponents(values: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """−(value − mean)² / 2σ², as `(..., G, n)` and in the type of `values`."""
    squares = values - means[..., None].astype(values.dtype)
    squares *= squares
    squares *= (-0.5 / variances[..., None]).astype(values.dtype)
    return squares


@cache
def _components(class_count: int, mixed: tuple[MixedPair, ...]) -> Components:
    pure = np.eye(class_count)
    steps = (np.arange(BLENDS)[:, None] + 0.5) / BLENDS
    groups = list(pure[:, None])
    for first, second in mixed:
        if second is None:
            # A voxel that is mostly outside the mask's edge is not in the mask.
            groups.append(steps[BLENDS // 2 :] * pure[first])
        else:
            groups.append((1 - steps) * pure[first] + steps * pure[second])
    signal = np.vstack(groups)
    fractions = signal / signal.sum(axis=1, keepdims=True)
    in_group = np.repeat(np.eye(len(groups)), [len(group) for group in groups], axis=0)
    membership = pure[:, fractions.argmax(axis=1)]
    partners = np.where(fractions > 0, fractions, np.inf).argmin(axis=1)
    return Components(signal, fractions, in_group / in_group.sum(axis=0), membership, partners)
