"""What the HMRF makes of a brain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrseg.brain.classes import NO_TISSUE, ClassTable
from mrseg.hmrf.algorithm import HmrfFit
from mrseg.hmrf.model import ClassModel
from mrseg.structures import TISSUES


@dataclass(frozen=True)
class Tissues:
    """A fit as CSF, GM and WM. Arrays have a row for each of the n voxels of the brain's mask."""

    table: ClassTable
    fit: HmrfFit
    class_fractions: np.ndarray
    """(n, classes)"""
    field: np.ndarray
    """(n,): the bias field."""

    @cached_property
    def labels(self) -> np.ndarray:
        """(n,): CSF, GM, WM or `NO_TISSUE`."""
        return self.table.tissue_of_class[self.fit.labels]

    @property
    def label_values(self) -> np.ndarray:
        """(n,): as in the label image: 1 to 3 for the tissues, and 0 for anything else."""
        return (self.labels + 1) * (self.labels != NO_TISSUE)

    @cached_property
    def fractions(self) -> np.ndarray:
        """(n, 3)"""
        is_tissue = np.eye(NO_TISSUE + 1, len(TISSUES), dtype=np.float32)[
            self.table.tissue_of_class
        ]
        return self.class_fractions @ is_tissue


def with_pure_cortex(model: ClassModel, table: ClassTable) -> ClassModel:
    """The model to read fractions off, in which cortex varies no more than white matter does.

    Under a scanner's blur few of the cortex's voxels are pure, so its Gaussian widens to take in
    the mixed ones. With that Gaussian, a narrow sulcus would count wholly as cortex.
    """
    if "Cortex" not in table.names:
        return model
    _, cortex, white = table.typical_classes
    variances = model.variances.copy()
    variances[cortex] = variances[[cortex, white]].min()
    return replace(model, variances=variances)
