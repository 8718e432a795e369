"""Run mrseg on the oldest version of each package that pyproject.toml allows."""

import json
import os
import sys
import tempfile
from pathlib import Path

from check_install import ROOT, UV, files_in, run

# A whole head as DICOM passes through more of the packages than any other input.
WRITE_HEAD = """
import numpy as np
from dicom_writing import scan, write
from pinned_cases import in_a_head
from mrseg.brain.phantom import simulate_template

brain = simulate_template()
head, _ = in_a_head(brain.scan.data[::2, ::2, ::2], brain.truth[::2, ::2, ::2])
write("head", scan(head.astype(np.int16), np.diag([2, 2, 2, 1])))
"""


def main(folder: Path) -> None:
    os.chdir(folder)
    run(*UV, "venv", "--python", sys.executable, "venv")
    run(*UV, "pip", "install", "--python", "venv", "--resolution", "lowest-direct", ROOT)
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "PYTHON"))}
    environment["MRSEG_CACHE"] = str(folder / "cache")
    run("venv/bin/python", "-c", WRITE_HEAD, env=environment | {"PYTHONPATH": str(ROOT / "tests")})

    def mrseg(*arguments: object) -> str:
        return run("venv/bin/mrseg", *arguments, env=environment)

    def structures(output: str) -> dict[str, float]:
        assert "warning" not in mrseg("segment", "head", "--threads=1", "-o", output).lower()
        return json.loads(Path(output, "head_dseg.json").read_bytes())["structures_ml"]

    first, cached = structures("first"), files_in(folder / "cache")
    pinned = json.loads((ROOT / "tests/stored/0.2/pinned_volumes.json").read_bytes())["head"]
    for name in ("Left-Thalamus", "Right-Cerebral-Cortex"):  # which 0.2 drew as today's does
        assert abs(first[name] / pinned[f"volume_{name}_ml"] - 1) < 0.04, first
    assert structures("second") == first
    assert files_in(folder / "cache") == cached, "the second run could not use the cache"

    mrseg("stats", ROOT / "tests/stored/0.2/results", "--formula=age", "-o", "stats")
    assert Path("stats/stats.html").exists()
    print("The oldest versions that are allowed install and run.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
