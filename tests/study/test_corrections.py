"""Maps that are corrected by hand are used, and never lost. ITK plays the editor."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from pinned_cases import flair, head, with_lesions
from scipy import ndimage
from support import open_report, rows, save, voxels

import mrseg
from mrseg._runtime import output
from mrseg.method import NOT_CORRECTED
from mrseg.pipeline import run
from mrseg.pipeline.corrections.finding import find_corrections
from mrseg.pipeline.corrections.record import read_record
from mrseg.pipeline.request import make_request
from mrseg.study.running.plan import make_plan
from mrseg.study.sources.reading import read_study

MASK, LESIONS, FOCAL, ASEG, TISSUES = (
    Path(f"results/a/a_{end}.nii.gz")
    for end in ("desc-brain_mask", "label-lesion_mask", "desc-focal_dseg", "desc-aseg_dseg", "dseg")
)
SIDECAR, RECORD = Path("results/a/a_dseg.json"), Path("results/a/a_maps.zip")
QUICK = "--pipeline=brain-quick", "--optimizer=em", "--set=regions.iterations=0", "--save=mask"
SMALL_ML, BOX = 0.064, np.s_[14:18, 28:32, 26:30]


def save_in_editor(path, labels=None, dtype=np.int16, axes="ASL", like=None):
    """In another data type and axis order than mrseg's. Returns the file's bytes."""
    image = sitk.ReadImage(like or path)
    edited = sitk.GetImageFromArray((voxels(path) if labels is None else labels).T.astype(dtype))
    edited.CopyInformation(image)
    sitk.WriteImage(sitk.DICOMOrient(edited, axes), path)
    return path.read_bytes()


def cut_mask(planes=3):
    """Returns the volume that is cut off, in voxels."""
    mask = mrseg.load(MASK).on_grid_of(mrseg.load("a.nii")).data
    top = np.nonzero(mask)[2].max() + 1 - planes
    save_in_editor(MASK, mask * (np.arange(mask.shape[2]) < top), like="a.nii")
    return int(mask[..., top:].sum())


def row():
    found = rows("results/results.csv")[0]
    return {name: float(c) if name.startswith("volume_") and c else c for name, c in found.items()}


def total_ml():
    return sum(row()[f"volume_{tissue}_ml"] for tissue in ("CSF", "GM", "WM"))


def kept():
    return [path.read_bytes() for path in sorted(Path("results/a/corrections").glob("*"))]


@pytest.fixture
def batch(mrseg_cli, brain):
    """A batch of one 4 mm brain that has run once."""
    save(Path("a.nii"), brain.scan[::2, ::2, ::2], brain.affine @ np.diag([2, 2, 2, 1]))
    Path("study.csv").write_text("subject,image\na,a.nii\n")

    def run_again(*options, code=0):
        done = mrseg_cli("batch", "study.csv", *QUICK, *options)
        assert done.code == code, done
        return done

    run_again()
    return run_again


def as_released():
    """Releases up to 0.3 wrote no record."""
    RECORD.unlink()
    sidecar = json.loads(SIDECAR.read_bytes())
    del sidecar["edited"], sidecar["batch"]["key"]
    SIDECAR.write_text(json.dumps(sidecar))


def test_a_correction_lasts_until_its_file_is_deleted(batch, mrseg_cli):
    before, original = total_ml(), MASK.read_bytes()
    cut_ml = cut_mask() * SMALL_ML
    first = MASK.read_bytes()
    batch()
    assert row()["edited"] == "mask" and total_ml() == pytest.approx(before - cut_ml)
    assert "1 already done" in batch().out

    Path("results").rename("moved")
    shutil.copytree("moved", "results", copy_function=shutil.copyfile)
    cut_ml += cut_mask(1) * SMALL_ML
    second = MASK.read_bytes()
    assert mrseg_cli("batch", "study.csv", *QUICK[:-1], "--set=voxels.beta=0.1").code == 0
    assert row()["edited"] == "mask" and total_ml() == pytest.approx(before - cut_ml)
    assert MASK.read_bytes() == second and kept() == [first, second]

    MASK.unlink()
    batch()
    assert row()["edited"] == "" and MASK.read_bytes() == original and kept() == [first, second]


def test_an_edit_that_is_undone_is_none(batch):
    original = voxels(MASK)
    cut_mask()
    batch()
    save_in_editor(MASK, original, like="a.nii")
    batch()
    assert row()["edited"] == ""


def test_a_map_that_was_saved_unchanged_changes_nothing(batch):
    table, mask = Path("results/results.csv").read_bytes(), voxels(MASK)
    for labels, dtype in ((mask, np.float32), (255 * mask, np.uint8)):
        save_in_editor(MASK, labels, dtype, like="a.nii")
        assert "1 already done" in batch().out
    assert Path("results/results.csv").read_bytes() == table


@pytest.mark.parametrize("fault", ["another grid", "unknown label 7", "truncated", "empty"])
def test_a_faulty_edit_is_an_error_that_changes_no_file(batch, mrseg_cli, fault):
    image, mask = nib.load(MASK), voxels(MASK).copy()
    if fault == "unknown label 7":
        mask[BOX] = 7
    save(MASK, {"another grid": mask[1:], "empty": 0 * mask}.get(fault, mask), image.affine)
    if fault == "truncated":
        MASK.write_bytes(MASK.read_bytes()[:400])
    files = {path: path.read_bytes() for path in Path("results/a").glob("a_*")}
    batch(code=1)
    assert fault in row()["error"] and MASK.name in row()["error"]
    assert mrseg_cli("segment", "a.nii", *QUICK, "-o", "results/a").refused(fault)
    assert files == {path: path.read_bytes() for path in Path("results/a").glob("a_*")}


@pytest.mark.parametrize("was_used", [True, False])
def test_the_corrections_of_a_replaced_scan_are_set_aside(batch, was_used):
    before, scan = total_ml(), nib.load("a.nii")
    cut_mask()
    drawn = np.zeros(scan.shape)
    drawn[BOX] = 1
    edits = [MASK.read_bytes(), save_in_editor(FOCAL, drawn, like="a.nii")]
    if was_used:
        batch()
        # The same voxels in another file are the same scan.
        save(Path("a.nii"), scan.get_fdata().astype(np.float32), scan.affine)
        batch()
        assert row()["edited"] == "mask,focal"
    data = voxels("a.nii").copy()
    Path("a.nii").write_text("no image")
    batch(code=1)
    assert [MASK.read_bytes(), FOCAL.read_bytes()] == edits
    save(Path("a.nii"), data * 2, scan.affine)
    assert "corrections (mask, focal) are set aside" in batch().out
    assert row()["edited"] == "" and total_ml() == pytest.approx(before)
    assert kept() == edits and not FOCAL.exists() and "1 already done" in batch().out

    MASK.write_bytes(edits[0])
    batch()
    assert row()["edited"] == "mask"


def test_a_mass_can_be_drawn_and_erased(batch):
    drawn = np.zeros(voxels(MASK).shape)
    drawn[BOX] = 1
    save_in_editor(FOCAL, drawn, like=MASK)
    batch()
    assert row()["volume_mass_ml"] == pytest.approx(64 * SMALL_ML)
    erased = save_in_editor(FOCAL, 0 * drawn, like=MASK)
    batch()
    assert (row()["volume_mass_ml"], row()["edited"]) == (0, "focal")
    assert FOCAL.name not in row()["warnings"]
    assert FOCAL.read_bytes() == erased


@pytest.mark.parametrize("lost", [RECORD, SIDECAR, Path("results/a/corrections")])
def test_a_correction_outlives_any_other_file(batch, lost):
    cut_mask()
    batch()
    corrected = total_ml()
    shutil.rmtree(lost) if lost.is_dir() else lost.unlink()
    batch("--seed=1")
    assert row()["edited"] == "mask" and total_ml() == pytest.approx(corrected)


def test_a_run_that_is_killed_at_any_step_of_writing_loses_nothing(batch, monkeypatch):
    before, replace_file = total_ml(), output._replace
    cut_ml = cut_mask() * SMALL_ML
    states = []

    def copy_the_folder_and_replace(path, replacement):
        replace_file(path, replacement)
        if path.parent.name in ("a", "corrections") and path.suffix in (".gz", ".zip", ".json"):
            states.append(shutil.copytree("results", f"state-{len(states)}"))

    with monkeypatch.context() as patch:
        patch.setattr(output, "_replace", copy_the_folder_and_replace)
        batch()
    assert len(states) >= 5
    for state in states:
        shutil.rmtree("results")
        Path(state).rename("results")
        batch()
        assert row()["edited"] == "mask" and total_ml() == pytest.approx(before - cut_ml)


def test_a_map_that_is_saved_while_its_scan_is_segmented_is_kept(batch, monkeypatch):
    before, finish, cut = total_ml(), run.finish, []
    with monkeypatch.context() as patch:
        patch.setattr(run, "finish", lambda *given: cut.append(cut_mask()) or finish(*given))
        assert "does not use that edit" in batch("--seed=1").out
    batch("--seed=1")
    assert row()["edited"] == "mask" and total_ml() == pytest.approx(before - cut[0] * SMALL_ML)


@pytest.mark.parametrize("saved", ["never", "unchanged", "edited"])
def test_a_folder_of_an_earlier_release_needs_no_record(batch, saved):
    as_released()
    before, warnings, cut_ml = total_ml(), row()["warnings"], 0
    if saved == "unchanged":
        save_in_editor(MASK)
    elif saved == "edited":
        cut_ml = cut_mask() * SMALL_ML
    assert "1 to do" in batch().out
    assert row()["edited"] == ("mask" if cut_ml else "") and row()["warnings"] == warnings
    assert total_ml() == pytest.approx(before - cut_ml)


def test_segment_uses_an_edit_and_save_leaves_it_alone(batch, mrseg_cli):
    cut_mask()
    edit = MASK.read_bytes()
    result = mrseg.segment("a.nii", pipeline="brain-quick", optimizer="em", extras="mask")
    result.save("results/a")
    assert MASK.read_bytes() == edit and "does not use that edit" in result.warnings[-1]
    assert mrseg_cli("segment", "a.nii", "--pipeline=multilevel", "-o", "results/a").code == 0
    assert "Corrected by hand: mask" in mrseg_cli("segment", "a.nii", *QUICK, "-o", "results/a").out
    assert MASK.read_bytes() == edit
    assert ((voxels(TISSUES) > 0) == mrseg.load(MASK).on_grid_of(result.scan).data).all()


def test_another_tools_mask_in_the_output_folder_is_no_correction(batch, mrseg_cli):
    cut_mask()
    Path("other").mkdir()
    shutil.copy(MASK, "other")
    for _ in range(2):
        assert "by hand" not in mrseg_cli("segment", "a.nii", *QUICK[:-1], "-o", "other").out


def test_edits_that_cannot_be_used_are_kept_and_named(batch):
    edit = save_in_editor(TISSUES, np.minimum(voxels(TISSUES), 2))
    sitk.WriteImage(sitk.ReadImage(MASK), "results/a/a_desc-brain_mask.seg.nrrd")
    done = batch()
    assert kept() == [edit] and "a_dseg.edit-1.nii.gz keeps the changed version" in done.out
    assert "these files are not used: a/a_desc-brain_mask.seg.nrrd" in done.err

    cut_mask()
    Path("study.csv").write_text("subject,image\nb,a.nii\n")
    assert "belong to no scan of this batch: a/a." in batch().err


def test_an_edit_of_one_visit_outdates_the_others(batch):
    def person_key():
        Path("visits.csv").write_text("subject,image,participant_id\na,a.nii,p\nb,a.nii,p\n")
        study = read_study("visits.csv")
        plan = make_plan(study, study.scans, make_request(), Path("results").absolute(), True)
        return plan.tasks[1].person_key

    before = person_key()
    cut_mask()
    edited = person_key()
    batch()
    assert before != edited == person_key()


def test_a_manifest_may_give_masks_for_some_people_only(batch):
    drawn = np.zeros(voxels(MASK).shape)
    drawn[BOX] = 1
    save_in_editor(Path("drawn.nii"), drawn, like=MASK)
    lines = "a,a.nii,,,\nb,a.nii,,drawn.nii,n/a\nc,a.nii,,,drawn.nii\n"
    Path("study.csv").write_text(f"subject,image,mask,lesions,focal\n{lines}")
    assert "1 already done" in batch("--with=lesions,focal").out
    table = rows("results/results.csv")
    assert [bool(each["volume_lesions_ml"]) for each in table] == [False, True, False]
    assert [bool(each["volume_mass_ml"]) for each in table] == [False, False, True]
    methods = Path("results/report.html").read_text(encoding="utf-8")
    assert "In some scans, voxels in the supplied lesion masks were" in methods


def test_a_whole_heads_edited_mask_keeps_its_intracranial_volume(mrseg_cli, brain):
    head(brain).to_nibabel().to_filename("a.nii")
    Path("study.csv").write_text("subject,image\na,a.nii\n")
    mrseg_cli("batch", "study.csv", *QUICK)
    whole = voxels(MASK)
    expected = row()["volume_intracranial_ml"] - cut_mask(6) * 0.008
    mrseg_cli("batch", "study.csv", *QUICK)
    assert row()["volume_intracranial_ml"] == pytest.approx(expected)

    options = {"pipeline": "brain-quick", "optimizer": "em", "settings": {"regions.iterations": 0}}
    given = mrseg.segment("a.nii", mask=MASK, **options)
    assert given.volumes_ml["intracranial"] == pytest.approx(expected)
    only_brain = ndimage.binary_erosion(whole)
    assert "intracranial" not in mrseg.segment("a.nii", mask=only_brain, **options).volumes_ml


def test_lesions_and_structures_change_by_what_was_edited(mrseg_cli, brain, page):
    with_lesions(brain).to_nibabel().to_filename("a.nii")
    flair(brain).to_nibabel().to_filename("flair.nii")
    Path("study.csv").write_text("subject,image,flair\na,a.nii,flair.nii\n")
    command = "batch", "study.csv", "--with=flair", "--save=aseg"
    mrseg_cli(*command)
    before, lesions, aseg = row(), voxels(LESIONS).copy(), voxels(ASEG).copy()
    on_grid = nib.load("results/a/a_desc-corrected_FLAIR.nii.gz")
    assert np.allclose(on_grid.affine, brain.affine)
    assert on_grid.get_fdata()[lesions > 0].mean() > 1.4 * on_grid.get_fdata()[aseg == 2].mean()
    assert (
        '17 255 48 48 1 1 1 "Left-Hippocampus"'
        in Path("results/a/colours/structures.txt").read_text()
    )

    erased = (lesions > 0) & (np.indices(lesions.shape)[0] < lesions.shape[0] // 2)
    grown = ndimage.binary_dilation(aseg == 17) & (aseg == 2)
    shrunk = (aseg == 49) & ~ndimage.binary_erosion(aseg == 49)
    lesions[erased], aseg[grown], aseg[shrunk], aseg[aseg == 26] = 0, 17, 0, 11
    edit = save_in_editor(LESIONS, lesions)
    save_in_editor(ASEG, aseg, np.float32)
    mrseg_cli(*command)
    erased_ml, grown_ml, shrunk_ml = (0.008 * each.sum() for each in (erased, grown, shrunk))
    accumbens_ml = before["volume_Left-Accumbens-area_ml"]
    for name, change_ml in {
        "lesions": -erased_ml,
        "Left-Hippocampus": grown_ml,
        "Left-Cerebral-White-Matter": erased_ml - grown_ml,
        "Right-Thalamus": -shrunk_ml,
        "Left-Accumbens-area": -accumbens_ml,
        "Left-Caudate": accumbens_ml,
        "CSF": shrunk_ml,
        "GM": grown_ml - shrunk_ml,
        "Right-Hippocampus": 0,
    }.items():
        change = row()[f"volume_{name}_ml"] - before[f"volume_{name}_ml"]
        assert change == pytest.approx(change_ml, rel=0.02, abs=0.002), name
    assert (row()["edited"], row()["lesion_count"]) == ("lesions,structures", "2")
    open_report(page)
    assert "corrected by hand: lesions, structures" in page.inner_text("#facts")
    assert "lesion masks and structures were corrected by hand" in page.inner_text("#methods")

    mrseg_cli(*command, "--set=voxels.beta=0.1")
    now = voxels(ASEG)
    assert (now[grown] == 17).all() and not now[shrunk].any() and not (now[erased] == 77).any()
    assert (now != aseg)[~erased].any() and LESIONS.read_bytes() == edit


def test_an_earlier_releases_structures_are_told_from_edited_ones(mrseg_cli, clean_result, brain):
    aseg = clean_result.labels.with_data(clean_result.label_maps["aseg"].data)
    replace(clean_result, images={"desc-aseg_dseg": aseg}).save("results/a", "a")
    sidecar = json.loads(SIDECAR.read_bytes())
    sidecar["batch"] = {"key": "", "files": {"desc-aseg_dseg.nii.gz": ASEG.stat().st_size}}
    SIDECAR.write_text(json.dumps(sidecar))
    as_released()

    def correction(labels):
        save_in_editor(ASEG, labels, like=TISSUES)
        return find_corrections(ASEG.parent, "a", brain.path).in_use.get("structures")

    assert correction(aseg.data) is None
    within_grey_matter = np.where(aseg.data == 18, 17, aseg.data)
    in_brain, found = aseg.data > 0, correction(within_grey_matter).data
    assert (found == np.where(in_brain, within_grey_matter, NOT_CORRECTED)).all()


def test_a_later_releases_record_is_not_called_damaged(tmp_path):
    with ZipFile(tmp_path / "a_maps.zip", "w") as archive:
        archive.writestr("record.json", '{"format_version": 2, "new": 1}')
    with pytest.raises(mrseg.InputError, match="a later version"):
        read_record(tmp_path / "a_maps.zip")
