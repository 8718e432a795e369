"""The one error that users' input can cause, and helpers that word it."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_CHOICES_LISTED = 40


class InputError(ValueError):
    """A file, array or setting cannot be used. The message names it and says why.

    It is a `ValueError`. The command line prints its message and exits with status 2.

    Examples
    --------
    >>> import mrseg
    >>> try:
    ...     mrseg.load("missing.nii.gz")
    ... except mrseg.InputError as error:
    ...     print(error)
    missing.nii.gz: no such file. Check the path.
    """


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, pointing to the nearest.

    >>> print(unknown("pipeline", "brian", ["brain", "lung"]))
    unknown pipeline 'brian'. Did you mean 'brain'? Choose from: brain, lung.
    """
    known = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(name).lower(), known, n=1)
    hint = f" Did you mean '{known[nearest[0]]}'?" if nearest else ""
    names = listed(known.values(), _MOST_CHOICES_LISTED)
    return InputError(f"unknown {kind} '{name}'.{hint} Choose from: {names}.")


def listed(names: Iterable[object], most: int = 10) -> str:
    """A list for a message. Semicolons separate the names if any has a comma of its own.

    >>> listed("abcd", most=2)
    'a, b, and 2 more'
    >>> listed(["14 (session 1, run 1)", "14 (session 1, run 2)"])
    '14 (session 1, run 1); 14 (session 1, run 2)'
    """
    texts = [str(name) for name in names]
    shown = texts[:most] + ([f"and {len(texts) - most} more"] if len(texts) > most else [])
    return ("; " if any(", " in text for text in shown) else ", ").join(shown)


def joined(words: Iterable[str]) -> str:
    """A list for a sentence.

    >>> joined(["a"]), joined(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


@contextmanager
def about(source: object) -> Iterator[None]:
    """Put a file's name before the input errors of code that knows only arrays."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{source}: "):
            raise
        raise InputError(f"{source}: {error}") from error.__cause__


def log_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        logging.getLogger("mrseg").warning("warning: %s", warning)
