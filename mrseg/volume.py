"""Voxels with their geometry."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel import orientations

from mrseg.errors import InputError

Box = tuple[slice, ...]

# Grids are the same if no voxel lies further than this share of a voxel from its counterpart.
GRID_TOLERANCE = 0.1
_MM3_PER_ML = 1000
_RIGHT_ANGLE_TOLERANCE = 3e-5  # as a cosine: a little stricter than ITK

NIFTI_SPACE_UNIT_BITS = 0b111  # of xyzt_units, whose other bits give the unit of time
# The codes "scanner" and "aligned". A qform without the shear would not lie in a template's space.
_NIFTI_OWN_SPACES = 1, 2
_NIFTI1_LONGEST_AXIS = 2**15 - 1  # voxels
_NIFTI_GEOMETRY_FIELDS = (
    *("qform_code", "quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
    *("sform_code", "srow_x", "srow_y", "srow_z"),
)


@dataclass(frozen=True, eq=False)
class Volume:
    """A 3-D image, or a 2-D one that is treated as a single slice.

    `mrseg.load` makes one from a file, a nibabel image or an array, and checks it.

    Parameters
    ----------
    data : ndarray of shape (i, j, k) or (i, j)
        The voxels' values.
    affine : ndarray of shape (4, 4)
        Takes voxel indices to millimetres right, anterior and superior.
    name : str
        What messages call it: its path, if it came from a file.
    path : Path, optional
        The file that holds these values.
    warnings : tuple of str
        What had to be assumed in reading it.
    picture : bool
        Whether it is a PNG, TIFF or JPEG, whose pixels have no known size.
    header : nibabel.Nifti1Header, optional
        The header that it came with, whose geometry outputs repeat.

    Examples
    --------
    >>> volume = Volume(np.zeros((4, 5, 6)), np.diag([-1.0, 1.0, 2.0, 1.0]))
    >>> volume.spacing.tolist()
    [1.0, 1.0, 2.0]
    >>> volume.upright().describe_grid()
    '4×5×6 voxels of 1×1×2 mm, RAS, from (-3, 0, 0)'
    """

    data: np.ndarray = field(repr=False)
    affine: np.ndarray
    name: str = "the array"
    path: Path | None = None
    warnings: tuple[str, ...] = ()
    picture: bool = False
    header: nib.Nifti1Header | None = field(default=None, repr=False)

    @property
    def spacing(self) -> np.ndarray:
        """A voxel's sides in mm, of shape (3,)."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_ml(self) -> float:
        """A voxel's volume in ml."""
        return float(abs(np.linalg.det(self.affine[:3, :3]))) / _MM3_PER_ML

    def with_data(self, data: np.ndarray) -> "Volume":
        """Put other values on the same grid.

        Parameters
        ----------
        data : ndarray
            Of the same shape as this volume's.

        Returns
        -------
        Volume
            A new volume, which has no `path`.
        """
        return replace(self, data=data, path=None)

    def to_nibabel(self) -> nib.Nifti1Image:
        """Convert to a nibabel image, with the geometry that a saved file would have.

        Returns
        -------
        nibabel.Nifti1Image
            It shares `data`, except that booleans become uint8. If the volume came from NIfTI, it
            has that header's qform, sform and unit of length, and none of its other fields.
            Otherwise it has `affine`, in mm. A tilted gantry's grid also gets a qform, without
            the shear. An axis too long for NIfTI-1 gives the subclass `Nifti2Image`.

        Examples
        --------
        >>> image = Volume(np.zeros((4, 5, 6)), np.diag([1, 1, 2, 1])).to_nibabel()
        >>> image.shape, image.affine.diagonal().tolist()
        ((4, 5, 6), [1.0, 1.0, 2.0, 1.0])
        """
        data = self.data.astype(np.uint8) if self.data.dtype == bool else self.data
        kind = nib.Nifti1Image if max(data.shape) <= _NIFTI1_LONGEST_AXIS else nib.Nifti2Image
        if self.header is not None:
            header = kind(data, None, dtype=data.dtype).header
            for name in _NIFTI_GEOMETRY_FIELDS:
                header[name] = self.header[name]
            header["pixdim"][:4] = self.header["pixdim"][:4]
            header["xyzt_units"] = self.header["xyzt_units"] & NIFTI_SPACE_UNIT_BITS
            # ITK opens no file whose only geometry is sheared.
            code = int(header["sform_code"])
            if code in _NIFTI_OWN_SPACES and not header["qform_code"] and _is_sheared(self.affine):
                header.set_qform(without_shear(header.get_sform()), code)
            return kind(data, header.get_best_affine(), header)

        image = kind(data, np.asarray(self.affine, float), dtype=data.dtype)
        image.set_sform(self.affine, "scanner")
        image.set_qform(without_shear(self.affine), "scanner")
        image.header.set_xyzt_units("mm")
        return image

    def upright(self) -> "Volume":
        """Reorder and flip the axes to run nearest to right, anterior and superior.

        Stages work on this view, so the order and direction of a file's axes cannot matter.

        Returns
        -------
        Volume
            A 3-D view of the same voxels. Nothing is resampled.
        """
        data = np.atleast_3d(self.data)
        reorder = orientations.io_orientation(self.affine)
        affine = self.affine @ orientations.inv_ornt_aff(reorder, data.shape)
        return replace(
            self, data=orientations.apply_orientation(data, reorder), affine=affine, header=None
        )

    def from_upright(self, data: np.ndarray) -> "Volume":
        """Bring values from the grid of `upright()` back to this one.

        Parameters
        ----------
        data : ndarray
            Of the same shape as `upright().data`.

        Returns
        -------
        Volume
            The values, with this volume's shape and geometry.
        """
        reorder = orientations.ornt_transform(
            orientations.axcodes2ornt("RAS"), orientations.io_orientation(self.affine)
        )
        return self.with_data(
            orientations.apply_orientation(data, reorder).reshape(self.data.shape)
        )

    def cropped(self, box: Box) -> "Volume":
        """Cut out a box, leaving each voxel at its place in space.

        Parameters
        ----------
        box : tuple of 3 slices
            Voxel indices, each with a start of 0 or more and no step.

        Returns
        -------
        Volume
            A view of the voxels in the box.
        """
        shift = nib.affines.from_matvec(np.eye(3), [side.start for side in box])
        return replace(self, data=self.data[box], affine=self.affine @ shift, header=None)

    def on_grid_of(self, other: "Volume") -> "Volume":
        """Give this image the order and direction of another's axes. Nothing is resampled.

        Parameters
        ----------
        other : Volume
            An image whose voxels lie at the same places in space.

        Returns
        -------
        Volume
            These values, with the shape and geometry of `other`.

        Raises
        ------
        InputError
            If the voxels do not coincide, to within a tenth of a voxel. It says what differs.
        """
        data, shape = np.atleast_3d(self.data), np.atleast_3d(other.data).shape
        reorder = orientations.io_orientation(np.linalg.solve(other.affine, self.affine))
        affine = self.affine @ orientations.inv_ornt_aff(reorder, data.shape)
        turned = Volume(orientations.apply_orientation(data, reorder), affine)
        if difference := _grid_difference(turned, other.affine, shape):
            raise InputError(
                f"{self.name} is on another grid than {other.name}: {self.describe_grid()}, "
                f"against {other.describe_grid()}. {difference} Resample one onto the other first."
            )
        data = turned.data.reshape(other.data.shape)
        return replace(self, data=data, affine=other.affine, header=other.header)

    def describe_grid(self) -> str:
        """Describe the geometry for a message.

        Returns
        -------
        str
            The shape, the voxel size in mm, the axes' directions and the origin in mm.
        """
        shape = "×".join(str(size) for size in self.data.shape)
        sides = "×".join(f"{side:.5g}" for side in self.spacing)
        # Adding 0 turns a negative zero into a plain one.
        origin = ", ".join(f"{mm + 0:.6g}" for mm in self.affine[:3, 3])
        axes = "".join(orientations.aff2axcodes(self.affine))
        return f"{shape} voxels of {sides} mm, {axes}, from ({origin})"


