"""Divide a brain's cerebral cortex into the Desikan-Killiany regions.

The atlas reaches the brain through the template, whose folds are blurred. So it is registered once
more, directly to the person's own segmentation, and so is its mirror image, which serves as a
second atlas. Their votes then diffuse along the innermost layer of the cortex, so that they cannot
cross a sulcus or a gyrus's white matter. Each voxel takes the region of the layer beneath it.

Only the segmentation is read, so the scan's contrast does not matter.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from mrseg._runtime.threads import in_threads
from mrseg.brain.classes import CORTEX
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE, BrainPart
from mrseg.brain.priors.atlas.zones import nearest_label
from mrseg.brain.priors.desikan_killiany.atlas import TISSUE_BRIGHTNESS, DesikanKilliany
from mrseg.brain.priors.desikan_killiany.regions import HEMISPHERES, NUMBER_COUNT
from mrseg.brain.priors.warped_atlas import WarpedAtlas
from mrseg.interpolation import displaced, interpolate, nearest, regridded
from mrseg.registration.deformable import Level, register
from mrseg.registration.transform import MIRROR, Affine
from mrseg.structures import CSF, WM
from mrseg.volume import Volume


@dataclass(frozen=True)
class ParcellationParameters:
    registration_voxel_mm: float = 2
    registration_blur_mm: float = 0.8
    """The grid on which the atlas is registered to the segmentation, and the σ of its blur."""
    levels: tuple[Level, ...] = (Level(shrink=2, steps=20), Level(1, 10, momentum=0.1))
    """More steps change the regions little."""
    mirror_weight: float = 0.7
    """The vote of the mirrored atlas, where the atlas's own is 1. It is less, because the
    hemispheres differ in ways that most people share."""
    diffusion_steps: int = 10
    """Each averages the votes over the layer's neighbouring voxels of 1 mm. With many more, the
    small regions shrink."""


PARAMETERS = ParcellationParameters()


class Parcellation(NamedTuple):
    """Arrays have a row for each of the n voxels of the brain's mask."""

    labels: np.ndarray
    """int16: FreeSurfer's number of the region that any cortex in the voxel belongs to."""
    fractions: np.ndarray
    """How much of the voxel is cerebral cortex."""


class AtlasRegistration(NamedTuple):
    """Where a brain lies in the atlas, and in the atlas's mirror image."""

    affine: np.ndarray
    """From the voxels of a coarse grid to the scan's millimetres."""
    voxels: np.ndarray
    """(*grid, 6): three coordinates on the atlas's grid for the atlas, and three for its mirror."""

    def voxels_at(self, points_mm: np.ndarray) -> np.ndarray:
        """Those six coordinates `(n, 6)` at points `(n, 3)` of the scan."""
        return interpolate(self.voxels, Affine(self.affine).inverse().apply(points_mm))


def parcellate(
    brain: Brain,
    tissues: Tissues,
    zones: np.ndarray,
    atlas: DesikanKilliany,
    registration: AtlasRegistration,
    parameters: ParcellationParameters = PARAMETERS,
) -> Parcellation:
    """Give each voxel of a segmented brain its Desikan-Killiany region.

    Parameters
    ----------
    brain : Brain
        The scan's grid and its mask of n voxels.
    tissues : Tissues
        Its partial-volume fractions.
    zones : int array (n,)
        They tell each voxel's hemisphere and part of the brain.
    atlas : DesikanKilliany
        The regions.
    registration : AtlasRegistration
        From `register_desikan_killiany`.
    parameters : ParcellationParameters
        The parameters.
    """
    parts, _, sides = np.unravel_index(np.arange(np.prod(ZONE_SHAPE)), ZONE_SHAPE)
    is_cerebral = (parts == BrainPart.CEREBRUM)[zones]
    fractions = tissues.class_fractions[:, CORTEX] * is_cerebral
    is_layer = _innermost_layer(brain, fractions, tissues.fractions[:, WM] * is_cerebral)
    layer = np.argwhere(is_layer)
    indices = np.full(is_layer.shape, -1, np.int32)
    indices[is_layer] = np.arange(len(layer))
    voxels = np.argwhere(brain.mask).astype(np.float32)
    beneath = nearest(nearest_label(indices, -1), voxels * np.float32(brain.intensity.spacing))

    voters = fractions > 0.5
    in_atlases = registration.voxels_at(Affine(brain.intensity.affine).apply(voxels[voters]))
    votes = np.zeros((len(layer), NUMBER_COUNT), np.float32)
    for columns, weight in ((slice(3), 1), (slice(3, 6), parameters.mirror_weight)):
        numbers = nearest(atlas.numbers, in_atlases[:, columns])
        np.add.at(votes, (beneath[voters], numbers), np.float32(weight))
    winners = _diffused(votes, layer, parameters.diffusion_steps).argmax(axis=1)
    hemispheres = np.array([*HEMISPHERES.values()])[sides]
    return Parcellation((hemispheres[zones] + winners[beneath]).astype(np.int16), fractions)


