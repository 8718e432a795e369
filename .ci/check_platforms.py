"""Check that the dependencies resolve to wheels on each platform that the manual names.

Nothing is installed or run, so this needs none of those platforms.
"""

import os
import re
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from check_install import ROOT, UV, run

MANUAL = ROOT / "docs/installing.md"


class Platform(NamedTuple):
    target: str
    """Its name in uv."""
    from_conda: tuple[str, ...] = ()
    """The packages that have no wheel there, and that the manual takes from conda-forge."""


PLATFORMS = {
    "Linux, x86-64, glibc 2.28 or later": Platform("x86_64-manylinux_2_28"),
    "Linux, ARM64, glibc 2.28 or later": Platform("aarch64-manylinux_2_28"),
    "Linux, x86-64, glibc 2.17 to 2.27": Platform("x86_64-manylinux_2_17", ("onnxruntime",)),
    "macOS 12 or later, Apple silicon": Platform("aarch64-apple-darwin"),
    "macOS 12 or later, Intel": Platform("x86_64-apple-darwin"),
    "Windows, x86-64": Platform("x86_64-pc-windows-msvc"),
}


def resolve(platform: Platform, python: str) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = [line for line in project["dependencies"] if not line.startswith(platform.from_conda)]
    with tempfile.TemporaryDirectory() as folder:
        requirements = Path(folder, "requirements.in")
        requirements.write_text("\n".join(lines))
        run(
            *(*UV, "pip", "compile", requirements, "--only-binary=:all:", "--prerelease=disallow"),
            *(f"--python-platform={platform.target}", f"--python-version={python}"),
            env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": "12.0"},
        )


def main() -> None:
    # A row of the manual's table begins with a platform and its oldest and newest Python.
    rows = re.findall(r"^\| (.+?) \| (3\.\d+) to (3\.\d+) \|", MANUAL.read_text("utf-8"), re.M)
    assert {name for name, *_ in rows} == set(PLATFORMS), f"{MANUAL} names other platforms"
    cases = [(PLATFORMS[name], python) for name, *pythons in rows for python in pythons]
    with ThreadPoolExecutor(4) as pool:  # the time goes into waiting for the package index
        list(pool.map(lambda case: resolve(*case), cases))
    print("The dependencies have wheels on every platform of the manual.")


if __name__ == "__main__":
    main()
