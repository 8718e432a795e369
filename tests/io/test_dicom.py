import gzip
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import nibabel as nib
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from dicom_writing import AFFINE, DATA, decimals, enhanced, scan, write, zipped
from pydicom import uid
from scipy.spatial.transform import Rotation
from support import save

import mrseg
from mrseg.io import formats
from mrseg.io.dicom import files
from mrseg.io.dicom.contrast import described_contrast

PYDICOMS_FILES = Path(pydicom.__file__).parent / "data/test_files"
in_both_forms = pytest.mark.parametrize(
    "form", [list, lambda slices: [enhanced(slices)]], ids=["classic", "enhanced"]
)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def three_planes(**fields):
    turns = [np.eye(4)[:, [*order, 3]] for order in ([0, 1, 2], [1, 2, 0], [0, 2, 1])]
    return [scan(affine=turn, **fields)[0] for turn in turns]


def original(path, data=DATA, affine=AFFINE, mm=1e-5):
    """Check that it loads as the array that was written, and return its warnings."""
    volume = mrseg.load(path)
    np.testing.assert_allclose(volume.data, data, rtol=1e-6)
    np.testing.assert_allclose(volume.affine, affine, atol=mm)
    return " ".join(volume.warnings)


def refusal(path):
    with pytest.raises(mrseg.InputError) as caught:
        mrseg.load(path)
    assert str(caught.value).startswith(str(path)) and "Doe" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("seed", range(30))
def test_any_order_of_frames_and_axes_and_any_storage_gives_the_same_volume(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 20, DATA.shape) * 2.0
    turn = np.column_stack([rng.permutation(3), rng.choice([-1, 1], 3)])
    image = nib.Nifti1Image(values, AFFINE).as_reoriented(turn)
    dtype = np.dtype(["u1", "i1", "u2", "i2", "u4", "i4"][seed % 6])
    count = image.shape[2]
    slopes = rng.choice([0.5, 1, 2], count)
    intercepts = rng.choice([0, 10 if dtype.kind == "i" else -10], count)
    slices = scan(((image.get_fdata() - intercepts) / slopes).astype(dtype), image.affine)
    for one, slope, intercept in zip(slices, slopes, intercepts, strict=True):
        one.RescaleSlope, one.RescaleIntercept = float(slope), int(intercept)
    slices = [slices[index] for index in rng.permutation(count)]
    split = rng.choice([0, 3, count])  # frames in a multi-frame file; the rest are classic
    datasets = [enhanced(slices[:split], share=rng.random() < 0.5)] if split else []
    syntaxes = [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian]
    syntaxes += [uid.ExplicitVRBigEndian, uid.ExplicitVRLittleEndian]
    syntaxes += [uid.RLELossless if dtype.itemsize < 4 else uid.ExplicitVRLittleEndian]
    folder = write("scan", datasets + slices[split:], syntaxes[seed % 5])

    volume = mrseg.load([folder, folder / "s0", zipped(folder)][rng.integers(3)])
    found = nib.as_closest_canonical(nib.Nifti1Image(volume.data.astype(float), volume.affine))
    expected = nib.as_closest_canonical(nib.Nifti1Image(values, AFFINE))
    assert np.array_equal(found.get_fdata(), expected.get_fdata()) and not volume.warnings
    assert np.allclose(found.affine, expected.affine, atol=1e-4)


@pytest.mark.parametrize("kind", ["classic", "enhanced", "deflated", "rle", "zip"])
def test_a_file_cut_or_altered_anywhere_gives_an_image_or_our_error(kind, capfd, recwarn):
    syntaxes = {"deflated": uid.DeflatedExplicitVRLittleEndian, "rle": uid.RLELossless}
    slices = scan(RescaleSlope=2, RescaleIntercept=1)[:3]
    datasets = slices if kind in ("classic", "zip") else [enhanced(slices)]
    folder = write("scan", datasets, syntaxes.get(kind, uid.ExplicitVRLittleEndian))
    source, path = (zipped(folder),) * 2 if kind == "zip" else (folder, folder / "s0")
    content, rng, refused = path.read_bytes(), np.random.default_rng(1), 0
    for trial in range(90):
        at = rng.integers(len(content))
        rest = bytes([rng.integers(256)]) + content[at + 1 :] if trial % 3 else b""
        path.write_bytes(content[:at] + rest)
        described_contrast(source)
        try:
            mrseg.load(source)
        except mrseg.InputError:
            refused += 1
    assert 10 < refused < 90
    assert capfd.readouterr() == ("", "") and not recwarn


