"""Install mrseg as users do, outside the checkout, and run every pipeline by its name."""

import json
import os
import re
import subprocess
import sys
import tempfile
from importlib.metadata import distributions
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
UV = [sys.executable, "-m", "uv", "--quiet"]


def run(*command: object, **options: object) -> str:
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stderr


def files_in(folder: Path) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def main(folder: Path) -> None:
    os.chdir(folder)
    run(*UV, "build", ROOT, "--out-dir", "dist")  # the wheel, by way of the source archive
    run(*UV, "venv", "--python", sys.executable, "venv")
    install = [*UV, "pip", "install", "--python", "venv", "-c", ROOT / "constraints.txt"]
    run(*install, *Path("dist").glob("*.whl"))
    (package,) = folder.glob("venv/lib/*/site-packages/mrseg")
    assert (package / "py.typed").exists()
    assert (package / "brain/networks/NOTICE").exists() and not (package.parent / "torch").exists()
    from_wheel = set(files_in(package))
    for found in distributions(path=[str(package.parent)]):
        terms = [
            found.metadata.get("License-Expression", ""),
            *found.metadata.get_all("Classifier", []),
        ]
        assert not re.search(r"\bA?GPL", " ".join(terms)), f"{found.name} is under the GPL"

    # A file in the place of each __pycache__ makes the package read-only even for root.
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "MRSEG"))}
    environment["XDG_CACHE_HOME"] = str(folder / "cache")

    def mrseg(arguments: str) -> str:
        return run(folder / "venv/bin/mrseg", *arguments.split(), env=environment)

    mrseg("prepare")
    prepared = files_in(folder / "cache")
    mrseg("segment --sample --save aseg,parcels,thickness,mni")
    assert Path("results/simulated_desc-parcels_dseg.tsv").exists()
    assert len(list(Path("results").glob("*_space-*.nii.gz"))) == 2
    mrseg("segment results/simulated_T1w.nii.gz --pipeline brain-ibsr")
    assert files_in(folder / "cache") == prepared, "a run after `mrseg prepare` wrote to the cache"
    mrseg("segment results/simulated_truth.nii.gz --pipeline external")
    for pipeline in ("lung", "lena", "multilevel"):
        mrseg(f"segment --sample --pipeline {pipeline}")
    lines = "".join(f"{age},results/camera.png,{age}\n" for age in range(60, 65))
    Path("study.csv").write_text(f"subject,image,age\n{lines}")
    mrseg("batch study.csv --pipeline multilevel -o study --one-file")
    assert "data:image/jpeg" in Path("study/report-one-file.html").read_text(encoding="utf-8")
    lines = "".join(f"{age},ok,{age},{age % 3}\n" for age in range(60, 65))
    Path("volumes.csv").write_text(f"subject,status,age,volume_GM_ml\n{lines}")
    mrseg("stats volumes.csv --formula age")
    assert Path("stats/stats.html").exists()
    assert json.loads(Path("results/chest_CT_dseg.json").read_text())["scores"]["mean_dice"] > 0.95

    for blocker in list(package.rglob("__pycache__")):
        blocker.unlink()
    run(*install, "--reinstall-package", "mrseg", f"mrseg @ git+{ROOT.as_uri()}")
    missing = from_wheel - set(files_in(package))
    assert not missing, f"the wheel has files that git lacks: {sorted(map(str, missing))}"
    mrseg("segment results/simulated_T1w.nii.gz -o git")
    sidecar = json.loads(Path("git/simulated_dseg.json").read_text())
    assert sidecar["method"] == "network" and not (package.parent / "torch").exists()
    print("The wheel and the git URL install and run.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
