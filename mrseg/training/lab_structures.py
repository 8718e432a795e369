"""Fine-tune the shipped structure network on a lab's own scans and labels."""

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
from mrseg.training.unet import SCANS_PER_STEP, by_class, in_blocks
from mrseg.training.weights import load_weights
from mrseg.volume import Volume

NUCLEI = slice(OUTPUT_CLASSES.index(DEEP[0]), OUTPUT_CLASSES.index(DEEP[-1]) + 1)
EPSILON = 1e-6  # keeps the logarithm of a likelihood finite


class Example(NamedTuple):
    image: np.ndarray
    fractions: np.ndarray
    """(structures, *grid): 1 where a voxel has the structure's label, and 0 elsewhere."""
    labelled: np.ndarray
    """(structures,): whether the lab has labelled each structure."""


def learn_structures(
    brains: Sequence[LabelledBrain],
    steps: int,
    seed: int,
    on_step: Callable[[], None],
    *,
    learning_rate_factor: float = 0.6,
) -> dict[str, np.ndarray]:
    """Fine-tune the structure network on labelled brains.

    Parameters
    ----------
    brains : sequence of LabelledBrain
        The lab's scans and labels.
    steps : int
        The number of optimizer steps.
    seed : int
        The seed of the sampling and the augmentation.
    on_step : callable
        Called after each step.
    learning_rate_factor : float
        Multiplies the learning rates. It is below 1 because the network is already trained.

    Returns
    -------
    dict of str to array
        The network's weights, by their names in the ONNX file.
    """
    torch.set_num_threads(thread_count())
    network = StructureNetwork().to(memory_format=torch.channels_last_3d)
    load_weights(network, FOLDER / f"{BASE_NETWORK}.onnx")
    sides = [(brain, side) for brain in brains for side in (0, 1) if brain.labelled[side].any()]

    def loss_at(step: int, rng: np.random.Generator) -> Tensor:
        chosen = (sides[index] for index in rng.integers(len(sides), size=SCANS_PER_STEP))
        return _batch_loss(network, [_draw_example(brain, side, rng) for brain, side in chosen])

    fit(network, loss_at, steps, seed, None, lambda _: on_step(), learning_rate_factor)
    return {name: values.contiguous().numpy() for name, values in network.state_dict().items()}


def _draw_example(
    brain: LabelledBrain,
    side: int,
    rng: np.random.Generator,
    *,
    warp_size_mm: float = 30,
    max_warp_mm: float = 1.8,
    artefact_probability: float = 0.5,
    thick_slice_probability: float = 0.1,
) -> Example:
    """Augment one hemisphere, since a few scans must represent many.

    Parameters
    ----------
    brain : LabelledBrain
        The scan and its labels.
    side : int
        0 for the left hemisphere, or 1 for the right, which is mirrored.
    rng : numpy.random.Generator
        The source of randomness.
    warp_size_mm : float
        The feature size of the random warp.
    max_warp_mm : float
        The greatest σ of its displacement.
    artefact_probability : float
        How often a bias field, noise and blur are added.
    thick_slice_probability : float
        How often thick slices are simulated.
    """
    grid = Volume(np.empty(SHAPE), registration_error(rng) @ GRID_AFFINE)
    warp = np.stack([smooth_noise(grid, warp_size_mm, rng).ravel() for _ in range(3)], axis=1)
    points = apply_affine(grid.affine, np.indices(SHAPE).reshape(3, -1).T)
    to_scan = brain.to_scan.matrix @ (MIRROR if side else np.eye(4))
    points = apply_affine(to_scan, points + rng.uniform(0, max_warp_mm) * warp)

    scan = grid.with_data(
        sample(brain.image, points).clip(0).reshape(SHAPE) ** rng.uniform(0.7, 1.4)
    )
    inside = scan.data > 0
    if rng.random() < artefact_probability:
        scan = scanner.blurred(
            scanner.noisy(scanner.with_bias_field(scan, rng), rng), rng.uniform(0.3, 0.7)
        )
    if rng.random() < thick_slice_probability:
        scan = scanner.in_thick_slices(scan, rng)
    labels = commonest(brain.labels.data, apply_affine(np.linalg.inv(brain.labels.affine), points))
    fractions = labels == np.arange(1, len(DEEP) + 1)[:, None]
    image = network_input(scan.data * inside)
    return Example(image, fractions.reshape(-1, *SHAPE).astype(np.float32), brain.labelled[side])


def _batch_loss(network: StructureNetwork, examples: Sequence[Example]) -> Tensor:
    """The loss of the original training, with all that the lab has not labelled as one class."""
    (logits,) = network(in_blocks([each.image[None] for each in examples]))
    blocks_in_scan = logits[0, 0].numel()
    labelled = torch.from_numpy(np.stack([each.labelled for each in examples]))
    labelled = labelled.repeat_interleave(blocks_in_scan, 0)[..., None]
    probabilities = by_class(logits).softmax(1)[:, NUCLEI] * labelled
    fractions = by_class(in_blocks([each.fractions for each in examples])) * labelled
    likelihood = (probabilities * fractions).sum(1) + (1 - probabilities.sum(1)) * (
        1 - fractions.sum(1)
    )
    return (
        -(likelihood.clamp(0) + EPSILON).log().mean()
        + relative_errors(probabilities, fractions).mean()
    )
