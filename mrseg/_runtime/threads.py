"""Share work among threads, with results that do not depend on how many there are."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar, cast

from threadpoolctl import threadpool_limits

from mrseg._runtime.resources import available_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    return _limit.get() or available_cores()


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Work on `count` threads (None: all cores) within the block."""
    token = _limit.set(count)
    try:
        # BLAS sums in an order that depends on its own thread count, so it gets one.
        with threadpool_limits(1, user_api="blas"):
            yield
    finally:
        _limit.reset(token)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map` in order, for functions that release the interpreter's lock."""
    items = list(items)
    if thread_count() == 1 or len(items) == 1:
        return [function(item) for item in items]
    pool = _helpers(thread_count() - 1, os.getpid())
    futures = [pool.submit(function, item) for item in items]
    token = _limit.set(1)  # a thread's own work is not shared out again
    try:
        # The helpers start from the first item, and this thread from the last.
        own = {i: function(items[i]) for i in reversed(range(len(items))) if futures[i].cancel()}
        return [own[i] if i in own else future.result() for i, future in enumerate(futures)]
    finally:
        _limit.reset(token)
        wait([future for future in futures if not future.cancel()])  # also after an error


@cache
def _helpers(count: int, process: int) -> ThreadPoolExecutor:
    """They are kept, as one warp calls on them hundreds of times. Each `process` has its own."""
    return ThreadPoolExecutor(count, initializer=_limit.set, initargs=(1,))


def side_by_side(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """Two calls that do not depend on each other."""
    one, other = in_threads(lambda call: call(), (first, second))
    return cast(Item, one), cast(Result, other)


def in_slabs(kernel: Callable[..., Result], length: int, *arguments: object) -> list[Result]:
    """Run `kernel(start, stop, *arguments)` over `range(length)`, a slab for each thread."""
    slabs = min(thread_count(), length)
    return in_threads(
        lambda i: kernel(length * i // slabs, length * (i + 1) // slabs, *arguments), range(slabs)
    )
