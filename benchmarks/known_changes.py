"""Real scans, changed by a known amount. None of this code is in the networks' simulator."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial.transform import Rotation

from mrseg import Volume, load
from mrseg.io.structure_maps import as_tissues, with_parts_merged
from mrseg.structures import numbers_of

VENTRICLES, BRAIN_STEM = numbers_of("Lateral-Ventricle"), numbers_of("Brain-Stem")
WHITE_MATTER, THALAMUS, CAUDATE = map(numbers_of, ("Cerebral-White-Matter", "Thalamus", "Caudate"))
FLOW_SIGMA_MM, FLOW_STEPS, FIXED_RIM_MM = 12, 10, 20
SHRINKING_MM = 1.5


class LabelledHead(NamedTuple):
    scan: Volume
    tissues: np.ndarray
    """0 outside the skull, 1 for CSF, and more for brain."""
    aseg: np.ndarray


def labelled_head(folder: Path, subject: str) -> LabelledHead:
    scan, tissues, aseg = (
        load(folder / f"{subject}_{kind}.nii.gz").upright() for kind in ("T1w", "labels", "aseg")
    )
    return LabelledHead(scan, tissues.on_grid_of(scan).data, aseg.on_grid_of(scan).data)


def labelled_brain(scan_path: Path, aseg_path: Path) -> LabelledHead:
    """One whose only labels are its structures."""
    scan = load(scan_path).upright()
    aseg = load(aseg_path).on_grid_of(scan).data.astype(np.uint16)
    return LabelledHead(scan, as_tissues(aseg), with_parts_merged(aseg))


def shrunken(head: LabelledHead, kept: float) -> Volume:
    """With this share of its brain's volume, in the same skull. 1 gives the control."""
    scan, tissues, aseg = head
    brain, outer_csf = tissues > 1, (tissues == 1) & ~np.isin(aseg, VENTRICLES)
    fluid = np.median(scan.data[ndimage.binary_erosion(outer_csf)])
    noise = np.random.default_rng(0).normal(1, 0.2, brain.shape)
    cavity = brain | ndimage.binary_erosion(tissues > 0)
    afloat = np.where(ndimage.binary_dilation(brain) & cavity, scan.data, fluid * noise)
    stem, zoom = np.argwhere(np.isin(aseg, BRAIN_STEM)).mean(axis=0), kept ** (-1 / 3)
    smaller = ndimage.affine_transform(afloat, zoom * np.eye(3), stem * (1 - zoom), cval=fluid)
    return scan.with_data(np.where(cavity, np.maximum(smaller, 0), scan.data))


def with_swollen_ventricles(head: LabelledHead, push_mm: float) -> tuple[Volume, np.ndarray]:
    """The scan and its new lateral ventricles. The brain flows outwards, and the skull stays."""
    scan, tissues, aseg = head
    ventricles = np.isin(aseg, VENTRICLES).astype(np.float32)
    depth_mm = ndimage.distance_transform_edt(tissues > 0, scan.spacing)
    inwards = np.stack(
        np.gradient(ndimage.gaussian_filter(ventricles, FLOW_SIGMA_MM / scan.spacing))
    )
    inwards *= np.minimum(depth_mm / FIXED_RIM_MM, 1)
    inwards *= push_mm / scan.spacing.mean() / FLOW_STEPS / np.linalg.norm(inwards, axis=0).max()
    origins = np.indices(ventricles.shape, np.float32)
    for _ in range(FLOW_STEPS):
        origins += [ndimage.map_coordinates(part, origins, order=1) for part in inwards]
    moved = np.maximum(ndimage.map_coordinates(scan.data.astype(np.float32), origins), 0)
    return scan.with_data(moved), ndimage.map_coordinates(ventricles, origins, order=1) > 0.5


def under_a_ramp(head: LabelledHead, axis: int, fold: float) -> Volume:
    """So many times brighter at one end of the skull's cavity than at the other."""
    along = np.indices(head.tissues.shape)[axis]
    first, last = along[head.tissues > 0].min(), along[head.tissues > 0].max()
    return head.scan.with_data(head.scan.data * fold ** ((along - first) / (last - first)))


def loosely_stripped(scan: Volume, brain: np.ndarray, margin_mm: float) -> Volume:
    near = ndimage.distance_transform_edt(~brain, scan.spacing) <= margin_mm
    return scan.with_data(scan.data * ndimage.binary_fill_holes(near))


