"""Register Harvard-Oxford to the template by the atlas's own map of grey matter.

The T1 of the atlas's space is not used, because the copy that comes with the atlas is under FSL's
non-commercial licence.
"""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from mrseg.brain.priors.atlas.harvard_oxford import MAPS, HarvardOxford
from mrseg.brain.space.template import VOXEL_MM
from mrseg.brain.space.warp import LEVELS
from mrseg.registration.affine import AffineLevel
from mrseg.registration.deformable import register
from mrseg.registration.resample import coarsened
from mrseg.registration.transform import Affine, Deformation
from mrseg.structures import DEEP
from mrseg.volume import Volume


def register_harvard_oxford(
    atlas: HarvardOxford,
    grey_matter: Volume,
    min_subcortical_probability: float = 0.2,
    subcortical_margin_mm: float = 6,
) -> Deformation:
    """Register the atlas by an affine transform, and then deform its cortex.

    The subcortical structures keep the affine registration. The template's map of grey matter
    lacks much of the thalamus and the pallidum, so a deformation would shrink them to match it.

    Parameters
    ----------
    atlas : HarvardOxford
        In its own space, which differs from the template's by a few millimetres.
    grey_matter : Volume
        The template's probability of grey matter, without the cerebellum and the brain stem.
    min_subcortical_probability : float
        A voxel is subcortical if the nuclei, the ventricles and the brain stem are this likely.
    subcortical_margin_mm : float
        Nothing within this distance of such a voxel drives the deformation.

    Returns
    -------
    Deformation
        From the template's millimetres to the atlas's.
    """
    fixed, moving = coarsened(grey_matter, VOXEL_MM), _probability(atlas, ("Cortex", *DEEP))
    everywhere = np.full(fixed.data.shape, -1, np.float32)
    to_atlas = AffineLevel(fixed, everywhere, moving, VOXEL_MM).fit_affine(Affine(np.eye(4)))
    moved, subcortical = (
        to_atlas.inverse().resample(volume, fixed)
        for volume in (moving, _probability(atlas, set(MAPS) - {"Cortex"}))
    )

    # Where the two images are made equal, they exert no force.
    distance_mm = ndimage.distance_transform_edt(
        subcortical < min_subcortical_probability, VOXEL_MM
    )
    weight = ndimage.gaussian_filter((distance_mm > subcortical_margin_mm).astype(np.float32), 1)
    fixed = fixed.with_data(weight * fixed.data + (1 - weight) * moved)
    return register(fixed, to_atlas.move(fixed).with_data(moved), LEVELS)


def _probability(atlas: HarvardOxford, names: Iterable[str]) -> Volume:
    """That of any of the named maps, at the template's voxel size."""
    percents = np.stack([atlas.percents[name] for name in names]).sum(axis=0, dtype=np.float32)
    return coarsened(Volume(np.asarray(percents / 100), atlas.affine), VOXEL_MM)
