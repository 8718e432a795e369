"""The ICBM152 2009a template and tissue maps (Fonov and others, 2011), from nilearn's wheel."""

import numpy as np
from nilearn import datasets

from mrseg.volume import Volume


def read() -> tuple[Volume, np.ndarray]:
    """Read the template at 1 mm.

    Returns
    -------
    t1 : Volume
        The skull-stripped T1.
    tissues : array (x, y, z, 3)
        The probabilities of CSF, GM and WM, on the same grid.
    """
    t1 = datasets.load_mni152_template(resolution=1)
    brain = t1.get_fdata(dtype=np.float32)
    grey = datasets.load_mni152_gm_template(resolution=1).get_fdata(dtype=np.float32)
    white = datasets.load_mni152_wm_template(resolution=1).get_fdata(dtype=np.float32)
    tissues = np.stack([np.clip(1 - grey - white, 0, 1), grey, white], axis=-1)
    return Volume(brain, t1.affine), tissues * (brain > 0)[..., None]
