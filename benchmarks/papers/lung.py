"""`lung` on two CTs: whole, and slice by slice with and without the paper's noise."""

import numpy as np
from common import data, publish

import mrseg

CASES = ("LUNG1-001", "LUNG1-002")
PUBLISHED = {
    "otsu": (0.9210, 0.9531),
    "minimum-error": (0.9732, 0.9093),
    "entropy": (0.9738, 0.9684),
}


def dice(one: np.ndarray, other: np.ndarray) -> float:
    return 2 * (one & other).sum() / (one.sum() + other.sum())


def complete(reference: np.ndarray) -> np.ndarray:
    """False for a slice where a lung has under a fifth of its area on the slices either side."""
    areas = np.array([(reference == k).sum(axis=(0, 1)) for k in (1, 2)])
    return (5 * areas >= np.minimum(np.roll(areas, 1, axis=1), np.roll(areas, -1, axis=1))).all(0)


def by_slice(ct: mrseg.Volume, slices: np.ndarray, criterion: str, noisy: bool) -> np.ndarray:
    """Each slice alone. One in which no lung is found counts as empty."""
    found, rng = np.zeros((*ct.data.shape[:2], len(slices)), bool), np.random.default_rng(0)
    for position, index in enumerate(slices):
        plane = ct.data[..., index]
        if noisy:  # σ 0.1, on the slice scaled from its lowest value to its highest
            plane = np.clip(
                (plane - plane.min()) / np.ptp(plane) + rng.normal(0, 0.1, plane.shape), 0, 1
            )
        try:
            result = mrseg.segment(
                mrseg.Volume(plane, ct.affine),
                pipeline="lung",
                settings={"threshold.criterion": criterion},
            )
        except mrseg.InputError:
            continue
        found[..., position] = result.labels.data > 0
    return found


Cases = list[list[mrseg.Volume]]


def whole(cases: Cases) -> None:
    rows = []
    for ct, truth in cases:
        ours, theirs = mrseg.segment(ct, pipeline="lung").labels.data, truth.data
        sides = [dice(ours == k, theirs == k) for k in (1, 2)]
        both = [dice(ours[..., s] > 0, theirs[..., s] > 0) for s in (slice(None), complete(theirs))]
        rows.append([both[0], *sides, both[1]])
    named = zip([*CASES, "**Mean**"], [*rows, np.mean(rows, axis=0)], strict=True)
    header = ["CT", "Both lungs", "Right", "Left", "Both, without slices that the reference omits"]
    publish("lung", header, ([name, *(f"{d:.4f}" for d in row)] for name, row in named))


def slice_by_slice(cases: Cases) -> None:
    lung_slices = [np.flatnonzero(truth.data.any(axis=(0, 1))) for _, truth in cases]
    true = np.dstack(
        [truth.data[..., s] > 0 for (_, truth), s in zip(cases, lung_slices, strict=True)]
    )
    table = []
    for criterion, published in PUBLISHED.items():
        table.append([f"`{criterion}`"])
        for noisy, paper in zip((False, True), published, strict=True):
            found = [
                by_slice(ct, s, criterion, noisy)
                for (ct, _), s in zip(cases, lung_slices, strict=True)
            ]
            table[-1].append(f"{dice(np.dstack(found), true):.4f} ({paper:.4f})")
    publish("lung-slices", [f"Pooled over {true.shape[2]} slices", "Clean", "Noisy"], table)


if __name__ == "__main__":
    loaded = [
        [mrseg.load(data(f"lung/{c}_{end}.nii.gz")) for end in ("ct", "lungs")] for c in CASES
    ]
    whole(loaded)
    slice_by_slice(loaded)