def without_shear(affine: np.ndarray) -> np.ndarray:
    """The slices stacked along their normal, as a qform needs. Each voxel keeps its volume.

    >>> tilted = np.array([[1, 0, 0, 0], [0, 1, 0.5, 0], [0, 0, 2, 0], [0, 0, 0, 1]])
    >>> np.allclose(without_shear(tilted), np.diag([1, 1, 2, 1]))
    True
    """
    if not _is_sheared(affine):
        return affine
    directions, lengths = np.linalg.qr(affine[:3, :3])
    return nib.affines.from_matvec(directions * lengths.diagonal(), affine[:3, 3])


def _is_sheared(affine: np.ndarray) -> bool:
    directions = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    return not np.allclose(directions.T @ directions, np.eye(3), atol=_RIGHT_ANGLE_TOLERANCE)


def _grid_difference(volume: Volume, affine: np.ndarray, shape: tuple[int, ...]) -> str:
    """A sentence on how it differs from a grid whose axes are in its order, if it does."""
    if volume.data.shape != shape:
        return "They differ in their numbers of voxels."
    corners = np.array(list(product(*[(0, size - 1) for size in shape])))
    to_grid = np.linalg.solve(affine, volume.affine)
    apart = np.abs(nib.affines.apply_affine(to_grid, corners) - corners).max()
    if apart <= GRID_TOLERANCE:
        return ""

    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    cosines = (volume.affine[:3, :3] / volume.spacing * affine[:3, :3] / spacing).sum(axis=0)
    turns, stretches = np.arccos(np.minimum(cosines, 1)), np.abs(volume.spacing - spacing)
    shift_mm = np.linalg.norm(volume.affine[:3, 3] - affine[:3, 3])
    # Each difference, by how far it moves the furthest voxel, in mm.
    effects = {
        f"origins differ by {shift_mm:.3g} mm": shift_mm,
        f"voxel sizes differ by {stretches.max():.3g} mm": (stretches * corners[-1]).max(),
        f"axes differ by {np.degrees(turns.max()):.3g}°": (turns * spacing * corners[-1]).max(),
    }
    causes = [cause for cause, mm in effects.items() if mm > max(effects.values()) / 10]
    return (
        f"Their {' and their '.join(causes)}, so that corresponding voxels are up to {apart:.3g} "
        f"voxels apart. At most {GRID_TOLERANCE} is allowed."
    )


