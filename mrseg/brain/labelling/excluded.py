"""Label the abnormal voxels that were left out of the HMRF's fit."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.contrasts import Contrast
from mrseg.structures import CSF
from mrseg.volume import bounding_box


def with_excluded_voxels(tissues: Tissues, brain: Brain, contrast: Contrast) -> Tissues:
    """`tissues` has a row for each normal voxel, and the result has one for every voxel.

    Each abnormal voxel gets its class in the map. Fluid within given lesions becomes CSF.
    """
    excluded, fit, table = brain.abnormal.mask, tissues.fit, tissues.table
    corrected = brain.intensity.data[brain.mask] / tissues.field
    labels = np.zeros(len(excluded), np.uint8)
    for name in brain.abnormal.sources:
        labels[brain.abnormal.of(name)] = table.index(name)

    if (lesions := brain.abnormal.of("Lesions")).any():
        csf, grey, _ = fit.model.means[table.typical_classes]
        towards_csf = (_smoothed_within(lesions, brain, corrected) - grey) / (csf - grey)
        is_fluid = towards_csf > contrast.as_main.fluid_threshold
        labels[np.flatnonzero(lesions)[is_fluid]] = table.index("Outer-CSF")

    def merged(of_normal: np.ndarray, of_excluded: np.ndarray | int) -> np.ndarray:
        rows = np.empty((len(excluded), *of_normal.shape[1:]), of_normal.dtype)
        rows[~excluded], rows[excluded] = of_normal, of_excluded
        return rows

    fit = replace(
        fit,
        labels=merged(fit.labels, labels[excluded]),
        corrected=merged(fit.corrected, corrected[excluded]),
        regions=None if fit.regions is None else merged(fit.regions, -1),
    )
    fractions = merged(tissues.class_fractions, np.eye(len(table))[labels[excluded]])
    return replace(tissues, fit=fit, class_fractions=fractions)


def fluid_warnings(tissues: Tissues, brain: Brain, min_ml: float = 0.5) -> list[str]:
    """Less than `min_ml` of fluid is found wherever a mask of lesions touches the ventricles."""
    fluid_voxels = np.count_nonzero(tissues.labels[brain.abnormal.of("Lesions")] == CSF)
    if (fluid_ml := fluid_voxels * brain.intensity.voxel_ml) < min_ml:
        return []
    return [
        f"{fluid_ml:.1f} ml of your lesion mask look like fluid, as in a stroke's cavity, and "
        "count as CSF. The rest of the mask counts as white matter."
    ]


def _smoothed_within(
    voxels: np.ndarray, brain: Brain, values: np.ndarray, sigma_mm: float = 1
) -> np.ndarray:
    """The `values` at the `voxels`, smoothed among them so that noise does not speckle a cavity."""
    within = brain.on_grid(voxels)
    box, sigmas = bounding_box(within), sigma_mm / brain.intensity.spacing
    sums, support = (
        ndimage.gaussian_filter(image[box], sigmas, output=np.float32)[within[box]]
        for image in (brain.on_grid(values) * within, within)
    )
    return sums / support
