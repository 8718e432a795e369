"""`labels.convention=ibsr` counts the CSF in the sulci as grey matter."""

import numpy as np
import pytest
from nibabel.affines import apply_affine

import mrseg

IBSR = {"labels.convention": "ibsr"}
VENTRICLES = {4: "Left-Lateral", 43: "Right-Lateral", 14: "3rd", 15: "4th"}


@pytest.fixture(scope="module")
def result(brain):
    return mrseg.segment(brain.path, settings=IBSR, extras="probseg")


def test_csf_is_kept_only_in_the_ventricles_and_between_the_thalami(result, clean_result):
    labels, anatomical = result.labels.data, clean_result.labels.data
    in_ventricles = np.isin(clean_result.label_maps["aseg"].data, list(VENTRICLES))
    assert (labels[in_ventricles] == 1).all() and np.isin(labels[anatomical == 1], (1, 2)).all()
    assert (labels == anatomical)[anatomical != 1].all()
    fissure_mm = apply_affine(result.scan.affine, np.argwhere((labels == 1) & ~in_ventricles))
    assert len(fissure_mm) > 50 and np.linalg.norm(fissure_mm - (0, -22, 8), axis=1).max() < 25


def test_the_volumes_and_the_fraction_maps_follow_it(result, clean_result):
    ventricles_ml = sum(result.structures_ml[f"{name}-Ventricle"] for name in VENTRICLES.values())
    assert result.volumes_ml["CSF"] - ventricles_ml == pytest.approx(2.5, abs=2)
    assert sum(result.volumes_ml.values()) == pytest.approx(sum(clean_result.volumes_ml.values()))
    for tissue, ml in result.volumes_ml.items():
        fractions = result.images[f"label-{tissue}_probseg"]
        assert fractions.data.sum(dtype=float) * fractions.voxel_ml == pytest.approx(ml, 1e-4)


def test_the_structures_and_the_quality_stay_and_the_result_says_what_it_is(result, clean_result):
    assert result.structures_ml == clean_result.structures_ml
    assert result.details["quality"] == clean_result.details["quality"]
    assert result.method == "network+ibsr" and not result.warnings
    assert "IBSR" in result.sidecar()["note"] and not clean_result.sidecar()["note"]


@pytest.mark.parametrize("pipeline", ["brain-quick", "brain-ibsr"])
def test_a_pipeline_without_the_atlas_refuses_it(mrseg_cli, brain, pipeline):
    run = mrseg_cli("segment", brain.path, "--pipeline", pipeline, "--set=labels.convention=ibsr")
    assert run.refused("--pipeline brain")


def test_a_slab_says_that_it_does_not_follow_it(brain):
    slab = mrseg.segment(mrseg.Volume(brain.scan[:, :, 40:52], brain.affine), settings=IBSR)
    assert slab.method == "intensity" and "do not follow IBSR" in slab.warnings[-1]


def test_an_ibsr_scan_keeps_its_scores(data):
    """They are 0.917 and 0.902. The benchmark has all ten scans."""
    scan, labels = (data / f"ibsr18/IBSR_09/IBSR_09{end}.nii.gz" for end in ("", "_seg"))
    settings = IBSR | {"score.within_reference": True}
    scores = mrseg.segment(scan, settings=settings, reference=labels).scores
    assert scores.accuracy > 0.91 and scores.labels[1].dice > 0.885
