"""`batch --longitudinal` beside separate runs: on rescans, on known changes, and in time."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from common import MRSEG, data, measure, publish
from known_changes import (
    labelled_brain,
    labelled_head,
    shrunken,
    turned_and_shaded,
    with_less_of,
    with_smaller,
)
from scipy import stats
from structures import RESCANS, file
from thinning import Head

import mrseg
from mrseg.structures import SIDES, numbers_of

BRAIN, PAIRED = ("GM", "WM"), ("Thalamus", "Caudate", "Putamen")
FIVE = [
    *([f"{side}-{name}" for side in SIDES] for name in PAIRED),
    ["Left-Hippocampus"],
    ["Right-Hippocampus"],
]
SHRUNK = ("Left-Hippocampus", "Right-Thalamus", "Left-Caudate", "Right-Putamen")
LARGE = [*(f"{side}-{name}" for name in (*PAIRED, "Hippocampus") for side in SIDES), *BRAIN]
LOSSES = (0.01, 0.05, 0.1)
YEARLY_LOSS, SLOWING, SPREADS = 0.02, 0.25, (0, 0.01)
WAYS = ("Separately", "`--longitudinal`")
Scan = Path | mrseg.Volume


class Study:
    """People with two or more visits each, which are measured in both ways."""

    def __init__(self, pairs: Mapping[str, tuple[Scan, ...]], folder: Path) -> None:
        paths: dict[int, Path] = {}
        for scan in (scan for pair in pairs.values() for scan in pair if id(scan) not in paths):
            paths[id(scan)] = (
                scan.absolute() if isinstance(scan, Path) else folder / f"{len(paths)}.nii"
            )
            if isinstance(scan, mrseg.Volume):
                scan.with_data(scan.data.astype(np.float32)).to_nibabel().to_filename(
                    paths[id(scan)]
                )
        visits = [
            (f"p{number}", v, paths[id(scan)])
            for number, pair in enumerate(pairs.values())
            for v, scan in enumerate(pair)
        ]
        table = pd.DataFrame(visits, columns=["subject", "session", "image"])
        table.to_csv(folder / "visits.csv", index=False)
        pd.DataFrame(enumerate(paths.values()), columns=["subject", "image"]).to_csv(
            folder / "scans.csv", index=False
        )
        alone = mrseg.batch(folder / "scans.csv", folder / "alone").set_index("image")
        together = mrseg.batch(folder / "visits.csv", folder / "together", longitudinal=True)
        self._first_rows = dict(zip(pairs, np.flatnonzero(table["session"] == 0), strict=True))
        self._tables = alone.loc[together["image"]], together

    def ml(self, name: str, regions: list[str] | tuple[str, ...]) -> np.ndarray:
        """`(ways, 2)`: at the first two visits."""
        columns, first = [f"volume_{region}_ml" for region in regions], self._first_rows[name]
        return np.array(
            [table[columns].to_numpy()[first : first + 2].sum(axis=1) for table in self._tables]
        )

    def change(self, name: str, regions: list[str] | tuple[str, ...]) -> np.ndarray:
        """In each way, as a share."""
        before, after = self.ml(name, regions).T
        return after / before - 1


def make_pairs() -> tuple[dict[str, tuple[Scan, Scan]], dict[str, list[float]]]:
    """And the truth of those that have changed: as shares, or for a loss to CSF in ml."""
    pairs: dict[str, tuple[Scan, Scan]] = {}
    truths = {}
    for first, second in RESCANS:
        before, after = (file("miccai2012", name, "T1w") for name in (first, second))
        head = labelled_brain(after, file("miccai2012", second, "aseg"))
        numbers = [numbers_of(name.partition("-")[2])[name.startswith("Right")] for name in SHRUNK]
        pairs[first] = before, after
        for loss in LOSSES:
            scan, truths[f"{first}-{loss}"] = with_smaller(head, numbers, loss)
            pairs[f"{first}-{loss}"] = before, scan
        scan, lost_ml = with_less_of(head, numbers[0], 0.15)
        pairs[f"{first}-eroded"], truths[f"{first}-eroded"] = (before, scan), [lost_ml]
    pairs["reversed"] = after, before
    pairs["turned"] = after, turned_and_shaded(head.scan, 5, order=3)
    pairs["blurred"] = after, turned_and_shaded(head.scan, 5, order=1)

    whole = mrseg.load(data("freesurfer/sub-0001_orig.mgz")).upright()
    turned = turned_and_shaded(whole, 5, order=3)
    pairs["drifted"] = (
        whole,
        mrseg.Volume(turned.data, turned.affine @ np.diag([1.01, 1.005, 1, 1])),
    )
    elderly = labelled_head(data("wholehead"), "sub-02")
    control = shrunken(elderly, 1)
    pairs |= {f"brain-{loss}": (control, shrunken(elderly, 1 - loss)) for loss in LOSSES}
    drawn = Head(data("labelmaps/training_seg_05.nii.gz"))
    pairs["thinned"] = drawn.scan(0, seed=0), drawn.scan(0.2, seed=1)
    truths["thinned"] = [drawn.lost_ml(0.2)]
    return pairs, truths


def rescan_changes(study: Study, regions: list[list[str]] | list[tuple[str, ...]]) -> np.ndarray:
    """`(differences, ways)`"""
    return np.array([study.change(first, each) for first, _ in RESCANS for each in regions])


def without_change(study: Study) -> Iterator[list[object]]:
    title = "Real rescans, mean of two people"
    yield [
        title,
        "Mean of thalamus, caudate, putamen, left and right hippocampus",
        *100 * abs(rescan_changes(study, FIVE)).mean(axis=0),
    ]
    yield ["", "Whole brain", *100 * abs(rescan_changes(study, [BRAIN])).mean(axis=0)]
    for name, title in {
        "turned": "A scan and its copy, rotated by 5° and with another bias field",
        "blurred": "The same, with the copy blurred by linear interpolation",
        "drifted": "A whole head and its copy, rotated, with another bias field and 1.5% larger",
    }.items():
        changes = np.abs([study.change(name, [region]) for region in LARGE])
        yield [
            title,
            "Largest among GM, WM and the four deep structures on each side",
            *100 * changes.max(axis=0),
        ]
    back = [study.ml("reversed", [r])[:, ::-1] / study.ml(RESCANS[-1][0], [r]) - 1 for r in LARGE]
    yield [
        "Real rescans, listed in one order and then the other",
        "Largest among GM, WM and the four deep structures on each side",
        *100 * np.abs(back).max(axis=(0, 2)),
    ]


def seen_of_changes(study: Study, truths: Mapping[str, list[float]]) -> Iterator[list[object]]:
    def spans(shares: list[np.ndarray]) -> list[str]:
        ends = (
            sorted({f"{100 * end:.0f}" for end in (min(way), max(way))}, key=float)
            for way in np.transpose(shares)
        )
        return [" to ".join(each) for each in ends]

    for place, name in enumerate(SHRUNK):
        shares = [
            ((1 + study.change(f"{first}-{loss}", [name])) / (1 + study.change(first, [name])) - 1)
            / truths[f"{first}-{loss}"][place]
            for first, _ in RESCANS
            for loss in LOSSES
        ]
        yield [
            f"The {name.partition('-')[2].lower()} shrinks smoothly by 1, 5 or 10%",
            *spans(shares),
        ]
    shares = [
        (np.diff(study.ml(first, SHRUNK[:1])) - np.diff(study.ml(f"{first}-eroded", SHRUNK[:1])))[
            :, 0
        ]
        / truths[f"{first}-eroded"][0]
        for first, _ in RESCANS
    ]
    yield ["The top 15% of the hippocampus is replaced by CSF", *spans(shares)]
    shares = [study.change(f"brain-{loss}", BRAIN) / -loss for loss in LOSSES]
    yield [
        "The whole brain shrinks by 1, 5 or 10% within the skull, in 2 mm voxels",
        *spans(shares),
    ]
    for title, regions in (("GM", ["GM"]), ("the whole brain", BRAIN)):
        share = -np.diff(study.ml("thinned", regions))[:, 0] / truths["thinned"][0]
        yield [f"The cortex thins by 0.2 mm: volume of {title}", *spans([share])]


def people_needed(study: Study, truths: Mapping[str, list[float]]) -> Iterator[list[object]]:
    """For 80% power at a two-sided 5%. A way that sees less of a change needs more."""
    seen = np.mean(
        [
            (study.change(f"{first}-0.05", [name]) - study.change(first, [name])) / true
            for first, _ in RESCANS
            for name, true in zip(SHRUNK, truths[f"{first}-0.05"], strict=True)
        ],
        axis=0,
    )
    errors = np.sqrt(np.square(rescan_changes(study, FIVE)).mean(axis=0)) / seen
    yield ["Test-retest error divided by sensitivity, %", *100 * errors]
    factor = 2 * (stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) ** 2 / (SLOWING * YEARLY_LOSS) ** 2
    for spread in SPREADS:
        counts = np.ceil(factor * (errors**2 + spread**2)).astype(int)
        yield [
            f"People in each arm, if the true annual loss has a between-person SD of {spread:.0%}",
            *counts,
        ]


def cost(folder: Path) -> list[object]:
    first, second = (file("miccai2012", name, "T1w").absolute() for name in RESCANS[0])
    (folder / "two.csv").write_text(f"subject,session,image\na,1,{first}\na,2,{second}\n")
    ratios = []
    for repeat in range(3):
        batch = [*MRSEG, "batch", folder / "two.csv", "--longitudinal"]
        together = measure(*batch, "-o", folder / f"cost{repeat}")
        alone = sum(
            measure(*MRSEG, "segment", s, "-o", folder / "one").seconds for s in (first, second)
        )
        ratios.append(together.seconds / alone)
    return ["Two 1 mm visits", median(ratios), round(together.megabytes)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        pairs, truths = make_pairs()
        study = Study(pairs, Path(name))
        publish(
            "visits-noise",
            ["Pair of scans", "Absolute difference in volume, %", *WAYS],
            without_change(study),
        )
        publish(
            "visits-changes",
            ["Measured loss, % of the simulated loss", *WAYS],
            seen_of_changes(study, truths),
        )
        publish("visits-people", ["", *WAYS], people_needed(study, truths))
        publish(
            "visits-time",
            ["Scans", "Run time relative to two separate runs", "Peak memory, MB"],
            [cost(Path(name))],
        )
