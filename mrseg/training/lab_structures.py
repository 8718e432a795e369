"""Train the shipped structure network further, on a lab's own scans and labels."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from nibabel.affines import apply_affine
from torch import Tensor

from mrseg._runtime.threads import thread_count
from mrseg.brain.networks.network import FOLDER
from mrseg.brain.priors.network.input_grid import GRID_AFFINE, OUTPUT_CLASSES, SHAPE, network_input
from mrseg.brain.priors.network.lab_labels import LabelledBrain
from mrseg.brain.priors.network.lab_model import BASE_NETWORK
from mrseg.interpolation import commonest
from mrseg.registration.resample import sample
from mrseg.registration.transform import MIRROR
from mrseg.structures import DEEP
from mrseg.training.fitting import fit
from mrseg.training.simulation import scanner
from mrseg.training.simulation.fields import smooth_noise
from mrseg.training.structure_examples import registration_error
from mrseg.training.structure_network import StructureNetwork, relative_errors
from mrseg.training.unet import SCANS_PER_STEP, by_part, in_blocks
from mrseg.training.weights import load_weights
from mrseg.volume import Volume

PACE = 0.6
WARP_SIZE_MM, MOST_WARP_MM = 30, 1.8
SPOILT_SHARE, THICK_SHARE = 0.5, 0.1
NUCLEI = slice(OUTPUT_CLASSES.index(DEEP[0]), OUTPUT_CLASSES.index(DEEP[-1]) + 1)
LEAST_PROBABILITY = 1e-6


class Example(NamedTuple):
    image: np.ndarray
    shares: np.ndarray
    """(structures, *grid)"""
    labelled: np.ndarray
    """(structures,)"""


def learn_structures(
    brains: Sequence[LabelledBrain], steps: int, seed: int, on_step: Callable[[], None]
) -> dict[str, np.ndarray]:
    """The network's weights by their names, after so many `steps`."""
    torch.set_num_threads(thread_count())
    network = StructureNetwork().to(memory_format=torch.channels_last_3d)
    load_weights(network, FOLDER / f"{BASE_NETWORK}.onnx")
    sides = [(brain, side) for brain in brains for side in (0, 1) if brain.labelled[side].any()]

    def loss_at(step: int, rng: np.random.Generator) -> Tensor:
        chosen = (sides[index] for index in rng.integers(len(sides), size=SCANS_PER_STEP))
        return _loss_of(network, [_draw_example(brain, side, rng) for brain, side in chosen])

    fit(network, loss_at, steps, seed, None, lambda _: on_step(), PACE)
    return {name: values.contiguous().numpy() for name, values in network.state_dict().items()}


def _draw_example(brain: LabelledBrain, side: int, rng: np.random.Generator) -> Example:
    """A few scans must stand for many, so each is bent, and often spoilt."""
    grid = Volume(np.empty(SHAPE), registration_error(rng) @ GRID_AFFINE)
    warp = np.stack([smooth_noise(grid, WARP_SIZE_MM, rng).ravel() for _ in range(3)], axis=1)
    points = apply_affine(grid.affine, np.indices(SHAPE).reshape(3, -1).T)
    to_scan = brain.to_scan.matrix @ (MIRROR if side else np.eye(4))
    points = apply_affine(to_scan, points + rng.uniform(0, MOST_WARP_MM) * warp)

    scan = grid.with_data(
        sample(brain.image, points).clip(0).reshape(SHAPE) ** rng.uniform(0.7, 1.4)
    )
    inside = scan.data > 0
    if rng.random() < SPOILT_SHARE:
        scan = scanner.blurred(
            scanner.noisy(scanner.with_bias_field(scan, rng), rng), rng.uniform(0.3, 0.7)
        )
    if rng.random() < THICK_SHARE:
        scan = scanner.in_thick_slices(scan, rng)
    labels = commonest(brain.labels.data, apply_affine(np.linalg.inv(brain.labels.affine), points))
    shares = labels == np.arange(1, len(DEEP) + 1)[:, None]
    image = network_input(scan.data * inside)
    return Example(image, shares.reshape(-1, *SHAPE).astype(np.float32), brain.labelled[side])


def _loss_of(network: StructureNetwork, examples: Sequence[Example]) -> Tensor:
    """As in its first training, with all that the lab has not drawn as one part."""
    (logits,) = network(in_blocks([each.image[None] for each in examples]))
    blocks_in_scan = logits[0, 0].numel()
    labelled = torch.from_numpy(np.stack([each.labelled for each in examples]))
    labelled = labelled.repeat_interleave(blocks_in_scan, 0)[..., None]
    found = by_part(logits).softmax(1)[:, NUCLEI] * labelled
    shares = by_part(in_blocks([each.shares for each in examples])) * labelled
    right = (found * shares).sum(1) + (1 - found.sum(1)) * (1 - shares.sum(1))
    return (
        -(right.clamp(0) + LEAST_PROBABILITY).log().mean() + relative_errors(found, shares).mean()
    )
