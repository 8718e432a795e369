"""Build the atlas of zones from the label maps: cerebellum, brain stem and each ventricle."""

import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from mrseg._runtime.output import check_writable, write_whole
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE, BrainPart, CsfSpace
from mrseg.brain.priors.atlas.zones import UNLABELLED, nearest_label
from mrseg.brain.priors.library import Priors
from mrseg.brain.space.template import Template
from mrseg.brain.space.warp import deform_template
from mrseg.contrasts import T1
from mrseg.io.images import load
from mrseg.registration.transform import Affine
from mrseg.training.label_maps import anatomy_of
from mrseg.training.simulation.anatomy import CEREBELLUM, Anatomy
from mrseg.training.simulation.materials import FIRST_INTRACRANIAL, PARTS
from mrseg.training.simulation.materials import Material as M
from mrseg.volume import Volume

# The template's left half. The right half is mirrored onto it.
SHAPE, AFFINE = (81, 195, 165), from_matvec(np.eye(3), [-80, -114, -74])
T1_BRIGHTNESS = {FIRST_INTRACRANIAL: 0.3, M.CORTEX: 0.68, M.THALAMUS: 0.8, M.WHITE_MATTER: 0.92}


def fit_zones(
    label_maps: Sequence[Path],
    out: Path,
    work: Path,
    on_map: Callable[[Path], None],
    *,
    smoothing_mm: float = 1.2,
    min_frequency: float = 0.05,
) -> None:
    """Register the label maps to the template, and write each voxel's most frequent zone.

    Parameters
    ----------
    label_maps : sequence of pathlib.Path
        Whole-head label maps at 1 mm.
    out : pathlib.Path
        The folder for `zones.npz`.
    work : pathlib.Path
        The folder for the prepared maps.
    on_map : callable
        Called with each map's path before it is read.
    smoothing_mm : float
        The σ with which the zones' frequencies are smoothed, since the maps are few.
    min_frequency : float
        A fraction of the maps. Where no zone is more frequent, the nearest zone is taken.
    """
    check_writable(out)
    check_writable(work)
    parts, spaces = np.zeros((len(BrainPart), *SHAPE)), np.zeros((len(CsfSpace), *SHAPE))
    for path in label_maps:
        on_map(path)
        anatomy, labels = anatomy_of(path, work), load(path).upright().data
        inside = anatomy.materials >= FIRST_INTRACRANIAL
        flat_indices = _template_indices(anatomy, np.argwhere(inside), Priors().template)
        materials, in_cerebellum = anatomy.materials[inside], np.isin(labels[inside], CEREBELLUM)
        for total, masks in (
            (parts, _parts(materials, in_cerebellum)),
            (spaces, _spaces(materials)),
        ):
            for zone, mask in masks.items():
                total[zone] += np.bincount(flat_indices[mask], minlength=total[0].size).reshape(
                    SHAPE
                )
    part, space = (
        _majority_vote(total / (2 * len(label_maps)), smoothing_mm, min_frequency)
        for total in (parts, spaces)
    )
    zones = np.ravel_multi_index((part, space, 0), ZONE_SHAPE).astype(np.uint8)
    content = io.BytesIO()
    np.savez_compressed(content, zones=zones, affine=AFFINE)
    write_whole({out / "zones.npz": content.getvalue()})


def _template_indices(anatomy: Anatomy, voxels: np.ndarray, template: Template) -> np.ndarray:
    """Warp an anatomy's `voxels` `(n, 3)` to the template, as flat indices into `SHAPE`."""
    brightness = np.zeros(len(M), np.float32)
    for first, level in T1_BRIGHTNESS.items():
        brightness[first:] = level
    scan = Volume(brightness[anatomy.materials], np.eye(4))
    warp = deform_template(scan, Affine(anatomy.from_template), template, T1)
    points_mm = warp.to_template.apply(voxels)
    points_mm[:, 0] = -abs(points_mm[:, 0])
    indices = np.rint(apply_affine(np.linalg.inv(AFFINE), points_mm)).astype(int)
    return np.ravel_multi_index(tuple(indices.T), SHAPE, mode="clip")


def _parts(materials: np.ndarray, in_cerebellum: np.ndarray) -> Mapping[int, np.ndarray]:
    in_stem = materials == M.BRAIN_STEM
    in_cerebrum = (materials >= M.THIRD_VENTRICLE) & ~in_cerebellum & ~in_stem
    return {
        BrainPart.CEREBRUM: in_cerebrum,
        BrainPart.CEREBELLUM: in_cerebellum,
        BrainPart.BRAIN_STEM: in_stem,
    }


def _spaces(materials: np.ndarray) -> Mapping[int, np.ndarray]:
    return {
        CsfSpace.OUTER: (materials < M.FOURTH_VENTRICLE) | np.isin(materials, PARTS["Cortex"]),
        CsfSpace.LATERAL_VENTRICLE: np.isin(materials, PARTS["Lateral-Ventricle"]),
        CsfSpace.THIRD_VENTRICLE: materials == M.THIRD_VENTRICLE,
        CsfSpace.FOURTH_VENTRICLE: materials == M.FOURTH_VENTRICLE,
    }


def _majority_vote(
    frequencies: np.ndarray, smoothing_mm: float, min_frequency: float
) -> np.ndarray:
    frequencies[:, -1] *= 2  # the midline has only half a voxel on this side
    smooth = ndimage.gaussian_filter(frequencies, smoothing_mm, mode="mirror", axes=(1, 2, 3))
    seeds = np.where(smooth.max(axis=0) > min_frequency, smooth.argmax(axis=0), UNLABELLED)
    return nearest_label(seeds, UNLABELLED)
