import json

import numpy as np
import pytest
from pinned_cases import ANATOMICAL_CASES, CASES, in_a_head, segment_case
from support import STORED, STORED_02

import mrseg

# The releases' mask of the simulated head took in bone, and counted it as CSF.
WITH_BONE = "volume_CSF_ml", "volume_Outer-CSF_ml", "volume_intracranial_ml"


def share_kept(labels, pinned, brain, case):
    if case != "head":
        return (labels == pinned)[(labels > 0) | (pinned > 0)].mean()
    _, inside = in_a_head(brain.scan, brain.truth)
    assert (labels > 0)[~inside].sum() <= (pinned > 0)[~inside].sum()
    return (labels == pinned)[inside].mean()


@pytest.mark.parametrize("case", CASES)
def test_the_released_labels_are_kept(brain, case):
    make_scan, pipeline, settings = CASES[case]
    labels = mrseg.segment(make_scan(brain), pipeline=pipeline, settings=settings).labels.data
    with np.load(STORED / "pinned_labels.npz") as stored:
        assert share_kept(labels, stored[case], brain, case) >= 0.995


@pytest.mark.parametrize("case", ANATOMICAL_CASES)
def test_the_released_tissues_structures_and_volumes_are_kept(brain, case):
    result = segment_case(brain, case)
    with np.load(STORED_02 / "pinned_labels.npz") as stored:
        assert share_kept(result.labels.data, stored[f"{case}-tissues"], brain, case) >= 0.995
        aseg = result.label_maps["aseg"].data
        assert share_kept(aseg, stored[f"{case}-aseg"], brain, case) >= 0.995
    pinned = json.loads((STORED_02 / "pinned_volumes.json").read_bytes())[case]
    pinned = {name: ml for name, ml in pinned.items() if case != "head" or name not in WITH_BONE}
    volumes = {name: value for name, value, _ in result.measures if name in pinned}
    assert volumes == pytest.approx(pinned, rel=0.025 if case == "head" else 0.01, abs=0.05)
