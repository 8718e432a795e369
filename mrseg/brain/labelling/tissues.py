"""What the HMRF makes of a brain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrseg.brain.scheme import Scheme
from mrseg.hmrf.algorithm import HmrfFit
from mrseg.structures import TISSUES


@dataclass(frozen=True)
class Tissues:
    """A fit as CSF, GM and WM. Arrays have a row for each of the n voxels of the brain's mask."""

    scheme: Scheme
    fit: HmrfFit
    class_fractions: np.ndarray
    """(n, K)"""
    field: np.ndarray
    """(n,): the bias field."""

    @cached_property
    def labels(self) -> np.ndarray:
        """(n,): from 0."""
        return self.scheme.tissue_of_class[self.fit.labels]

    @cached_property
    def fractions(self) -> np.ndarray:
        """(n, 3)"""
        is_tissue = np.eye(len(TISSUES), dtype=np.float32)[self.scheme.tissue_of_class]
        return self.class_fractions @ is_tissue
