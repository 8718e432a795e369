"""`brain` beside SAMSEG on one thread: processor time, memory and the structures' Dice.

SAMSEG needs another NumPy than mrseg, so it has an environment of its own, whose `run_samseg` must
be on the PATH.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import MRSEG, measure, publish
from structures import file, structure_scores

import mrseg
from mrseg.io.formats import stem

# A whole head, and a young and an old brain on whose labels no default was chosen.
SCANS = (("freesurfer", "sub-0001"), ("miccai2012", "1001"), ("miccai2012", "1122"))
STRUCTURES = ("14 deep structures", "Hippocampus", "Lateral ventricles", "Cerebral cortex")
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS")


def compared(dataset: str, subject: str, folder: Path) -> Iterator[list[str]]:
    """A row for each tool. mrseg runs before and after SAMSEG, as the machine's speed wanders."""
    scan = file(dataset, subject, "T1w")
    ours = [*MRSEG, "segment", scan, "--save=aseg", "--threads=1", "-o", folder]
    before = measure(*ours, repeats=3)
    samseg = measure("run_samseg", "--input", scan, "--output", folder / subject, "--threads", 1)
    after = measure(*ours, repeats=3)
    seconds = (before.processor_seconds + after.processor_seconds) / 2

    reference = mrseg.load(file(dataset, subject, "aseg"))
    tools = {
        "mrseg": (after._replace(processor_seconds=seconds), f"{stem(scan)}_desc-aseg_dseg.nii.gz"),
        "SAMSEG": (samseg, f"{subject}/seg.mgz"),
    }
    for tool, (cost, labels) in tools.items():
        found = mrseg.load(folder / labels).on_grid_of(reference)
        dices = structure_scores(found.data, reference.data)
        yield [
            f"{dataset}, {subject}" if tool == "mrseg" else "",
            tool,
            f"{cost.processor_seconds:.1f}",
            f"{cost.processor_seconds / seconds:.0f}",
            f"{cost.megabytes:.0f}",
            *(f"{dices[name]:.1f}" for name in STRUCTURES),
        ]


if __name__ == "__main__":
    if not shutil.which("run_samseg"):
        sys.exit("run_samseg is not on the PATH. docs/speed.md says how to install it.")
    os.environ |= dict.fromkeys(THREAD_LIMITS, "1")
    with tempfile.TemporaryDirectory() as scratch:
        rows = [row for scan in SCANS for row in compared(*scan, Path(scratch))]
    costs = ["Processor time, s", "Relative to mrseg", "Peak memory, MB"]
    dices = [f"Dice of {name.lower()}, %" for name in STRUCTURES]
    publish("beside-samseg", ["Scan", "Tool", *costs, *dices], rows)
