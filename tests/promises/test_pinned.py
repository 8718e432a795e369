import json
import re
from collections import Counter

import numpy as np
import pytest
from pinned_cases import ANATOMICAL_CASES, CASES, MOVED_WITH_THE_ATLAS, in_a_head, segment_case
from support import STORED, STORED_02, STORED_03

import mrseg

# The releases' mask of the simulated head took in bone, and counted it as CSF.
WITH_BONE = "volume_CSF_ml", "volume_Outer-CSF_ml", "volume_intracranial_ml"
# 0.2 drew the border between these by hand-made rules, which agreed less with experts' labels.
REDRAWN = [f"volume_{n}_ml" for n in ("Brain-Stem", "Cerebellum-White-Matter", "Cerebellum-Cortex")]
PALLIDUM = "volume_Pallidum_ml"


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


def by_structure(volumes):
    """With both sides together, as 0.2's atlas favoured one or the other."""
    totals = Counter()
    for name, ml in volumes.items():
        totals[re.sub("Left-|Right-", "", name)] += ml
    return totals


@pytest.mark.parametrize("case", ANATOMICAL_CASES)
def test_the_atlas_alone_keeps_the_released_tissues_structures_and_volumes(brain, case):
    result = segment_case(brain, case, {"prior.network": False})
    assert result.method == "atlas" and "structure_network_sha256" not in result.sidecar()
    with np.load(STORED_02 / "pinned_labels.npz") as stored:
        assert share_kept(result.labels.data, stored[f"{case}-tissues"], brain, case) >= 0.994
        aseg = result.label_maps["aseg"].data
        assert share_kept(aseg, stored[f"{case}-aseg"], brain, case) >= 0.985
    released = json.loads((STORED_02 / "pinned_volumes.json").read_bytes())
    pinned = by_structure(released[case])
    if case == "head":  # with bone in its mask, 0.2 gave the same brain a pallidum 9% larger
        pinned[PALLIDUM] = by_structure(released["stripped"])[PALLIDUM]
    volumes = by_structure({name: ml for name, ml, _ in result.measures if name in released[case]})
    for name, ml in pinned.items():
        if case != "head" or name not in WITH_BONE:
            share = 0.13 if name in REDRAWN else 0.025
            share = max(share, MOVED_WITH_THE_ATLAS.get(name.split("_")[1], 0))
            assert volumes[name] == pytest.approx(ml, rel=share, abs=0.3), name


def test_the_network_keeps_the_released_tissues(brain, clean_result):
    with np.load(STORED_02 / "pinned_labels.npz") as stored:
        assert share_kept(clean_result.labels.data, stored["stripped-tissues"], brain, "") >= 0.99


@pytest.mark.parametrize("case", ANATOMICAL_CASES)
def test_the_default_pipeline_keeps_the_labels_of_0_3(brain, case):
    result = segment_case(brain, case)
    found = {"tissues": result.labels.data, "aseg": result.label_maps["aseg"].data}
    with np.load(STORED_03 / "pinned_labels.npz") as stored:
        for name, labels in found.items():
            assert share_kept(labels, stored[f"{case}-{name}"], brain, "") >= 0.995, name
