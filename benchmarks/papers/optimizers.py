"""Every optimizer in the HMRF on IBSR, and what an evaluation costs beside SciPy's."""

import time
from typing import Any

import numpy as np
from common import TISSUE_COLUMNS, ibsr_scans, percents, publish
from scipy.optimize import differential_evolution

import mrseg
from mrseg.optimize.registry import BUILT_IN


def in_the_hmrf() -> None:
    scans = [[mrseg.load(path) for path in paths] for paths in ibsr_scans().values()]
    variants: dict[str, dict[str, Any]] = {
        f"`{n}`": {"optimizer.name": n} for n in [*BUILT_IN, "em"]
    }
    variants["`csa` (HMRF-CSA; published 82.95)"] = variants.pop("`csa`")
    variants["GA-GMM (published 74.97)"] = {
        "optimizer.name": "ga",
        "voxels.beta": 0,
        "regions.iterations": 0,
    }
    mrseg.segment(scans[0][0], pipeline="brain-ibsr")  # loads the kernels
    rows: dict[str, list[list[float]]] = {name: [] for name in variants}
    for image, reference in scans:  # taking turns, so that a change in load touches all alike
        for name, settings in variants.items():
            result = mrseg.segment(
                image, pipeline="brain-ibsr", reference=reference, settings=settings
            )
            rows[name].append([*percents(result.scores), result.seconds["hmrf"]])
    means = {name: np.mean(values, axis=0) for name, values in rows.items()}
    usual = means["`csa-de-eda`"][4]
    header = ["Optimizer", *TISSUE_COLUMNS, "HMRF seconds", "Time, relative"]
    publish("hmrf-optimizers", header, ([name, *m, m[4] / usual] for name, m in means.items()))


def microseconds(name: str, dimension: int) -> float:
    evaluations, bounds = 0, [(-5, 5)] * dimension

    def rippled(columns: np.ndarray) -> np.ndarray:
        nonlocal evaluations
        evaluations += columns.shape[1]
        return (columns**2).sum(axis=0) + np.sin(evaluations)  # never lets a search converge

    start = time.process_time()
    if name == "scipy":
        options = {"polish": False, "tol": 0, "atol": -1, "updating": "deferred", "rng": 0}
        differential_evolution(rippled, bounds, maxiter=300, vectorized=True, **options)
    else:
        mrseg.minimize(rippled, bounds, name, budget=50_000, vectorized=True)
    return 1e6 * (time.process_time() - start) / evaluations


def overhead() -> None:
    rows = []
    for dimension in (5, 30):
        names = ("scipy", "csa-de-eda", "de")
        costs = np.median([[microseconds(n, dimension) for n in names] for _ in range(5)], axis=0)
        rows.append([dimension, *(costs[1:] / costs[0]), costs[0]])
    publish("overhead", ["Dimensions", "`csa-de-eda` / SciPy", "`de` / SciPy", "SciPy, µs"], rows)


if __name__ == "__main__":
    overhead()
    in_the_hmrf()
