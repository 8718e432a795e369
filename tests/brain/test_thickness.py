import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pinned_cases import in_a_head
from support import open_report, rows, save, voxels

import mrseg

HEMISPHERES = ["thickness_Left-Cerebral-Cortex_mm", "thickness_Right-Cerebral-Cortex_mm"]


@pytest.fixture(scope="module")
def study(data, brain, tmp_path_factory):
    """A real 1 mm head, and a simulated one of 2 mm."""
    folder, head = tmp_path_factory.mktemp("thickness"), data / "freesurfer/sub-0001_orig.mgz"
    (folder / "study.csv").write_text(f"subject,image\nfine,{head}\ncoarse,{brain.path}\n")
    table = mrseg.batch(folder / "study.csv", folder, extras="thickness,aseg")
    return folder, table.set_index("subject")


def test_a_real_head_agrees_with_freesurfer(study, data):
    folder, table = study
    theirs = pd.read_csv(data / "freesurfer/sub-0001_thickness.tsv", sep="\t", index_col=0).iloc[
        :, 0
    ]
    means = theirs[["lh_MeanThickness", "rh_MeanThickness"]].tolist()
    assert table.loc["fine", HEMISPHERES].tolist() == pytest.approx(means, abs=0.3)

    found = voxels(folder / "fine/sub-0001_orig_desc-thickness_stat.nii.gz")
    structures = voxels(folder / "fine/sub-0001_orig_desc-aseg_dseg.nii.gz")
    cortex = np.isin(structures, (3, 42))
    assert not found[~cortex].any() and (found[cortex] > 0).mean() > 0.98
    regions = mrseg.load(data / "freesurfer/sub-0001_aparc+aseg.mgz").data * (found > 0)
    numbers = {"pericalcarine": 21, "postcentral": 22, "fusiform": 7, "insula": 35}
    ours = {name: found[regions == 1000 + number].mean() for name, number in numbers.items()}
    assert ours == pytest.approx({name: theirs[f"lh_{name}"] for name in numbers}, abs=0.4)
    assert list(ours) == sorted(ours, key=ours.get)
    # With the cortex's own wide Gaussian it had 623 ml, and FreeSurfer has 527.
    assert table.filter(regex="volume_(Left|Right)-Cerebral-Cortex").loc["fine"].sum() < 605


def test_coarse_voxels_get_volumes_and_the_reason_for_no_thickness(study):
    folder, table = study
    assert (
        "no cortical thickness is measured, as the scan's voxels are 2×2×2"
        in table["warnings"]["coarse"]
    )
    assert table.loc["coarse", HEMISPHERES].isna().all()
    assert not list(folder.glob("coarse/*thickness*"))
    assert json.loads((folder / "coarse/b_dseg.json").read_bytes())["thickness_mm"] == {}

    parcels = pd.read_csv(folder / "parcels.csv")
    counts = parcels.groupby("subject")[["volume_ml", "thickness_mm"]].count()
    assert counts.to_numpy().tolist() == [[96, 0], [96, 96]]
    left = parcels[parcels["region"].str.startswith("Left") & (parcels["subject"] == "fine")]
    of_lobe, row = left[left["lobe"] == "temporal"], table.loc["fine"]
    assert of_lobe["volume_ml"].sum() == pytest.approx(row["volume_Left-Temporal-Cortex_ml"])
    by_volume = np.average(of_lobe["thickness_mm"], weights=of_lobe["volume_ml"])
    assert by_volume == pytest.approx(row["thickness_Left-Temporal-Cortex_mm"], rel=0.03)


def test_the_picture_and_the_report_show_the_map(study, page, tmp_path):
    folder, _ = study
    fine, coarse = (Image.open(next(folder.glob(f"{s}/*_qc.png"))) for s in ("fine", "coarse"))
    added = np.array(fine, int)[coarse.height :]
    assert (np.ptp(added, axis=-1) > 100).mean() > 0.1

    open_report(page, folder / "report.html")
    page.click('tbody tr:has-text("fine") td')
    page.wait_for_selector('#viewer[data-shown="fine"]')
    page.keyboard.press("6")
    assert "2.5 mm" in page.inner_text("#legend")
    page.locator("#planes").screenshot(path=tmp_path / "planes.png")
    shown = np.array(Image.open(tmp_path / "planes.png").convert("RGB"), int)
    assert (np.ptp(shown, axis=-1) > 100).mean() > 0.05
    assert "Cortical thickness was" in page.inner_text("#methods")


def test_a_scanners_drift_is_no_thickening(mrseg_cli, brain, thickness_at_2_mm):
    head, _ = in_a_head(brain.scan, brain.truth)
    for name, scale in (("1", 1), ("2", 1.02)):
        save(Path(f"{name}.nii"), head, np.diag([scale, scale, scale, 1]) @ brain.affine)
    Path("visits.csv").write_text("subject,session,image\na,1,1.nii\na,2,2.nii\n")
    assert mrseg_cli("batch", "visits.csv", "--longitudinal", "--save=thickness,aparc").code == 0
    before, after = (float(row[HEMISPHERES[0]]) for row in rows("results/results.csv"))
    assert after == pytest.approx(before, rel=0.01)
    assert len(rows("results/parcels.csv")) == 2 * 96
    regions = pd.read_csv("results/aparc.csv", index_col=["session", "region"])
    # Each is within half of what the drift would add.
    for column, drift in (("thickness_mm", 0.02), ("area_mm2", 0.04), ("volume_ml", 0.06)):
        assert (regions[column][2] / regions[column][1]).median() == pytest.approx(1, abs=drift / 2)


@pytest.mark.parametrize(
    ("option", "cause"),
    [("--pipeline=brain-quick", "with its atlas"), ("--set=mixture.contrast=t2", "T1-weighted")],
)
def test_what_cannot_give_a_thickness_is_refused_at_once(mrseg_cli, brain, option, cause):
    assert mrseg_cli("segment", brain.path, "--save", "thickness", option).refused(cause)
