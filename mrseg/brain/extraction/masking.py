"""The stages before the HMRF: find the brain, crop to it, and scale its intensities."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from nibabel.affines import from_matvec

from mrseg.brain.extraction import background as masking
from mrseg.brain.extraction.skull import skull_share
from mrseg.brain.settings import BrainMethod
from mrseg.errors import InputError
from mrseg.evaluation.noise import is_noise
from mrseg.method import Job
from mrseg.volume import Box, Volume, bounding_box, uncrop

if TYPE_CHECKING:
    from mrseg.brain.space.placement import Placement

MOST_NOISE = 0.95  # of the image
PURE_NOISE = "it looks like pure noise: neighbouring voxels are unrelated."
LEAST_SKULL_SHARE = 0.3  # heads give over 0.45, and stripped brains under 0.2
FLATTEST_RADIUS_MM, BRAIN_STEM_MM2 = 150, 500

MaskSource = Literal["given", "stripped", "extracted"]


@dataclass(frozen=True)
class Brain:
    """A scan cropped to its mask, with a border of one voxel."""

    intensity: Volume
    mask: np.ndarray
    zero: float
    unit: float
    """The scan's own intensities are `zero` + `unit` × ours."""
    source: MaskSource
    placement: "Placement | None"
    box: Box
    scan_shape: tuple[int, ...]
    lesions: np.ndarray | None = None
    """(n,): which voxels of the mask the user marked as lesions."""

    def surroundings(self, margin_mm: float) -> Volume:
        """The intensities with a margin of zeros, except where the field of view cut the brain."""
        mask, spacing = self.mask[1:-1, 1:-1, 1:-1], self.intensity.spacing
        widths = []
        for axis, step_mm in enumerate(spacing):
            # A round brain's last slice is a small cap. A larger one was cut.
            cap_mm2 = 2 * np.pi * FLATTEST_RADIUS_MM * step_mm + BRAIN_STEM_MM2
            areas_mm2 = [mask.take(end, axis).sum() * spacing.prod() / step_mm for end in (0, -1)]
            margin = int(np.ceil(margin_mm / step_mm))
            widths.append([margin if area < cap_mm2 else 0 for area in areas_mm2])
        shift = from_matvec(np.eye(3), [1 - before for before, _ in widths])
        data = np.pad(self.intensity.data[1:-1, 1:-1, 1:-1], widths)
        return Volume(data, self.intensity.affine @ shift)

    def in_mask(self, image: np.ndarray) -> np.ndarray:
        """The values that an image on the scan's grid has at the voxels of the mask."""
        return _bordered(image[self.box])[self.mask]

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """An image on the mask's grid with `values` at its voxels, and 0 elsewhere."""
        image = np.zeros(self.mask.shape, values.dtype)
        image[self.mask] = values
        return image

    def on_scan(self, values: np.ndarray) -> np.ndarray:
        """The same as `on_grid`, on the scan's grid."""
        return uncrop(self.on_grid(values)[1:-1, 1:-1, 1:-1], self.box, self.scan_shape)


def find_brain(job: Job, method: BrainMethod) -> Brain:
    from mrseg.brain.extraction.intracranial import intracranial_mask
    from mrseg.brain.extraction.noisy_air import noise_mask
    from mrseg.brain.space.placement import coarse_head, place_template
    from mrseg.brain.space.template import load_template

    scan, placement, noise = job.scan, None, None
    with job.clock.stage("mask"):
        if job.mask is None and (air := masking.bright_noisy_corner(scan.data)) is not None:
            noise = scan.with_data(noise_mask(scan, air))
            if noise.data.mean() > MOST_NOISE:
                raise InputError(PURE_NOISE)
            job = replace(job, scan=scan.with_data(np.where(noise.data, air.min(), scan.data)))
        source, found, background = _first_look(job, method)
        if source != "extracted":
            raised = masking.raised_background(
                scan.data, found, background, method.mixture.contrast
            )
            if raised is not None:
                background = raised
                job = replace(job, scan=scan.with_data(np.fmax(scan.data, raised)))

    if source == "extracted" or method.prior.atlas == "always":
        with job.clock.stage("registration"):
            template = load_template()
            head = coarse_head(job.scan)
            placement = place_template(head, template, method.mixture.contrast)
            job.warnings.extend(placement.warnings())
            if source == "extracted":
                found = intracranial_mask(
                    scan, head, template, placement.to_scan, method.mixture.contrast, noise
                )
                found &= np.isfinite(scan.data)

    with job.clock.stage("mask"):
        if not found.any():
            raise InputError("it has no voxel of brain to segment.")
        box = bounding_box(found)
        mask = _bordered(found[box])
        intensity, zero, unit = masking.normalised(_bordered(scan.data[box]), mask, background)
    affine = scan.cropped(box).affine @ from_matvec(np.eye(3), [-1, -1, -1])
    return Brain(
        Volume(intensity, affine), mask, zero, unit, source, placement, box, scan.data.shape
    )


def _first_look(job: Job, method: BrainMethod) -> tuple[MaskSource, np.ndarray, float]:
    """Where the mask is to come from, the mask unless it must be extracted, and the background."""
    data, voxel_ml = job.scan.data, job.scan.voxel_ml
    background = masking.background_value(data)
    found = masking.foreground(data, background) if job.mask is None else job.mask
    if is_noise(data, found):
        raise InputError(PURE_NOISE)
    if job.mask is not None:
        return "given", found, background
    if method.mask.method == "extract":
        return "extracted", found, background
    if method.mask.method == "stripped":
        return "stripped", found, background
    if skull_share(job.scan, background) > LEAST_SKULL_SHARE:
        return "extracted", found, background
    if not masking.is_too_large(found, voxel_ml):
        return "stripped", found, background

    found, floor = masking.within_blurred_background(data, found, background)
    if masking.is_too_large(found, voxel_ml) or masking.has_noisy_air(data, found, floor):
        return "extracted", found, background
    job.warnings.append(
        "it is taken for a stripped brain whose background is not one value. If it is a whole "
        "head, use --set mask.method=extract."
    )
    return "stripped", found, floor


def _bordered(array: np.ndarray) -> np.ndarray:
    return np.pad(np.ascontiguousarray(array), 1)
