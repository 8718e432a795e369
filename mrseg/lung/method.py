"""The `lung` pipeline, as `mrseg.pipeline` sees it."""

from dataclasses import dataclass

import numpy as np

from mrseg.lung.settings import LungSettings
from mrseg.method import Job, Method, Outcome, Simulation


@dataclass(frozen=True)
class LungMethod(Method, LungSettings):
    def run(self, job: Job) -> Outcome:
        from mrseg.lung.pipeline import segment_lungs

        return segment_lungs(job, self)

    def simulate(self) -> Simulation:
        from mrseg.lung.phantom import simulate_chest

        ct, lungs = simulate_chest(np.random.default_rng(0))
        return Simulation(ct, lungs, "chest_CT", "from ellipsoids and tubes with noise")
