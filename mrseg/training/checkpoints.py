"""The state of a training run, which only the same run may continue."""

import io
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import torch

from mrseg._runtime.checksums import PACKAGE
from mrseg._runtime.output import write_whole
from mrseg.errors import InputError

Stateful: TypeAlias = torch.nn.Module | torch.optim.Optimizer


class Checkpoint:
    """A file that holds the network, the optimizers and the losses so far.

    Parameters
    ----------
    path : pathlib.Path
        The file, which need not exist yet.
    depends_on : mapping of str to plain values
        All that decides the run's weights, each by the words that an error uses for it.

    Attributes
    ----------
    commit : str
        The commit at which the run began.
    """

    def __init__(self, path: Path, depends_on: Mapping[str, object]) -> None:
        self.path, self.depends_on, self.commit = path, dict(depends_on), current_commit()

    def restore(self, parts: Sequence[Stateful]) -> list[float]:
        """Load the `parts` from the file, if there is one, and return the losses so far."""
        if not self.path.exists():
            return []
        try:
            stored = torch.load(self.path, weights_only=True)
            changed = [name for name, now in self.depends_on.items() if stored["run"][name] != now]
            for part, state in zip(parts, stored["states"], strict=True):
                part.load_state_dict(state)
        except Exception as error:  # a damaged archive can raise anything
            raise InputError(
                f"{self.path}: it is damaged, or from another network or release. Delete it."
            ) from error
        if changed:
            raise InputError(
                f"{self.path}: it is from a run with other {' and '.join(changed)}. Delete it, or "
                "choose another --work folder."
            )
        self.commit = stored["commit"]
        return stored["losses"]

    def save(self, parts: Sequence[Stateful], losses: list[float]) -> None:
        content, states = io.BytesIO(), [part.state_dict() for part in parts]
        run = {"run": self.depends_on, "commit": self.commit}
        torch.save(run | {"losses": losses, "states": states}, content)
        write_whole({self.path: content.getvalue()})


def current_commit() -> str:
    """The checkout's commit, with "-dirty" if the package was edited, or else "unknown"."""

    def git(*arguments: str) -> str:
        return subprocess.check_output(
            ["git", *arguments], cwd=PACKAGE, text=True, stderr=subprocess.DEVNULL
        ).strip()

    try:
        # This fails for an installed package, even one that lies within some other checkout.
        git("ls-files", "--error-unmatch", "version.py")
        is_edited = git("status", "--porcelain", "--", "*.py")
        return git("rev-parse", "--short", "HEAD") + ("-dirty" if is_edited else "")
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
