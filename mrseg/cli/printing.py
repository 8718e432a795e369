"""Results go to standard output; warnings and progress go to standard error.

rich is imported where it is used, because every command loads this module and `--help` needs none
of it.
"""

import logging
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext

# A file or pipe gets a width that no table reaches, so that its rows are never wrapped.
_UNLIMITED_WIDTH_CHARACTERS = 10_000


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """The first `text_columns` are set to the left, the others to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(header):
        table.add_column(
            name, justify="left" if position < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else _UNLIMITED_WIDTH_CHARACTERS
    Console(width=width, markup=False, emoji=False, highlight=False).print(table)


def number(value: float | None, digits: int = 2) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.{digits}f}"


def percent(fraction: float | None) -> str:
    return number(None if fraction is None else 100 * fraction)


def note(message: str) -> None:
    print(message, file=sys.stderr)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        note(f"warning: {message}")


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """A bar, on a terminal only. Yields the function that takes the steps done and in all."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    console = Console(stderr=True)
    hidden = not sys.stderr.isatty()
    bar = Progress(*columns, console=console, transient=True, disable=hidden, redirect_stdout=False)
    task = bar.add_task(description, total=None)
    with nullcontext() if hidden else bar:
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def long_progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """For work of many minutes: a bar on a terminal, and elsewhere a line for each tenth."""

    def line(done: int, total: int) -> None:
        if done and 10 * done // total > 10 * (done - 1) // total:
            note(f"{description}: {done / total:.0%}")

    with progress_bar(description) as bar:
        yield bar if sys.stderr.isatty() else line


class LogPrinter(logging.Handler):
    """Prints the library's log, and draws a bar for the records that hold `progress`."""

    def __init__(self) -> None:
        super().__init__()
        self._open_bar = ExitStack()
        self._update: Callable[[int, int], None] | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if not hasattr(record, "progress"):
            print(self.format(record), file=sys.stderr)
            return
        done, total = record.progress
        if done == total and not self._update:
            return
        self._update = self._update or self._open_bar.enter_context(progress_bar("Preparing"))
        self._update(done, total)
        if done == total:
            self._open_bar.close()
            self._update = None
