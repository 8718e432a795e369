"""Voxels with their geometry."""

from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel import orientations

from mrseg.errors import InputError

Box = tuple[slice, ...]

# Grids are the same if no voxel lies further than this share of a voxel from its twin.
GRID_TOLERANCE = 0.01

NIFTI_SPACE_UNIT_BITS = 0b111  # of xyzt_units, whose other bits give the unit of time
_NIFTI1_LONGEST_AXIS = 2**15 - 1  # voxels
_NIFTI_GEOMETRY_FIELDS = (
    *("qform_code", "quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
    *("sform_code", "srow_x", "srow_y", "srow_z"),
)


@dataclass(frozen=True, eq=False)
class Volume:
    """A 3-D image, or a 2-D one that is treated as a single slice.

    `affine` (4, 4) takes voxel indices to millimetres right, anterior and superior.
    """

    data: np.ndarray = field(repr=False)
    affine: np.ndarray
    name: str = "the array"
    """What messages call it: its path, if it came from a file."""
    path: Path | None = None
    warnings: tuple[str, ...] = ()
    """What had to be assumed in reading it."""
    picture: bool = False
    """Whether it is a PNG, TIFF or JPEG, whose pixels have no known size."""
    header: nib.Nifti1Header | None = field(default=None, repr=False)
    """The NIfTI header that it came with, whose geometry outputs repeat."""

    @property
    def spacing(self) -> np.ndarray:
        """A voxel's three sides in mm."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_ml(self) -> float:
        return float(abs(np.linalg.det(self.affine[:3, :3]))) / 1000

    def with_data(self, data: np.ndarray) -> "Volume":
        """Other values on the same grid."""
        return replace(self, data=data, path=None)

    def to_nibabel(self) -> nib.Nifti1Image:
        """Convert to a nibabel image, with the geometry that a saved file would have.

        Returns
        -------
        nibabel.Nifti1Image
            It shares `data`, except that booleans become uint8. If the volume came from NIfTI, it
            has that header's qform, sform and unit of length, and none of its other fields.
            Otherwise it has `affine`, in mm. An axis too long for NIfTI-1 gives the subclass
            `Nifti2Image`.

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
            return kind(data, header.get_best_affine(), header)

        image = kind(data, np.asarray(self.affine, float), dtype=data.dtype)
        image.set_sform(self.affine, "scanner")
        directions = self.affine[:3, :3] / self.spacing
        # A qform cannot hold a shear, so it is set only if the axes are at right angles.
        if np.allclose(directions.T @ directions, np.eye(3), atol=1e-4):
            image.set_qform(self.affine, "scanner")
        image.header.set_xyzt_units("mm")
        return image

    def upright(self) -> "Volume":
        """A 3-D view whose axes run nearest to right, anterior and superior. Nothing is resampled.

        Stages work on this view, so the order and direction of a file's axes cannot matter.
        """
        data = np.atleast_3d(self.data)
        turn = orientations.io_orientation(self.affine)
        affine = self.affine @ orientations.inv_ornt_aff(turn, data.shape)
        return replace(
            self, data=orientations.apply_orientation(data, turn), affine=affine, header=None
        )

    def from_upright(self, data: np.ndarray) -> "Volume":
        """Values on the grid of `upright()`, back on this one."""
        turn = orientations.ornt_transform(
            orientations.axcodes2ornt("RAS"), orientations.io_orientation(self.affine)
        )
        return self.with_data(orientations.apply_orientation(data, turn).reshape(self.data.shape))

    def cropped(self, box: Box) -> "Volume":
        shift = np.eye(4)
        shift[:3, 3] = [side.start for side in box]
        return replace(self, data=self.data[box], affine=self.affine @ shift, header=None)

    def on_grid_of(self, other: "Volume") -> "Volume":
        """This image with the axes of `other`. An error unless their voxels coincide."""
        mine, theirs = self.upright(), other.upright()
        corners = np.array(list(product(*[(0, size) for size in mine.data.shape], [1])))
        apart = np.abs(corners @ (mine.affine - theirs.affine).T).max()
        if mine.data.shape != theirs.data.shape or apart > GRID_TOLERANCE * mine.spacing.min():
            raise InputError(
                f"{self.name} is on another grid than {other.name}: {self.describe_grid()}, "
                f"against {other.describe_grid()}. Resample one onto the other first."
            )
        data = other.from_upright(mine.data).data
        return replace(self, data=data, affine=other.affine, header=other.header)

    def describe_grid(self) -> str:
        shape = "×".join(str(size) for size in self.data.shape)
        sides = "×".join(f"{side:.5g}" for side in self.spacing)
        origin = ", ".join(f"{mm + 0:.6g}" for mm in self.affine[:3, 3])
        axes = "".join(orientations.aff2axcodes(self.affine))
        return f"{shape} voxels of {sides} mm, {axes}, from ({origin})"


def bounding_box(mask: np.ndarray) -> Box:
    """The smallest box that holds a mask, which must not be empty.

    >>> bounding_box(np.array([[0, 0, 0], [0, 1, 1]]))
    (slice(1, 2, None), slice(1, 3, None))
    """
    axes = range(mask.ndim)
    filled = (np.flatnonzero(mask.any(tuple(a for a in axes if a != axis))) for axis in axes)
    return tuple(slice(int(along[0]), int(along[-1]) + 1) for along in filled)


def uncrop(data: np.ndarray, box: Box, shape: tuple[int, ...]) -> np.ndarray:
    """`data` in its `box` of an array of zeros, laid out as NIfTI files are."""
    whole = np.zeros(shape, data.dtype, order="F")
    whole[box] = data
    return whole