@in_both_forms
def test_rounded_geometry_keeps_the_voxel_size(form):
    slices = scan()
    for one in slices:
        one.ImagePositionPatient = decimals(one.ImagePositionPatient, 2)
        one.ImageOrientationPatient = decimals(one.ImageOrientationPatient, 2)
    assert not original(write("scan", form(slices)), mm=0.01)
    assert mrseg.load("scan").voxel_ml == pytest.approx(0.003, rel=1e-3)


@in_both_forms
def test_jitter_in_the_orientation_splits_no_series(form):
    # A cosine of 0.005 lies where rounding to two decimals goes either way.
    affine = nib.affines.from_matvec(Rotation.from_rotvec([0, 0, np.arcsin(0.005)]).as_matrix())
    slices, rng = scan(affine=affine), np.random.default_rng(0)
    for one in slices:
        jitter = rng.uniform(-1e-6, 1e-6, 6)
        one.ImageOrientationPatient = decimals(one.ImageOrientationPatient + jitter)
    assert not original(write("scan", form(slices)) / "s0", affine=affine)


@in_both_forms
def test_a_tilted_gantry_shears_the_grid(form):
    tilted = AFFINE.copy()
    tilted[:, 2] += 0.4 * AFFINE[:, 1]
    original(write("scan", form(scan(affine=tilted))), affine=tilted)


@in_both_forms
@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("PixelSpacing", None, "no usable PixelSpacing"),
        ("PixelSpacing", [0, 0], "no usable PixelSpacing"),
        ("PixelSpacing", [1.5, 1.2], "is 1 voxels off"),
        ("ImagePositionPatient", None, "no usable ImagePositionPatient"),
        ("ImagePositionPatient", decimals((AFFINE @ [2, 0, 4, 1])[:3] * [-1, -1, 1]), "2 voxels"),
        ("ImageOrientationPatient", [1, 0, 0, 0, 1, 0], "gap of 4 mm"),
    ],
)
def test_a_slice_with_wrong_geometry_is_named(form, field, value, cause):
    slices = scan()
    setattr(slices[4], field, value)
    message = refusal(write("scan", form(slices)))
    assert cause in message and ("s4" if form is list else "frame 5 of s0") in message


@in_both_forms
def test_what_is_no_volume_is_refused_with_its_cause(form):
    drifting = scan(affine=np.eye(4), data=np.tile(DATA, 4))
    for index, one in enumerate(drifting):
        one.ImagePositionPatient = decimals([0, 0, index + 0.09 * max(index - 16, 0)])
    cases = {
        "gap of 4 mm": scan()[:3] + scan()[4:],
        "time series": scan() + scan(DATA + 1),
        "regular grid": drifting,
        "mosaic": scan(ImageType=["ORIGINAL", "PRIMARY", "M", "MOSAIC"]),
        "colour": scan(PhotometricInterpretation="PALETTE COLOR"),
        "right angles": scan(ImageOrientationPatient=[1, 0, 0, 1, 0, 0]),
        "no usable PixelSpacing": scan(PixelSpacing=None),
        "limit": scan(Rows=30_000, Columns=30_000),
        "truncated": scan(Rows=70),
    }
    for number, (cause, slices) in enumerate(cases.items()):
        assert cause in refusal(write(f"scan{number}", form(slices)))


def at_heights(heights_mm):
    slices = scan(affine=np.eye(4))
    for one, height in zip(slices, heights_mm, strict=True):
        one.ImagePositionPatient = decimals([0, 0, height])
    return slices


@in_both_forms
@pytest.mark.parametrize(
    "steps_mm",
    [
        [2, 2, 2, 2, 5, 5, 5],
        [2, 2, 2, 2, 4, 4, 4],  # as if every other slice were lost
        [6, 6, 6, 6, 4, 2, 2],
        [2, 2, 2, 3, 2, 2, 2],  # two slabs
    ],
)
def test_slices_whose_spacing_changes_are_sent_to_dcm2niix(form, steps_mm):
    message = refusal(write("scan", form(at_heights(np.cumsum([0, *steps_mm])))))
    assert "spacing changes" in message and "dcm2niix" in message and "again" not in message
    assert f"2 to {max(steps_mm)} mm apart" in message


