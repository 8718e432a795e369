"""What a caller tells the HMRF. The pipeline files explain each setting, and hold the defaults."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from mrseg.settings import Count, NonNegative, Range


class MixedPair(NamedTuple):
    """Two classes that share voxels where they meet."""

    first: int
    second: int | None
    """None stands for what lies outside the mask and gives no signal."""


class Follower(NamedTuple):
    """A class that is too small to search for. It follows the others, in closed form.

    Its mean is kept between two weighted sums of the searched classes' means. Each has a weight for
    each of those classes. So a class that has few sites, or none, cannot take another's.
    """

    one_end: tuple[float, ...]
    other_end: tuple[float, ...]


class ThinClass(NamedTuple):
    """A class that lies as a thin sheet between two others. Blur leaves little of it pure."""

    sheet: int
    thick_side: int
    """A class that is thick enough for its variance to be that of the noise."""
    other_side: int


@dataclass(frozen=True)
class Classes:
    """The K classes to look for, numbered from 0."""

    shares: tuple[float, ...]
    """Each class's prior share of the sites, on any scale."""
    darkest_first: tuple[int, ...] | None
    """The classes by rising intensity, which names k-means's clusters.

    With None, each class starts from the sites where its prior is highest.
    """
    uniform: tuple[int, ...]
    """The classes that are equally bright everywhere. The bias field is fitted to these."""
    mixed: tuple[MixedPair, ...] = ()
    followers: tuple[Follower, ...] = ()
    """The last classes. The optimizer searches only those before them."""
    outliers: float = 0
    """The density of intensities that belong to no class. Prior and neighbours label those."""

    settled: float = 0
    """The voxel stage ends early once an iteration changes a smaller share of the labels."""
    thin: ThinClass | None = None
    """Its variance shows how blurred the image is, and its mean is corrected for that."""

    @property
    def count(self) -> int:
        return len(self.shares)

    @property
    def searched(self) -> int:
        """The number of classes, from the first, that the optimizer searches."""
        return self.count - len(self.followers)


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
    local_mm: NonNegative = 0


@dataclass(frozen=True)
class HmrfSettings:
    regions: RegionSettings
    voxels: VoxelSettings
    mixture: FitSettings
    bias: BiasSettings