def with_less_of(head: LabelledHead, number: int, share: float) -> tuple[Volume, float]:
    """A structure has lost this `share` to CSF, from the top of each coronal cut; and the ml."""
    scan, _, aseg = head
    gone = np.zeros(aseg.shape, bool)
    for y in np.flatnonzero((aseg == number).any(axis=(0, 2))):
        x, z = np.nonzero(aseg[:, y] == number)
        highest = np.argsort(-(z + 0.5 * abs(x - len(aseg) / 2)))[: round(share * len(x))]
        gone[x[highest], y, z[highest]] = True
    fluid = scan.data[ndimage.binary_erosion(np.isin(aseg, VENTRICLES), iterations=2)]
    noisy_fluid = np.random.default_rng(0).normal(np.median(fluid), fluid.std() / 2, aseg.shape)
    blurred = ndimage.gaussian_filter(gone.astype(np.float32), 0.5 / scan.spacing)
    changed = scan.data + blurred * (np.maximum(noisy_fluid, 0) - scan.data)
    return scan.with_data(changed), gone.sum() * scan.voxel_ml


def with_confluent_lesions(head: LabelledHead, reach_mm: float) -> tuple[Volume, float]:
    """A T1 whose white matter round the upper ventricles is as dark as the caudate; and the ml."""
    scan, _, aseg = head
    lesions = _round_upper_ventricles(scan, aseg, reach_mm)
    darkness = 1 - np.median(scan.data[np.isin(aseg, CAUDATE)]) / np.median(scan.data[lesions])
    blurred = ndimage.gaussian_filter(lesions.astype(np.float32), 0.7 / scan.spacing)
    return scan.with_data(scan.data * (1 - darkness * blurred)), lesions.sum() * scan.voxel_ml


def with_more_lesions(
    t1: Volume, flair: Volume, lesions: np.ndarray, aseg: np.ndarray, reach_mm: float
) -> tuple[Volume, Volume, np.ndarray]:
    """A patient's T1 and FLAIR with confluent lesions that are as bright as their own; and all."""
    white, new = np.isin(aseg, WHITE_MATTER) & ~lesions, _round_upper_ventricles(t1, aseg, reach_mm)
    blurred = ndimage.gaussian_filter(new.astype(np.float32), 0.7 / t1.spacing) * ~lesions
    cores, healthy = ndimage.binary_erosion(lesions), ndimage.binary_erosion(white, iterations=2)

    def painted(scan: Volume) -> Volume:
        gain = np.median(scan.data[cores]) / np.median(scan.data[healthy]) - 1
        return scan.with_data(scan.data * (1 + gain * blurred))

    return painted(t1), painted(flair), new | lesions


def _round_upper_ventricles(scan: Volume, aseg: np.ndarray, reach_mm: float) -> np.ndarray:
    white, ventricles = np.isin(aseg, WHITE_MATTER), np.isin(aseg, VENTRICLES)
    near = white & (ndimage.distance_transform_edt(~ventricles, scan.spacing) < reach_mm)
    near &= ndimage.distance_transform_edt(white | ventricles, scan.spacing) > 2
    near[:, :, : round(np.argwhere(np.isin(aseg, THALAMUS))[:, 2].mean())] = False
    return near


def with_mass(head: LabelledHead, radius_mm: float) -> tuple[Volume, np.ndarray]:
    """The scan with a dark ball over its left putamen that pushes the brain aside, and its mask."""
    scan, tissues, aseg = head
    putamen = np.argwhere(aseg == numbers_of("Putamen")[0]).mean(axis=0)
    centre = (putamen + np.array([-2, 6, 26]) / scan.spacing).reshape(3, 1, 1, 1)
    outwards = np.indices(aseg.shape) - centre
    distance_mm = np.linalg.norm(outwards.T * scan.spacing, axis=-1).T + 1e-3
    # Each shell round the ball keeps its volume, except near the skull, which does not yield.
    shrinking = 1 - np.cbrt(np.maximum(1 - (radius_mm / distance_mm) ** 3, 0))
    yielding = np.minimum(ndimage.distance_transform_edt(tissues > 0, scan.spacing) / 16, 1)
    sources = centre + outwards * (1 - yielding * shrinking)
    pushed = np.maximum(ndimage.map_coordinates(scan.data.astype(np.float32), sources), 0)
    mottling = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=aseg.shape), 1)
    level = 0.6 * np.median(scan.data[np.isin(aseg, WHITE_MATTER)])
    mass = distance_mm < radius_mm
    pushed[mass] = level * (1 + 0.08 * mottling[mass] / mottling.std())
    return scan.with_data(pushed), mass


