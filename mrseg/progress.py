"""How long work tells its caller where it is."""

from collections.abc import Callable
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
