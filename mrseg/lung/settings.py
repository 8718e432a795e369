"""The stages of `lung`. Its pipeline file explains them, and holds the defaults."""

from dataclasses import dataclass
from typing import Annotated, Literal

from mrseg.settings import Range
from mrseg.threshold.settings import SearchSettings


@dataclass(frozen=True)
class LungThresholdSettings(SearchSettings):
    criterion: Literal["otsu", "minimum-error", "entropy"]
    haze: Annotated[float, Range(0, 0.9)]


@dataclass(frozen=True)
class MorphologySettings:
    closing_mm: Annotated[float, Range(0, 50)]


@dataclass(frozen=True)
class LungSettings:
    threshold: LungThresholdSettings
    morphology: MorphologySettings
