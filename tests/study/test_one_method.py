"""Scans that two methods have measured are never pooled."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated_studies import GM, saved, study
from support import STORED_02, rows, save

import mrseg

HIPPOCAMPUS = "volume_Left-Hippocampus_ml"

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.mark.parametrize(
    ("usual", "other"), [("atlas", "intensity"), ("future+longitudinal", "future")]
)
def test_stats_and_compare_keep_the_commonest_method(usual, other, caplog):
    table = study().assign(method=[other] * 2 + [usual] * 22, output="")
    table.loc[:1, GM] -= 100
    alone = mrseg.stats(saved(table[2:]), "age")
    shutil.move("r", "alone")
    pd.testing.assert_frame_equal(mrseg.stats(saved(table), "age"), alone)
    assert (
        f"method was {other} instead of {usual}: s0 (session v0), s1 (session v0)." in caplog.text
    )

    shutil.move("r", "mixed")
    compared = mrseg.compare("mixed", saved(study().assign(method=other, output="")))
    assert set(compared.subjects) == {22} and set(compared.mean_difference) == {0}
    assert "mixed: left out because" in caplog.text and "segmentation methods " in caplog.text


def test_a_trimmed_table_never_pools_methods_in_silence(caplog):
    table = study().assign(method=["future+longitudinal"] * 2 + ["future"] * 22)
    assert set(mrseg.stats(saved(table.assign(seconds=5)), "age").n) == {22}
    assert set(mrseg.stats(saved(table.assign(voxel_size_mm="1x1x1")), "age").n) == {22}
    assert set(mrseg.stats(saved(table), "age").n) == {24}
    assert "the column method is treated as a column of your own" in caplog.text


def test_a_scan_of_unknown_method_is_named(caplog):
    mrseg.stats(saved(study().assign(method=[""] + ["future"] * 23, output="")), "age")
    assert "is unknown, and is assumed to be future: s0 (session v0)." in caplog.text


def test_a_structure_is_tested_even_if_most_scans_fell_back():
    table = study().assign(method=["atlas"] * 10 + ["intensity"] * 14)
    table[HIPPOCAMPUS] = (table[GM] / 170).where(table.method == "atlas")
    assert set(mrseg.stats(saved(table), "age", measures="*Hippocampus").n) == {10}
    assert set(mrseg.stats("r", "age").n) == {14}


@pytest.mark.parametrize("sign", ["warning", "no structures", "sidecar"])
def test_a_scan_that_fell_back_is_known_in_a_table_of_release_0_2(sign, caplog):
    shutil.copytree(STORED_02 / "results", "r")
    table = pd.read_csv("r/results.csv", dtype=str).assign(method=["internal", "external"] * 5)
    structures = table.filter(regex="^volume_(?!CSF|GM|WM_)").columns
    if sign == "no structures":
        table.loc[6, structures] = np.nan
    elif sign == "warning":
        table.loc[6, "warnings"] = "the atlas cannot be used. It fell back to tissues from the"
    else:
        table = table.drop(columns=structures)
        sidecar = Path("r/c.ses-1/c-1_dseg.json")
        sidecar.write_text(sidecar.read_text().replace("structures_ml", "other"))
    found = mrseg.stats(saved(table), "method", measures="GM")
    assert (list(found.term), list(found.n)) == (["method[internal]"], [9])
    assert "method was intensity instead of atlas: c (session 1)." in caplog.text


def test_a_batchs_means_are_of_one_method(mrseg_cli, brain):
    save(Path("slab.nii"), brain.scan[:, :, 35:60], brain.affine)
    Path("study.csv").write_text(f"subject,image\nslab,slab.nii\nwhole,{brain.path}\n")
    printed = mrseg_cli("batch", "study.csv", "--jobs=1", "--include-implausible").out
    line = next(line for line in printed.splitlines() if line.startswith("GM (ml)"))
    assert line.split()[2:4] == ["1", f"{float(rows('results/results.csv')[1][GM]):.1f}"]
    assert "method was intensity instead of network: slab." in printed
