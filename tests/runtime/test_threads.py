import threading
import time

import pytest

from mrseg._runtime.threads import in_threads, thread_count, using_threads


def test_results_keep_their_order_and_no_item_is_shared_out_again():
    both_working = threading.Barrier(2, timeout=60)

    def work(item):
        if item in (0, 9):
            both_working.wait()
        return item, thread_count()

    with using_threads(2):
        assert in_threads(work, range(10)) == [(item, 1) for item in range(10)]
        assert thread_count() == 2


def test_after_an_error_nothing_goes_on_working():
    started, finished = threading.Event(), []

    def work(item):
        if item == 1:
            started.wait(60)
            raise ValueError("failed")
        started.set()
        time.sleep(0.05)
        finished.append(item)

    with using_threads(2), pytest.raises(ValueError, match="failed"):
        in_threads(work, range(2))
    assert finished == [0]
