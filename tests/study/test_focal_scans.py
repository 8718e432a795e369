"""Scans with a mass or a cavity, in the statistics and in a folder."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated_studies import GM, saved, study

import mrseg
from mrseg.study.sources.further_images import role_of

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.fixture
def table():
    table = study().assign(volume_mass_ml=0.0, volume_cavity_ml=0.0)
    table.loc[0, ["volume_mass_ml", GM]] = 80, 500
    table.loc[1, "volume_cavity_ml"] = 40
    table.loc[2, ["volume_mass_ml", "volume_cavity_ml"]] = np.nan
    return table


def test_they_are_named_and_kept_and_change_no_q_value(table, caplog):
    as_released = mrseg.stats(
        saved(table.drop(columns=["volume_mass_ml", "volume_cavity_ml"])), "age"
    )
    assert "mass" not in caplog.text
    pd.testing.assert_frame_equal(mrseg.stats(saved(table), "age"), as_released)
    assert "a mass or a cavity: s0 (session v0), s1 (session v0). --exclude-focal" in caplog.text


def test_they_can_be_left_out(table, mrseg_cli):
    without = mrseg.stats(saved(table[2:]), "age")
    pd.testing.assert_frame_equal(mrseg.stats(saved(table), "age", exclude_focal=True), without)
    run = mrseg_cli("stats", "r", "--formula", "age", "--exclude-focal")
    assert "the brain had a mass: s0 (session v0)." in run.err
    assert "the brain had a cavity: s1 (session v0)." in run.err
    assert "not searched for masses: s2 (session v0)." in run.err


def test_their_volume_is_tested_when_it_is_asked_for(table):
    table["volume_mass_ml"] = 2 * table.age + np.tile([1, -1], 12)
    fitted = mrseg.stats(saved(table), "age", measures="volume_mass_ml")
    assert fitted.estimate[0] == pytest.approx(np.polyfit(table.age, table.volume_mass_ml, 1)[0])


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("ann_focal.nii", "focal"),
        ("sub-1_space-FLAIR_desc-focal_dseg.nii.gz", "focal"),
        ("focal_01_FLAIR.nii", "flair"),
        ("focal_01_T1w.nii", None),
    ],
)
def test_a_focal_mask_is_told_from_a_scan_by_its_name(name, role):
    assert role_of(Path(name)) == role
