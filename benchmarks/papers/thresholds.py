"""`multilevel` and `lena` on five standard pictures."""

from timeit import repeat

import numpy as np
from common import data, publish
from skimage.filters import threshold_multiotsu

import mrseg
from mrseg.optimize.registry import make_optimizer
from mrseg.threshold.histogram import histogram
from mrseg.threshold.otsu import Otsu

NAMES = ("avion", "house", "lena", "peppers", "pirate")
PICTURES = {name: mrseg.load(data(f"pictures/{name}.png")) for name in NAMES}
OPTIMIZERS = ("harfo", "arfo", "abc", "pso", "ccga")
# Mean and standard deviation in Table 4 of Sui and others (2020).
PUBLISHED = {
    ("cde", "persistent"): "14.33 ± 0.030",
    ("pcde", "persistent"): "14.35 ± 0.002",
    ("cde", "non-persistent"): "14.23 ± 0.067",
    ("pcde", "non-persistent"): "14.35 ± 0.008",
}


def exact(picture: mrseg.Volume, count: int) -> list[int]:
    settings = {"threshold.count": count}
    return mrseg.segment(picture, pipeline="multilevel", settings=settings).details["thresholds"]


def against_exhaustive_search() -> None:
    rows = []
    for name, picture in PICTURES.items():
        differences = []
        for count in (2, 3, 4):
            ours, theirs = (
                exact(picture, count),
                threshold_multiotsu(picture.data, count + 1).tolist(),
            )
            if ours != theirs:
                lead = variance(picture.data, ours) - variance(picture.data, theirs)
                differences.append(f"at {count} it gives {theirs}, a variance {lead:.4f} lower")
        searches = (
            lambda p=picture: threshold_multiotsu(p.data, 5),
            lambda p=picture: Otsu(histogram(p.data), 4).exact(),
            lambda p=picture: exact(p, 4),
        )
        slow, *fast = (
            min(repeat(f, number=1, repeat=n)) for f, n in zip(searches, (2, 20, 20), strict=True)
        )
        rows.append(
            [
                name,
                str(ours),
                "; ".join(differences) or "the same",
                *(round(slow / t) for t in fast),
            ]
        )
    header = ["Picture", "Four thresholds", "scikit-image at 2, 3 and 4", "Times faster at 4"]
    publish("otsu", [*header, "With all of `segment`"], rows)


def variance(pixels: np.ndarray, thresholds: list[int]) -> float:
    """Between the classes, straight from the pixels."""
    classes = np.digitize(pixels.ravel(), thresholds, right=True)
    return float((np.bincount(classes, pixels.ravel()) / np.bincount(classes))[classes].var())


def heuristics() -> None:
    rows = []
    for name, picture in PICTURES.items():
        for count in (2, 3, 4, 5, 7, 9):
            otsu = Otsu(histogram(picture.data), count)
            best, gaps = float(otsu.variance(otsu.exact())), []
            for optimizer in map(make_optimizer, OPTIMIZERS):
                found = [otsu.search(optimizer, 10_000, np.random.default_rng(s)) for s in range(5)]
                gaps.append(f"{(best - otsu.variance(np.array(found))).mean():.3f}")
            rows.append([name, count, best, *gaps])
    publish("otsu-heuristics", ["Picture", "Thresholds", "Exact", *OPTIMIZERS], rows)


def entropy() -> None:
    rows = []
    for (name, elitism), published in PUBLISHED.items():
        options = {
            "pipeline": "lena",
            "optimizer": name,
            "settings": {"optimizer.elitism": elitism},
        }
        runs = [mrseg.segment(PICTURES["lena"], seed=seed, **options).details for seed in range(20)]
        values = np.array([run["entropy"] for run in runs])
        good = sum(run["entropy"] >= 14.35 and run["gap"] <= 0.01 for run in runs)
        rows.append(
            [
                f"`{name}`, {elitism}",
                f"{values.mean():.3f} ± {values.std():.3f}",
                published,
                f"{good} of 20",
            ]
        )
    rows.append(["exact", f"{runs[0]['exact_optimum']:.3f}", "", ""])
    publish("lena", ["Search", "Entropy", "Published", "At least 14.35, and within 0.01"], rows)


if __name__ == "__main__":
    against_exhaustive_search()
    entropy()
    heuristics()
