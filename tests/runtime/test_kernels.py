import os
import shutil
import subprocess
import sys

import pytest

import mrseg

SCRIPT = """
from mrseg._runtime.kernels import kernel

@kernel
def twice(number):
    return 2 * number

print(twice(21), sum(twice.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_of_compiled_code_is_made_anew(tmp_path, ending):
    def result_and_hits():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, tmp_path / "script.py"]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    (tmp_path / "script.py").write_text(SCRIPT)
    assert result_and_hits() == "42 0\n"
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:40])
    assert [result_and_hits(), result_and_hits()] == ["42 0\n", "42 1\n"]


def test_prepared_code_is_read_from_a_folder_that_cannot_be_written(tmp_path):
    def result_and_hits(script):
        (tmp_path / "run.py").write_text(f"{script}\nimport script")
        environment = os.environ | {"MRSEG_CACHE": str(tmp_path)}
        command = [sys.executable, tmp_path / "run.py"]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    (tmp_path / "script.py").write_text(SCRIPT)
    prepared = tmp_path / f"kernels-{mrseg.__version__}"
    prepared.mkdir()
    assert result_and_hits("") == "42 0\n" and list(prepared.rglob("*.nbc"))
    # Permissions do not bind root, so numba's own test of a folder is made to fail.
    read_only = "import tempfile\ndef refuse(**_): raise OSError\ntempfile.TemporaryFile = refuse"
    assert result_and_hits(read_only) == "42 1\n"

    # A container image rounds the time, and an edit may keep both the time and the size.
    script, rounded = tmp_path / "script.py", (1_700_000_000,) * 2
    os.utime(script, rounded)
    assert result_and_hits("") == "42 1\n"
    script.write_text(SCRIPT.replace("2 * number", "3 * number"))
    os.utime(script, rounded)
    shutil.rmtree(tmp_path / "__pycache__", ignore_errors=True)
    assert result_and_hits("") == "63 0\n"


def test_numbas_own_cache_serves_if_its_private_parts_are_missing(tmp_path):
    without = "from numba.core import caching\ndel caching.UserProvidedCacheLocator\n"
    (tmp_path / "script.py").write_text(without + SCRIPT)
    command = [sys.executable, tmp_path / "script.py"]
    printed = [subprocess.run(command, capture_output=True, text=True).stdout for _ in range(2)]
    assert printed == ["42 0\n", "42 1\n"]


FILL_HOLES = """
import numpy as np
from scipy import ndimage

import mrseg.brain.pipeline
from mrseg.brain.extraction.holes import with_holes_filled

mask = np.random.default_rng(0).random((9, 8, 7)) < 0.8
print(np.array_equal(with_holes_filled(mask), ndimage.binary_fill_holes(mask)))
"""


def test_kernels_run_as_plain_python_if_numba_is_turned_off():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", FILL_HOLES]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.stdout == "True\n" and run.stderr.count("NUMBA_DISABLE_JIT") == 1, run.stderr