@pytest.mark.parametrize(
    "steps_mm", [[4, 2, 2, 2, 2, 2, 2], [2, 2, 2, 2, 2, 2, 40.3], [4, 2, 4, 4, 6, 2, 4]]
)
def test_lost_slices_are_to_be_exported_again(steps_mm):
    message = refusal(write("scan", at_heights(np.cumsum([0, *steps_mm]))))
    assert "slices are 2 mm apart. A slice is missing. Export the series again." in message


@pytest.mark.parametrize("files", [1, 3])
@pytest.mark.parametrize("sign", ["image type", "private field"])
def test_a_mosaic_from_uih_is_sent_to_dcm2niix(files, sign):
    mosaics = scan(Manufacturer="UIH", ImagePositionPatient=None)[:files]
    for mosaic in mosaics:
        if sign == "image type":
            mosaic.ImageType = ["ORIGINAL", "PRIMARY", "M", "VFRAME"]
        else:
            mosaic.private_block(0x0065, "Image Private Header", create=True).add_new(0x50, "DS", 4)
    message = refusal(write("scan", mosaics))
    assert "mosaic" in message and "dcm2niix" in message and "again" not in message
    assert not original(write("plain", scan(Manufacturer="UIH")))


def test_one_slice_without_a_pixel_size_is_a_picture():
    volume = mrseg.load(write("scan", scan(PixelSpacing=None)[:1]))
    assert volume.picture and "no PixelSpacing" in volume.warnings[0]
    assert mrseg.load(write("scan", scan()[:1])).voxel_ml == pytest.approx(1 * 1.5 * 7 / 1000)


def test_a_multiframe_file_must_place_all_of_its_frames():
    whole = enhanced(scan())
    del whole.PerFrameFunctionalGroupsSequence[7]
    assert "gives 8 frames, but describes 7" in refusal(write("scan", [whole]))

    older = scan(NumberOfFrames=8, PixelData=DATA.T.tobytes())[0]
    assert "voxel size is unknown" in refusal(write("scan", [older]))
    older.SpacingBetweenSlices = 2
    original(write("scan", [older]))


def test_a_volume_that_itk_wrote_is_read():
    sitk.WriteImage(
        sitk.ReadImage(str(save(Path("source.nii"), DATA.astype(np.uint16), AFFINE))), "whole.dcm"
    )
    original("whole.dcm", mm=1e-4)


def test_the_magnitude_is_taken_from_a_series_that_holds_its_phase():
    phase = scan(-DATA, ImageType=["ORIGINAL", "PRIMARY", "P"])
    assert "phase" in original(write("classic", phase + scan()))
    assert "not its magnitude" in original("classic/s0", -DATA)

    frames = scan(-DATA, ComplexImageComponent="PHASE") + scan(ComplexImageComponent="MAGNITUDE")
    assert "phase" in original(write("enhanced", [enhanced(frames)]) / "s0")

    from_ge = scan(-DATA, Manufacturer="GE MEDICAL SYSTEMS")
    for one in from_ge:
        one.private_block(0x0043, "GEMS_PARM_01", create=True).add_new(0x2F, "SS", 1)
    assert "phase" in original(write("ge", from_ge + scan(), uid.ImplicitVRLittleEndian))


def test_several_series_echoes_or_stacks_are_listed():
    write("two", scan() + scan(SeriesInstanceUID="1.2.4", SeriesNumber=4)[:5])
    assert "series 3, 8 files" in refusal("two") and "series 4, 5 files" in refusal("two")
    assert not original("two/s0")
    assert "Unpack it" in refusal(zipped("two"))

    write("echoes", scan(EchoTime=10) + scan(DATA + 1, EchoTime=90))
    assert "TE 90 ms: echoes/s10" in refusal("echoes")
    assert "TE 10 ms" in original("echoes/s10", DATA + 1)

    echoes = scan(EffectiveEchoTime=10) + scan(DATA + 1, EffectiveEchoTime=90)
    for frames in echoes, scan() + scan(affine=np.eye(4)):
        assert "2 series. Some series share a file" in refusal(write("one", [enhanced(frames)]))


