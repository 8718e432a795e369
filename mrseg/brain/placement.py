"""Place the template in a scan, by an affine transform."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from mrseg.brain.template import Template
from mrseg.brain.tissues import Contrast
from mrseg.errors import InputError
from mrseg.registration.affine import AffineLevel
from mrseg.registration.resample import blurred, coarsened, sample
from mrseg.registration.similarity import pattern_correlation
from mrseg.registration.transform import Affine
from mrseg.threads import in_threads
from mrseg.volume import Volume

HEAD_VOXEL_MM, ROUGH_MM, FINE_MM = 2.0, 6.0, 4.0
THINNEST_MM, FEWEST_SLICES = 40, 8
RIM_MM = 4.0  # the dark rim of CSF and bone holds the template's edge in place

# Heads lie tilted and necks vary, so the starts are spread round a point under the crown.
BELOW_CROWN_MM = 80.0
START_PITCHES_RADIANS = (-0.5, -0.25, 0, 0.25, 0.5)
START_SHIFTS_MM = (-12, 0, 12)
START_SCALES = (0.82, 0.94)
STARTS_REFINED = 4

# Correlations of the tissues' pattern. Real heads give 0.33 to 0.67, and misplaced ones under 0.2.
CONVINCING, BELIEVABLE = 0.3, 0.22
CLEARLY_BETTER, DETAIL_SIGMA_VOXELS = 0.05, 3
LEAST_COVERAGE, WHOLE_COVERAGE = 0.4, 0.97
LEAST_SCALE, GREATEST_SCALE = 0.55, 1.35


class Placement(NamedTuple):
    to_scan: Affine
    correlation: float
    """How well the tissues' pattern matches within the brain, its outline left out."""
    coverage: float
    """The share of the template's brain that lies in the field of view."""
    turned: bool = False
    """Whether the head lies quite otherwise than its header says."""

    def warnings(self) -> list[str]:
        found = []
        if self.turned:
            found.append("it does not lie as its header says, so left and right may be swapped.")
        if self.correlation < CONVINCING:
            found.append("the template matches it only weakly. Check the mask in the picture.")
        if self.coverage < WHOLE_COVERAGE:
            found.append(
                f"about {1 - self.coverage:.0%} of the brain is outside the field of view."
            )
        return found

    def as_dict(self) -> dict[str, Any]:
        return self._asdict() | {"to_scan": self.to_scan.matrix}


def coarse_head(scan: Volume) -> Volume:
    """A copy with voxels of about 2 mm, from 0 to 1. Clipping tames fat, the brightest tissue."""
    head = coarsened(scan, HEAD_VOXEL_MM)
    data = head.data - np.percentile(head.data, 1)
    tissue = data[data > max(data.mean(), 0)]
    if not tissue.size:
        raise InputError("it shows no head.")
    return head.with_data(np.clip(data / np.percentile(tissue, 95), 0, 1).astype(np.float32))


def place_template(head: Volume, template: Template, contrast: Contrast) -> Placement:
    """Place the template in a `coarse_head`, stripped or not, or say that it cannot be done."""
    if (head.spacing * head.data.shape).min() < THINNEST_MM or min(head.data.shape) < FEWEST_SLICES:
        raise InputError("it is no stripped brain, and too thin to find the brain in. Give --mask.")
    image, outside = template.image(contrast), template.distance - RIM_MM
    rough, fine = (AffineLevel(image, outside, head, size) for size in (ROUGH_MM, FINE_MM))
    centre = apply_affine(template.affine, np.argwhere(template.distance < 0).mean(axis=0))
    smooth = rough.moving.data
    tissue_mm = apply_affine(head.affine, np.argwhere(smooth > 0.25 * np.percentile(smooth, 99)))

    def best_starts(turn: np.ndarray) -> list[Affine]:
        return sorted(_starts(tissue_mm, centre, turn), key=rough.misfit)

    def refine(starts: list[Affine], turned: bool) -> Placement:
        fits = in_threads(lambda start: rough.fit_similarity(start, centre), starts)
        to_scan = fine.fit_affine(min(fits, key=rough.misfit), centre)
        return Placement(to_scan, *_agreement(image, template.distance, head, to_scan), turned)

    placement = refine(best_starts(np.eye(3))[:STARTS_REFINED], turned=False)
    if placement.correlation < CONVINCING:
        # Analyze files, above all, often do not say which way is up.
        turns = Rotation.create_group("O").as_matrix().round()
        rival = refine([starts[0] for starts in in_threads(best_starts, turns)], turned=True)
        if rival.correlation > placement.correlation + CLEARLY_BETTER:
            placement = rival
    scales = placement.to_scan.scales
    if (
        placement.correlation < BELIEVABLE
        or placement.coverage < LEAST_COVERAGE
        or not LEAST_SCALE < min(scales) <= max(scales) < GREATEST_SCALE
    ):
        raise InputError(
            f"the brain was not found: registration to the template failed (correlation "
            f"{placement.correlation:.2f}). Check that it is a head with {contrast.upper()} "
            "contrast (--set mixture.contrast=) and true voxel sizes, or give --mask."
        )
    return placement


def _starts(tissue_mm: np.ndarray, centre: np.ndarray, turn: np.ndarray) -> Iterator[Affine]:
    upright = tissue_mm @ turn
    level = np.percentile(upright[:, 2], 99.7) - BELOW_CROWN_MM
    middle = np.array([*upright[upright[:, 2] > level, :2].mean(axis=0), level])
    guesses = product(START_PITCHES_RADIANS, START_SHIFTS_MM, START_SHIFTS_MM, START_SCALES)
    for pitch, forward, up, scale in guesses:
        linear = scale * turn @ Rotation.from_euler("x", pitch).as_matrix()
        centre_in_scan = turn @ np.add(middle, (0, forward, up))
        yield Affine(from_matvec(linear, centre_in_scan - linear @ centre))


def _agreement(
    image: Volume, distance: np.ndarray, head: Volume, to_scan: Affine
) -> tuple[float, float]:
    """The correlation and the coverage of a placement, on every second voxel of the template."""
    inside = (distance < -2)[::2, ::2, ::2]
    indices = np.moveaxis(np.indices(inside.shape), 0, -1) * 2
    points = to_scan.apply(apply_affine(image.affine, indices))
    visible = inside & (sample(head.with_data(np.ones_like(head.data)), points) > 0.5)
    images = np.stack([sample(blurred(head, sigma_mm=1.5), points), image.data[::2, ::2, ::2]], -1)
    match = pattern_correlation(images, visible, DETAIL_SIGMA_VOXELS)
    return match, float(visible.sum() / inside.sum())
