"""The HMRF's segmentation of a brain, as tissue labels and partial-volume fractions."""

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
    """(n, classes): the partial-volume fraction of each class."""
    field: np.ndarray
    """(n,): the bias field."""

    @cached_property
    def labels(self) -> np.ndarray:
        """(n,): CSF, GM, WM or `NO_TISSUE`."""
        return self.table.tissue_of_class.take(self.fit.labels)

    @property
    def label_values(self) -> np.ndarray:
        """(n,): as in the label image: 1 to 3 for the tissues, and 0 for anything else."""
        return (self.labels + 1) * (self.labels != NO_TISSUE)

    @cached_property
    def fractions(self) -> np.ndarray:
        """(n, 3): the partial-volume fractions of CSF, GM and WM."""
        is_tissue = np.eye(NO_TISSUE + 1, len(TISSUES), dtype=np.float32)[
            self.table.tissue_of_class
        ]
        return self.class_fractions @ is_tissue


def with_pure_cortex(model: ClassModel, table: ClassTable) -> ClassModel:
    """The model for partial-volume fractions: cortex's variance is at most white matter's.

    The scanner's blur leaves few cortical voxels pure, so the cortex's Gaussian widens to cover the
    mixed ones. With that Gaussian, a narrow sulcus would count wholly as cortex.

    Parameters
    ----------
    model : ClassModel
        The fitted Gaussians.
    table : ClassTable
        Their classes. If none is the cortex, the model is returned unchanged.
    """
    if "Cortex" not in table.names:
        return model
    _, cortex, white = table.typical_classes
    variances = model.variances.copy()
    variances[cortex] = variances[[cortex, white]].min()
    return replace(model, variances=variances)
