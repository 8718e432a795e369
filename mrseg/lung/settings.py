"""The stages of `lung`. Its pipeline file explains them, and holds the defaults."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from mrseg.method import Job, Method, Outcome, Simulation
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
class LungMethod(Method):
    threshold: LungThresholdSettings
    morphology: MorphologySettings

    def run(self, job: Job) -> Outcome:
        from mrseg.lung.pipeline import segment_lungs

        return segment_lungs(job, self)

    def simulate(self) -> Simulation:
        from mrseg.lung.phantom import simulate_chest

        ct, lungs = simulate_chest(np.random.default_rng(0))
        return Simulation(ct, lungs, "chest_CT", "from ellipsoids and tubes with noise")
