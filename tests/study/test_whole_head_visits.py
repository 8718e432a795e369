"""Visits whose scanner, or whose field of view, has changed."""

import json

import numpy as np
import pandas as pd
import pytest
from pinned_cases import in_a_head
from scipy import ndimage
from support import save

import mrseg

DEEP = ("Thalamus", "Caudate", "Putamen", "Hippocampus")


def measured(folder, *images):
    visits = [("ann", session, image) for session, image in enumerate(images)]
    manifest = pd.DataFrame(visits, columns=["subject", "session", "image"])
    manifest.to_csv(folder / "visits.csv", index=False)
    return mrseg.batch(folder / "visits.csv", folder / "results", longitudinal=True)


def change(table, pattern):
    """In percent, of the sum of the volumes whose names match."""
    before, after = table.filter(regex=f"^volume_({pattern})_ml").sum(axis=1)
    return 100 * (after / before - 1)


def deep_changes(table):
    return np.abs([change(table, f"(Left|Right)-{name}") for name in DEEP])


def test_a_distorted_visit_that_lacks_its_lowest_4_cm_changes_nothing(brain, tmp_path):
    head, inside = in_a_head(brain.scan, brain.truth)
    centre = np.reshape(ndimage.center_of_mass(inside), (3, 1, 1, 1))
    x, y, z = offsets = (np.indices(head.shape) - centre) / 50  # in units of 100 mm
    across = z**2 - (x**2 + y**2) / 4
    shifts = 2 * offsets * np.array([across, across, z**2 - 1.5 * (x**2 + y**2)])
    later = ndimage.map_coordinates(head, np.indices(head.shape) + shifts).clip(0)
    later[:, :, : np.flatnonzero(inside.any(axis=(0, 1)))[0] + 20] = 0
    later = np.minimum(later, np.quantile(later[inside], 0.94))
    save(tmp_path / "whole.nii", head, brain.affine)
    save(tmp_path / "cut.nii", later, brain.affine)

    table = measured(tmp_path, "whole.nii", "cut.nii")
    sidecar = json.loads((tmp_path / f"results/{table['output'][0]}_dseg.json").read_text())
    alone_ml = mrseg.segment(tmp_path / "whole.nii").volumes_ml["intracranial"]
    expected_ml = alone_ml / sidecar["longitudinal"]["skull_scale"]
    assert table["volume_intracranial_ml"].tolist() == pytest.approx([expected_ml] * 2, rel=0.01)
    assert abs(change(table, "GM|WM")) < 0.5 and deep_changes(table).max() < 1.2
    for text in table["warnings"]:
        assert "gradient distortion differs" in text and "child" not in text
        assert text.count("of the brain is missing") == 1 and "cut.nii, but not in all" in text
        assert text.count("the scan is saturated") == 1
    assert "cut.nii, which has this warning: the scan is saturated" in table["warnings"][0]


def test_a_hippocampus_that_grows_marks_both_visits_as_implausible(brain, clean_result, tmp_path):
    within = ndimage.gaussian_filter(np.float32(clean_result.label_maps["aseg"].data == 17), 1.5)
    shifts = np.array(np.gradient(within))
    shifts *= 0.12 / sum(np.gradient(shifts[k], axis=k) for k in range(3))[within > 0.5].mean()
    smaller = ndimage.map_coordinates(brain.scan, np.indices(within.shape) + shifts)
    save(tmp_path / "smaller.nii", smaller.clip(0) * (brain.scan > 0), brain.affine)
    table = measured(tmp_path, "smaller.nii", brain.path)
    assert table["implausible"].all()
    assert table["warnings"].str.contains(r"implausible: Left-Hippocampus \+").all()


def test_eight_days_and_another_scanner_change_little(data, tmp_path):
    table = measured(
        tmp_path, data / "followup/sub-08_T1w.nii.gz", data / "wholehead/sub-09_T1w.nii.gz"
    )
    assert abs(change(table, "GM|WM")) < 0.5
    assert deep_changes(table).mean() < 1.5 and deep_changes(table).max() < 2


def test_a_head_that_lay_elsewhere_in_the_magnet_does_not_grow(data, tmp_path):
    table = measured(tmp_path, *(data / f"wholehead/sub-{n}_T1w.nii.gz" for n in (15, 16)))
    assert change(table, "GM|WM") < 0 and change(table, ".*-Lateral-Ventricle") > 5
    assert table["warnings"].str.contains("positioned differently").all()
    assert not table["implausible"].any()
