"""Train the head network, and write it with a record of how it was made."""

import io
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch

from mrseg._runtime.output import check_writable, to_json, write_whole
from mrseg._runtime.threads import using_threads
from mrseg.brain.extraction.network_input import SHAPE, to_blocks
from mrseg.io.formats import checksum
from mrseg.training.fitting import fit
from mrseg.training.head_examples import draw_example, draw_twins
from mrseg.training.head_network import HeadNetwork, loss_of
from mrseg.training.label_maps import anatomy_of
from mrseg.version import __version__

SCANS_PER_STEP = 2  # with only one, PyTorch chooses convolutions that take twice as long
LOSSES_AVERAGED = 100


def train_head(
    label_maps: Sequence[Path],
    out: Path,
    work: Path,
    steps: int,
    seed: int,
    threads: int,
    on_map: Callable[[Path], None],
    on_step: Callable[[list[float]], None],
) -> None:
    """Train the network from scratch, or go on from a checkpoint.

    Parameters
    ----------
    label_maps : sequence of pathlib.Path
        Whole heads at 1 mm. No scan is read.
    out : pathlib.Path
        The folder for `head.onnx` and its record, `head.json`.
    work : pathlib.Path
        The folder for the checkpoint and the prepared maps.
    steps, seed, threads : int
        On one kind of processor, the same three give the same weights.
    on_map, on_step : callable
        Called before each map is read, and after each step with the losses so far.
    """
    check_writable(out)
    check_writable(work)
    torch.set_num_threads(threads)
    torch.manual_seed(seed)
    network = HeadNetwork().to(memory_format=torch.channels_last_3d)
    with using_threads(threads):
        anatomies = []
        for path in label_maps:
            on_map(path)
            anatomies.append(anatomy_of(path, work))

        def loss_at(step: int, rng: np.random.Generator) -> torch.Tensor:
            # Once the network has learnt to see a head at all, every second step has twins.
            if 3 * step >= steps and step % 2:
                return loss_of(network, draw_twins(anatomies, rng), are_twins=True)
            return loss_of(network, [draw_example(anatomies, rng) for _ in range(SCANS_PER_STEP)])

        losses = fit(network, loss_at, steps, seed, work / "head.pt", on_step)

    options = f"--steps {steps} --seed {seed} --threads {threads}"
    record = {
        "command": f"make networks LABELMAPS=DIR ARGS='{options}'",
        "steps": steps,
        "simulated_scans": steps * SCANS_PER_STEP,
        "last_loss": round(float(np.mean(losses[-LOSSES_AVERAGED:])), 4),
        "weights": sum(weights.numel() for weights in network.parameters()),
        "mrseg_version": __version__,
        "torch_version": str(torch.__version__),
        "label_maps": {path.name: checksum(path) for path in label_maps},
    }
    write_whole({out / "head.onnx": as_onnx(network), out / "head.json": to_json(record).encode()})


def as_onnx(network: HeadNetwork) -> bytes:
    file, blank = io.BytesIO(), to_blocks(np.zeros((1, *SHAPE), np.float32))
    # The newer exporter needs a further package, and writes the source's paths into the graph.
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network.eval(),
            (torch.from_numpy(blank)[None],),
            file,
            input_names=["image"],
            output_names=["logits", "places"],
            opset_version=17,
            dynamo=False,
        )
    return file.getvalue()
