"""A remembered stage gives what the stage itself would."""

import numpy as np
from remembered_stages import remembering

from mrseg._runtime.threads import using_threads


def test_only_the_same_input_is_spared_a_call_and_no_caller_spoils_its_result():
    calls, ones = [], np.ones(3)
    scaled = remembering(lambda values, by=1: calls.append(by) or by * values)
    with using_threads(1):
        for _ in range(3):
            result = scaled(ones.copy())
            assert result.tolist() == [1, 1, 1] and len(calls) == 1
            result[:] = 0
        scaled(ones, by=2), scaled(ones.reshape(1, 3)), scaled(ones.view(np.int64))
    with using_threads(2):
        scaled(ones)
    assert len(calls) == 5


def test_a_random_generator_moves_on_as_if_the_stage_had_run():
    draw, expected = remembering(lambda rng: rng.random()), np.random.default_rng(0).random(3)
    for _ in range(2):
        rng = np.random.default_rng(0)
        assert [draw(rng), draw(rng), rng.random()] == expected.tolist()
