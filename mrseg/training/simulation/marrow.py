"""Fatty marrow that fills the skull's vault, as it can in old age and after radiotherapy."""

from typing import NamedTuple

import numpy as np

from mrseg.training.simulation.fields import along, ramp
from mrseg.volume import Volume


class FattyMarrow(NamedTuple):
    inner_table_mm: float
    """The bone between the intracranial cavity and the marrow."""
    thickness_mm: float
    """Thick marrow hides the outer table, and then looks like a part of the scalp."""
    brightness: float
    """As a fraction of fat's."""
    lowest_mm: float
    """Where it ends, above the centre of an upright grid."""


def draw_marrow(rng: np.random.Generator) -> FattyMarrow:
    """Draw the marrow of one head.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of randomness.
    """
    return FattyMarrow(*rng.uniform((1, 2.5, 0.4, -20), (3.5, 7, 1, 20)).tolist())


def with_marrow(
    scan: Volume, marrow: FattyMarrow, outside_skull_mm: np.ndarray, fat: float
) -> Volume:
    """Brighten the `scan` where the `marrow` lies. `fat` is the intensity of fat in it."""
    depth_mm = outside_skull_mm - marrow.inner_table_mm
    fraction = ramp(np.minimum(depth_mm, marrow.thickness_mm - depth_mm) / scan.spacing.mean())
    fraction = fraction * ramp((along(np.array([0, 0, 1]), scan) - marrow.lowest_mm) / 10)
    added = fraction * np.maximum(marrow.brightness * fat - scan.data, 0)
    return scan.with_data(scan.data + added.astype(scan.data.dtype))
