import shutil
import tarfile
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from support import save

import mrseg
from mrseg.study.sources.datasets import load_dataset

LAYOUTS = {
    "short": ("IBSR_09/IBSR_09.nii.gz", "IBSR_09/IBSR_09_seg.nii.gz"),
    "official": (
        "IBSR_nifti_stripped/IBSR_09/IBSR_09_ana_strip.nii.gz",
        "IBSR_nifti_stripped/IBSR_09/IBSR_09_segTRI_ana.nii.gz",
    ),
    "analyze": (
        "IBSR_09/images/analyze/IBSR_09_ana.img",
        "IBSR_09/segmentation/analyze/IBSR_09_segTRI_ana.img",
    ),
}


def lay_out(folder, layout):
    """The scan holds 1, its reference 2, and the files that must not be taken 3."""
    image, reference = (folder / name for name in LAYOUTS[layout])
    decoys = [reference.with_name("IBSR_09_segTRI_fill_ana.nii.gz")]
    if layout == "official":
        decoys += [image.with_name("IBSR_09_ana.nii.gz"), image.with_name("IBSR_09_seg_ana.nii.gz")]
    for path, value in [(image, 1), (reference, 2), *((decoy, 3) for decoy in decoys)]:
        save(path, np.full((2, 2, 2), value, np.uint8))


def located(folder):
    paths = load_dataset("ibsr18").locate(folder, ["IBSR_09"])["IBSR_09"]
    return [mrseg.load(path).data.max() for path in paths]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("below", ["", "downloads"])
def test_a_subject_is_found_in_each_layout_and_its_archive(tmp_path, layout, below):
    lay_out(tmp_path / "data" / below, layout)
    assert located(tmp_path / "data") == [1, 2]

    archive = tmp_path / "packed" / below / "IBSR_V2.0_nifti_stripped.tgz"
    archive.parent.mkdir(parents=True)
    with tarfile.open(archive, "w:gz") as members:
        members.add(tmp_path / "data" / below, ".")
    shutil.rmtree(tmp_path / "data")
    assert located(tmp_path / "packed") == located(archive) == [1, 2]


def test_without_the_data_the_way_to_get_it_is_shown(mrseg_cli):
    assert mrseg_cli("segment", "--subject", "IBSR_09", "--data", ".").refused("IBSR_09", "nitrc")
    assert mrseg_cli("segment", "--subject", "IBSR_9").refused("Did you mean")
    assert not Path("results").exists()


def test_a_subject_runs_the_papers_pipeline(mrseg_cli, data):
    run = mrseg_cli("segment", "--subject", "IBSR_09", "--data", data)
    assert run.code == 0 and "brain-ibsr" in run.out and "labelling convention" in run.out
    assert nib.load("results/IBSR_09_dseg.nii.gz").shape == (256, 128, 256)


def test_the_ibsr_scores_do_not_fall(data):
    """A guard, and no proof of the paper's figure: the weights were chosen on these scans."""
    scores = [
        mrseg.segment(str(path).replace("_seg", ""), pipeline="brain-ibsr", reference=path).scores
        for path in sorted(data.glob("ibsr18/*/*_seg.nii.gz"))
    ]
    table = np.array([[s.accuracy, *(label.dice for label in s.labels.values())] for s in scores])
    assert len(table) == 10
    assert (table.mean(axis=0) >= [0.899, 0, 0.920, 0.875]).all()
    assert (table.min(axis=0) >= [0.86, 0.1, 0.8, 0.8]).all()
