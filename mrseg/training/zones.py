"""Where the label maps put the cerebellum, the brain stem and each ventricle in the template."""

import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from mrseg._runtime.output import check_writable, write_whole
from mrseg.brain.priors.atlas.maps import ZONES, BrainPart, CsfSpace
from mrseg.brain.priors.atlas.zones import UNSEEDED, nearest_seed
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

# The template's left half. The right is counted to it.
SHAPE, AFFINE = (81, 195, 165), from_matvec(np.eye(3), [-80, -114, -74])
SMOOTHING_MM = 1.2
LEAST_SHARE = 0.05  # of the maps. Where fewer have any zone, the nearest one is taken
T1_BRIGHTNESS = {FIRST_INTRACRANIAL: 0.3, M.CORTEX: 0.68, M.THALAMUS: 0.8, M.WHITE_MATTER: 0.92}


def fit_zones(
    label_maps: Sequence[Path], out: Path, work: Path, on_map: Callable[[Path], None]
) -> None:
    """Write `zones.npz` in `out`: what most of the warped maps have at each place."""
    check_writable(out)
    check_writable(work)
    parts, spaces = np.zeros((len(BrainPart), *SHAPE)), np.zeros((len(CsfSpace), *SHAPE))
    for path in label_maps:
        on_map(path)
        anatomy, labels = anatomy_of(path, work), load(path).upright().data
        inside = anatomy.materials >= FIRST_INTRACRANIAL
        places = _places(anatomy, np.argwhere(inside), Priors().template)
        materials, in_cerebellum = anatomy.materials[inside], np.isin(labels[inside], CEREBELLUM)
        for total, masks in (
            (parts, _parts(materials, in_cerebellum)),
            (spaces, _spaces(materials)),
        ):
            for zone, mask in masks.items():
                total[zone] += np.bincount(places[mask], minlength=total[0].size).reshape(SHAPE)
    part, space = (_commonest(total / (2 * len(label_maps))) for total in (parts, spaces))
    zones = np.ravel_multi_index((part, space, 0), ZONES).astype(np.uint8)
    content = io.BytesIO()
    np.savez_compressed(content, zones=zones, affine=AFFINE)
    write_whole({out / "zones.npz": content.getvalue()})


def _places(anatomy: Anatomy, voxels: np.ndarray, template: Template) -> np.ndarray:
    """Flat indices into `SHAPE`."""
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


def _commonest(shares: np.ndarray) -> np.ndarray:
    shares[:, -1] *= 2  # the midline has only half a voxel on this side
    smooth = ndimage.gaussian_filter(shares, SMOOTHING_MM, mode="mirror", axes=(1, 2, 3))
    seeds = np.where(smooth.max(axis=0) > LEAST_SHARE, smooth.argmax(axis=0), UNSEEDED)
    return nearest_seed(seeds, UNSEEDED)
