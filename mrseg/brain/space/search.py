"""Place the template in a scan, by an affine transform."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from mrseg._runtime.threads import in_threads
from mrseg.brain.scheme import Contrast
from mrseg.brain.space.placement import CONVINCING, WHOLE_COVERAGE, NoPlacement, Placement
from mrseg.brain.space.template import Template
from mrseg.errors import InputError
from mrseg.registration.affine import AffineLevel
from mrseg.registration.resample import blurred, coarsened, sample
from mrseg.registration.similarity import pattern_correlation
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

HEAD_VOXEL_MM, ROUGH_MM, FINE_MM = 2.0, 6.0, 4.0
THINNEST_MM, FEWEST_SLICES = 40, 8
RIM_MM = 4.0  # the dark rim of CSF and bone holds the template's edge in place

# Heads lie tilted and necks vary, so the starts are spread round a point under the crown.
BELOW_CROWN_MM = 80.0
START_PITCHES_RADIANS = (-0.5, -0.25, 0, 0.25, 0.5)
WIDER_PITCHES_RADIANS = (-0.8, -0.4, 0, 0.4, 0.8)
UNSEEN_CROWN_MM = (20, 35)
TISSUE_LEVEL = 0.25  # of the brightest
START_SHIFTS_MM = (-12, 0, 12)
START_SCALES = (0.82, 0.94)
STARTS_REFINED = 4

WORTH_NO_SEARCH, BELIEVABLE = 0.27, 0.22  # correlations of the tissues' pattern
CLEARLY_BETTER, DETAIL_SIGMA_VOXELS, JUDGED_SIGMA_MM = 0.05, 3, 1.5
LEAST_COVERAGE = 0.4
LEAST_SCALE, GREATEST_SCALE = 0.55, 1.35
LARGEST_TILT_DEGREES = 60

ADVICE = {
    "t1": "Leave mixture.contrast at t1.",
    "t2": "Use --set mixture.contrast=t2, or give it with --t2 beside a T1.",
    "flair": "Give the T1 as the scan, and this one with --flair.",
}


def coarse_head(scan: Volume) -> Volume:
    """A copy with voxels of about 2 mm, from 0 to 1. Clipping tames fat, the brightest tissue."""
    head = coarsened(scan, HEAD_VOXEL_MM)
    data = head.data - np.percentile(head.data, 1)
    tissue = data[data > max(data.mean(), 0)]
    if not tissue.size:
        raise InputError("it shows no head.")
    return head.with_data(np.clip(data / np.percentile(tissue, 95), 0, 1).astype(np.float32))


def place_template(head: Volume, template: Template, contrast: Contrast) -> Placement | NoPlacement:
    """Place the template in a `coarse_head`, stripped or not, or say why it cannot be done."""
    if (head.spacing * head.data.shape).min() < THINNEST_MM or min(head.data.shape) < FEWEST_SLICES:
        return NoPlacement(
            "it is not a stripped brain, and too thin to find the brain in. Give --mask."
        )
    search = _Search(head, template, contrast)
    placement = search.upright()
    if placement.correlation < CONVINCING or placement.coverage < WHOLE_COVERAGE:
        placement = _better(placement, search.more_widely())
    if placement.correlation < WORTH_NO_SEARCH:
        if other := _better_contrast(head, template, contrast, placement.correlation):
            seems = f"it does not look like a {contrast.upper()}, but a {other.upper()}."
            return NoPlacement(f"{seems} {ADVICE[other]}", is_wrong_contrast=True)
        placement = _better(placement, search.at_any_turn())

    scales = placement.to_scan.scales
    if (
        placement.correlation < BELIEVABLE
        or placement.coverage < LEAST_COVERAGE
        or not LEAST_SCALE < min(scales) <= max(scales) < GREATEST_SCALE
    ):
        return NoPlacement(
            f"the brain was not found: registration to the template failed (correlation "
            f"{placement.correlation:.2f}). Check that it is a head with {contrast.upper()} "
            "contrast (--set mixture.contrast=) and true voxel sizes, or give --mask."
        )
    return placement


class _Search:
    """Ways to look for the template, in one contrast, in a head."""

    def __init__(self, head: Volume, template: Template, contrast: str) -> None:
        self._image, self._distance = template.image(contrast), template.distance
        self._head = blurred(head, JUDGED_SIGMA_MM)
        self._rough, self._fine = in_threads(
            lambda size_mm: AffineLevel(self._image, template.distance - RIM_MM, head, size_mm),
            (ROUGH_MM, FINE_MM),
        )
        inside = np.argwhere(template.distance < 0)
        self._centre = apply_affine(template.affine, inside.mean(axis=0))
        smooth = self._rough.moving.data
        tissue = np.argwhere(smooth > TISSUE_LEVEL * np.percentile(smooth, 99))
        self._tissue_mm = apply_affine(head.affine, tissue)

    def upright(self) -> Placement:
        return self._refine(self._best_starts(np.eye(3))[:STARTS_REFINED])

    def more_widely(self) -> Placement:
        """For a steep head, or one whose crown is out of view. The pattern picks among the fits."""
        turns = [Rotation.from_euler("x", pitch).as_matrix() for pitch in WIDER_PITCHES_RADIANS]
        starts = [self._best_starts(turn, pitches=(0,))[0] for turn in turns]
        for unseen_mm in UNSEEN_CROWN_MM:
            cut = _starts(self._tissue_mm, self._centre, np.eye(3), unseen_mm=unseen_mm)
            starts += sorted(cut, key=self._rough.misfit_in_view)[:2]
        return self._refine(starts, lambda fit: -self._judged(fit).correlation)

    def at_any_turn(self) -> Placement:
        """Analyze files, above all, often do not say which way is up."""
        turns = Rotation.create_group("O").as_matrix().round()
        return self._refine([starts[0] for starts in in_threads(self._best_starts, turns)])

    def _best_starts(
        self, turn: np.ndarray, pitches: Sequence[float] = START_PITCHES_RADIANS
    ) -> list[Affine]:
        return sorted(_starts(self._tissue_mm, self._centre, turn, pitches), key=self._rough.misfit)

    def _refine(
        self, starts: list[Affine], misfit: Callable[[Affine], float] | None = None
    ) -> Placement:
        fits = in_threads(self._rough.fit_similarity, starts)
        best = min(fits, key=misfit or self._rough.misfit)
        return self._judged(self._fine.fit_affine(best))

    def _judged(self, to_scan: Affine) -> Placement:
        agreement = _agreement(self._image, self._distance, self._head, to_scan)
        return Placement(to_scan, *agreement, to_scan.degrees > LARGEST_TILT_DEGREES)


def _better(placement: Placement, rival: Placement) -> Placement:
    return rival if rival.correlation > placement.correlation + CLEARLY_BETTER else placement


def _better_contrast(head: Volume, template: Template, declared: Contrast, to_beat: float) -> str:
    others = [other for other in ADVICE if other != ("t2" if declared == "pd" else declared)]
    matches = {other: _Search(head, template, other).upright().correlation for other in others}
    best = max(others, key=matches.__getitem__)
    return best if matches[best] > max(CONVINCING, to_beat + 2 * CLEARLY_BETTER) else ""


def _starts(
    tissue_mm: np.ndarray,
    centre: np.ndarray,
    turn: np.ndarray,
    pitches: Sequence[float] = START_PITCHES_RADIANS,
    unseen_mm: float = 0,
) -> Iterator[Affine]:
    upright = tissue_mm @ turn
    level = np.percentile(upright[:, 2], 99.7) + unseen_mm - BELOW_CROWN_MM
    middle = np.array([*upright[upright[:, 2] > level, :2].mean(axis=0), level])
    guesses = product(pitches, START_SHIFTS_MM, START_SHIFTS_MM, START_SCALES)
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
    values = sample(head, points, outside=np.nan)
    visible = inside & np.isfinite(values)
    images = np.stack([np.nan_to_num(values), image.data[::2, ::2, ::2]], axis=-1)
    match = pattern_correlation(images, visible, DETAIL_SIGMA_VOXELS)
    return match, float(visible.sum() / inside.sum())
