"""The template's tissue maps as a weak prior, after an affine registration only."""

import numpy as np
from scipy import ndimage

from mrseg._runtime.threads import in_threads
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.space.template import Template
from mrseg.structures import GM, WM


def tissue_costs(
    brain: Brain, template: Template, blur_voxels: float = 1, probability_offset: float = 0.1
) -> np.ndarray:
    """Each tissue's negative log prior at the n voxels of a brain.

    The template's map of CSF is never read. CSF gets the lower of GM's and WM's costs, so that the
    prior never counts against it, and large ventricles keep their own shape.

    Parameters
    ----------
    brain : Brain
        With its affine registration.
    template : Template
        It holds the tissue maps.
    blur_voxels : float
        The σ, in the template's voxels, by which the maps are blurred, since an affine registration
        is not accurate.
    probability_offset : float
        It is added to the maps of GM and WM, so that no tissue is ruled out.

    Returns
    -------
    array (n, 3)
        The costs of CSF, GM and WM.
    """
    assert brain.registration is not None
    to_scan = brain.registration.to_scan

    def costs_of(tissue: int) -> np.ndarray:
        probability = ndimage.gaussian_filter(template.tissues[..., tissue], blur_voxels)
        costs = template.volume(-np.log(probability + probability_offset))
        return to_scan.resample(costs, brain.intensity)[brain.mask]

    grey, white = in_threads(costs_of, (GM, WM))
    return np.column_stack([np.minimum(grey, white), grey, white])
