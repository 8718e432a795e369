"""The command behind `make networks`. It is for developers, and so is not part of `mrseg`."""

import sys
import time
from collections.abc import Callable
from enum import StrEnum, auto
from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer
from typer import Argument, Option

from mrseg.cli.printing import note
from mrseg.errors import InputError

STEPS = {"head": 4000, "structures": 4000, "lesions": 7000, "focal": 4000, "tissues": 4000}


class Name(StrEnum):
    head = auto()
    structures = auto()
    lesions = auto()
    focal = auto()
    tissues = auto()
    zones = auto()  # not a network, but fitted to the same maps


def command(
    label_maps: Annotated[Path, Argument(help="A folder of whole-head label maps at 1 mm.")],
    output: Annotated[
        Path | None,
        Option(
            help="The folder for the weights. By default they replace those that come with mrseg."
        ),
    ] = None,
    work: Annotated[Path, Option(help="For checkpoints.")] = Path("results/training"),
    steps: Annotated[
        int | None, Option(min=1, help="Training steps. Each network has its own default.")
    ] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    threads: Annotated[int, Option(min=1)] = 1,
    network: Annotated[
        Name | None, Option(help="The network to train. By default all are trained in turn.")
    ] = None,
    start: Annotated[
        Path | None, Option(help="The output of an earlier run, to fine-tune its weights.")
    ] = None,
) -> None:
    """Train the networks on simulated scans. An interrupted run resumes when it is run again."""
    from mrseg.brain.networks.network import FOLDER
    from mrseg.training.label_maps import label_maps_in
    from mrseg.training.zones import fit_zones

    paths = label_maps_in(label_maps)
    try:
        from mrseg.training.run import train
    except ModuleNotFoundError as error:
        raise InputError("training needs the train extra: pip install '.[train]'.") from error

    def show_map(path: Path) -> None:
        note(f"Reading {path}.")

    out = output or FOLDER
    for name in [network] if network else Name:
        if name == Name.zones:
            fit_zones(paths, out, work, show_map)
        else:
            count = steps or STEPS[name]
            train(
                name,
                paths,
                out,
                work,
                count,
                seed,
                threads,
                start,
                show_map,
                _progress_printer(count),
            )
        print(f"Written: {name}, in {out}")


def _progress_printer(steps: int, interval: int = 25) -> Callable[[list[float]], None]:
    """A callback that prints the mean loss and the time left, every `interval` steps."""
    times: list[tuple[int, float]] = []

    def show_step(losses: list[float]) -> None:
        done, now = len(losses), time.monotonic()
        times.append((done, now))
        if done > times[0][0] and (done % interval == 0 or done == steps):
            minutes = (now - times[0][1]) / (done - times[0][0]) * (steps - done) / 60
            loss = fmean(losses[-interval:])
            note(f"Step {done} of {steps}: loss {loss:.4f}, {minutes:.0f} minutes to go.")

    return show_step


if __name__ == "__main__":
    try:
        typer.run(command)
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
