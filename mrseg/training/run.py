"""Train a network, and write it with a record of how it was made."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from mrseg._runtime.checksums import package_checksum
from mrseg._runtime.output import check_writable, to_json, write_whole
from mrseg._runtime.threads import using_threads
from mrseg.brain.priors.library import template_checksum
from mrseg.errors import InputError
from mrseg.io.formats import checksum
from mrseg.training.checkpoints import Checkpoint
from mrseg.training.fitting import fit
from mrseg.training.focal_network import FocalNetwork
from mrseg.training.head_network import HeadNetwork
from mrseg.training.label_maps import anatomy_of
from mrseg.training.lesion_network import LesionNetwork
from mrseg.training.structure_network import StructureNetwork
from mrseg.training.tissue_network import TissueNetwork
from mrseg.training.weights import as_onnx, load_weights
from mrseg.version import __version__

AnyNetwork = HeadNetwork | StructureNetwork | LesionNetwork | FocalNetwork | TissueNetwork
NETWORKS: dict[str, type[AnyNetwork]] = {
    "head": HeadNetwork,
    "structures": StructureNetwork,
    "lesions": LesionNetwork,
    "focal": FocalNetwork,
    "tissues": TissueNetwork,
}
# The code that draws the examples, prepares the networks' inputs and fits the weights.
SOURCES = (
    *("training", "interpolation.py", "registration", "brain/networks/blocks.py"),
    *("brain/networks/patches.py", "brain/priors/network/tissue_input.py"),
    *("brain/extraction/network_input.py", "brain/lesions/network_input.py"),
    *("brain/focal/network_input.py", "brain/priors/network/input_grid.py"),
)


def train(
    name: str,
    label_maps: Sequence[Path],
    out: Path,
    work: Path,
    steps: int,
    seed: int,
    threads: int,
    start: Path | None,
    on_map: Callable[[Path], None],
    on_step: Callable[[list[float]], None],
    *,
    fine_tuning_rate_factor: float = 0.4,
    losses_averaged: int = 100,
) -> None:
    """Train a network from scratch, or fine-tune an earlier one. It resumes from any checkpoint.

    Parameters
    ----------
    name : str
        One of `NETWORKS`.
    label_maps : sequence of pathlib.Path
        Whole heads at 1 mm. No scan is read.
    out : pathlib.Path
        The folder for `<name>.onnx` and its record, `<name>.json`.
    work : pathlib.Path
        The folder for the checkpoint and the prepared maps.
    steps, seed, threads : int
        On one kind of processor, the same three give the same weights.
    start : pathlib.Path or None
        The folder that an earlier run wrote, whose network is then fine-tuned.
    on_map, on_step : callable
        Called before each map is read, and after each step with the losses so far.
    fine_tuning_rate_factor : float
        Multiplies the learning rates if there is a `start`, whose weights need smaller steps.
    losses_averaged : int
        The recorded loss is the mean over this many last steps, since one step's loss is noisy.
    """
    check_writable(out)
    check_writable(work)
    torch.set_num_threads(threads)
    torch.manual_seed(seed)
    network = NETWORKS[name]().to(memory_format=torch.channels_last_3d)
    earlier = _record_in(start / f"{name}.json") if start else {}
    if start:
        load_weights(network, start / f"{name}.onnx")
    checksums = {path.name: checksum(path) for path in label_maps}
    checkpoint = Checkpoint(
        work / f"{name}.pt",
        {
            "steps": steps,
            "seed": seed,
            "label maps": list(checksums.values()),
            "simulator or training code": f"{package_checksum(*SOURCES)} {template_checksum()}",
            "starting weights": start and checksum(start / f"{name}.onnx"),
        },
    )
    with using_threads(threads):
        anatomies = []
        for path in label_maps:
            on_map(path)
            anatomies.append(anatomy_of(path, work))
        losses = fit(
            network,
            lambda step, rng: network.loss_at(anatomies, earlier.get("steps", 0) + step, rng),
            steps,
            seed,
            checkpoint,
            on_step,
            fine_tuning_rate_factor if start else 1,
        )

    options = f"--network {name} --steps {steps} --seed {seed} --threads {threads}"
    options += " --start EARLIER" if start else ""
    record = {
        "command": f"make networks LABELMAPS=DIR ARGS='{options}'",
        "commit": checkpoint.commit,
        "steps": steps,
        "simulated_scans": steps * network.scans_per_step,
        "last_loss": round(float(np.mean(losses[-losses_averaged:])), 4),
        "weights": sum(weights.numel() for weights in network.parameters()),
        "mrseg_version": __version__,
        "torch_version": str(torch.__version__),
        "label_maps": checksums,
    }
    if earlier:
        record["earlier"] = earlier
    write_whole(
        {out / f"{name}.onnx": as_onnx(network), out / f"{name}.json": to_json(record).encode()},
        last_marks_complete=True,
    )


def _record_in(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: the earlier run's record is missing or damaged.") from error
