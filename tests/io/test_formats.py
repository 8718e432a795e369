import gzip
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from scipy.spatial.transform import Rotation
from support import save, voxels

import mrseg
from mrseg.io import formats

DATA = (np.arange(6 * 7 * 8).reshape(6, 7, 8) * 3).astype(np.int16)
AFFINE = nib.affines.from_matvec(
    Rotation.from_rotvec([0.2, 0.1, 2]).as_matrix() * [1, 1.5, -2], [9, -7, 3]
)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def is_the_original(path):
    volume = mrseg.load(path)
    return np.allclose(volume.data, DATA, atol=0.02) and np.allclose(
        volume.affine, AFFINE, atol=1e-4
    )


def refusal(path):
    with pytest.raises(mrseg.InputError) as caught:
        mrseg.load(path)
    assert str(caught.value).startswith(str(path))
    return str(caught.value)


def itk_geometry(path):
    image = sitk.ReadImage(str(path))
    return [*image.GetSize(), *image.GetOrigin(), *image.GetSpacing(), *image.GetDirection()]


def write_with_itk(name, compressed=False):
    sitk.WriteImage(sitk.ReadImage(str(save(Path("source.nii"), DATA, AFFINE))), name, compressed)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (nib.Nifti1Image, "a b.é.患者.v1.nii"),
        (nib.Nifti1Image, "A.NII.GZ"),
        (nib.Nifti2Image, "a.nii.gz"),
        (nib.Nifti1Pair, "A.IMG"),
        (nib.Nifti2Pair, "a.hdr"),
        (nib.Nifti1Pair, "a.hdr.gz"),
        (nib.Spm2AnalyzeImage, "a.img"),
    ],
)
def test_nifti_and_analyze_in_every_form(kind, name, order):
    image = kind(DATA.astype(float), AFFINE, kind.header_class(endianness=order))
    image.set_data_dtype(np.int16)  # so that the values are scaled
    image.to_filename(name)
    assert is_the_original(name) and not mrseg.load(name).warnings


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr", "a.mha", "a.mhd", "a.mgz", "b.mha"])
def test_other_formats_are_read_and_their_outputs_overlay_them(name):
    if name == "a.mgz":
        nib.save(nib.MGHImage(DATA, AFFINE), name)
        save(Path("source.nii"), DATA, AFFINE)
    else:
        write_with_itk(name, compressed=name == "b.mha")
    assert is_the_original(name)
    labels = mrseg.segment(name, pipeline="multilevel").save("out")["dseg.nii.gz"]
    assert itk_geometry(labels) == pytest.approx(itk_geometry("source.nii"), abs=1e-4)
    assert np.allclose(nib.load(labels).affine, AFFINE, atol=1e-4)
    assert is_the_original(Path(name).rename(name.upper()))


def test_analyze_without_its_mat_gets_a_warning_and_may_be_half_gzipped():
    nib.Spm2AnalyzeImage(DATA, AFFINE).to_filename("a.img")
    Path("a.img.gz").write_bytes(gzip.compress(Path("a.img").read_bytes()))
    Path("a.img").unlink()
    assert is_the_original("a.hdr")
    Path("a.mat").unlink()
    assert "left and right are assumed" in mrseg.load("a.img.gz").warnings[0]
    Path("a.img.gz").unlink()
    assert ".img file must be in the same folder" in refusal("a.hdr")


@pytest.mark.parametrize(("unit", "per_mm"), [("meter", 1e-3), ("micron", 1e3)])
def test_units_are_honoured_and_kept(unit, per_mm):
    image = nib.Nifti1Image(DATA[..., None], AFFINE * [[per_mm], [per_mm], [per_mm], [1]])
    image.header.set_xyzt_units(unit)
    image.header["pixdim"][4] = 0
    image.to_filename("a.nii")
    assert is_the_original("a.nii")
    labels = mrseg.segment("a.nii", pipeline="multilevel").save(".")["dseg.nii.gz"]
    assert (nib.load(labels).affine == nib.load("a.nii").affine).all()
    assert itk_geometry(labels) == itk_geometry("a.nii")


