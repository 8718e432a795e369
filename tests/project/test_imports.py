"""import-linter sees every dependency."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT


@pytest.mark.parametrize(
    ("code", "contract"),
    [
        ("import mrseg\nmrseg.study.running.batch.batch", "A module names what it uses"),
        ("def late():\n    from mrseg.study.running import batch", "Imports run one way"),
    ],
)
def test_a_way_from_the_hmrf_to_a_study_breaks_a_contract(tmp_path, code, contract):
    shutil.copytree(ROOT / "mrseg", tmp_path / "mrseg", ignore=shutil.ignore_patterns("__pyc*"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with (tmp_path / "mrseg/hmrf/icm.py").open("a") as module:
        module.write(f"{code}\n")
    linter = Path(sys.executable).with_name("lint-imports")
    run = subprocess.run([linter], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode and f"{contract} BROKEN" in run.stdout


def test_no_module_reaches_another_through_the_packages_name():
    """`import mrseg.hmrf.icm` would bind that name too."""
    for path in ROOT.glob("mrseg/**/*.py"):
        nodes = ast.walk(ast.parse(path.read_bytes()))
        assert not any(isinstance(node, ast.Name) and node.id == "mrseg" for node in nodes), path
