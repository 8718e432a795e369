"""The template's tissue maps as a weak prior, for a template that is placed only by an affine."""

import numpy as np
from scipy import ndimage

from mrseg._runtime.threads import in_threads
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.space.template import Template
from mrseg.structures import GM, WM

# An affine fit is not close, so the maps are blurred, and no tissue is ruled out.
BLUR_VOXELS, PROBABILITY_FLOOR = 1, 0.1


def tissue_costs(brain: Brain, template: Template) -> np.ndarray:
    """Each tissue's cost at each voxel of the mask, `(n, 3)`."""
    assert brain.registration is not None
    to_scan = brain.registration.to_scan

    def costs_of(tissue: int) -> np.ndarray:
        probability = ndimage.gaussian_filter(template.tissues[..., tissue], BLUR_VOXELS)
        costs = template.volume(-np.log(probability + PROBABILITY_FLOOR))
        return to_scan.resample(costs, brain.intensity)[brain.mask]

    grey, white = in_threads(costs_of, (GM, WM))
    # CSF never costs more than either, so that large ventricles keep their own shape.
    return np.column_stack([np.minimum(grey, white), grey, white])
