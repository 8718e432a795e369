"""The mask is the inside of the skull, whatever has happened to the brain or to the scan."""

import hashlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from known_changes import (
    VENTRICLES,
    labelled_head,
    loosely_stripped,
    shrunken,
    under_a_ramp,
    with_swollen_ventricles,
)
from scipy import ndimage
from support import dice

import mrseg
from mrseg.brain.extraction.head import downsampled_foreground
from mrseg.brain.extraction.holes import with_holes_filled
from mrseg.brain.extraction.masking import find_mask
from mrseg.brain.networks.network import FOLDER
from mrseg.brain.priors.library import Priors
from mrseg.cli.networks import STEPS
from mrseg.lung.phantom import simulate_chest
from mrseg.report.methods import methods_text


def found_in(scan):
    return find_mask(scan, Priors().head_network)


@pytest.fixture(scope="module")
def head(data):
    return labelled_head(data / "wholehead", "sub-09")


@pytest.fixture(scope="module")
def whole(head):
    return mrseg.segment(head.scan)


def test_the_mask_holds_the_brain_and_little_outside_the_skull(head, whole):
    mask = whole.labels.data > 0
    assert dice(mask, head.tissues > 0) > 0.955 and not whole.warnings
    assert (~mask & (head.tissues > 1)).sum() * head.scan.voxel_ml < 5


def test_intracranial_volume_stays_when_the_brain_loses_a_sixth(head):
    control, smaller = (found_in(shrunken(head, kept)).mask.sum() for kept in (1, 0.83))
    assert smaller == pytest.approx(control, rel=0.02)


@pytest.mark.parametrize(("axis", "fold"), [(0, 3.5), (1, 1 / 3.5), (2, 3.5)])
def test_steep_shading_leaves_the_intracranial_volume(head, whole, axis, fold):
    mask = found_in(under_a_ramp(head, axis, fold)).mask
    assert mask.sum() == pytest.approx((whole.labels.data > 0).sum(), rel=0.02)


def test_a_head_with_hydrocephalus_gets_its_ventricles(data):
    scan, ventricles = with_swollen_ventricles(labelled_head(data / "wholehead", "sub-07"), 7)
    assert ventricles.sum() * scan.voxel_ml > 200
    result = mrseg.segment(scan)
    assert dice(np.isin(result.label_maps["aseg"].data, VENTRICLES), ventricles) > 0.9
    assert not result.implausible


def test_what_a_loose_stripping_left_is_trimmed_and_is_no_intracranial_volume(head, whole):
    result = mrseg.segment(loosely_stripped(head.scan, head.tissues > 1, 6))
    assert result.details["mask"]["source"] == "trimmed" and "intracranial" not in result.volumes_ml
    for tissue in ("GM", "WM"):
        assert result.volumes_ml[tissue] == pytest.approx(whole.volumes_ml[tissue], rel=0.04)
    assert "remained after skull stripping" in methods_text([result.sidecar()]).paragraph.lower()


def test_a_loosely_stripped_brain_may_be_larger_than_any_brain(head):
    """As when it was scaled to a template."""
    scan = loosely_stripped(head.scan, head.tissues > 1, 6)
    scaled = mrseg.Volume(scan.data, np.diag([1.15, 1.15, 1.15, 1]) @ scan.affine)
    assert (scaled.data > 0).sum() * scaled.voxel_ml > 2400
    found = found_in(scaled)
    assert found.source == "trimmed" and not found.warnings


@pytest.mark.parametrize("least_label", [1, 2])
def test_a_tightly_stripped_scan_keeps_its_own_mask(head, least_label):
    scan = loosely_stripped(head.scan, head.tissues >= least_label, 0)
    found = found_in(scan)
    assert found.source == "stripped" and (found.mask == (scan.data != 0)).all()


def test_the_masks_edge_moves_with_the_head_by_less_than_a_voxel(data):
    """With the grid moved by 1 mm under it, an edge on a coarser grid would jump or stay."""
    scan = mrseg.load(data / "freesurfer/sub-0001_orig.mgz").upright()
    moved = found_in(scan.with_data(np.roll(scan.data, 1, axis=1))).mask
    mask = found_in(scan).mask
    assert dice(moved, np.roll(mask, 1, axis=1)) > 0.995 > dice(moved, mask)


def test_a_chest_is_no_head():
    chest, _ = simulate_chest(np.random.default_rng(0))
    with pytest.raises(mrseg.InputError, match=r"brain was not found|not look like a brain"):
        mrseg.segment(chest, settings={"mixture.contrast": "t1"})
    with pytest.raises(mrseg.InputError, match="it is a CT"):
        mrseg.segment(chest)


def test_a_result_names_the_network_and_one_of_0_2_does_not_claim_it(whole):
    sidecar = whole.sidecar()
    digest = hashlib.sha256((FOLDER / "head.onnx").read_bytes()).hexdigest()
    assert sidecar["mask"]["network_sha256"] == digest
    assert any("SynthSeg" in reference for reference in methods_text([sidecar]).references)
    released = sidecar | {"mask": {"source": "extracted"}}
    digest = hashlib.sha256((FOLDER / "structures.onnx").read_bytes()).hexdigest()
    assert released.pop("structure_network_sha256") == digest
    assert released.pop("focal")["source"] == "network"
    assert "network" not in methods_text([released]).paragraph


@pytest.mark.parametrize("shape", [(9, 11, 10), (1, 12, 12), (12, 3, 1)])
@pytest.mark.parametrize("filled", [0, 0.6, 0.85, 1])
def test_holes_are_filled_as_scipy_fills_them(shape, filled):
    mask = np.asfortranarray(np.random.default_rng(0).random(shape) < filled)
    assert np.array_equal(with_holes_filled(mask), ndimage.binary_fill_holes(mask))


def test_onnxruntime_keeps_no_telemetry(tmp_path):
    """With it on, a database of events to upload appears in the user's cache folder."""
    environment = os.environ | {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    environment.pop("ORT_DISABLE_TELEMETRY", None)
    code = "from mrseg.brain.priors.library import Priors; Priors().head_network"
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("error")
def test_an_infinite_voxel_outside_the_foreground_is_no_signal():
    data = np.random.default_rng(0).random((8, 8, 8), np.float32)
    data[3, 3, 3] = np.inf
    assert (
        downsampled_foreground(mrseg.Volume(data, np.diag([2, 2, 2, 1])), data < 2).data[3, 3, 3]
        == 0
    )


def test_the_shipped_networks_are_small_and_come_from_a_whole_run():
    graphs = [path.read_bytes() for path in FOLDER.glob("*.onnx")]
    assert 0 < sum(map(len, graphs)) < 10e6
    assert not any(b"site-packages" in graph or b"mrseg/" in graph for graph in graphs)
    for name, steps in STEPS.items():
        record = json.loads((FOLDER / f"{name}.json").read_bytes())
        assert record["steps"] + record.get("earlier", {}).get("steps", 0) == steps
        assert len(record["label_maps"]) == 20
