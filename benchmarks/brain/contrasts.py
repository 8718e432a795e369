"""Scans of any contrast: whether it is found, and how a FLAIR or a T2 alone agrees with a T1."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
from common import data, publish

import mrseg
from mrseg.brain import stages
from mrseg.brain.method import BrainMethod
from mrseg.brain.planning import requested_plan
from mrseg.brain.priors.library import Priors
from mrseg.pipeline.request import make_request
from mrseg.pipeline.run import prepare
from mrseg.structures import SIDES

SCANS = (
    "*/*T[12]w.nii.gz",
    "*/*_FLAIR.nii.gz",
    "ibsr18/*/IBSR_??.nii.gz",
    "freesurfer/*_orig.mgz",
)
# These have gadolinium although their names do not say so: their veins or their plexus are bright.
UNNAMED_GADOLINIUM = ("mslesseg/*_T1w.nii.gz", "clinical/sub-01_ses-2_T1w.nii.gz")
STRUCTURES = ("Thalamus", "Hippocampus", "Caudate", "Putamen", "Lateral-Ventricle")
T2_PAIRS = ("ms/sub-07", "ms/sub-26", "clinical/sub-01_ses-2")
LESION_SCANS = ("ms/sub-*", "mslesseg/sub-*", "thick/sub-*")
Row = list[object]


def true_contrast(scan: Path) -> str:
    if "ce-gad" in scan.name or any(map(scan.match, UNNAMED_GADOLINIUM)):
        return "t1-gad"
    return "flair" if "FLAIR" in scan.name else "t2" if "T2w" in scan.name else "t1"


def nameless(scan: Path) -> mrseg.Volume:
    """The image without its path, so that neither its name nor its header can help."""
    image = mrseg.load(scan)
    return mrseg.Volume(image.data, image.affine)


def found_contrast(scan: Path) -> str:
    request = make_request()
    job, _ = prepare(request, nameless(scan), None, None)
    assert isinstance(request.pipeline.method, BrainMethod)
    plan = requested_plan(job, request.pipeline.method, Priors())
    try:
        return stages.prepare_and_find_contrast(job, plan, Priors()).plan.image_contrast
    except mrseg.InputError:
        return "refused"


def identification() -> Iterator[Row]:
    scans = {path for pattern in SCANS for path in data().glob(pattern)}
    scans -= set(data("brainweb").iterdir())  # it is simulated
    found = defaultdict(list)
    for scan in sorted(scans):
        found[true_contrast(scan)].append(answer := found_contrast(scan))
        if answer != true_contrast(scan):
            print(f"{scan}: {answer}", flush=True)
    for truth, answers in sorted(found.items()):
        others = sorted(set(answers) - {truth})
        mistakes = ", ".join(f"{answers.count(other)} as `{other}`" for other in others)
        yield [f"`{truth}`", len(answers), answers.count(truth), mistakes]


@cache
def volumes_ml(scan: Path) -> dict[str, float]:
    result = mrseg.segment(nameless(scan))
    sums = {n: sum(result.structures_ml[f"{side}-{n}"] for side in SIDES) for n in STRUCTURES}
    return (
        sums
        | result.volumes_ml
        | {"Whole brain": result.volumes_ml["GM"] + result.volumes_ml["WM"]}
    )


def beside_t1(scan: Path) -> Path:
    return scan.with_name(f"{scan.name.rpartition('_')[0]}_T1w.nii.gz")


def flair_against_t1() -> Iterator[Row]:
    flairs = sorted(data("wholehead").glob("*_FLAIR.nii.gz"))
    for name in (*STRUCTURES, "Whole brain", "GM", "WM", "intracranial"):
        flair, t1 = np.array([[volumes_ml(s)[name] for s in (f, beside_t1(f))] for f in flairs]).T
        differences = flair / t1 - 1
        spread = f"{differences.std(ddof=1):.1%}"
        title = name[0].upper() + name[1:]
        yield [title, np.corrcoef(flair, t1)[0, 1], f"{differences.mean():+.1%}", spread]


def t2_against_t1() -> Iterator[Row]:
    for pair in T2_PAIRS:
        t2, t1 = (volumes_ml(data(f"{pair}_{suffix}.nii.gz")) for suffix in ("T2w", "T1w"))
        names = "Lateral-Ventricle", "GM", "WM", "Hippocampus"
        yield [f"`{pair}`", *(f"{t2[name] / t1[name] - 1:+.0%}" for name in names)]


def overlap(result: mrseg.Segmentation, image: str, mask: Path) -> tuple[float, float, float]:
    """The Dice of one of a result's images with a reference mask, and both volumes in ml."""
    truth = mrseg.load(mask).on_grid_of(result.scan).data > 0
    found = result.images[image].data > 0 if image in result.images else np.zeros_like(truth)
    dice = 2 * np.sum(found & truth) / (found.sum() + truth.sum())
    return dice, found.sum() * result.scan.voxel_ml, truth.sum() * result.scan.voxel_ml


def lesions_of_flair_alone() -> Iterator[Row]:
    for pattern in LESION_SCANS:
        for mask in sorted(data().glob(f"{pattern}_lesions.nii.gz")):
            flair = mask.with_name(mask.name.replace("lesions", "FLAIR"))
            dice, found_ml, true_ml = overlap(mrseg.segment(flair), "label-lesion_mask", mask)
            name = f"`{mask.parent.name}/{mask.name.partition('_')[0]}`"
            yield [name, dice, f"{found_ml:.1f}", f"{true_ml:.1f}"]
    gliomas = [
        overlap(mrseg.segment(str(mask).replace("_tumour.", "_FLAIR.")), "desc-focal_dseg", mask)
        for mask in sorted(data("tumours").glob("*_tumour.nii.gz"))
    ]
    dice, found_ml, true_ml = map(median, zip(*gliomas, strict=True))
    detected = sum(d > 0 for d, *_ in gliomas)
    title = f"Median of {len(gliomas)} gliomas, of which {detected} were detected"
    yield [title, dice, f"{found_ml:.1f}", f"{true_ml:.1f}"]


if __name__ == "__main__":
    header = ["True contrast", "Scans", "Identified correctly", "Misidentified"]
    publish("contrasts-found", header, identification())
    header = ["Volume", "Correlation", "Mean difference, FLAIR minus T1", "SD of the difference"]
    publish("contrasts-flair", header, flair_against_t1())
    header = ["Person", "Lateral ventricles", "GM", "WM", "Hippocampus"]
    publish("contrasts-t2", header, t2_against_t1())
    header = ["Scan", "Dice", "mrseg's volume, ml", "Experts' volume, ml"]
    publish("contrasts-lesions", header, lesions_of_flair_alone())
