import os
import subprocess
import sys

import pytest

SCRIPT = """
from mrseg.kernels import kernel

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
