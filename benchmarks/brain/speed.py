"""mrseg beside ANTs, in time and memory, as whole processes from file to files."""

import os
import tempfile
from pathlib import Path
from statistics import median

from common import MRSEG, Cost, data, ibsr_scans, measure, peer, percents, publish, write_atlas

import mrseg
from mrseg.io.formats import stem

HEAD, STRIPPED = "freesurfer/sub-0001_orig.mgz", "miccai2012/1000_T1w.nii.gz"
FURTHER_SCANS, ROUNDS = 3, 3


def segment(folder: Path, image: Path, *options: object, repeats: int = 1) -> Cost:
    return measure(*MRSEG, "segment", image, "-o", folder, *options, repeats=repeats)


def beside_ants(
    title: str, folder: Path, image: Path, options: list[str], *theirs: object
) -> list[object]:
    """Ours runs before and after ANTs, since the machine's speed wanders."""
    before = segment(folder, image, *options, repeats=3)
    ants = peer(*theirs)
    after = segment(folder, image, *options, repeats=3)
    seconds = (before.seconds + after.seconds) / 2
    times = [f"{value:.1f}" for value in (seconds, ants.seconds, ants.seconds / seconds)]
    return [title, *times, f"{after.megabytes:.0f}; {ants.megabytes:.0f}"]


def with_structures(folder: Path) -> list[object]:
    outputs = folder / "tissues.nii.gz", *write_atlas(folder), folder / "aseg.nii.gz"
    title, image = "Tissues and structures of a skull-stripped 1 mm T1: `brain`", data(STRIPPED)
    return beside_ants(title, folder, image, ["--save=aseg"], "structures", image, *outputs)


def on_ibsr(folder: Path) -> list[object]:
    (image, reference), theirs = ibsr_scans()["IBSR_09"], folder / "tissues.nii.gz"
    title, options = "Tissues of IBSR_09: `brain-ibsr`", ["--pipeline=brain-ibsr"]
    row = beside_ants(title, folder, image, options, "tissues", image, theirs)
    labels = {"`brain-ibsr`": folder / f"{stem(image)}_dseg.nii.gz", "N4 and Atropos": theirs}
    for pipeline in ("brain-quick", "brain"):
        labels[f"`{pipeline}`"] = mrseg.segment(image, pipeline=pipeline).labels
    scores = [
        percents(mrseg.evaluate(found, reference, within_reference=True, surfaces=False))[0]
        for found in labels.values()
    ]
    publish("convention", ["IBSR_09", *labels], [["Accuracy", *(f"{s:.1f}" for s in scores)]])
    return row


def further_scan(folder: Path) -> float:
    """The time for each further scan of a batch on one core, over that of one `segment`."""
    options, ratios = ["--save=aseg", "--threads=1"], []
    for round_ in range(ROUNDS):
        seconds = []
        for count in (1, 1 + FURTHER_SCANS):
            manifest, out = folder / "study.csv", folder / f"batch-{round_}-{count}"
            lines = "".join(f"{index},{data(STRIPPED).absolute()}\n" for index in range(count))
            manifest.write_text(f"subject,image\n{lines}")
            seconds.append(measure(*MRSEG, "batch", manifest, "-o", out, "--jobs=1", *options)[0])
        alone = segment(folder, data(STRIPPED), *options, repeats=2).seconds
        ratios.append((seconds[1] - seconds[0]) / FURTHER_SCANS / alone)
    return median(ratios)


def main(folder: Path) -> None:
    os.environ |= {"NUMBA_CACHE_DIR": str(folder / "numba"), "MRSEG_CACHE": str(folder / "cache")}
    first = segment(folder, data(HEAD), "--save=aseg")
    header = ["Task", "mrseg, s", "ANTs, s", "Times faster", "Peak memory of mrseg; of ANTs, MB"]
    publish("speed", header, [with_structures(folder), on_ibsr(folder)])
    lung = segment(folder, data("lung/LUNG1-001_ct.nii.gz"), "--pipeline=lung", repeats=3)
    head = segment(folder, data(HEAD), "--save=aseg", repeats=3)
    rows = [
        [
            "`brain --save aseg` on a whole-head 1 mm T1",
            f"{head.seconds:.1f} s, {head.megabytes:.0f} MB",
        ],
        [
            "The same as a first run, which compiles code and prepares the atlas",
            f"{first[0]:.0f} s, {first.megabytes:.0f} MB",
        ],
        ["A scan in a batch, relative to one `mrseg segment`", f"{further_scan(folder):.0%}"],
        ["`lung` on a CT of 512×512×134", f"{lung.seconds:.1f} s"],
    ]
    publish("other-times", ["Task", "Time, peak memory"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
