"""Learn a labelling convention from labelled voxels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.neural_network import MLPClassifier

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.priors.calibration.convention import Convention
from mrseg.brain.priors.calibration.features import Features
from mrseg.errors import InputError
from mrseg.structures import TISSUES

HIDDEN_UNITS = (128, 64, 32)
EPOCHS, PARTS_PER_EPOCH, PARTS_AVERAGED = 7, 8, 20
BATCH, WEIGHT_PENALTY, LEARNING_RATE = 512, 1e-3, 3e-3


class Examples(NamedTuple):
    """Labelled voxels of one scan."""

    features: np.ndarray
    tissues: np.ndarray


def draw_examples(
    brain: Brain, features: Features, reference: np.ndarray, count: int, rng: np.random.Generator
) -> Examples:
    """Up to `count` brain voxels that the upright `reference` labels 1 to 3. Half are mirrored."""
    tissues = brain.in_mask(reference).astype(np.int32) - 1
    chosen = rng.permutation(np.flatnonzero((tissues >= 0) & (tissues < len(TISSUES))))[:count]
    half = len(chosen) // 2
    rows = np.vstack([features.of(chosen[:half]), features.of(chosen[half:], mirrored=True)])
    return Examples(rows.astype(np.float16), tissues[chosen])


def learn_convention(
    scans: Sequence[Examples], fingerprints: list[str], contrast: str, rng: np.random.Generator
) -> Convention:
    tissues = np.concatenate([scan.tissues for scan in scans])
    shares = np.bincount(tissues, minlength=len(TISSUES)) / len(tissues)
    if not shares.all():
        missing = TISSUES[shares.argmin()]
        raise InputError(f"no reference labels any {missing}, so it cannot be learnt.")
    weights, biases = _train(np.vstack([scan.features for scan in scans]), tissues, rng)
    return Convention(fingerprints, contrast, tuple(shares.tolist()), weights, biases)


def _train(
    features: np.ndarray, tissues: np.ndarray, rng: np.random.Generator
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The weights and biases of each layer, averaged over the last steps to quiet Adam's noise."""
    network = MLPClassifier(
        HIDDEN_UNITS,
        alpha=WEIGHT_PENALTY,
        batch_size=min(BATCH, len(tissues) // PARTS_PER_EPOCH),
        learning_rate_init=LEARNING_RATE,
        random_state=int(rng.integers(2**31)),
    )
    states = []
    for _ in range(EPOCHS):
        for part in np.array_split(rng.permutation(len(tissues)), PARTS_PER_EPOCH):
            network.partial_fit(features[part].astype(np.float32), tissues[part], classes=[0, 1, 2])
            states.append([array.copy() for array in network.coefs_ + network.intercepts_])
    means = [np.mean(arrays, axis=0) for arrays in zip(*states[-PARTS_AVERAGED:], strict=True)]
    layers = len(network.coefs_)
    return means[:layers], means[layers:]
