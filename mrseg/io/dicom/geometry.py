"""Put a stack's frames in order and on one grid (the DICOM standard, part 3, C.7.6.2.1.1)."""

from itertools import product
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from mrseg.errors import InputError
from mrseg.io import checks
from mrseg.io.dicom.frames import Frame

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
SAME_POSITION_MM = 1e-3
STEP_TOLERANCE = 0.1  # the share of the usual step between slices by which one may differ
ROUNDING_TOLERANCE = 0.01  # the share by which rounded positions may misstate that step
OFF_GRID_TOLERANCE = 0.5  # voxels by which a frame's corner may miss its place on the grid
COSINE_TOLERANCE = 0.03  # it admits direction cosines that were rounded to two decimals
_AXIAL = np.eye(3)[:2]


class Grid(NamedTuple):
    slices: list[list[Frame]]  # for each position in order, the frames that lie there
    affine: np.ndarray
    warnings: list[str]
    has_size: bool


def grid_of(stack: list[Frame]) -> Grid:
    """Slices are placed by position, since their names, numbers and thickness may be wrong."""
    warnings = []
    if stack[0].directions is None:
        warnings.append(f"it gives no orientation, {checks.SIDES_ASSUMED}")
    directions = _common_directions(stack)
    normal = np.cross(*directions)
    if len(stack) > 1:
        _check_complete(stack)
    slices = _by_position(stack, normal)
    frames = [copies[0] for copies in slices]

    has_size = frames[0].pixel_mm is not None
    if not has_size:
        warnings.append("it gives no PixelSpacing, so it is read as a picture, without volumes.")
    if len(frames) > 1:
        step = _common_step(frames, normal)
    else:
        step = normal * abs(frames[0].thickness_mm or 1)
        if has_size and not frames[0].thickness_mm:
            warnings.append("its one slice has no SliceThickness, so 1 mm is assumed.")
    pixel_mm = np.median([_pixel_mm(frame) for frame in stack], axis=0)
    affine = from_matvec(np.column_stack([directions.T * pixel_mm, step]), _position(frames[0]))
    checks.check_affine(affine)
    _check_on_grid(slices, affine)
    return Grid(slices, LPS_TO_RAS @ affine, warnings, has_size)


def _position(frame: Frame) -> np.ndarray:
    return np.zeros(3) if frame.position is None else frame.position


def _directions(frame: Frame) -> np.ndarray:
    return _AXIAL if frame.directions is None else frame.directions


def _pixel_mm(frame: Frame) -> np.ndarray:
    return np.ones(2) if frame.pixel_mm is None else frame.pixel_mm


def _check_complete(stack: list[Frame]) -> None:
    for frame in stack:
        needed = {"PixelSpacing": frame.pixel_mm, "ImagePositionPatient": frame.position}
        for field, value in needed.items():
            if value is None:
                raise InputError(
                    f"{frame.name} has no usable {field}, so the voxel size is unknown. "
                    "Export the series again, with its geometry."
                )


def _common_directions(stack: list[Frame]) -> np.ndarray:
    directions = np.median([_directions(frame) for frame in stack], axis=0)
    if np.abs(directions @ directions.T - np.eye(2)).max() > COSINE_TOLERANCE:
        raise InputError(
            f"the orientation of {stack[0].name} is not two unit vectors at right angles."
        )
    return _orthonormal(directions)


def _orthonormal(directions: np.ndarray) -> np.ndarray:
    """The nearest unit vectors at right angles, so that rounding changes no voxel's size."""
    left, _, right = np.linalg.svd(directions, full_matrices=False)
    return left @ right


def _by_position(stack: list[Frame], normal: np.ndarray) -> list[list[Frame]]:
    slices: list[list[Frame]] = []
    for frame in sorted(stack, key=lambda frame: _position(frame) @ normal):
        if slices and (_position(frame) - _position(slices[-1][0])) @ normal < SAME_POSITION_MM:
            slices[-1].append(frame)
        else:
            slices.append([frame])
    return slices


def _common_step(frames: list[Frame], normal: np.ndarray) -> np.ndarray:
    positions = np.array([frame.position for frame in frames])
    _check_spacing(frames, positions @ normal)
    # With a tilted gantry, the step from slice to slice is not along their normal.
    return (positions[-1] - positions[0]) / (len(frames) - 1)


def _check_spacing(frames: list[Frame], heights_mm: np.ndarray) -> None:
    """Another export may bring back a lost slice. It cannot make uneven slices even."""
    steps = np.diff(heights_mm)
    usual = np.percentile(steps, 50, method="lower")
    drift = heights_mm - np.linspace(heights_mm[0], heights_mm[-1], len(frames))
    if (
        np.abs(steps - usual).max() <= STEP_TOLERANCE * usual
        and np.abs(drift).max() <= OFF_GRID_TOLERANCE * usual
    ):
        return
    if (gap := _gap_of_lost_slices(steps)) is not None:
        raise InputError(
            f"there is a gap of {steps[gap]:.3g} mm between {frames[gap].name} and "
            f"{frames[gap + 1].name}, but the other slices are {steps.min():.3g} mm apart. A slice "
            "is missing. Export the series again."
        )
    change = np.abs(np.diff(steps)).argmax() + 1
    raise InputError(
        f"its slice spacing changes at {frames[change].name}: the slices are {steps.min():.3g} to "
        f"{steps.max():.3g} mm apart, so they do not form a regular grid. Convert it with "
        "dcm2niix, and use the evenly spaced file, whose name contains _Eq."
    )


def _gap_of_lost_slices(steps: np.ndarray) -> int | None:
    """Lost slices leave a step that is a whole number of steps, and longer than those beside it.

    >>> _gap_of_lost_slices(np.array([2, 2, 4, 2])), _gap_of_lost_slices(np.array([2, 2, 4, 4]))
    (2, None)
    """
    shortest = np.median(steps[steps < (1 + STEP_TOLERANCE) * steps.min()])
    counts = np.rint(steps / shortest)
    if not np.allclose(steps / shortest, counts, atol=STEP_TOLERANCE, rtol=ROUNDING_TOLERANCE):
        return None
    beside = np.pad(counts, 1)
    gaps = np.flatnonzero(counts > np.maximum(beside[:-2], beside[2:]))
    return int(gaps[0]) if len(gaps) else None


def _check_on_grid(slices: list[list[Frame]], affine: np.ndarray) -> None:
    """This finds a slice that is shifted, turned or scaled."""
    columns, rows = slices[0][0].shape
    corners = np.array(list(product((0, columns - 1), (0, rows - 1))))
    to_voxels, misses = np.linalg.inv(affine), {}
    for index, copies in enumerate(slices):
        expected = np.column_stack([corners, np.full(len(corners), index)])
        for frame in copies:
            offsets = (corners * _pixel_mm(frame)) @ _orthonormal(_directions(frame))
            found = apply_affine(to_voxels, _position(frame) + offsets)
            misses[frame] = np.abs(found - expected).max()
    worst = max(misses, key=misses.__getitem__)
    if misses[worst] > OFF_GRID_TOLERANCE:
        raise InputError(
            f"its slices do not lie on one grid: {worst.name} is {misses[worst]:.2g} voxels off. "
            "They differ in position, orientation or pixel size. dcm2niix may be able to "
            "convert it, or its parts."
        )
