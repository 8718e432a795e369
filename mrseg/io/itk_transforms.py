"""ITK's transforms and their files. Coordinates are ITK's: mm left, posterior and superior."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import SimpleITK as sitk
from isal import igzip

from mrseg.io import itk, nifti
from mrseg.volume import Volume, without_shear

_STEPS_PER_MM = 128  # displacements are rounded to these, after which they compress much better


def affine(matrix: np.ndarray) -> sitk.Transform:
    """The transform of a (4, 4) matrix."""
    return sitk.AffineTransform(matrix[:3, :3].ravel().tolist(), matrix[:3, 3].tolist())


def displacement_field(
    displacements_mm: np.ndarray, origin_mm: np.ndarray, voxel_mm: float
) -> sitk.Transform:
    """The transform of displacements on a grid whose axes are ITK's.

    Parameters
    ----------
    displacements_mm : array (x, y, z, 3)
        How far each voxel's centre is moved.
    origin_mm : array (3,)
        The centre of the first voxel.
    voxel_mm : float
        The side of a voxel.
    """
    rounded = np.rint(displacements_mm * _STEPS_PER_MM) / _STEPS_PER_MM
    field = sitk.GetImageFromArray(rounded.transpose(2, 1, 0, 3), isVector=True)
    field.SetOrigin(origin_mm.tolist())
    field.SetSpacing([voxel_mm] * 3)
    return sitk.DisplacementFieldTransform(field)


def encode(name: str, transform: sitk.Transform) -> dict[str, bytes]:
    """The file by its name: NIfTI for a displacement field, and ITK's text format for the rest."""
    with TemporaryDirectory() as folder:
        if isinstance(transform, sitk.DisplacementFieldTransform):
            path = Path(folder, "field.nii")
            field = sitk.Cast(transform.GetDisplacementField(), sitk.sitkVectorFloat32)
            sitk.WriteImage(field, path)
            return {f"{name}.nii.gz": igzip.compress(path.read_bytes(), compresslevel=1, mtime=0)}
        path = Path(folder, "affine.txt")
        sitk.WriteTransform(transform, str(path))
        return {f"{name}.txt": path.read_bytes()}


def affine_in_itk(volume: Volume) -> np.ndarray:
    """The (4, 4) matrix from voxels to millimetres that ITK reads from a volume's NIfTI file.

    It is not always ours with two axes reversed. ITK drops a shear, and has its own rules for a
    header whose qform and sform disagree or are both missing.
    """
    with TemporaryDirectory() as folder:
        path = Path(folder, "header.nii.gz")
        path.write_bytes(nifti.encode(volume.with_data(np.zeros(volume.data.shape, np.uint8))))
        sitk.ProcessObject.SetGlobalWarningDisplay(False)
        reader = sitk.ImageFileReader()
        reader.SetFileName(str(path))
        try:
            reader.ReadImageInformation()
        except RuntimeError:  # ITK refuses a sheared sform that has no qform beside it
            return itk.LPS_TO_RAS @ without_shear(volume.affine)
    return itk.LPS_TO_RAS @ itk.affine_of(reader)
