import json

import numpy as np
import pytest
from pinned_cases import ANATOMICAL_CASES, CASES, segment_case
from support import STORED, STORED_02

import mrseg


def share_kept(labels, pinned):
    return (labels == pinned)[(labels > 0) | (pinned > 0)].mean()


@pytest.mark.parametrize("case", CASES)
def test_the_released_labels_are_kept(brain, case):
    make_scan, pipeline, settings = CASES[case]
    labels = mrseg.segment(make_scan(brain), pipeline=pipeline, settings=settings).labels.data
    with np.load(STORED / "pinned_labels.npz") as stored:
        assert share_kept(labels, stored[case]) >= 0.995


@pytest.mark.parametrize("case", ANATOMICAL_CASES)
def test_the_released_tissues_structures_and_volumes_are_kept(brain, case):
    result = segment_case(brain, case)
    with np.load(STORED_02 / "pinned_labels.npz") as stored:
        assert share_kept(result.labels.data, stored[f"{case}-tissues"]) >= 0.995
        assert share_kept(result.label_maps["aseg"].data, stored[f"{case}-aseg"]) >= 0.995
    pinned = json.loads((STORED_02 / "pinned_volumes.json").read_bytes())[case]
    volumes = {name: value for name, value, _ in result.measures if name in pinned}
    assert volumes == pytest.approx(pinned, rel=0.01, abs=0.05)
