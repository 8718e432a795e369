"""The folding pattern of a brain, which tells one person from another.

It is the white matter's shape at some thousand points under the cortex, less what the template has
there. It comes from the labels, so it depends little on the contrast or the bias field, and holds
nothing of the face.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from mrseg.brain.priors.library import Priors
from mrseg.interpolation import nearest, regridded
from mrseg.registration.smoothing import gaussian
from mrseg.registration.transform import Affine
from mrseg.structures import GM, WM
from mrseg.volume import Volume, bounding_box, with_margins


class _Sampling(NamedTuple):
    """The part of the template's grid that is used, and the p points in it."""

    affine: np.ndarray
    is_point: np.ndarray
    of_template: np.ndarray
    """(p, k): the template's own patterns, which all brains share."""


def folding_pattern(labels: Volume, to_scan: Affine) -> np.ndarray:
    """A brain's pattern. The dot product of two brains' patterns is their correlation.

    Parameters
    ----------
    labels : Volume
        1 to 3 for CSF, GM and WM, and 0 for anything else.
    to_scan : Affine
        From the template's millimetres to the scan's.

    Returns
    -------
    float32 array (p,)
        Of length 1, and 0 at the points that have no label. Otherwise, two brains would be alike
        because the same part is missing from both.
    """
    affine, is_point, of_template = _sampling()
    to_voxels = np.linalg.inv(labels.affine) @ to_scan.matrix @ affine
    box = bounding_box(labels.data > 0)
    cropped = np.pad(labels.data[box], 1)
    to_voxels = from_matvec(np.eye(3), [1 - each.start for each in box]) @ to_voxels

    is_labelled = nearest(cropped, apply_affine(to_voxels, np.argwhere(is_point))) > 0
    white = regridded(cropped == WM + 1, to_voxels, is_point.shape)
    values, shared = _band_passed(white)[is_point][is_labelled], of_template[is_labelled]
    pattern = np.zeros(len(is_labelled), np.float32)
    pattern[is_labelled] = values - shared @ np.linalg.lstsq(shared, values)[0]
    return pattern / max(np.linalg.norm(pattern), np.finfo(np.float32).tiny)


@cache
def _sampling(
    depths_mm: tuple[float, float] = (4, 22),
    min_height_mm: float = -20,
    min_grey: float = 0.15,
    margin_voxels: int = 4,
    blur_voxels: float = 1.5,
) -> _Sampling:
    """Points 6 mm apart, at these `depths_mm` in the template, where it has some grey matter.

    That leaves out the ventricles, which are alike in all old people, and `min_height_mm` leaves
    out the cerebellum, which is often cut off.
    """
    template = Priors().template
    i, j, k = np.indices(template.distance.shape, sparse=True)
    is_point = (i % 2 == 0) & (j % 2 == 0) & (k % 2 == 0) & ((i + j + k) % 4 == 0)
    is_point &= (-template.distance > depths_mm[0]) & (-template.distance < depths_mm[1])
    is_point &= template.affine[2, 2] * k + template.affine[2, 3] > min_height_mm
    is_point &= template.tissues[..., GM] > min_grey

    box = with_margins(bounding_box(is_point), [margin_voxels] * 3)
    grey, white = (template.tissues[box][..., tissue] for tissue in (GM, WM))
    # With the blurred map, two scans are not alike because both have thick slices.
    maps = grey, white, gaussian(white[..., None], blur_voxels)[..., 0]
    columns = [_band_passed(each)[is_point[box]] for each in maps]
    affine = template.affine @ from_matvec(np.eye(3), [each.start for each in box])
    return _Sampling(affine, is_point[box], np.column_stack([*columns, np.ones(len(columns[0]))]))


def _band_passed(image: np.ndarray, sigmas_voxels: tuple[float, float] = (0.8, 3)) -> np.ndarray:
    """The detail of a gyrus's size. Anything finer would not survive the registration's error."""
    fine, coarse = (gaussian(image[..., None], sigma)[..., 0] for sigma in sigmas_voxels)
    return fine - coarse
