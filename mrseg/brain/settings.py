"""The stages of the brain pipelines. Their pipeline files explain them, and hold the defaults."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from mrseg._runtime.cache import cache_file
from mrseg.brain.scheme import Contrast
from mrseg.errors import InputError
from mrseg.hmrf.settings import FitSettings, HmrfSettings
from mrseg.method import CONTRASTS, Job, Method, Outcome, Simulation, TrainedModel
from mrseg.settings import NonNegative, Range

ATLAS_CACHE = "atlas-2"  # a change to the atlas's preparation needs a new number

Share = Annotated[float, Range(0.0001, 1000)]


@dataclass(frozen=True)
class MaskSettings:
    method: Literal["auto", "extract", "stripped"]


@dataclass(frozen=True)
class PriorSettings:
    atlas: Literal["deformed", "affine", "heads", "always", "never"]
    atlas_weight: NonNegative
    model_weight: NonNegative


@dataclass(frozen=True)
class MixtureSettings(FitSettings):
    contrast: Contrast
    partial_volume: bool
    weights: tuple[Share, Share, Share]

    def __post_init__(self) -> None:
        if self.partial_volume and self.free_weights:
            raise InputError("mixture.free_weights needs mixture.partial_volume=false.")


@dataclass(frozen=True)
class BrainMethod(Method, HmrfSettings):
    exact = "em"
    extras = ("probseg", "mask", "bias", "corrected", "regions", "aseg", "parcels", "mni")

    mixture: MixtureSettings
    mask: MaskSettings
    prior: PriorSettings

    @property
    def labels_structures(self) -> bool:
        """Fitted weights take the atlas's place as the prior, so they too give tissues only."""
        return self.prior.atlas in ("deformed", "affine") and not self.mixture.free_weights

    def check_extras(self, extras: tuple[str, ...], has_model: bool) -> None:
        if {"aseg", "parcels", "mni"} & set(extras) and (has_model or not self.labels_structures):
            raise InputError(
                "aseg, parcels and mni need the brain pipeline with its atlas, and no calibrated "
                "model."
            )

    def check_companions(self, companions: Collection[str], has_model: bool) -> None:
        if set(CONTRASTS) & set(companions) and (has_model or not self.labels_structures):
            raise InputError(
                "a FLAIR or T2 needs the brain pipeline with its atlas, and no calibrated model."
            )

    def warm_up(self) -> None:
        from mrseg.brain.priors.atlas.maps import load_atlas

        if self.labels_structures and not cache_file(ATLAS_CACHE).exists():
            load_atlas()

    def run(self, job: Job) -> Outcome:
        from mrseg.brain.pipeline import segment_brain

        return segment_brain(job, self)

    def load_model(self, path: Path) -> TrainedModel:
        from mrseg.brain.priors.calibration.convention import load_convention

        return load_convention(path)

    def simulate(self) -> Simulation:
        from mrseg.brain.phantom import simulate_template

        return simulate_template()