@pytest.mark.parametrize(
    "strays",
    [
        three_planes(SeriesInstanceUID="1.2.4"),
        three_planes(),
        scan(SeriesInstanceUID="1.2.4", SeriesDescription="AAHead_Scout"),
        scan(DATA + 1, ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])[:1],
        scan(SeriesInstanceUID="1.2.4", SamplesPerPixel=3, PhotometricInterpretation="RGB"),
        scan(Rows=None)[:1],
    ],
    ids=["three planes", "in the series", "scout", "parallel", "screenshots", "report"],
)
def test_strays_are_left_out_and_named(strays):
    write("scan", strays, prefix="stray")
    assert "left out: stray0" in original(write("scan", scan()))


@in_both_forms
def test_identical_copies_count_once(form):
    write("scan/again", form(scan()[2:5]))
    assert not original(write("scan", form(scan())))


def test_a_damaged_slice_is_named():
    content = (write("scan", scan()) / "s7").read_bytes()
    Path("scan/s7").write_bytes(content[:-10])
    assert "pixels of s7 are damaged" in refusal("scan")
    Path("scan/s7").rename("scan/s7.dcm").write_bytes(b"")
    assert "left out: s7.dcm" in original("scan", DATA[..., :7])
    Path("scan/s3").write_bytes(content[:400])
    assert "gap" in refusal("scan") and "left out: s3" in refusal("scan")
    assert "truncated" in refusal("scan/s3")


@pytest.mark.parametrize(
    ("syntax", "multiframe"), [(uid.JPEGLosslessSV1, False), (uid.JPEG2000Lossless, True)]
)
def test_compressed_frames_are_rescaled_once_by_their_own_slopes(syntax, multiframe):
    stored, slopes = np.tile(DATA, (6, 6, 1)) - 1000, np.arange(8) / 4 + 1
    slices = scan(stored, RescaleIntercept=-3)
    for one, slope in zip(slices, slopes, strict=True):
        one.RescaleSlope = float(slope)
    folder = write("scan", [enhanced(slices)] if multiframe else slices, syntax)
    original(zipped(folder), stored * slopes - 3)


def test_jpeg_ls_gives_what_its_uncompressed_twin_holds():
    shutil.copy(PYDICOMS_FILES / "MR_small_jpeg_ls_lossless.dcm", "slice.dcm")
    twin = pydicom.dcmread(PYDICOMS_FILES / "MR_small.dcm").pixel_array
    assert np.array_equal(mrseg.load("slice.dcm").data[..., 0], twin.T)


@pytest.mark.parametrize("damage", ["bits per sample", "early end"])
def test_a_damaged_jpeg_stream_gets_one_message(damage, capfd):
    path = write("scan", scan()[:3], uid.JPEGLosslessSV1) / "s1"
    content = bytearray(path.read_bytes())
    if damage == "early end":
        content[-40:-38] = b"\xff\xd9"
    else:
        content[content.index(b"\xff\xc3") + 4] = 130
    path.write_bytes(content)
    assert "pixels of s1 are damaged" in refusal("scan")
    assert capfd.readouterr() == ("", "")


def test_a_syntax_without_a_decoder_is_named():
    video = scan(PixelData=pydicom.encaps.encapsulate([b"film"]))[:1]
    assert "MPEG2" in refusal(write("scan", video, uid.MPEG2MPML))


def test_only_the_stored_bits_count():
    twelve = DATA - 1000
    original(write("low", scan(twelve & 0xFFF, BitsStored=12, HighBit=11)), twelve)
    original(write("high", scan(twelve << 4, BitsStored=12, HighBit=15)), twelve)


def test_monochrome1_is_read_as_shown_unless_it_is_ct():
    fields = {"PhotometricInterpretation": "MONOCHROME1", "BitsStored": 12, "HighBit": 11}
    negative = (4095 - DATA).astype(np.uint16)
    assert "inverted" in original(write("mr", scan(negative, **fields)))
    assert not original(write("ct", scan(negative, Modality="CT", **fields)), negative)


def test_files_without_a_preamble_are_read():
    original(write("bare", scan(), uid.ImplicitVRLittleEndian, preamble=False))
    for path in write("meta", scan()).iterdir():
        path.write_bytes(path.read_bytes()[132:])
    original("meta")


