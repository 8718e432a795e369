"""Train a tissue model, which learns a lab's labelling protocol from labelled voxels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.neural_network import MLPClassifier

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.priors.calibration.features import Features
from mrseg.brain.priors.calibration.tissue_model import TissueModel
from mrseg.errors import InputError
from mrseg.structures import TISSUES


@dataclass(frozen=True)
class Training:
    """The perceptron's size, and the parameters of its training with Adam."""

    hidden_units: tuple[int, ...] = (128, 64, 32)
    """The width of each hidden layer."""
    epochs: int = 7
    parts_per_epoch: int = 8
    """Each epoch is split into this many parts, and the weights are recorded after each."""
    parts_averaged: int = 20
    """The weights are averaged over this many of the last records, which reduces Adam's noise."""
    batch_voxels: int = 512
    weight_penalty: float = 1e-3
    """The strength of the L2 regularisation."""
    learning_rate: float = 3e-3


TRAINING = Training()


class Examples(NamedTuple):
    """Labelled voxels of one scan."""

    features: np.ndarray
    tissues: np.ndarray


def draw_examples(
    brain: Brain, features: Features, reference: np.ndarray, count: int, rng: np.random.Generator
) -> Examples:
    """Draw labelled voxels at random. Half of them get the features of the mirrored brain.

    Parameters
    ----------
    brain : Brain
        The scan within its mask.
    features : Features
        Those of its voxels.
    reference : int array (x, y, z)
        The lab's labels on the upright scan's grid. Only voxels labelled 1 to 3 are drawn.
    count : int
        The largest number of voxels to draw.
    rng : Generator
        It chooses the voxels.

    Returns
    -------
    Examples
        Their features `(m, COUNT)`, and their tissues `(m,)` from 0 to 2.
    """
    tissues = brain.in_mask(reference).astype(np.int32) - 1
    chosen = rng.permutation(np.flatnonzero((tissues >= 0) & (tissues < len(TISSUES))))[:count]
    half = len(chosen) // 2
    rows = np.vstack([features.of(chosen[:half]), features.of(chosen[half:], mirrored=True)])
    return Examples(rows.astype(np.float16), tissues[chosen])


def train_tissue_model(
    scans: Sequence[Examples],
    fingerprints: list[str],
    contrast: str,
    rng: np.random.Generator,
    training: Training = TRAINING,
) -> TissueModel:
    """Train a tissue model on a lab's labels.

    Parameters
    ----------
    scans : sequence of Examples
        The labelled voxels of each scan.
    fingerprints : list of str
        They identify those scans, and are stored in the model.
    contrast : str
        The name of the scans' contrast.
    rng : Generator
        It seeds the weights, and shuffles the voxels.
    training : Training
        The parameters.
    """
    tissues = np.concatenate([scan.tissues for scan in scans])
    proportions = np.bincount(tissues, minlength=len(TISSUES)) / len(tissues)
    if not proportions.all():
        missing = TISSUES[proportions.argmin()]
        raise InputError(
            f"no reference has any voxel of {missing}, so that tissue cannot be learnt."
        )
    weights, biases = _train(np.vstack([scan.features for scan in scans]), tissues, rng, training)
    return TissueModel(fingerprints, contrast, tuple(proportions.tolist()), weights, biases)


def _train(
    features: np.ndarray, tissues: np.ndarray, rng: np.random.Generator, training: Training
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Train the perceptron, and return the weights and the biases of each layer."""
    network = MLPClassifier(
        training.hidden_units,
        alpha=training.weight_penalty,
        batch_size=min(training.batch_voxels, len(tissues) // training.parts_per_epoch),
        learning_rate_init=training.learning_rate,
        random_state=int(rng.integers(2**31)),
    )
    states = []
    for _ in range(training.epochs):
        for part in np.array_split(rng.permutation(len(tissues)), training.parts_per_epoch):
            network.partial_fit(features[part].astype(np.float32), tissues[part], classes=[0, 1, 2])
            states.append([array.copy() for array in network.coefs_ + network.intercepts_])
    means = [
        np.mean(arrays, axis=0) for arrays in zip(*states[-training.parts_averaged :], strict=True)
    ]
    layers = len(network.coefs_)
    return means[:layers], means[layers:]
