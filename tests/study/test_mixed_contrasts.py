"""One batch takes scans of any contrast, and their volumes are never pooled in silence."""

import json
from pathlib import Path

import numpy as np
import pytest
from pinned_cases import flair
from simulated_studies import GM, saved, study
from support import rows, save

import mrseg
from mrseg.brain import phantom
from mrseg.pipeline.request import make_request
from mrseg.study.running.plan import make_plan
from mrseg.study.sources.reading import read_study

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def chosen(names, **options):
    for name in names:
        save(Path("in", name), np.ones((2, 2, 2)))
    scans = read_study("in", contrast="auto", **options).scans
    return [scan.image.relative_to("in").as_posix() for scan in scans]


@pytest.mark.parametrize(
    "pattern",
    [
        "sub-{0}/anat/sub-{0}_{1}.nii",
        "p{0}_{1}.nii",
        "p{0}/{1}.nii",
        "{1}/p{0}.nii",
        "{1}_ax_p{0}.nii",
    ],
)
def test_each_session_gives_its_best_contrast(pattern):
    sessions = {1: ("T1w", "T2w", "FLAIR"), 2: ("T2w", "FLAIR"), 3: ("FLAIR", "PDw"), 4: ("PDw",)}
    names = [pattern.format(person, each) for person, own in sessions.items() for each in own]
    assert chosen(names) == names[:1]
    best = [pattern.format(person, own[0]) for person, own in sessions.items()]
    assert sorted(chosen(names, any_contrast=True)) == sorted(best)


def lacking(source, role, **options):
    """The names of the images that a batch `--with` that role refuses without reading them."""
    study = read_study(source, contrast="auto", companions=[role], **options)
    plan = make_plan(study, study.scans, make_request(), Path("results").absolute(), False)
    return [scan.image.name for scan in study.scans if scan.output in plan.missing]


def test_a_flair_that_is_the_scan_needs_no_second_one():
    chosen(["a_T1w.nii", "a_FLAIR.nii", "b_FLAIR.nii"])
    with_t1, alone = read_study("in", None, "auto", None, ["flair"], None, True).scans
    assert with_t1.companions == {"flair": Path("in/a_FLAIR.nii")}
    assert (alone.image.name, alone.companions, alone.lacks) == ("b_FLAIR.nii", {}, {})


@pytest.mark.parametrize(("role", "suffix"), [("flair", "FLAIR"), ("t2", "T2w")])
@pytest.mark.parametrize("pattern", ["sub-{0}/anat/sub-{0}_{1}.nii", "{1}/p{0}.nii"])
def test_only_a_scan_of_another_contrast_lacks_a_further_image(role, suffix, pattern):
    own = pattern.format(1, suffix)
    t1 = "sub-2/anat/sub-2_T1w.nii" if pattern.startswith("sub") else "T1.nii"
    chosen([own, t1])
    assert lacking("in", role, any_contrast=True) == [Path(t1).name]
    lines = f"a,in/{own},,\nb,in/{t1},,\nc,in/{t1},,{role}\nd,in/{own},,pd\n"
    Path("m.csv").write_text(f"subject,image,{role},image_contrast\n{lines}")
    assert lacking("m.csv", role) == [Path(t1).name, Path(own).name]


def test_the_image_tells_whether_a_scan_without_a_flair_is_one_itself(mrseg_cli, brain):
    save(Path("x.nii"), flair(brain).data, brain.affine)
    save(Path("y.nii"), brain.scan, brain.affine)
    Path("m.csv").write_text("subject,image,flair\na,x.nii,\nb,y.nii,\n")
    mrseg_cli("batch", "m.csv", "--with=flair")
    alone, t1 = rows("results/results.csv")
    assert (alone["status"], alone["image_contrast"], alone["lesion_count"]) == ("ok", "flair", "3")
    assert t1["status"] == "failed" and "line 3 of m.csv has no flair" in t1["error"]
    assert "1 already done" in mrseg_cli("batch", "m.csv", "--with=flair").out


def test_any_contrast_needs_the_contrast_to_be_found(mrseg_cli):
    chosen(["a_T1w.nii"])
    assert mrseg_cli("batch", "in", "--any-contrast", "--pipeline=brain-quick").refused("auto")


def test_a_manifest_may_declare_some_contrasts(mrseg_cli, brain):
    t2 = phantom.simulate(brain.fractions, np.random.default_rng(2), contrast="t2")
    save(Path("x.nii"), t2, brain.affine)
    manifest = f"subject,image,Image Contrast\na,{brain.path},{{}}\nb,x.nii,\n"
    Path("m.csv").write_text(manifest.format("T1-gad"))
    run = mrseg_cli("batch", "m.csv")
    assert [row["image_contrast"] for row in rows("results/results.csv")] == ["t1-gad", "t2"]
    assert "left out because the image contrast was" in run.out
    page = Path("results/report.html").read_text("utf-8")
    assert "T2-weighted and gadolinium-enhanced T1-weighted images were" in page
    assert "The scan is T2-weighted" in mrseg.person("results", "b").read_text("utf-8")

    Path("m.csv").write_text(manifest.format("T1w"))
    assert "1 to do" in mrseg_cli("batch", "m.csv").out
    sidecar = json.loads(Path("results/a/b_dseg.json").read_bytes())
    assert sidecar["image_contrast"] == "t1"


def test_a_visit_of_another_contrast_is_measured_alone(brain):
    t2 = phantom.simulate(brain.fractions, np.random.default_rng(2), contrast="t2")
    save(Path("x.nii"), t2, brain.affine)
    Path("m.csv").write_text(f"subject,session,image\na,1,x.nii\na,2,{brain.path}\n")
    table = mrseg.batch("m.csv", "results", longitudinal=True)
    assert list(table.method) == ["network", "network+longitudinal"]
    assert "another contrast" in table.warnings[0]


def test_a_manifests_column_of_that_name_may_be_the_users_own():
    Path("m.csv").write_text("subject,image,image_contrast\na,a.nii,high\nb,b.nii,low\n")
    first, _ = read_study("m.csv").scans
    assert (first.contrast, first.columns) == (None, {"image_contrast": "high"})
    Path("m.csv").write_text("subject,image,image_contrast\na,a.nii,t2\nb,b.nii,falir\n")
    with pytest.raises(mrseg.InputError, match=r"m\.csv: the image_contrast of b is 'falir'"):
        read_study("m.csv")


def test_contrasts_are_pooled_only_in_a_model_that_has_them(caplog):
    table = study().assign(image_contrast=["t2"] * 6 + ["t1"] * 18)
    table.loc[:5, GM] += 300
    assert set(mrseg.stats(saved(table), "age").n) == {18}
    assert (
        "left out because the image contrast was t2 instead of t1: s0 (session v0)" in caplog.text
    )
    assert set(mrseg.stats("r", "age", site="image_contrast").n) == {24}
    effects = mrseg.stats("r", "age + image_contrast", measures=GM).set_index("term")
    assert effects.estimate["image_contrast[t2]"] == pytest.approx(300, abs=40)


def test_a_comparison_of_two_contrasts_says_so(caplog):
    Path(saved(study().assign(image_contrast="t1"))).rename("t1")
    compared = mrseg.compare("t1", saved(study().assign(image_contrast=["t1"] + ["flair"] * 23)))
    assert set(compared.subjects) == {23} and "the contrasts flair and t1 are" in caplog.text
