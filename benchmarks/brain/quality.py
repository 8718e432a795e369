"""The warnings of motion, clipping and thick slices: on good scans, and on spoilt ones.

It fails if a clean scan gets one of them, or if a spoilt one's grey matter, white matter or
hippocampus is off by over 5% with no warning of the cause.
"""

import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import data, publish
from spoiling import clipped, floored, in_large_voxels, in_thick_slices, resampled, with_motion

import mrseg
from mrseg.structures import DEEP, SIDES

CAUSES = {
    "motion": "head motion",
    "ceiling": "highest intensity",
    "floor": "lowest intensity",
    "coarse": "Compare it only",
}
# By folder. IBSR_18's rings are plain to see in its upper white matter.
NOT_CLEAN = {"thick": ["coarse"], "IBSR_18": ["motion"]}
# Many of these were resampled from thick slices, but their files do not say which.
NOT_JUDGED = ("tumours",)
TOLERANCE, PROMISED = 0.05, ("GM", "WM", "Hippocampus")
# With the axis that phase is encoded along, and that slices are stacked along.
SPOILT = {
    "freesurfer/sub-0001_orig.mgz": (1, 2),
    "miccai2012/1006_T1w.nii.gz": (0, 1),
    "wholehead/sub-04_T1w.nii.gz": (2, 0),
}
STRUCTURES = ("Lateral-Ventricle", *DEEP[:-1])  # the accumbens is too small to repeat within 5%


def real_scans(scratch: Path) -> Iterator[tuple[str, Path]]:
    """Each with the name of its data set."""
    for pattern in ("*/*T[12]w.nii.gz", "*/*_orig.mgz", "ibsr18/*/IBSR_??.nii.gz"):
        for path in sorted(data().glob(pattern)):
            yield path.relative_to(data()).parts[0], path
    with tarfile.open(data("dicom/t1_series.tar.xz")) as archive:
        archive.extractall(scratch, filter="data")
    yield "dicom", next(path for path in scratch.rglob("*") if path.is_file())


def causes(result: mrseg.Segmentation) -> list[str]:
    return [cause for cause, words in CAUSES.items() if words in " ".join(result.warnings)]


def real_table() -> list[str]:
    """Returns the scans whose warnings are not as they should be."""
    by_dataset: dict[str, list[dict]] = {}
    wrong = []
    with tempfile.TemporaryDirectory() as scratch:
        for dataset, path in real_scans(Path(scratch)):
            contrast = "t2" if "T2w" in path.name else "t1"
            result = mrseg.segment(path, settings={"mixture.contrast": contrast})
            found = result.details["quality"] | {"causes": causes(result)}
            by_dataset.setdefault(dataset, []).append(found)
            if dataset not in NOT_JUDGED and found["causes"] != NOT_CLEAN.get(path.parent.name, []):
                wrong.append(f"{path}: {result.warnings}")
    rows = []
    for dataset, scans in sorted(by_dataset.items()):
        motions, saturated, dark, sharpness = (
            [scan[name] for scan in scans if scan[name] is not None]
            for name in ("motion_rings", "saturated_share", "floored_share", "slice_sharpness")
        )
        figures = np.median(motions), max(motions), max(saturated), max(dark)
        cells = [f"{figure:.3f}" for figure in figures]
        warned = sum(bool(scan["causes"]) for scan in scans)
        rows.append([f"`{dataset}`", len(scans), *cells, min(sharpness, default=""), warned])
    header = [
        "Median `motion_rings`",
        "Highest `motion_rings`",
        "Highest `saturated_share`",
        "Highest `floored_share`",
        "Lowest `slice_sharpness`",
        "Scans with a warning",
    ]
    publish("quality-real", ["Data set", "Scans", *header], rows)
    return wrong


def spoilt_scans(
    good: mrseg.Segmentation, phase_axis: int, slice_axis: int
) -> Iterator[tuple[str, str, mrseg.Volume]]:
    """Each with its fault, and the cause that a warning of it must name."""
    scan, tissues = good.scan.upright(), good.labels.upright().data
    for degrees in (1, 2, 4):
        moved = with_motion(scan, degrees, phase_axis, seed=phase_axis)
        yield f"Head rotations of {degrees}°", "motion", moved
    for share in (0.05, 0.25, 0.85):
        yield f"{share:.0%} of WM clipped", "ceiling", clipped(scan, tissues == 3, share)
    for share in (0.1, 0.5):
        yield f"{share:.0%} of CSF clipped", "floor", floored(scan, tissues == 1, share)
    step_mm = round(scan.spacing[slice_axis])
    for mm in (3, 4, 6):
        if mm % step_mm == 0:
            thick = in_thick_slices(scan, slice_axis, mm // step_mm)
            yield f"Slices of {mm} mm", "coarse", thick
    yield "The same slices, resampled to the original voxels", "coarse", resampled(thick, scan)
    if step_mm == 1:
        yield "Voxels of 3 mm", "coarse", in_large_voxels(scan, 3)


def volumes(result: mrseg.Segmentation) -> dict[str, float]:
    sums = {
        name: sum(result.structures_ml[f"{side}-{name}"] for side in SIDES) for name in STRUCTURES
    }
    return result.volumes_ml | sums


def spoilt_table() -> list[str]:
    """Returns the scans that are silently off in a promised volume, or blamed on another cause."""
    rows, wrong = [], []
    for name, axes in SPOILT.items():
        good = mrseg.segment(data(name))
        for fault, cause, scan in spoilt_scans(good, *axes):
            result, true = mrseg.segment(scan), volumes(good)
            change = {part: ml / true[part] - 1 for part, ml in volumes(result).items()}
            off = {part for part in change if abs(change[part]) > TOLERANCE}
            named = causes(result)
            if named != [cause] and (named or off.intersection(PROMISED)):
                wrong.append(f"{name}, {fault}: {sorted(off)} are off, with {result.warnings}")
            worst = max(STRUCTURES, key=lambda part: abs(change[part]))
            percents = [f"{100 * change[part]:+.1f}" for part in ("CSF", *PROMISED, worst)]
            motion = result.details["quality"]["motion_rings"]
            verdict = ", ".join(named) or ("**missed**" if off else "")
            found = "" if motion is None else f"{motion:.3f}", verdict
            rows.append([f"`{Path(name).parent}`", fault, *percents, *found])
    header = [f"{part}, %" for part in ("CSF", *PROMISED, "Worst structure")]
    publish("quality-spoilt", ["Data set", "Artefact", *header, "`motion_rings`", "Warning"], rows)
    return wrong


if __name__ == "__main__":
    wrong = real_table()
    if "--real-only" not in sys.argv:
        wrong += spoilt_table()
    sys.exit("\n".join(wrong) or None)
