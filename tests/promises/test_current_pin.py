import json

import current_pin
import pytest

PINNED = json.loads(current_pin.FILE.read_bytes())


@pytest.mark.parametrize("case", current_pin.CASES)
def test_no_volume_or_thickness_has_moved(case):
    moved = list(current_pin.moved(PINNED[case], current_pin.measured(case)))
    assert not moved, (
        "If that is intended, run `make pin` and say in the commit what moved and why."
    )


def test_the_pin_notices_exchanged_sides_and_one_percent():
    pinned = PINNED["t1_head"]
    for name in ("volume_{}-Hippocampus_ml", "thickness_{}-Cerebral-Cortex_mm"):
        left, right = name.format("Left"), name.format("Right")
        for value in (pinned[right], 1.01 * pinned[left]):
            (line,) = current_pin.moved(pinned, pinned | {left: value})
            assert line.startswith(left)
