"""The class model: a Gaussian for each class, and blends of two Gaussians where classes meet."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from mrseg.hmrf import matrices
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


@dataclass(frozen=True)
class ClassModel:
    """K classes over C contrasts. Leading axes, if any, run over an optimizer's population."""

    means: np.ndarray
    """(..., K, C)"""
    covariances: np.ndarray
    """(..., K, C, C)"""
    weights: np.ndarray
    """(..., K + pairs): the share of the sites that each class and each mixed pair has."""
    mixed: tuple[MixedPair, ...] = ()
    outliers: float = 0
    """A flat density that every label has beside its Gaussians."""

    @property
    def components(self) -> Components:
        return _components(self.means.shape[-2], self.mixed)

    @property
    def sigmas(self) -> np.ndarray:
        """(..., K, C)"""
        return matrices.standard_deviations(self.covariances)

    @property
    def component_means(self) -> np.ndarray:
        return self.components.signal @ self.means

    @property
    def component_covariances(self) -> np.ndarray:
        return matrices.weighted_sums(self.components.fractions, self.covariances)

    @property
    def component_weights(self) -> np.ndarray:
        return self.weights @ self.components.shares.T

    @property
    def label_weights(self) -> np.ndarray:
        """(..., K): the share of the sites that has each label, blends included."""
        return self.component_weights @ self.components.membership.T

    def marginal(self, contrasts: np.ndarray) -> "ClassModel":
        """The model of those contrasts alone that are true in a mask `(C,)`."""
        covariances = self.covariances[..., contrasts, :][..., contrasts]
        return replace(self, means=self.means[..., contrasts], covariances=covariances)

    def densities(self, intensities: np.ndarray) -> np.ndarray:
        """Each component's weighted density at `intensities` `(n, C)`, as `(..., G, n)`."""
        dtype, contrasts = intensities.dtype, range(intensities.shape[1])
        means, covariances = self.component_means.astype(dtype), self.component_covariances
        precisions = matrices.power(covariances, -1)
        offsets = [intensities[:, c] - means[..., c, None] for c in contrasts]

        def quadratic_term(row: int, column: int) -> np.ndarray:
            term = offsets[row] * offsets[column]
            factor = -0.5 if row == column else -1.0
            term *= (factor * precisions[..., row, column, None]).astype(dtype)
            return term

        terms = (quadratic_term(*pair) for pair in combinations_with_replacement(contrasts, 2))
        density = sum(terms, start=next(terms))
        np.exp(np.maximum(density, LOWEST_EXPONENT, out=density), out=density)
        heights = self.component_weights / np.sqrt(matrices.determinant(2 * np.pi * covariances))
        density *= heights[..., None].astype(dtype)
        return density

    def costs(self, intensities: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """−log(share × p(intensity | label)) for `intensities` `(n, C)`, as `(n, K)`."""
        joint = self.components.membership @ self.guarded_densities(intensities)
        joint *= (shares / self.label_weights)[:, None]
        return -np.log(joint).T.astype(np.float32, order="C")

    def guarded_densities(self, intensities: np.ndarray) -> np.ndarray:
        """`densities` to label by. Far from all means the widest Gaussian must not win."""
        if not self.outliers:
            lowest, highest = self.means.min(axis=0), self.means.max(axis=0)
            return self.densities(np.clip(intensities, lowest, highest))
        densities = self.densities(intensities)
        densities[: len(self.means)] += self.outliers * self.label_weights[:, None]
        return densities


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
