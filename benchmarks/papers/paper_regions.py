"""Table 7 of Li, Xia and Sahli (2019): when does the region stage help `brain-ibsr`?

Each condition runs on ten IBSR scans, with 5 iterations on regions and 10 on voxels, and with 15 on
voxels alone. So both sides have the same number of evaluations.
"""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import numpy as np
from common import ibsr_scans, percents, publish
from experiments import figure, resumed

import mrseg
from mrseg.brain import phantom
from mrseg.evaluation.paired import wilcoxon_p
from mrseg.hmrf.kmeans import kmeans, nearest_centre
from mrseg.hmrf.sites import Sites
from mrseg.optimize import Problem
from mrseg.optimize.csa_de_eda import CsaDeEda
from mrseg.optimize.registry import BUILT_IN

ONE_GENERATION = {"mixture.evaluations": 50 + 50 * 2 + 5}  # N again, αN clones and rN edits
WM_PERCENTILE = 85  # of the brain's intensities


@dataclass(frozen=True)
class Condition:
    settings: dict[str, Any] = field(default_factory=dict)
    noise: float = 0  # Rician, as a share of white matter's intensity
    shading: float = 0  # the range of a smooth field, as a share of the intensity
    voxel_iterations: int = 10
    random_start: bool = False
    kmeans_labels: bool = False


CONDITIONS = {
    "Unaltered scans": Condition(),
    "Starting from k-means labels": Condition(kmeans_labels=True),
    "5 iterations on supervoxels and 1 on voxels, against 6 on voxels": Condition(
        voxel_iterations=1
    ),
    "One generation in each iteration": Condition(ONE_GENERATION),
    "The same, from random Gaussians and k-means labels": Condition(
        ONE_GENERATION, random_start=True, kmeans_labels=True
    ),
    "Noise of 10%": Condition(noise=0.1),
    "Noise of 20%": Condition(noise=0.2),
    "The same, with β 1 in place of 0.3 on voxels": Condition({"voxels.beta": 1}, noise=0.2),
    "Noise of 30%": Condition(noise=0.3),
    "A bias field of 40%": Condition(shading=0.4),
    "A bias field of 80%": Condition(shading=0.8),
}


@dataclass
class FromRandomGaussians(CsaDeEda):
    """Algorithm 1 to the letter: one population, random at first, lives through all iterations."""

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        is_first = len(guesses) == 1  # the Gaussians of k-means
        super().start(problem, guesses[:0] if is_first else guesses)

    def kept(self) -> np.ndarray:
        return self.points[self.values.argsort()[1:]]


def kmeans_labels(sites: Sites) -> np.ndarray:
    centres = kmeans(sites.intensities, 3)
    return nearest_centre(sites.intensities, centres).astype(np.uint8)


def degraded(scan: mrseg.Volume, condition: Condition, rng: np.random.Generator) -> mrseg.Volume:
    brain, values = scan.data != 0, scan.data.astype(np.float32)
    sigma = condition.noise * np.percentile(values[brain], WM_PERCENTILE)
    if condition.shading:
        values = values * phantom.smooth_field(brain, condition.shading, rng)
    real, imaginary = rng.normal(0, sigma, (2, np.count_nonzero(brain)))
    values[brain] = np.hypot(values[brain] + real, imaginary)
    return scan.with_data(values)


def both_ways(subject: str, seed: int, condition: Condition) -> list[list[float]]:
    """The accuracy and CSF's Dice, with regions and without."""
    scan, reference = (mrseg.load(path) for path in ibsr_scans()[subject])
    scan, sides = degraded(scan, condition, np.random.default_rng(seed)), []
    with ExitStack() as patches:  # Neither start is a setting of mrseg.
        if condition.random_start:
            patches.enter_context(patch.dict(BUILT_IN, {"csa-de-eda": FromRandomGaussians}))
        if condition.kmeans_labels:
            patches.enter_context(patch("mrseg.hmrf.algorithm._unlabelled", kmeans_labels))
        for on_regions in (5, 0):
            settings = condition.settings | {
                "regions.iterations": on_regions,
                "voxels.iterations": condition.voxel_iterations + 5 - on_regions,
            }
            options = {"reference": reference, "settings": settings, "seed": seed, "threads": 1}
            result = mrseg.segment(scan, pipeline="brain-ibsr", **options)
            sides.append(percents(result.scores)[:2])
    return sides


if __name__ == "__main__":
    subjects, rows = list(ibsr_scans()), []
    tasks = {
        f"{subject} {condition}": (subject, seed, condition)
        for condition in CONDITIONS.values()
        for seed, subject in enumerate(subjects)
    }
    results = np.reshape(resumed("regions", both_ways, tasks), (len(CONDITIONS), -1, 2, 2))
    for name, result in zip(CONDITIONS, results, strict=True):
        gains, (regions, voxels) = result[:, 0, 0] - result[:, 1, 0], result.mean(axis=0)
        gain, p = f"{gains.mean():+.2f}".replace("-", "−"), figure(wilcoxon_p(gains), 2)
        csf = f"{regions[1]:.0f}, {voxels[1]:.0f}"
        rows.append([name, regions[0], voxels[0], gain, p, csf])
    header = [
        "Accuracy, %",
        "With supervoxels",
        "Without",
        "Gain",
        "p",
        "Dice of CSF: with, without",
    ]
    publish("regions", header, rows)
