"""A simulated brain scan with known tissue fractions."""

import numpy as np

from mrseg.brain.space import icbm152
from mrseg.method import Simulation

# CSF, GM and WM, with the brightest at 1. They differ from the contrasts' profiles on purpose, so
# that a test on a phantom does not assume its answer.
SIMULATED_BRIGHTNESS = {
    "t1": (0.28, 0.70, 1.0),
    "t2": (1.0, 0.52, 0.36),
    "pd": (1.0, 0.88, 0.70),
    "flair": (0.15, 1.0, 0.78),
}


def sharpened(probabilities: np.ndarray) -> np.ndarray:
    """Sharpen an atlas's blurred probabilities into tissue fractions like one person's.

    Parameters
    ----------
    probabilities : array (x, y, z, 3)
        Those of CSF, GM and WM.

    Returns
    -------
    array (x, y, z, 3)
        Partial-volume fractions that add up to 1, or to 0 outside the brain.
    """
    powered = probabilities**3
    return powered / np.maximum(powered.sum(axis=-1, keepdims=True), 1e-12)


def true_labels(fractions: np.ndarray) -> np.ndarray:
    """Label each voxel 1 to 3 by the largest of its `fractions` `(x, y, z, 3)`, or 0 if none."""
    return ((fractions.argmax(axis=-1) + 1) * fractions.any(axis=-1)).astype(np.uint8)


def smooth_field(mask: np.ndarray, spread: float, rng: np.random.Generator) -> np.ndarray:
    """A random bias field that runs from 1 − spread/2 to 1 + spread/2 within the mask.

    It is a sum of long sine waves, so that it is not in the family that the HMRF fits.

    Parameters
    ----------
    mask : bool array (x, y, z)
        The brain. The field has the same shape.
    spread : float
        The field's range within the mask.
    rng : Generator
        It draws the waves.
    """
    axes = np.ix_(*(np.linspace(-1, 1, size, dtype=np.float32) for size in mask.shape))
    waves = np.zeros(mask.shape, np.float32)
    for *slopes, phase in rng.uniform(-1.5, 1.5, (3, 4)).tolist():
        waves += np.sin(phase + sum(s * axis for s, axis in zip(slopes, axes, strict=True)))
    return 1 + spread * ((waves - waves[mask].min()) / np.ptp(waves[mask]) - 0.5)


def simulate(
    fractions: np.ndarray,
    rng: np.random.Generator,
    noise: float = 0.04,
    bias: float = 0.2,
    contrast: str = "t1",
) -> np.ndarray:
    """Simulate a skull-stripped scan with a bias field and Rician noise.

    Parameters
    ----------
    fractions : array (x, y, z, 3)
        The partial-volume fractions of CSF, GM and WM.
    rng : Generator
        It draws the field and the noise.
    noise : float
        The noise's σ, as a fraction of the brightest tissue.
    bias : float
        The bias field's range: 0.2 gives 0.9 to 1.1.
    contrast : str
        A key of `SIMULATED_BRIGHTNESS`.

    Returns
    -------
    array (x, y, z)
        Intensities with the brightest tissue at about 1000, and 0 outside the brain.
    """
    mask = fractions.sum(axis=-1) > 0
    clean = (
        fractions
        @ np.array(SIMULATED_BRIGHTNESS[contrast], np.float32)
        * smooth_field(mask, bias, rng)
    )
    real, imaginary = noise * rng.standard_normal((2, *mask.shape), np.float32)
    return 1000 * np.hypot(clean + real, imaginary) * mask


def simulate_template() -> Simulation:
    """Simulate a T1 from the ICBM152 tissue maps, together with its true labels."""
    template, probabilities = icbm152.read()
    fractions = sharpened(probabilities)
    scan = simulate(fractions, np.random.default_rng(0)).round().astype(np.int16)
    origin = "from the ICBM152 tissue maps with noise and a bias field"
    return Simulation(template.with_data(scan), true_labels(fractions), "simulated_T1w", origin)