def test_a_dicomdir_stands_for_its_folder():
    write("disc/DICOM/0001", scan())
    Path("disc/DICOMDIR").write_bytes(bytes(128) + b"DICM")
    assert not original("disc") and not original("disc/DICOMDIR")


def test_a_zip_is_read_without_writing_anything(tmp_path):
    write("scan", scan())
    Path("a/b").mkdir(parents=True)
    path = zipped("scan", "a/b/sub-01.ZIP", inside="../")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("__MACOSX/._s0.dcm", b"\0\x05\x16\x07" + bytes(200))
        archive.writestr("DICOMDIR", bytes(128) + b"DICM")
        archive.writestr(f"{tmp_path}/absolute", Path("scan/s0").read_bytes())
        archive.mkdir("empty")
    before = set(tmp_path.rglob("*"))
    assert not original(path)
    assert set(tmp_path.rglob("*")) == before
    assert formats.is_dicom_zip(path) and formats.stem(path) == "sub-01"
    assert formats.files_of(path) == [path]


def test_a_zip_that_cannot_be_used_is_refused_with_its_cause():
    Path("cut.zip").write_bytes(zipped(write("scan", scan())).read_bytes()[:-30])
    zipped("scan", "bzip2.zip", method=zipfile.ZIP_BZIP2)
    locked = bytearray(Path("export.zip").read_bytes())
    locked[locked.index(b"PK\x01\x02") + 8] |= 1
    Path("locked.zip").write_bytes(locked)
    zipped(save(Path("nifti/a.nii"), DATA).parent, "nifti.zip")
    causes = {"cut": "truncated", "bzip2": "deflate", "locked": "password", "nifti": "no DICOM"}
    for name, cause in causes.items():
        assert cause in refusal(f"{name}.zip")
        assert not formats.is_dicom_zip(Path(f"{name}.zip"))


def test_unpacking_has_limits(monkeypatch):
    zipped(write("scan", scan()))
    monkeypatch.setattr(files, "MAX_ZIP_ENTRIES", 7)
    assert "holds 8 files" in refusal("export.zip")

    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 10**5)
    blank = scan(np.zeros((300, 300, 1), np.int16))
    assert "100,000 bytes" in refusal(zipped(write("blank", blank)))
    assert "100,000 bytes" in refusal(write("blank", blank, uid.DeflatedExplicitVRLittleEndian))


def test_no_patient_field_reaches_an_output(mrseg_cli):
    write("study/scan", scan() + three_planes(SeriesDescription="Doe scout"))
    Path("study/scan/notes.txt").write_text("stray")
    assert mrseg_cli("segment", zipped("study/scan"), "--pipeline", "multilevel").code == 0
    assert mrseg_cli("batch", "study", "--pipeline", "multilevel", "--jobs", 1).code == 0
    written = [path.read_bytes() for path in Path("results").rglob("*.*")]
    assert sum(b"left out" in content for content in written) >= 2
    assert not any(b"Doe" in (gzip.decompress(c) if c[:2] == b"\x1f\x8b" else c) for c in written)


def test_a_real_series_is_read_as_itk_reads_it(data):
    with tarfile.open(data / "dicom/t1_series.tar.xz") as archive:
        archive.extractall(filter="data")
    (folder,) = map(str, Path().iterdir())
    series = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(folder))
    sitk.WriteImage(series, "series.nii")
    volume, theirs = mrseg.load(folder), nib.load("series.nii")
    assert np.array_equal(volume.data, theirs.dataobj) and not volume.warnings
    assert np.allclose(volume.affine, theirs.affine, atol=1e-4)
    assert described_contrast(folder) == "t1"


DEFERRING_SCRIPT = """
import sys, mrseg._runtime.startup
mrseg._runtime.startup.defer_pydicom()
for path in "scan.nii", "scan":
    print(mrseg.load(path).data.sum(), "pydicom" in sys.modules)
"""


def test_pydicom_is_imported_only_for_dicom():
    write("scan", scan())
    save(Path("scan.nii"), DATA)
    printed = subprocess.check_output([sys.executable, "-c", DEFERRING_SCRIPT], text=True)
    assert printed.split() == [str(DATA.sum()), "False", str(DATA.sum()), "True"]