@pytest.mark.parametrize("qform_code", [0, 1])
def test_the_sform_wins_and_outputs_keep_both_forms(qform_code):
    image = nib.Nifti1Image(DATA, None)
    image.set_qform(np.diag([1, 1.5, 2, 1]), qform_code)
    image.set_sform(AFFINE + np.eye(4, k=1) * [0, 0.3, 0, 0], 4)
    image.header["descrip"] = "Doe^Jane"
    image.to_filename("a.nii")
    result = mrseg.segment("a.nii", pipeline="multilevel")
    assert np.allclose(result.labels.affine, image.get_sform())
    assert any("disagree" in warning for warning in result.warnings) == bool(qform_code)
    header = nib.load(result.save(".")["dseg.nii.gz"]).header
    assert (header["qform_code"], header["sform_code"], header["descrip"]) == (qform_code, 4, b"")
    assert (header.get_sform() == image.header.get_sform()).all()
    assert (header.get_qform() == image.header.get_qform()).all()


@pytest.mark.parametrize(
    ("name", "dtype", "flag"),
    [("a.buchar", "u1", 0), ("a.img", ">u2", 0), ("a.img", "<u2", 1), ("a.img", "u1", 0)],
)
def test_ibsrs_raw_format_trusts_the_files_size(name, dtype, flag):
    Path("a.hdr").write_text(f"7 6 6 {flag}\n")
    Path(name).write_bytes((DATA // 4).astype(dtype).tobytes("F"))
    for volume in map(mrseg.load, (name, "a.hdr")):
        assert (volume.data == DATA // 4).all() and volume.spacing.tolist() == [1, 1, 3.1]
    Path(name).write_bytes(Path(name).read_bytes()[:-5])
    assert "truncated" in refusal(name)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.mha", "b.mha", "a.nrrd", "a.mhd"])
def test_a_truncated_file_gets_one_message(mrseg_cli, name):
    write_with_itk(name, compressed=name == "b.mha")
    stored = formats.files_of(Path(name))[-1]
    stored.write_bytes(stored.read_bytes()[:-40])
    run = mrseg_cli("segment", name)
    assert run.refused(name, "truncated") and len(run.err.splitlines()) == 1


def test_a_damaged_mgz_is_refused_with_its_cause():
    whole = nib.MGHImage(DATA.astype(np.int16), AFFINE).to_bytes()
    negative = whole[:4] + (-12).to_bytes(4, "big", signed=True) + whole[8:]
    for content, cause in (
        (gzip.compress(whole)[:-4], "Copy or download it again"),
        (gzip.compress(whole[:-100]), "truncated"),
        (gzip.compress(negative), "its size, -12×"),
    ):
        Path("a.mgz").write_bytes(content)
        assert cause in refusal("a.mgz")


def test_what_is_no_image_is_named():
    Path("empty.nii").touch()
    Path("lfs.nii.gz").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:0")
    Path("annex.nii").write_text("/annex/objects/MD5E-s1--0.nii")
    Path("link.nii").symlink_to("../.git/annex/objects/x")
    Path("notes.txt").write_text("text")
    Path("folder").mkdir()
    save(Path("series.nii"), DATA.reshape(6, 7, 4, 2))
    save(Path("complex.nii"), DATA * 1j)
    save(Path("zipped.nii.gz"), DATA).rename("zipped.nii")
    causes = {
        "empty.nii": "empty",
        "lfs.nii.gz": "Git LFS",
        "annex.nii": "git-annex",
        "link.nii": "git-annex",
    }
    causes |= {"series.nii": "time series", "complex.nii": "complex", "notes.txt": "unknown"}
    for name, cause in (causes | {"folder": "no DICOM", "zipped.nii": "is gzipped"}).items():
        assert cause in refusal(name).removeprefix(name)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on address space")
def test_a_boastful_header_is_refused_under_a_cap_on_memory():
    cases = {}
    for size, cause in [(30_000, "limit"), (1000, "truncated")]:
        header = nib.Nifti1Header()
        header.set_data_shape((size,) * 3)
        header["vox_offset"] = 352
        sizes = f"{size} {size} {size}"
        contents = {
            "nii": header.binaryblock + bytes(99),
            "nii.gz": gzip.compress(header.binaryblock + bytes(99)),
            "mha": f"NDims = 3\nDimSize = {sizes}\nElementType = MET_FLOAT\n".encode()
            + b"ElementDataFile = LOCAL\n0",
            "nrrd": f"NRRD0004\ntype: float\ndimension: 3\nsizes: {sizes}\n".encode()
            + b"endian: little\nencoding: gzip\n\n0",
            "hdr": f"{sizes} 0".encode(),
            "buchar": b"0",
        }
        for extension, content in contents.items():
            Path(f"{size}.{extension}").write_bytes(content)
            cases[f"{size}.{extension}"] = cause
    script = (
        "import resource, sys, mrseg, mrseg.io.itk\n"
        "taken = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (taken + 2**28,) * 2)\n"
        "for name in sys.argv[1:]:\n"
        "    try: mrseg.load(name)\n"
        "    except mrseg.InputError as error: print(error)"
    )
    run = subprocess.run([sys.executable, "-c", script, *cases], capture_output=True, text=True)
    lines = run.stdout.splitlines()
    assert all(cause in line for cause, line in zip(cases.values(), lines, strict=True)), run


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["a.nii", "a.hdr", "raw.hdr", "a.nrrd", "a.mha"])
def test_a_damaged_header_gives_an_image_or_our_error(name):
    if name == "raw.hdr":
        Path("raw.buchar").write_bytes(bytes(336))
        Path(name).write_text("7 6 6 0\n")
    else:
        write_with_itk(name)
    rng, good, refused = np.random.default_rng(0), Path(name).read_bytes(), 0
    for _ in range(80):
        bad = np.frombuffer(good, np.uint8).copy()
        bad[rng.integers(min(len(good), 348), size=3)] = rng.choice(
            [0, 32, 45, 48, 57, 127, 255], 3
        )
        Path(name).write_bytes(bad.tobytes())
        try:
            assert mrseg.load(name).upright().data.ndim == 3
        except mrseg.InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("form", ["I;16", "P", "RGB", "RGBA", "LA", "exif", "tiff"])
def test_a_picture_is_read_as_it_is_shown(form):
    grey = (DATA[..., 0] // 4).astype(np.uint8)
    name, picture, exif = (
        "A.TIF" if form == "tiff" else "a.png",
        Image.fromarray(grey),
        Image.Exif(),
    )
    if form == "exif":
        picture, exif[0x0112] = picture.rotate(90, expand=True), 6
    elif form != "tiff":
        picture = picture.convert(form)
    picture.save(name, exif=exif)
    assert (mrseg.load(name).data == grey).all()


def test_other_projects_files_load_as_their_libraries_load_them(data):
    paths = [path for path in sorted(data.glob("formats/*/*")) if formats.extension(path)]
    assert len(paths) > 25
    for path in paths:
        if formats.reader_of(path) == "itk":
            image = sitk.ReadImage(str(path))
            sitk.WriteImage(image, "via.nii")
            theirs = nib.load("via.nii")
        else:
            theirs = nib.load(path)
        if np.prod(theirs.shape[3:]) > 1:
            assert "time series" in refusal(path)
        else:
            volume = mrseg.load(path)
            assert np.allclose(volume.affine, theirs.affine, atol=1e-3), path
            assert np.allclose(
                volume.data.squeeze(), theirs.get_fdata().squeeze(), equal_nan=True
            ), path


def test_real_raw_scans_hold_their_slabs(data):
    raw, slab = mrseg.load(data / "ibsr20/7_8.buchar"), voxels(data / "ibsr20/7_8_T1w.nii.gz")
    assert raw.data.shape == (256, 256, 60) and (raw.data[..., 5:42] == slab)[slab > 0].all()
