"""A scan's registrations as ITK transforms, which ANTs, SimpleITK and 3D Slicer apply.

A transform that is named `from-A_to-B_mode-image` brings an image from A to B. As resampling
requires, it maps points the other way. ITK's coordinates run left, posterior and superior.
"""

from collections.abc import Callable, Mapping
from itertools import product

import numpy as np
import SimpleITK as sitk
from nibabel.affines import apply_affine, from_matvec

from mrseg.brain.space.maps import SPACE
from mrseg.contrasts import CONTRASTS
from mrseg.io import itk_transforms
from mrseg.io.itk import LPS_TO_RAS
from mrseg.method import Registrations
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

FIELD_VOXEL_MM = 2  # that of the registration itself
# ITK does not move a point that lies outside a field. So each field covers a whole field of view:
# this one covers those of the ICBM152 2009 templates, of FSL's and of `--save mni`.
TEMPLATE_CORNERS_MM = np.array([(-98, -134, -84), (98, 98, 116)])


def as_itk_transforms(
    registrations: Registrations, inputs: Mapping[str, Volume]
) -> dict[str, sitk.Transform]:
    """Each registration in both directions, by the end of its file's name.

    Parameters
    ----------
    registrations : Registrations
        Those of the scan.
    inputs : mapping of str to Volume
        The scan, as "image", and its further contrasts, each as it was read.
    """
    scan, own, to_template = inputs["image"], registrations.suffix, registrations.to_template
    scan_to_itk, template_to_itk = _to_itk(scan), Affine(LPS_TO_RAS)
    scan_from_itk, to_scan = scan_to_itk.inverse(), to_template.inverse()
    corners = np.array(list(product(*((-0.5, size - 0.5) for size in scan.data.shape))))
    transforms = {
        _name(own, SPACE): _displacement_field(
            lambda points: scan_to_itk.apply(to_scan.apply(template_to_itk.apply(points))),
            template_to_itk.apply(TEMPLATE_CORNERS_MM),
        ),
        _name(SPACE, own): _displacement_field(
            lambda points: template_to_itk.apply(to_template.apply(scan_from_itk.apply(points))),
            scan_to_itk.apply(apply_affine(scan.affine, corners)),
        ),
    }
    for kind, to_image in registrations.to_contrasts.items():
        matrix = _to_itk(inputs[kind]).matrix @ to_image.matrix @ scan_from_itk.matrix
        transforms[_name(CONTRASTS[kind].suffix, own)] = itk_transforms.affine(matrix)
        transforms[_name(own, CONTRASTS[kind].suffix)] = itk_transforms.affine(
            np.linalg.inv(matrix)
        )
    return transforms


def _name(source: str, target: str) -> str:
    return f"from-{source}_to-{target}_mode-image_xfm"


def _to_itk(volume: Volume) -> Affine:
    """From our millimetres to those that ITK gives the same voxels."""
    return Affine(itk_transforms.affine_in_itk(volume) @ np.linalg.inv(volume.affine))


def _displacement_field(
    mapping: Callable[[np.ndarray], np.ndarray], corners_mm: np.ndarray
) -> sitk.Transform:
    """Sample a `mapping` of points on a grid that covers some corners `(n, 3)`."""
    origin_mm = corners_mm.min(axis=0)
    shape = np.ceil(np.ptp(corners_mm, axis=0) / FIELD_VOXEL_MM).astype(int) + 1
    grid = from_matvec(FIELD_VOXEL_MM * np.eye(3), origin_mm)
    points_mm = Affine(grid).apply(np.moveaxis(np.indices(shape), 0, -1))
    return itk_transforms.displacement_field(
        mapping(points_mm) - points_mm, origin_mm, FIELD_VOXEL_MM
    )
