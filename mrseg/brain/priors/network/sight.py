"""The structure network's look at each voxel of a brain, and what the scan hides of it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from nibabel.affines import from_matvec

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.priors.network.looking import Look, look_at, say_on_grid
from mrseg.brain.priors.network.view import GRID_AFFINE, PARTS
from mrseg.brain.priors.warped_atlas import (
    at_origin,
    placement_at_origin,
    with_lesions_filled,
)
from mrseg.brain.space.template import VOXEL_MM
from mrseg.registration.resample import coarsened
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network
    from mrseg.brain.priors.network.lab_model import StructureModel

FEW_VOXELS = 10  # a part with so many is half as bright as it seems, and half like white matter
WHITE, LESIONS, OUTER = map(PARTS.index, ("White-Matter", "Lesions", "Outer-CSF"))


class Lesson(NamedTuple):
    """What a lab's own network sees at the voxels of a `Sight`."""

    shares: np.ndarray
    structures: tuple[str, ...]
    """Those that it was taught."""


class Sight(NamedTuple):
    """Arrays have a row for each of the m voxels of the mask that are in the network's view."""

    rows: np.ndarray
    """(m,): their numbers in the mask."""
    shares: np.ndarray
    """(m, parts)"""
    say: np.ndarray
    """(m,): it falls from 1 to 0 at the edge of the view."""
    look: Look
    network_sha256: str
    lesson: Lesson | None = None


def sight_of(brain: Brain, network: "Network", model: "StructureModel | None" = None) -> Sight:
    """`brain` has a placement. A lab's `model` has a look of its own."""
    look = look_at(at_origin(with_lesions_filled(brain)), placement_at_origin(brain), network)

    def of_chunk(rows: slice, voxels: np.ndarray) -> tuple[np.ndarray, ...]:
        seen, shares, say = look.at(voxels, brain.intensity.affine[:3, :3])
        return rows.start + seen, shares, say

    rows, shares, say = map(np.concatenate, zip(*brain.in_chunks(of_chunk), strict=True))
    sight = Sight(rows, shares, say, look, network.sha256)
    if model is None:
        return sight
    labs_own = sight_of(brain, network.with_weights(model.weights))
    return sight._replace(lesson=Lesson(labs_own.shares, model.structures))


def hidden_detail(sight: Sight, brain: Brain) -> Volume:
    """What a scan would gain if its slices were thin and its lesions gone, in the template's frame.

    Both mislead the template's warp, which then takes lesions for the caudate, or squeezes it.
    """
    sites = np.flatnonzero(brain.mask)[sight.rows]
    levels = _levels(sight.shares, with_lesions_filled(brain).intensity.data.flat[sites])
    levels -= levels[OUTER]  # so that nothing is drawn outside the mask
    as_scanned = np.zeros(brain.mask.shape, np.float32)
    as_scanned.flat[sites] = sight.say * (sight.shares @ levels)
    scanned = coarsened(Volume(as_scanned, from_matvec(brain.intensity.affine[:3, :3])), VOXEL_MM)

    levels[LESIONS] = levels[WHITE]
    drawn = say_on_grid() * (sight.look.probabilities @ levels)
    sharp = coarsened(Volume(drawn, GRID_AFFINE), VOXEL_MM)
    to_template = Affine(GRID_AFFINE @ np.linalg.inv(sight.look.affine))
    detail = sharp.data - to_template.resample(scanned, sharp)
    return sharp.with_data(np.pad(detail[1:-1, 1:-1, 1:-1], 1))


def _levels(shares: np.ndarray, intensities: np.ndarray) -> np.ndarray:
    """Each part's brightness, by least squares."""
    white = np.average(intensities, weights=shares[:, WHITE])
    normal = shares.T @ shares + FEW_VOXELS * np.eye(len(PARTS))
    return (white + np.linalg.solve(normal, shares.T @ (intensities - white))).astype(np.float32)