def largest_piece(mask: np.ndarray) -> np.ndarray:
    """Of the pieces whose voxels touch by their faces. The mask must not be empty.

    >>> largest_piece(np.array([1, 0, 1, 1], bool)).tolist()
    [False, False, True, True]
    """
    from scipy import ndimage  # it is slow to import

    pieces, _ = ndimage.label(mask)
    return pieces == np.bincount(pieces[mask]).argmax()


def bounding_box(mask: np.ndarray) -> Box:
    """The smallest box that holds a mask, which must not be empty.

    >>> bounding_box(np.array([[0, 0, 0], [0, 1, 1]]))
    (slice(1, 2, None), slice(1, 3, None))
    """
    box = [slice(None)] * mask.ndim
    # Each axis is searched within the box so far, and the one that is quickest to search first.
    for axis in np.argsort(np.abs(mask.strides))[::-1].tolist():
        other_axes = tuple(other for other in range(mask.ndim) if other != axis)
        filled = np.flatnonzero(mask[tuple(box)].any(axis=other_axes))
        box[axis] = slice(int(filled[0]), int(filled[-1]) + 1)
    return tuple(box)


def with_margins(box: Box, margins: Iterable[float]) -> Box:
    """Wider by so many voxels along each axis, rounded up. It may end beyond its array."""
    sides = zip(box, map(math.ceil, margins), strict=True)
    return tuple(slice(max(side.start - margin, 0), side.stop + margin) for side, margin in sides)


def uncrop(data: np.ndarray, box: Box, shape: tuple[int, ...]) -> np.ndarray:
    """`data` in its `box` of an array of zeros."""
    whole = np.zeros(shape, data.dtype)
    whole[box] = data
    return whole
