"""How long work tells its caller where it is."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

Progress = Callable[[int, int], None]
"""Called with the number of steps done, and the number in all."""


def step_counter(progress: Progress | None, total: int) -> Callable[[], None]:
    """Report that work of `total` steps starts. Returns the function to call after each step."""
    done = count()

    def advance() -> None:
        if progress:
            progress(next(done), total)

    advance()
    return advance


@contextmanager
def announced_steps(description: str, total: int) -> Iterator[Callable[..., None]]:
    """For work that no caller asked for, such as filling a cache. It is told to the logger.

    Yields the function that adds steps. Each record has `progress`: the steps done, and in all.
    """
    logger, done = logging.getLogger("mrseg.progress"), 0

    def advance(steps: int = 1) -> None:
        nonlocal done
        done += steps
        logger.debug(description, extra={"progress": (done, total)})

    logger.info("%s.", description)
    try:
        yield advance
    finally:
        advance(total - done)
