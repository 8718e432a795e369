"""The settings of each stage. The pipeline files explain them, and hold the defaults."""

from dataclasses import dataclass
from typing import Annotated, Literal

from mrseg.contrasts import Contrast, main_contrast
from mrseg.errors import InputError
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
        main_contrast(self.contrast, "mixture.contrast")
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
    def contrast(self) -> Contrast:
        return main_contrast(self.mixture.contrast)

    @property
    def labels_structures(self) -> bool:
        """Whether the atlas is the prior. Free mixture weights replace it, giving only tissues."""
        return self.prior.atlas in ("deformed", "affine") and not self.mixture.free_weights
