"""`batch --longitudinal` on whole heads: rescans, gradient distortion and cut fields of view."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import data, publish
from known_changes import (
    LabelledHead,
    distorted,
    labelled_head,
    shrunken,
    with_smaller,
    without_end,
)
from nibabel.affines import apply_affine
from visits import BRAIN, PAIRED, WAYS, Scan, Study

from mrseg.structures import SIDES, numbers_of

DEEP = [[f"{side}-{name}" for side in SIDES] for name in (*PAIRED, "Hippocampus")]
BRAIN_LOSS, HIPPOCAMPUS_LOSS = 0.03, 0.05
MOVED = "Visits 1.7 years apart, with the head 3 cm lower in the magnet"
CUTS = {
    "The lowest 4 cm lie outside the field of view": (40, False, False),
    "The lowest 4 cm are erased": (40, False, True),
    "The top 2 cm lie outside the field of view": (20, True, False),
}


def t1(subject: str, folder: str = "wholehead") -> Path:
    return data(f"{folder}/{subject}_T1w.nii.gz")


def beside_centre(head: LabelledHead, *offset_mm: float) -> np.ndarray:
    """A point so far to the right of the brain's centre, in front of it, and above it."""
    return apply_affine(head.scan.affine, np.argwhere(head.tissues > 1).mean(axis=0)) + offset_mm


def without_change() -> dict[str, tuple[Scan, ...]]:
    first, second = t1("sub-08", "followup"), t1("sub-09")
    a, b, c = (labelled_head(data("wholehead"), f"sub-{n}") for n in ("01", "07", "13"))
    return {
        "One woman, eight days apart": (first, second),
        "The same pair, processed together with her visit three years later": (
            first,
            second,
            t1("sub-10"),
        ),
        "Gradient nonlinearity, 4 mm": (
            a.scan,
            distorted(a.scan, beside_centre(a, 0, 10, -35), 4, "coil"),
        ),
        "Barrel distortion, 2.5 mm": (
            b.scan,
            distorted(b.scan, beside_centre(b, -10, 0, -25), 2.5, "barrel"),
        ),
        "Pincushion distortion of the first visit, 2 mm": (
            distorted(c.scan, beside_centre(c, 5, -20, 10), -2, "barrel"),
            c.scan,
        ),
        **{title: (c.scan, without_end(c, *cut)) for title, cut in CUTS.items()},
    }


def with_loss() -> tuple[dict[str, tuple[Scan, ...]], float]:
    """And the hippocampus's true change."""
    head = labelled_head(data("wholehead"), "sub-07")
    centre_mm, control = beside_centre(head, 0, 10, -30), shrunken(head, 1)
    smaller, truths = with_smaller(head, numbers_of("Hippocampus"), HIPPOCAMPUS_LOSS)
    pairs: dict[str, tuple[Scan, ...]] = {
        "brain": (control, distorted(shrunken(head, 1 - BRAIN_LOSS), centre_mm, 2.5, "barrel")),
        "hippocampus": (head.scan, distorted(smaller, centre_mm, 2.5, "barrel")),
    }
    return pairs, float(np.mean(truths))


def errors(study: Study, titles: list[str]) -> Iterator[list[object]]:
    for title in titles:
        deep = np.abs([study.change(title, regions) for regions in DEEP]).mean(axis=0)
        yield [title, *100 * study.change(title, BRAIN), *100 * deep]


def other_figures(study: Study, true_hippocampus: float) -> Iterator[list[object]]:
    yield [f"{MOVED}: change of the whole brain", *100 * study.change(MOVED, BRAIN)]
    ventricles = [f"{side}-Lateral-Ventricle" for side in SIDES]
    yield [
        "The same visits: change of the lateral ventricles",
        *100 * study.change(MOVED, ventricles),
    ]
    yield [
        f"Barrel distortion and {BRAIN_LOSS:.0%} whole-brain loss: measured / true loss",
        *(f"{100 * seen:.0f}" for seen in study.change("brain", BRAIN) / -BRAIN_LOSS),
    ]
    yield [
        f"Barrel distortion and {HIPPOCAMPUS_LOSS:.0%} hippocampal loss: measured / true loss",
        *(f"{100 * seen:.0f}" for seen in study.change("hippocampus", DEEP[-1]) / true_hippocampus),
    ]
    volumes_ml = np.array([study.ml(title, ["intracranial"]) for title in CUTS])
    worst = abs(volumes_ml / volumes_ml[:, :1, :1] - 1).max(axis=(0, 2))
    yield [
        "Part of the brain is missing at one visit: largest error in intracranial volume",
        *100 * worst,
    ]


if __name__ == "__main__":
    unchanged, (changed, truth) = without_change(), with_loss()
    with tempfile.TemporaryDirectory() as name:
        study = Study(unchanged | changed | {MOVED: (t1("sub-15"), t1("sub-16"))}, Path(name))
        columns = [f"{part}: {way}" for part in ("Whole brain", "Deep structures") for way in WAYS]
        publish("visits-heads", ["Measured change, %", *columns], errors(study, list(unchanged)))
        publish("visits-heads-changes", ["Measure, %", *WAYS], other_figures(study, truth))
