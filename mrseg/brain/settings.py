"""The settings of each stage. The pipeline files explain them, and hold the defaults."""

from dataclasses import dataclass
from typing import Annotated, Literal

from mrseg.contrasts import AUTO, image_contrasts
from mrseg.errors import InputError, unknown
from mrseg.hmrf.settings import FitSettings, HmrfSettings
from mrseg.settings import NonNegative, Range

MixtureWeight = Annotated[float, Range(0.0001, 1000)]


@dataclass(frozen=True)
class MaskSettings:
    method: Literal["auto", "heads", "extract", "stripped"]


@dataclass(frozen=True)
class PriorSettings:
    atlas: Literal["deformed", "affine", "heads", "always", "never"]
    atlas_weight: NonNegative
    model_weight: NonNegative
    network: bool = True


@dataclass(frozen=True)
class FocalSettings:
    find: bool


@dataclass(frozen=True)
class LabelSettings:
    convention: Literal["anatomy", "ibsr"]


@dataclass(frozen=True)
class MixtureSettings(FitSettings):
    contrast: str
    partial_volume: bool
    weights: tuple[MixtureWeight, MixtureWeight, MixtureWeight]

    def __post_init__(self) -> None:
        if self.contrast not in (known := [AUTO, *image_contrasts()]):
            raise unknown("mixture.contrast", self.contrast, known)
        if self.partial_volume and self.free_weights:
            raise InputError("mixture.free_weights needs mixture.partial_volume=false.")


@dataclass(frozen=True)
class BrainSettings(HmrfSettings):
    mixture: MixtureSettings
    mask: MaskSettings
    prior: PriorSettings
    focal: FocalSettings
    labels: LabelSettings

    @property
    def declared_contrast(self) -> str | None:
        """None if each scan's contrast is to be found from its image."""
        return None if self.mixture.contrast == AUTO else self.mixture.contrast

    @property
    def labels_structures(self) -> bool:
        """Whether the atlas is the prior. Free mixture weights replace it, giving only tissues."""
        return self.prior.atlas in ("deformed", "affine") and not self.mixture.free_weights
