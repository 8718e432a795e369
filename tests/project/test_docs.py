"""The examples in the docs run. Blocks marked `console` or `text` need make, a cluster or data."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage.data import camera
from support import ROOT, head_slice, save

from mrseg.brain import phantom
from mrseg.lung.phantom import simulate_chest
from mrseg.study.running import calibration

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(
        r"^```(sh|python|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M
    )


@pytest.fixture(scope="module")
def users_files(brain, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("docs"), np.random.default_rng(0)
    for name in ("scan_T1w.nii.gz", "bids/sub-01/anat/sub-01_T1w.nii.gz"):
        save(folder / name, brain.scan, brain.affine)
    save(folder / "labels.nii.gz", brain.truth, brain.affine)
    save(
        folder / "scan_T2w.nii.gz",
        phantom.simulate(brain.fractions, rng, contrast="t2"),
        brain.affine,
    )
    flair = brain.fractions @ [0.15, 1.15, 1] + rng.normal(0, 0.05, brain.scan.shape)
    save(folder / "scan_FLAIR.nii.gz", np.abs(flair), brain.affine)
    chest, _ = simulate_chest(rng)
    save(folder / "chest.nii.gz", chest.data, chest.affine)
    Image.fromarray(camera()).save(folder / "photo.png")
    for name, image in {"study": "scan_T1w", "lab": "scan_T1w", "their-labels": "labels"}.items():
        lines = "".join(f"{subject},{image}.nii.gz,labels.nii.gz\n" for subject in "ab")
        (folder / f"{name}.csv").write_text(f"subject,image,reference\n{lines}")
    people = ["participant_id\tage\tsex"]
    for index in range(5):
        size = np.diag([*rng.uniform(0.88, 0.98, 3), 1])
        save(folder / f"scans/sub-{index}_T1w.nii.gz", brain.scan, size @ brain.affine)
        people.append(f"sub-{index}\t{60 + 7 * index}\t{'FM'[index % 2]}")
    (folder / "scans/participants.tsv").write_text("\n".join(people))
    (folder / "ratings.csv").write_text("subject,rating\nsub-0,accept\n")
    for index in range(12):
        path = folder / "slices" / ("normal", "abnormal")[index % 2] / f"{index}.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(head_slice(index, index % 2)).save(path)
    return folder


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_the_examples_run(page, users_files, mrseg_cli, monkeypatch):
    monkeypatch.setattr(calibration, "EXAMPLES", 10_000)
    shutil.copytree(users_files, ".", dirs_exist_ok=True)
    for language, code in examples(page):
        if language == "python":
            exec(code, {"__name__": "__main__"})
        elif language == "toml" and code.startswith("# "):
            Path(code.split()[1]).write_text(code)
        elif language == "sh":
            for program, *arguments in map(shlex.split, code.splitlines()):
                run = mrseg_cli(*arguments)
                assert (program, run.code) == ("mrseg", 0), run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\(([^)#:]+)[#)]", text):
        assert (page.parent / target).exists()
    assert not re.search(r"-->\s*<!-- end", text)
