"""Each committed pipeline beside release 0.3.0: how many labels agree, and its time."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from common import HERE, data, measure, publish

import mrseg

RELEASE, BATCH = "c6222a0", 20
PAIRS, LONG_PAIRS = 7, 3
HEAD = "freesurfer/sub-0001_orig.mgz"
CASES = [
    ("brain-ibsr", "ibsr18/IBSR_09/IBSR_09.nii.gz"),
    ("brain-quick", "fast/T1w.nii.gz"),
    ("brain-quick", HEAD),
    ("brain", HEAD),
    ("lung", "lung/LUNG1-001_ct.nii.gz"),
    ("lena", "pictures/lena.png"),
    ("multilevel", "pictures/avion.png"),
]


def command_of(commit: str, folder: Path) -> list[object]:
    """Unpack a commit into `folder`, and return the command that runs it."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    settings = f"PYTHONPATH={folder}", f"MRSEG_CACHE={folder / 'cache'}", "PYTHONDONTWRITEBYTECODE="
    return ["env", *settings, sys.executable, "-P", "-m", "mrseg"]


def ratio_of(old: list[object], new: list[object]) -> float:
    """The new command's time over the old one's. The machine's speed wanders between pairs."""
    old_seconds = measure(*old).seconds
    return measure(*new).seconds / old_seconds


def labels_in(folder: Path) -> mrseg.Volume:
    paths = (path for path in folder.glob("*_dseg.*") if "desc-" not in path.name)
    return mrseg.load(next(path for path in paths if path.suffix in (".gz", ".png")))


def of_pipelines(commands: list[list[object]], scratch: Path) -> Iterator[list[object]]:
    for index, (pipeline, scan) in enumerate(CASES):
        folders = [scratch / f"{name}-{index}" for name in ("old", "new")]
        options = ["--pipeline", pipeline, *(["--save=aseg"] if pipeline == "brain" else [])]
        runs = zip(commands, folders, strict=True)
        old, new = ([*run, "segment", data(scan), *options, "-o", to] for run, to in runs)
        ratio = median(ratio_of(old, new) for _ in range(PAIRS))
        theirs, ours = (labels_in(folder).data for folder in folders)
        same = (ours == theirs)[(ours > 0) | (theirs > 0)].mean()
        yield [f"`{pipeline}`", scan.split("/")[0], 100 * same, ratio]


def in_new_folders(commands: list[list[object]], scratch: Path, *arguments: object) -> float:
    """A batch would skip the results that it finds."""
    return ratio_of(*([*run, *arguments, "-o", tempfile.mkdtemp(dir=scratch)] for run in commands))


def main(scratch: Path) -> None:
    head, manifest, firsts, batches = data(HEAD).absolute(), scratch / "heads.csv", [], []
    manifest.write_text("subject,image\n" + "".join(f"{n},{head}\n" for n in range(BATCH)))
    for pair in range(LONG_PAIRS):
        # Both run from the same disk, since reading modules is much of their time.
        commands = [command_of(each, scratch / f"{each}-{pair}") for each in (RELEASE, "HEAD")]
        firsts.append(in_new_folders(commands, scratch, "segment", head, "--save=aseg"))
        batches.append(in_new_folders(commands, scratch, "batch", manifest, "--save=aseg"))
    rows = [
        *of_pipelines(commands, scratch),
        ["`brain`, its first run", "freesurfer", "", median(firsts)],
        [f"`brain`, a batch of {BATCH}", "freesurfer", "", median(batches)],
    ]
    header = ["Pipeline", "Data set", "Voxels with the same label, %", "Time, relative to 0.3"]
    publish("release", header, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
