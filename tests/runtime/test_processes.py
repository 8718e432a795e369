import time

import psutil
import pytest

from mrseg._runtime.processes import WorkerKilledError, in_processes, in_workers


def test_results_keep_the_order_of_their_tasks():
    slow_first = "__import__('time').sleep(0.5) or 1", "2", "3"
    assert list(in_processes(eval, [(text,) for text in slow_first], jobs=2)) == [1, 2, 3]


def test_an_error_reaches_the_caller_and_ends_the_other_workers():
    with pytest.raises(ValueError, match="non-negative") as caught:
        list(in_processes(time.sleep, [(1000,), (-1,)], jobs=2))
    assert "Traceback" in caught.value.__notes__[0]
    assert not [
        child for child in psutil.Process().children() if "spawn_main" in str(child.cmdline())
    ]


def test_a_dead_worker_costs_only_its_own_item():
    answers = dict(in_workers(eval, ["1", "__import__('os')._exit(1)", "3"], jobs=1))
    assert (answers[0], type(answers[1]), answers[2]) == (1, WorkerKilledError, 3)
