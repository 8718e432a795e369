"""Masses and cavities: what is found in real patients, and what is found where there is none."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from common import MRSEG, data, measure, publish
from known_changes import labelled_head, with_mass

import mrseg
from mrseg.structures import DEEP, numbers_of

# The scan's suffix, and whether its FLAIR comes with it.
GLIOMA_SCANS = {
    "T1 and FLAIR": ("T1w", True),
    "T1": ("T1w", False),
    "T2": ("T2w", False),
    "T1 after gadolinium": ("ce-gad_T1w", False),
}
WITHOUT_FOCAL = {
    "Healthy or elderly": (
        *("wholehead/*_T1w.nii.gz", "followup/*_T1w.nii.gz", "ixi/*_T1w.nii.gz", "fast/T1w.nii.gz"),
        *("miccai2012/*_T1w.nii.gz", "ibsr18/*/IBSR_??.nii.gz", "freesurfer/*_orig.mgz"),
    ),
    "Multiple sclerosis": [
        f"{folder}/*_T[12]w.nii.gz" for folder in ("ms", "mslesseg", "thick", "clinical")
    ],
}
HEAD, MASS_RADIUS_MM, PAIRS = "freesurfer/sub-0001_orig.mgz", 22, 5
SMALL_MASS_HEADS, SMALL_RADII_MM = ("sub-01", "sub-02", "sub-04", "sub-19"), (8, 10, 12, 15)
MISTAKEN_FOR = [*numbers_of("Cerebral-Cortex"), *numbers_of("WM-hypointensities")]
Row = list[object]


def flair_of(scan: Path) -> Path | None:
    flair = scan.with_name(scan.name.replace("_T1w", "_FLAIR"))
    return flair if flair != scan and flair.exists() else None


def segment(scan: Path, with_flair: bool = False) -> mrseg.Segmentation:
    settings = {"mixture.contrast": "t2" if "_T2w" in scan.name else "t1"}
    return mrseg.segment(scan, flair=flair_of(scan) if with_flair else None, settings=settings)


def mistaken(result: mrseg.Segmentation, truth: np.ndarray) -> float:
    """The fraction of a lesion that is labelled as cortex or as white-matter lesion."""
    return float(np.isin(result.label_maps["aseg"].data[truth], MISTAKEN_FOR).mean())


def against_masks(title: str, kind: str, cases: dict[Path, Path], with_flair: bool) -> Row:
    """A lesion is found if the result overlaps it. One that is missed has a Dice of 0."""
    dices, right_kinds, fractions = [], 0, []
    for scan, mask in cases.items():
        result = segment(scan, with_flair)
        truth = mrseg.load(mask).on_grid_of(result.scan).data > 0
        found = result.label_maps["focal"].data > 0 if "focal" in result.label_maps else False
        dices.append(2 * np.sum(found & truth) / (np.sum(found) + truth.sum()))
        right_kinds += dices[-1] > 0 and result.details["focal"]["regions"][0]["kind"] == kind
        fractions.append(mistaken(result, truth))
    counted = f"{np.count_nonzero(dices)} of {len(dices)}"
    return [title, counted, int(right_kinds), median(dices), f"{median(fractions):.0%}"]


def patients() -> Iterator[Row]:
    masks = sorted(data("tumours").glob("*_tumour.nii.gz"))
    for title, (suffix, with_flair) in GLIOMA_SCANS.items():
        cases = {mask.with_name(mask.name.replace("tumour", suffix)): mask for mask in masks}
        cases = {scan: mask for scan, mask in cases.items() if scan.exists()}
        yield against_masks(f"Gliomas: {title}", "mass", cases, with_flair)
    masks = sorted(data("strokes").glob("*_stroke.nii.gz"))
    cases = {mask.with_name(mask.name.replace("stroke", "T1w")): mask for mask in masks}
    yield against_masks("Chronic strokes: T1", "cavity", cases, with_flair=False)


def false_alarms() -> Iterator[Row]:
    for title, patterns in WITHOUT_FOCAL.items():
        scans = sorted(path for pattern in patterns for path in data().glob(pattern))
        for with_flair in (False, True):
            chosen = [scan for scan in scans if flair_of(scan) or not with_flair]
            alarms = sum("focal" in segment(scan, with_flair).label_maps for scan in chosen)
            measured = f"Scans with a false positive, {'with' if with_flair else 'without'} a FLAIR"
            yield ["" if with_flair else title, measured, f"{alarms} of {len(chosen)}"]


def known_mass() -> Iterator[Row]:
    head = labelled_head(data("wholehead"), "sub-19")
    scan, truth = with_mass(head, MASS_RADIUS_MM)
    before, after = mrseg.segment(head.scan), mrseg.segment(scan)
    unaware = mrseg.segment(scan, settings={"focal.find": False})
    title = f"An elderly head with a simulated mass of {truth.sum() * scan.voxel_ml:.0f} ml"
    yield [title, "Measured volume of the mass", f"{after.details['abnormal_ml']['mass']:.0f} ml"]
    fractions = f"{mistaken(after, truth):.0%}; {mistaken(unaware, truth):.0%}"
    yield [
        "",
        "Fraction mislabelled as cortex or white-matter lesion (detection on; off)",
        fractions,
    ]
    names = [f"Right-{name}" for name in DEEP]
    changes = {name: after.structures_ml[name] / before.structures_ml[name] - 1 for name in names}
    worst = max(changes, key=lambda name: abs(changes[name]))
    yield ["", "Largest volume change in a contralateral deep structure", f"{changes[worst]:+.1%}"]


def small_masses() -> Iterator[Row]:
    heads = [labelled_head(data("wholehead"), subject) for subject in SMALL_MASS_HEADS]
    volumes, counts = [], []
    for radius_mm in SMALL_RADII_MM:
        results = (mrseg.segment(with_mass(head, radius_mm)[0]) for head in heads)
        counts.append(str(sum("focal" in result.label_maps for result in results)))
        volumes.append(f"{4 / 3 * np.pi * radius_mm**3 / 1000:.0f}")
    title = f"{len(heads)} elderly heads with a simulated mass of {', '.join(volumes)} ml"
    yield [title, "Heads in which it was detected, for each size", ", ".join(counts)]


def healthy_head() -> Iterator[Row]:
    on, off = (mrseg.segment(data(HEAD), settings={"focal.find": find}) for find in (True, False))
    volumes = [result.volumes_ml | result.structures_ml for result in (on, off)]
    change = max(abs(volumes[0][name] / ml - 1) for name, ml in volumes[1].items() if ml)
    yield ["A healthy 1 mm head", "Largest effect of detection on any volume", f"{change:.2%}"]
    with tempfile.TemporaryDirectory() as folder:
        # Finding the contrast would run the same network.
        command = [*MRSEG, "segment", data(HEAD), "-o", folder, "--set=mixture.contrast=t1"]
        ratio = median(
            measure(*command).seconds / measure(*command, "--set=focal.find=false").seconds
            for _ in range(PAIRS)
        )
    yield ["", "Run time added by detection", f"{ratio - 1:.0%}"]


if __name__ == "__main__":
    header = [
        "Scans",
        "Detected",
        "Correctly classed as mass or cavity",
        "Median Dice",
        "Median fraction mislabelled as cortex or white-matter lesion",
    ]
    publish("focal", header, patients())
    rows = [*false_alarms(), *known_mass(), *small_masses(), *healthy_head()]
    publish("focal-effects", ["Scans", "Measure", "Result"], rows)
