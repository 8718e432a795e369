"""White-matter lesions from a T1 and a FLAIR, against reference masks and known changes."""

import tempfile
from collections.abc import Iterator
from functools import cache
from statistics import median

import numpy as np
from common import MRSEG, measure, publish
from known_changes import with_more_lesions
from spoiling import in_thick_slices
from structures import file, scores, subjects

import mrseg

BY_EXPERTS = {
    "ms": ("sub-07", "sub-26"),
    "mslesseg": ("sub-18_ses-1", "sub-39_ses-1"),
    "thick": ("sub-252", "sub-465"),
}
HEADER = [
    "Dice, %",
    "Found, ml",
    "Reference, ml",
    "Lesion-wise sensitivity, %",
    "Lesion-wise precision, %",
]
CONFLUENT_MM = 10
Row = list[object]


@cache
def with_flair(dataset: str, subject: str) -> mrseg.Segmentation:
    return mrseg.segment(file(dataset, subject, "T1w"), flair=file(dataset, subject, "FLAIR"))


def lesion_ml(result: mrseg.Segmentation) -> float:
    return result.details["lesions"]["volume_ml"]


def lesion_scores(dataset: str, subject: str) -> list[float]:
    result, truth = with_flair(dataset, subject), mrseg.load(file(dataset, subject, "lesions"))
    found = mrseg.evaluate(result.images["label-lesion_mask"], truth, surfaces=False)
    volumes = lesion_ml(result), (truth.data > 0).sum() * truth.voxel_ml
    wise = (100 * (found.lesions[name] or 0) for name in ("recall", "precision"))
    return [100 * found.labels[1].dice, *volumes, *wise]


def against_references() -> Iterator[Row]:
    for dataset, names in BY_EXPERTS.items():
        for name in names:
            yield [f"{dataset}, {name.partition('_')[0]}", *lesion_scores(dataset, name)]
    heads = [lesion_scores("wholehead", subject) for subject in subjects("wholehead")]
    yield [f"wholehead, mean of {len(heads)}", *np.mean(heads, axis=0)]


def tissue_accuracies() -> Row:
    pairs = [
        [
            scores("wholehead", subject, result)["Tissue accuracy"]
            for result in (
                mrseg.segment(file("wholehead", subject, "T1w")),
                with_flair("wholehead", subject),
            )
        ]
        for subject in subjects("wholehead")
    ]
    return ["wholehead", *np.mean(pairs, axis=0)]


def in_slices() -> Iterator[Row]:
    for dataset, subject in (("ms", "sub-26"), ("mslesseg", "sub-39_ses-1")):
        flair = mrseg.load(file(dataset, subject, "FLAIR")).upright()
        thick = (in_thick_slices(flair, 2, count) for count in (3, 5, 8))
        found = [lesion_ml(mrseg.segment(file(dataset, subject, "T1w"), flair=f)) for f in thick]
        changes = np.divide(found, lesion_ml(with_flair(dataset, subject))) - 1
        title = f"{dataset} {subject.partition('_')[0]}, its FLAIR in slices of 3, 5 and 8 mm"
        yield [title, "Change in lesion volume", ", ".join(f"{change:+.0%}" for change in changes)]


def confluent() -> Iterator[Row]:
    t1, flair, own, aseg = (
        mrseg.load(file("ms", "sub-26", kind)).upright()
        for kind in ("T1w", "FLAIR", "lesions", "aseg")
    )
    t1, flair, lesions = with_more_lesions(t1, flair, own.data > 0, aseg.data, CONFLUENT_MM)
    before, after = with_flair("ms", "sub-26"), mrseg.segment(t1, flair=flair)
    true_ml = lesions.sum() * t1.voxel_ml
    overlap = (after.images["label-lesion_mask"].data > 0)[lesions].mean()
    title = f"ms sub-26, with lesions added to make {true_ml:.0f} ml"
    yield [
        title,
        "Measured volume over true volume; voxel-wise sensitivity",
        f"{lesion_ml(after) / true_ml:.0%}; {overlap:.0%}",
    ]
    fits = [result.details["parameters"] for result in (before, after)]
    mean, sigma = (fits[1][name]["WM"] / fits[0][name]["WM"] - 1 for name in ("means", "sigmas"))
    yield ["", "Change in the mean, and in the SD, of WM on the T1", f"{mean:+.1%}, {sigma:+.0%}"]
    grey, white = (after.volumes_ml[name] / before.volumes_ml[name] - 1 for name in ("GM", "WM"))
    yield ["", "Change in GM volume, and in WM volume", f"{grey:+.1%}, {white:+.1%}"]


def added_time() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        alone = [*MRSEG, "segment", file("ms", "sub-26", "T1w"), "-o", folder]
        both = [*alone, "--flair", file("ms", "sub-26", "FLAIR")]
        costs = [(measure(*alone), measure(*both)) for _ in range(3)]
    ratio = median(with_it.seconds / without.seconds for without, with_it in costs)
    return ["ms, sub-26", 100 * (ratio - 1), round(costs[-1][1].megabytes)]


if __name__ == "__main__":
    publish("lesions", ["Scans", *HEADER], against_references())
    publish("lesion-changes", ["Scans", "Measure", "Result"], [*in_slices(), *confluent()])
    publish("flair-tissues", ["Tissue accuracy", "T1", "T1 and FLAIR"], [tissue_accuracies()])
    publish("flair-time", ["A 1 mm FLAIR", "Time added, %", "Peak MB"], [added_time()])
