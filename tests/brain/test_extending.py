"""What docs/architecture.md says that an extension takes."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pinned_cases import flair, head, lesions_of
from support import agreement, rows, save, voxels

from mrseg.brain import classes
from mrseg.contrasts import CONTRASTS, AsMainScan, Contrast
from mrseg.pipeline.request import make_request
from mrseg.pipeline.run import finish, prepare


def test_a_new_contrast_is_one_profile(mrseg_cli, brain, monkeypatch):
    """White matter is nulled, and grey matter is the brightest: an order that no other has."""
    profile = Contrast("wmn", "White-matter-nulled", "WMn", (0.6, 1, 0.2), main=AsMainScan())
    monkeypatch.setitem(CONTRASTS, "wmn", profile)
    noise = np.random.default_rng(0).normal(0, 30, brain.scan.shape) * (brain.truth > 0)
    scan = np.abs(brain.fractions @ (550, 1000, 250) + noise)
    save(Path("bids/sub-1/anat/sub-1_WMn.nii"), scan, brain.affine)

    options = "--set=mixture.contrast=wmn", "--save=corrected", "--pipeline=brain-quick"
    assert mrseg_cli("batch", "bids", *options).code == 0
    (row,) = rows("results/results.csv")
    assert agreement(voxels(f"results/{row['output']}_dseg.nii.gz"), brain.truth) > 0.85
    (described,) = Path("results").rglob("*_desc-corrected_WMn.json")
    assert json.loads(described.read_bytes())["SkullStripped"]
    assert "White-matter-nulled images were" in Path("results/report.html").read_text("utf-8")
    run = mrseg_cli("batch", "bids", options[0], "--save=thickness")
    assert run.refused("thickness is measured only")


@pytest.mark.parametrize("pipeline", ["brain", "brain-quick"])
def test_a_new_class_that_is_no_tissue_is_one_row(brain, monkeypatch, pipeline):
    row = classes.VoxelClass("Implant", 200, tissue=None, brightness=None, colour="#ffffff")
    monkeypatch.setattr(classes, "CLASSES", (*classes.CLASSES, row))
    scan, implant = head(brain), np.pad(lesions_of(brain), 8)
    scan = scan.with_data(np.where(implant, 0, scan.data))
    companions = {"lesions": implant} | ({"flair": flair(brain)} if pipeline == "brain" else {})
    request = make_request(pipeline)
    job, inputs = prepare(request, scan, None, None, companions)
    job = replace(job, given=[job.given[0]._replace(class_name="Implant")])
    result = finish(request, job, inputs, request.pipeline.method.run(job), None)

    volumes = {name: value for name, value, _ in result.measures}
    assert volumes["volume_implant_ml"] == pytest.approx(implant.sum() * 0.008)
    assert not result.labels.data[implant].any()
    inside_ml = np.count_nonzero((result.labels.data > 0) | implant) * 0.008
    parts = [volumes[f"volume_{name}_ml"] for name in ("CSF", "GM", "WM", "implant")]
    assert [sum(parts), volumes["volume_intracranial_ml"]] == pytest.approx([inside_ml] * 2, 1e-5)
    if pipeline == "brain":
        aseg = result.label_maps["aseg"]
        assert ((aseg.data == 200) == implant).all() and aseg.legend[-1].name == "Implant"
