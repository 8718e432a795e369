"""What a caller tells the HMRF. The pipeline files explain each setting, and hold the defaults."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from mrseg.settings import Count, NonNegative, Range


class MixedPair(NamedTuple):
    """Two classes that share voxels where they meet."""

    first: int
    second: int | None
    """None stands for what lies outside the mask and gives no signal."""


@dataclass(frozen=True)
class Classes:
    """The K classes to look for, numbered from 0."""

    shares: tuple[float, ...]
    """Each class's prior share of the sites, on any scale."""
    darkest_first: tuple[int, ...]
    """The classes by rising intensity in the first contrast, which names k-means's clusters."""
    uniform: tuple[int, ...]
    """The classes that are equally bright everywhere. The bias field is fitted to these."""
    mixed: tuple[MixedPair, ...] = ()

    @property
    def count(self) -> int:
        return len(self.shares)


@dataclass(frozen=True)
class RegionSettings:
    iterations: Annotated[int, Range(0)]
    size_mm: Annotated[float, Range(1, 50)]
    compactness: NonNegative
    beta: NonNegative


@dataclass(frozen=True)
class VoxelSettings:
    iterations: Count
    beta: NonNegative


@dataclass(frozen=True)
class FitSettings:
    free_weights: bool
    pooling: NonNegative
    evaluations: Annotated[int, Range(100)]


@dataclass(frozen=True)
class BiasSettings:
    method: Literal["polynomial", "n4", "none"]
    degree: Annotated[int, Range(1, 6)]
    ridge: NonNegative


@dataclass(frozen=True)
class HmrfSettings:
    regions: RegionSettings
    voxels: VoxelSettings
    mixture: FitSettings
    bias: BiasSettings
