"""The sites of the Markov random field: first regions, then voxels."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrseg.hmrf.bias import BiasEstimator, Samples
from mrseg.hmrf.field import BiasField
from mrseg.hmrf.icm import Graph, Lattice
from mrseg.hmrf.priors import Strata, group_means, stratify
from mrseg.hmrf.regions import adjacency
from mrseg.hmrf.settings import HmrfSettings
from mrseg.hmrf.slic import slic

SAMPLES = 40_000


@dataclass(frozen=True)
class Sites(ABC):
    """All that is known of n sites before the HMRF runs."""

    intensities: np.ndarray
    """(n,), uncorrected."""
    sizes: np.ndarray | None
    """(n,), in voxels, unless each is one voxel."""
    neighbours: Graph | Lattice
    beta: float
    sampled: np.ndarray
    """The sites that `bias` is fitted to."""
    bias: BiasEstimator
    costs: np.ndarray | None
    """(n, K): what each label costs whatever the intensity, beside its `prior`."""
    prior: np.ndarray | None
    strata: Strata | None

    @abstractmethod
    def corrected(self, field: BiasField) -> np.ndarray:
        """The intensities without `field`."""


@dataclass(frozen=True)
class Voxels(Sites):
    """The voxels of a mask, in C order."""

    neighbours: Lattice
    mask: np.ndarray

    @cached_property
    def sampled_prior(self) -> np.ndarray | None:
        return None if self.prior is None else self.prior.take(self.sampled, 0)

    def corrected(self, field: BiasField) -> np.ndarray:
        factors = field.in_mask(self.mask)
        return np.divide(self.intensities, factors, out=factors)


@dataclass(frozen=True)
class Regions(Sites):
    """Supervoxels. Each has the mean intensity of its voxels, and counts by its size."""

    of_voxels: np.ndarray
    """The region of each voxel of the mask."""

    def corrected(self, field: BiasField) -> np.ndarray:
        return self.intensities / field.at(self.bias.samples.positions)


def voxel_sites(
    image: np.ndarray,
    mask: np.ndarray,
    spacing: np.ndarray,
    settings: HmrfSettings,
    prior: np.ndarray | None,
    label_costs: np.ndarray | None,
) -> Voxels:
    intensities = image[mask]
    samples, sampled = sample_voxels(intensities, mask)
    return Voxels(
        intensities=intensities,
        sizes=None,
        neighbours=Lattice.of(mask, spacing),
        beta=settings.voxels.beta,
        sampled=sampled,
        bias=BiasEstimator(samples, mask.shape, spacing, settings.bias),
        costs=label_costs,
        prior=prior,
        strata=None if prior is None else stratify(prior),
        mask=mask,
    )


def region_sites(
    image: np.ndarray,
    mask: np.ndarray,
    spacing: np.ndarray,
    settings: HmrfSettings,
    prior: np.ndarray | None,
) -> Regions:
    size_mm, compactness = settings.regions.size_mm, settings.regions.compactness
    ids, centres = slic(image, mask, spacing, size_mm, compactness)
    of_voxels, intensities = ids[mask], centres.intensities
    if prior is not None:
        prior = group_means(prior, of_voxels)
    samples = Samples(centres.positions, intensities, centres.sizes)
    return Regions(
        intensities=intensities,
        sizes=centres.sizes,
        neighbours=adjacency(ids, spacing),
        beta=settings.regions.beta,
        sampled=np.arange(len(intensities)),
        bias=BiasEstimator(samples, mask.shape, spacing, settings.bias),
        costs=None,
        prior=prior,
        strata=None if prior is None else stratify(prior),
        of_voxels=of_voxels,
    )


def sample_voxels(intensities: np.ndarray, mask: np.ndarray) -> tuple[Samples, np.ndarray]:
    """Voxels spread evenly over a mask with `intensities` `(n,)`, and their numbers in it."""
    sampled = np.arange(min(len(intensities), SAMPLES))
    if len(intensities) > SAMPLES:
        # Steps of the golden ratio are uneven, so the samples cannot line up with the grid's rows.
        spread = np.sort(sampled * (np.sqrt(5) - 1) / 2 % 1)
        sampled = (spread * len(intensities)).astype(int)
    positions = np.column_stack(np.unravel_index(np.flatnonzero(mask)[sampled], mask.shape))
    return Samples(positions, intensities[sampled], np.ones(len(sampled))), sampled
