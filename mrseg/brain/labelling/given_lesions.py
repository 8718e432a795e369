"""The lesions that a user gave. They stay out of the fit, and are put in afterwards."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.contrasts import Contrast
from mrseg.structures import CSF
from mrseg.volume import bounding_box

SMOOTHING_MM = 1
NOTABLE_FLUID_ML = 0.5  # less is found wherever a mask touches the ventricles


def with_given_lesions(tissues: Tissues, brain: Brain, contrast: Contrast) -> Tissues:
    """`tissues` has a fit of the other voxels. The lesions become white matter, or CSF if fluid."""
    assert brain.lesions is not None
    lesions, fit, table = brain.lesions, tissues.fit, tissues.table
    corrected = brain.intensity.data[brain.mask] / tissues.field
    csf, grey, _ = fit.model.means[table.typical_classes]
    towards_csf = (_smoothed_within(brain, corrected) - grey) / (csf - grey)
    is_fluid = towards_csf > contrast.as_main.fluid_threshold
    labels = np.where(is_fluid, table.index("Outer-CSF"), table.index("Lesions"))

    def widened(rows: np.ndarray, at_lesions: np.ndarray | int) -> np.ndarray:
        whole = np.empty((len(lesions), *rows.shape[1:]), rows.dtype)
        whole[~lesions], whole[lesions] = rows, at_lesions
        return whole

    fit = replace(
        fit,
        labels=widened(fit.labels, labels),
        corrected=widened(fit.corrected, corrected[lesions]),
        regions=None if fit.regions is None else widened(fit.regions, -1),
    )
    fractions = widened(tissues.class_fractions, np.eye(len(table))[labels])
    return replace(tissues, fit=fit, class_fractions=fractions)


def fluid_warnings(tissues: Tissues, brain: Brain) -> list[str]:
    fluid_ml = (tissues.labels[brain.lesions] == CSF).sum() * brain.intensity.voxel_ml
    if fluid_ml < NOTABLE_FLUID_ML:
        return []
    return [
        f"{fluid_ml:.1f} ml of its given lesions look like fluid, as in a stroke's cavity, and "
        "count as CSF. The rest count as white matter."
    ]


def _smoothed_within(brain: Brain, values: np.ndarray) -> np.ndarray:
    """At the lesions' voxels, and from them alone, so that noise does not speckle a cavity."""
    assert brain.lesions is not None
    within = brain.on_grid(brain.lesions)
    if not within.any():
        return values[brain.lesions]
    box, sigmas = bounding_box(within), SMOOTHING_MM / brain.intensity.spacing
    sums, support = (
        ndimage.gaussian_filter(image[box], sigmas, output=np.float32)[within[box]]
        for image in (brain.on_grid(values) * within, within)
    )
    return sums / support
