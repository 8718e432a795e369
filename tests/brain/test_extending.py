"""What docs/architecture.md says that an extension takes."""

import json
from pathlib import Path

import numpy as np
from support import agreement, rows, save, voxels

from mrseg.contrasts import CONTRASTS, AsMainScan, Contrast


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
