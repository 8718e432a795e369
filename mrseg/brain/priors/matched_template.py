"""Give the template the scan's contrast, so that the registration does not depend on it.

Local correlation forgives a linear change of intensities, but scanners also differ in where the
cortex lies between CSF and white matter. The brighter the cortex, the further the template's white
matter would be drawn out into it.
"""

import numpy as np

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.priors.network.input_grid import OUTPUT_CLASSES
from mrseg.brain.priors.network.prediction import StructurePrediction, class_means
from mrseg.brain.space.template import Template

TEMPLATE_LEVELS = np.array([0.284, 0.654, 0.879])
"""CSF, GM and WM in the template's T1, by regression on its tissue maps."""
_TISSUES = [OUTPUT_CLASSES.index(name) for name in ("Lateral-Ventricle", "Cortex", "White-Matter")]


def with_contrast_of(
    brain: Brain, prediction: StructurePrediction, template: Template, stride: int = 5
) -> Template:
    """The template, with the tissues of its T1 as bright as the brain's, relative to white matter.

    It is returned unchanged unless CSF, cortex and white matter rise in that order, as on a T1.

    Parameters
    ----------
    brain : Brain
        The scan within its mask.
    prediction : StructurePrediction
        It shows where the tissues are in the middle of the brain, where the bias field is weak.
    template : Template
        What is to be registered.
    stride : int
        Every n-th voxel of the prediction is used.
    """
    intensities = brain.intensity.data[brain.mask][prediction.rows[::stride]]
    levels = class_means(prediction.probabilities[::stride], intensities)[_TISSUES]
    if not 0 < levels[0] < levels[1] < levels[2]:
        return template
    levels = levels * TEMPLATE_LEVELS[2] / levels[2]
    # The line from grey to white matter continues for one more step, past the brightest voxels.
    old, new = ([0, csf, gm, wm, 2 * wm - gm] for csf, gm, wm in (TEMPLATE_LEVELS, levels))
    return template._replace(t1=np.interp(template.t1, old, new).astype(np.float32))
