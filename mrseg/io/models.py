"""Model files. They are JSON, so opening one can run no code."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mrseg._runtime.output import to_json
from mrseg.errors import InputError, about
from mrseg.io.checks import check_file
from mrseg.version import __version__

Model = TypeVar("Model")


def encode_model(kind: str, version: int, content: dict[str, Any]) -> bytes:
    heading = {"kind": kind, "format_version": version, "mrseg_version": __version__}
    return to_json(heading | content, indent=None).encode()


def kind_of_model(path: Path) -> str | None:
    """None if it cannot be told. `read_model` then says why."""
    try:
        return str(json.loads(path.read_bytes())["kind"]) if path.is_file() else None
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None


def read_model(
    path: Path, kind: str, version: int, build: Callable[[dict[str, Any]], Model]
) -> Model:
    """`build` makes the model of the file's content, and may raise anything if it cannot."""
    with about(path):
        check_file(path)
        try:
            content = json.loads(path.read_bytes())
            if content["kind"] != kind:
                raise InputError(f"it is a {content['kind']}, and a {kind} is needed.")
            if content["format_version"] > version:
                raise InputError(
                    "it was written by a later version of mrseg. Upgrade mrseg to use it."
                )
            return build(content)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise InputError(f"it is damaged, or is not a {kind} that mrseg wrote.") from error


def finite_array(values: ArrayLike, dtype: type = float) -> np.ndarray:
    array: np.ndarray = np.array(values, dtype)
    if not np.isfinite(array).all():
        raise ValueError("not finite")
    return array
