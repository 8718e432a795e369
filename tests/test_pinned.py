import numpy as np
import pytest
from pinned_cases import CASES
from support import STORED

import mrseg


@pytest.mark.parametrize("case", CASES)
def test_the_released_labels_are_kept(brain, case):
    make_scan, pipeline, settings = CASES[case]
    labels = mrseg.segment(make_scan(brain), pipeline=pipeline, settings=settings).labels.data
    with np.load(STORED / "pinned_labels.npz") as stored:
        pinned = stored[case]
    labelled = (labels > 0) | (pinned > 0)
    assert (labels == pinned)[labelled].mean() >= 0.995
