"""Each committed pipeline beside release 0.2.0: its share of the same labels, and its time."""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from common import HERE, data, measure, publish

import mrseg

RELEASE, PAIRS = "f42e79c", 4
CASES = [
    ("brain-ibsr", "ibsr18/IBSR_09/IBSR_09.nii.gz"),
    ("brain-quick", "fast/T1w.nii.gz"),
    ("brain-quick", "freesurfer/sub-0001_orig.mgz"),
    ("brain", "freesurfer/sub-0001_orig.mgz"),
    ("lung", "lung/LUNG1-001_ct.nii.gz"),
    ("lena", "pictures/lena.png"),
    ("multilevel", "pictures/avion.png"),
]


def command_of(commit: str, folder: Path) -> list[object]:
    """Unpack a commit into `folder`, and return the command that runs it."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "mrseg"]


def side_by_side(old: list[object], new: list[object]) -> float:
    """The new command's time over the old one's. Each is the least of its alternating runs."""
    pairs = [(measure(*old).seconds, measure(*new).seconds) for _ in range(PAIRS)]
    old_seconds, new_seconds = zip(*pairs, strict=True)
    return min(new_seconds) / min(old_seconds)


def labels_in(folder: Path) -> mrseg.Volume:
    paths = (path for path in folder.glob("*_dseg.*") if "desc-" not in path.name)
    return mrseg.load(next(path for path in paths if path.suffix in (".gz", ".png")))


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        # Both run from the same disk, since reading modules is much of their time.
        released, current = (command_of(c, Path(scratch, c)) for c in (RELEASE, "HEAD"))
        for index, (pipeline, scan) in enumerate(CASES):
            old, new = Path(scratch, f"old-{index}"), Path(scratch, f"new-{index}")
            extras = ["--save=aseg"] if pipeline == "brain" else []
            ratio = side_by_side(
                [*released, "segment", data(scan), "--pipeline", pipeline, "-o", old, *extras],
                [*current, "segment", data(scan), "--pipeline", pipeline, "-o", new, *extras],
            )
            theirs, ours = labels_in(old).data, labels_in(new).data
            same = (ours == theirs)[(ours > 0) | (theirs > 0)].mean()
            rows.append([f"`{pipeline}`", scan.split("/")[0], 100 * same, ratio])
    publish("release", ["Pipeline", "Scan", "Same labels, %", "Time over 0.2.0's"], rows)