def mirrored(scan: Volume) -> Volume:
    return Volume(scan.data, np.diag([-1, 1, 1, 1]) @ scan.affine)


def with_smaller(
    head: LabelledHead, numbers: Sequence[int], loss: float
) -> tuple[Volume, list[float]]:
    """Each structure is drawn in by a smooth warp, by about this share; and its true change."""
    scan, _, aseg = head
    masks, sources = [aseg == number for number in numbers], np.zeros((3, *aseg.shape), np.float32)
    for mask in masks:
        smooth = ndimage.gaussian_filter(mask.astype(np.float32), SHRINKING_MM / scan.spacing)
        inwards = np.stack(np.gradient(smooth))
        spreading = sum(np.gradient(inwards[axis], axis=axis) for axis in range(3))
        sources += inwards * (loss / spreading[mask].mean())
    slopes = [np.gradient(part) for part in sources]
    changes = []
    for mask in masks:
        matrices = np.eye(3) + np.array([[each[mask] for each in row] for row in slopes]).T
        changes.append(float(np.mean(1 / np.linalg.det(matrices)) - 1))
    sources += np.indices(aseg.shape, np.float32)
    moved = ndimage.map_coordinates(scan.data.astype(np.float32), sources)
    return scan.with_data(np.maximum(moved, 0) * (scan.data > 0)), changes


def turned_and_shaded(scan: Volume, degrees: float, order: int) -> Volume:
    """The same head in another pose, under another coil. `order` is that of the interpolation."""
    turn = Rotation.from_rotvec(degrees * np.array([0.8, 0.36, 0.48]), degrees=True).as_matrix()
    middle, (x, y, z) = np.array(scan.data.shape) / 2, np.indices(scan.data.shape, sparse=True)
    moved, inside = (
        ndimage.affine_transform(data, turn, middle - turn @ middle, order=degree)
        for data, degree in ((scan.data.astype(np.float32), order), (scan.data > 0, 0))
    )
    shading = np.exp(0.15 * np.sin(x / 50) + 0.15 * np.cos(y / 60 + z / 45))
    return scan.with_data((np.maximum(moved, 0) * inside * shading).astype(np.float32))


def distorted(
    scan: Volume, centre_mm: np.ndarray, shift_mm: float, pattern: Literal["barrel", "coil"]
) -> Volume:
    """As a scanner shows it without correcting for its gradients, whose centre is `centre_mm`.

    What lies 100 mm above that centre is drawn in by `shift_mm`. The barrel does the same in every
    direction. The coil has the third-order spherical harmonics of a cylindrical gradient coil.
    """
    voxels = np.indices(scan.data.shape).reshape(3, -1).T
    points_mm = apply_affine(scan.affine, voxels)
    x, y, z = offsets = (points_mm - centre_mm).T / 100
    if pattern == "barrel":
        factors = x**2 + y**2 + z**2
    else:
        across = (4 * z**2 - x**2 - y**2) / 4
        factors = np.array([across, across, z**2 - 1.5 * (x**2 + y**2)])
    sources = apply_affine(np.linalg.inv(scan.affine), points_mm + shift_mm * (offsets * factors).T)
    values = ndimage.map_coordinates(scan.data.astype(np.float32), sources.T)
    return scan.with_data(np.maximum(values, 0).reshape(scan.data.shape))


def without_end(head: LabelledHead, depth_mm: float, top: bool, erased: bool) -> Volume:
    """The lowest or highest `depth_mm` of the brain is erased, or outside the field of view."""
    scan, slices = head.scan, np.flatnonzero((head.tissues > 1).any(axis=(0, 1)))
    depth, (width, length, height) = round(depth_mm / scan.spacing[2]), scan.data.shape
    first, end = (0, slices[-1] + 1 - depth) if top else (slices[0] + depth, height)
    if erased:
        return scan.with_data(scan.data * np.isin(range(height), range(first, end)))
    return scan.cropped(np.s_[0:width, 0:length, first:end])