def register_desikan_killiany(
    brain: Brain,
    tissues: Tissues,
    warped: WarpedAtlas,
    atlas: DesikanKilliany,
    parameters: ParcellationParameters = PARAMETERS,
) -> AtlasRegistration:
    """Register the atlas and its mirror image to a T1 that is synthesised from a segmentation.

    Parameters
    ----------
    brain : Brain
        The scan's grid, its mask and its abnormal voxels.
    tissues : Tissues
        Its partial-volume fractions.
    warped : WarpedAtlas
        Its registration to the template, from which this one starts.
    atlas : DesikanKilliany
        What is registered.
    parameters : ParcellationParameters
        The parameters.
    """
    step_mm, fluid = parameters.registration_voxel_mm, TISSUE_BRIGHTNESS[CSF]
    t1 = brain.on_grid(tissues.fractions @ (TISSUE_BRIGHTNESS - fluid)) + fluid
    sigma_voxels = parameters.registration_blur_mm / brain.intensity.spacing
    t1 = _on_cubic_grid(brain, ndimage.gaussian_filter(t1, sigma_voxels, truncate=2.5), step_mm)
    is_focal = _on_cubic_grid(brain, brain.on_grid(brain.abnormal.focal > 0), step_mm).data > 0
    shape = t1.data.shape
    points_mm = Affine(t1.affine).apply(np.indices(shape).reshape(3, -1).T)
    in_template_mm = warped.to_template.apply(points_mm)

    def registered(flip: np.ndarray) -> np.ndarray:
        voxels = atlas.voxels_at(Affine(flip).apply(in_template_mm)).astype(np.float32, order="C")
        moving = interpolate(atlas.image[..., None], voxels).reshape(shape)
        # In a mass or a cavity the images are made equal, so that they exert no force there.
        fixed = t1.with_data(np.where(is_focal, moving, t1.data))
        warp = register(fixed, t1.with_data(moving), parameters.levels)
        return displaced(voxels.reshape(*shape, 3), warp.displacements)

    both = in_threads(registered, (np.eye(4), MIRROR))
    return AtlasRegistration(t1.affine, np.concatenate(both, axis=-1))


def _on_cubic_grid(brain: Brain, image: np.ndarray, step_mm: float) -> Volume:
    """Resample an image of the brain's grid to cubic voxels. The first voxel keeps its place."""
    steps = step_mm / brain.intensity.spacing
    shape, to_voxels = tuple(np.ceil(image.shape / steps).astype(int)), np.diag([*steps, 1])
    return Volume(regridded(image, to_voxels, shape), brain.intensity.affine @ to_voxels)


def _innermost_layer(brain: Brain, cortex: np.ndarray, white: np.ndarray) -> np.ndarray:
    """On a grid of 1 mm, the mask of the cortex's voxels that share a face with white matter."""
    cortex, white = (_on_cubic_grid(brain, brain.on_grid(each), 1).data for each in (cortex, white))
    is_white = white > 0.5
    return (cortex + white > 0.5) & ~is_white & ndimage.binary_dilation(is_white)


def _diffused(votes: np.ndarray, layer: np.ndarray, steps: int) -> np.ndarray:
    """The `votes` `(m, regions)` of the `layer`'s voxels `(m, 3)`, averaged with neighbours'."""
    tree = KDTree(layer, balanced_tree=False)
    pairs = tree.query_pairs(1, p=np.inf, output_type="ndarray").T
    links = sparse.csr_array((np.ones(pairs.shape[1], np.float32), tuple(pairs)), (tree.n, tree.n))
    links = links + links.T + sparse.eye_array(tree.n, dtype=np.float32)
    averaging = sparse.diags_array(1 / links.sum(axis=1)) @ links
    votes = votes / np.maximum(votes.sum(axis=1, keepdims=True), 1e-6)
    for _ in range(steps):
        votes = averaging @ votes
    return votes
