"""Write an array as DICOM, by the standard's formulas and with none of mrseg's code."""

import copy
import zipfile
from pathlib import Path

import nibabel as nib
import numpy as np
import pydicom
import SimpleITK as sitk
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from pydicom.encaps import encapsulate, generate_frames
from scipy.spatial.transform import Rotation

DATA = np.random.default_rng(0).integers(0, 2000, (6, 7, 8)).astype(np.int16)
AFFINE = nib.affines.from_matvec(
    Rotation.from_rotvec([0.2, 0.1, 2]).as_matrix() * [1, 1.5, 2], [9, -7, 3]
)
FUNCTIONAL_GROUPS = {
    "PlanePositionSequence": ["ImagePositionPatient"],
    "PlaneOrientationSequence": ["ImageOrientationPatient"],
    "PixelMeasuresSequence": ["PixelSpacing", "SliceThickness"],
    "PixelValueTransformationSequence": ["RescaleSlope", "RescaleIntercept"],
    "MRImageFrameTypeSequence": ["ComplexImageComponent", "AcquisitionContrast"],
    "MREchoSequence": ["EffectiveEchoTime"],
}
ITK_COMPRESSORS = {uid.JPEGLosslessSV1: "JPEG", uid.JPEG2000Lossless: "JPEG2000"}


def decimals(values, digits=8):
    return [f"{value:.{digits}f}" for value in np.ravel(values)]


def slices_of(data, affine, **fields):
    """A classic data set for each slice of an array of columns, rows and slices."""
    lps = np.diag([-1, -1, 1, 1]) @ affine
    spacing = np.linalg.norm(lps[:3, :3], axis=0)
    slices = []
    for index in range(data.shape[2]):
        one = Dataset()
        one.SOPClassUID, one.SOPInstanceUID = uid.MRImageStorage, f"1.2.9.{index}"
        one.ImageType, one.Modality = ["ORIGINAL", "PRIMARY", "M"], "MR"
        one.PatientName = "Doe^Jane"
        one.SeriesInstanceUID, one.SeriesNumber = "1.2.3", 3
        # These two mislead on purpose.
        one.InstanceNumber, one.SliceThickness = index * 3 % 8, 7
        one.ImagePositionPatient = decimals((lps @ [0, 0, index, 1])[:3])
        one.ImageOrientationPatient = decimals((lps[:3, :2] / spacing[:2]).T)
        one.PixelSpacing = decimals([spacing[1], spacing[0]])
        one.Columns, one.Rows = data.shape[:2]
        one.SamplesPerPixel, one.PhotometricInterpretation = 1, "MONOCHROME2"
        one.BitsAllocated = one.BitsStored = 8 * data.itemsize
        one.HighBit, one.PixelRepresentation = one.BitsStored - 1, int(data.dtype.kind == "i")
        one.add_new("PixelData", "OW" if data.itemsize > 1 else "OB", data[..., index].T.tobytes())
        one.update(fields)
        slices.append(one)
    return slices


def scan(data=DATA, affine=AFFINE, **fields):
    return slices_of(data, affine, **fields)


def enhanced(slices, share=True):
    """One multi-frame data set. With `share`, what all frames have in common is stored once."""
    whole = copy.deepcopy(slices[0])
    whole.SOPClassUID, whole.NumberOfFrames = uid.EnhancedMRImageStorage, len(slices)
    whole.PixelData = b"".join(one.PixelData for one in slices)
    whole.SharedFunctionalGroupsSequence = [Dataset()]
    whole.PerFrameFunctionalGroupsSequence = [Dataset() for _ in slices]
    for group, keywords in FUNCTIONAL_GROUPS.items():
        items = [Dataset() for _ in slices]
        for keyword in filter(whole.__contains__, keywords):
            delattr(whole, keyword)
            for item, one in zip(items, slices, strict=True):
                item.add(one[keyword])
        places = whole.PerFrameFunctionalGroupsSequence
        if share and all(item == items[0] for item in items):
            places = whole.SharedFunctionalGroupsSequence
        for place, item in zip(places, items, strict=False):
            setattr(place, group, [item])
    return whole


def write(folder, datasets, syntax=uid.ExplicitVRLittleEndian, prefix="s", preamble=True):
    """The files are named s0, s1 and so on, in the order given."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    for number, dataset in enumerate(datasets):
        dataset, path = _encoded(dataset, syntax), Path(folder, f"{prefix}{number}")
        if not preamble:
            dataset.file_meta = FileMetaDataset()
        pydicom.dcmwrite(
            path,
            dataset,
            implicit_vr=syntax.is_implicit_VR,
            little_endian=syntax.is_little_endian,
            enforce_file_format=preamble,
        )
    return Path(folder)


def zipped(folder, name="export.zip", inside="Doe_Jane/DICOM/", method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(name, "w", method) as archive:
        for path in sorted(Path(folder).iterdir()):
            archive.writestr(inside + path.name, path.read_bytes())
    return Path(name)


def _encoded(original, syntax):
    dataset = copy.deepcopy(original)
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    if syntax == uid.ExplicitVRBigEndian:
        dataset.PixelData = dataset.pixel_array.byteswap().tobytes()
    elif syntax == uid.RLELossless:
        dataset.compress(syntax)
    elif syntax in ITK_COMPRESSORS:
        planes = dataset.pixel_array.reshape(-1, dataset.Rows, dataset.Columns)
        streams = [_compressed(plane, ITK_COMPRESSORS[syntax]) for plane in planes]
        dataset.add_new("PixelData", "OB", encapsulate(streams))
    dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def _compressed(plane, compressor):
    image = sitk.GetImageFromArray(plane)
    sitk.WriteImage(image, "plane.dcm", useCompression=True, compressor=compressor)
    stream = next(generate_frames(pydicom.dcmread("plane.dcm").PixelData, number_of_frames=1))
    Path("plane.dcm").unlink()
    return stream
