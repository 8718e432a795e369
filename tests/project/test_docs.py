"""The examples in the docs run. Blocks marked `console` or `text` need make, a cluster or data."""

import fnmatch
import re
import shlex
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage.data import camera
from support import ROOT, head_slice, save

from mrseg.brain import phantom
from mrseg.lung.phantom import simulate_chest
from mrseg.quantities import KNOWN
from mrseg.structures import LOBES, PAIRED, SIDES, TISSUES
from mrseg.study.running import calibration
from mrseg.study.sources.scan import PARTICIPANT_ID
from mrseg.study.sources.timeline import YEARS
from mrseg.study.table import results

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(
        r"^```(sh|python|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M
    )


@pytest.fixture(scope="module")
def users_files(brain, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("docs"), np.random.default_rng(0)
    for name in ("scan_T1w.nii.gz", "t1.nii.gz", "bids/sub-01/anat/sub-01_T1w.nii.gz"):
        save(folder / name, brain.scan, brain.affine)
    save(folder / "labels.nii.gz", brain.truth, brain.affine)
    save(
        folder / "scan_T2w.nii.gz",
        phantom.simulate(brain.fractions, rng, contrast="t2"),
        brain.affine,
    )
    flair = brain.fractions @ [0.15, 1.15, 1] + rng.normal(0, 0.05, brain.scan.shape)
    for name in ("scan_FLAIR.nii.gz", "flair.nii.gz"):
        save(folder / name, np.abs(flair), brain.affine)
    save(folder / "atlas.nii.gz", brain.truth, brain.affine)
    save(folder / "pet.nii.gz", brain.fractions @ [0, 4, 1], brain.affine)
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
    visits = [f"{i // 2},{i % 2},scans/sub-{i // 2}_T1w.nii.gz,{i % 2}" for i in range(2)]
    (folder / "visits.csv").write_text("\n".join(["subject,session,image,years", *visits]))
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
            # .ci/check_install.py is the test of installing.
            for line in code.removeprefix("pip install .\n").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                run = mrseg_cli(*arguments)
                assert (program, run.code) == ("mrseg", 0), run


def sections(page):
    """The text under each heading, by the anchor that GitHub gives it."""
    text = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.S | re.M)
    _, *parts = re.split(r"^#+ (.*)$", text, flags=re.M)
    anchors = (re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in parts[::2])
    return dict(zip(anchors, parts[1::2], strict=True))


def links(page):
    """The words, the file and the anchor of each link within the project."""
    found = re.findall(r"\[([^]]*)\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8"))
    return [(words, page.parent / (name or page.name), anchor) for words, name, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    for _, target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in sections(target), f"{target.name}#{anchor}"
    assert not re.search(r"-->\s*<!-- end", page.read_text(encoding="utf-8"))


def test_the_readmes_figures_are_those_of_the_sections_that_they_link_to():
    figures = [
        (figure, sections(target)[anchor])
        for words, target, anchor in links(ROOT / "README.md")
        for figure in re.findall(r"\d+ to \d+|\d+\.\d+|\d+%", words)
    ]
    assert len(figures) > 8
    assert not [figure for figure, section in figures if figure not in section]


def test_the_readme_links_to_every_page():
    linked = {target for _, target, _ in links(ROOT / "README.md")}
    assert set(PAGES) - linked == {ROOT / "README.md"}


def test_the_architecture_names_each_package_and_only_files_that_exist():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`([\w./]+(?:\.py|/))`", page))
    paths = [*ROOT.glob("mrseg/**/*")]
    missing = [name for name in named if not (ROOT / name).exists()]
    assert not [name for name in missing if not any(path.match(name) for path in paths)]
    for parent in ("mrseg", "mrseg/brain", "mrseg/study"):
        assert {f"{init.parent.name}/" for init in ROOT.glob(f"{parent}/*/__init__.py")} <= named


def test_each_column_of_results_csv_is_defined_and_no_other(clean_result):
    page, defined = (ROOT / "docs/columns.md").read_text(encoding="utf-8"), set()
    for cell in re.findall(r"^\| (`.*?`) \|", page, re.M):
        for name, side, tissue, lobe in product(re.findall("`(.*?)`", cell), SIDES, TISSUES, LOBES):
            filled = name.replace("<side>", side).replace("<tissue>", tissue)
            defined.add(filled.replace("<lobe>", lobe.title()))

    written = {measure.name for measure in clean_result.measures}
    written |= {*results.FIXED_COLUMNS, *results.SCANNER_COLUMNS, PARTICIPANT_ID, "image_contrast"}
    written.add(YEARS)
    written |= {f"thickness_{s}-{p.title()}-Cortex_mm" for s in SIDES for p in ("cerebral", *LOBES)}
    # A pattern that no column fits yet stands for any label.
    for measure in (each for each in KNOWN if each.region not in PAIRED):
        if not fnmatch.filter(written, measure.name) or measure.name == "volume_?*_ml":
            written.add(measure.name.replace("?*", "<label>"))
    assert defined == written
