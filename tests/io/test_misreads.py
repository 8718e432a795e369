"""Files that once gave plausible, wrong numbers: each gives the clean result, or its cause."""

import struct
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support import agreement, save

import mrseg
from mrseg.io.label_images import decode
from mrseg.io.masks import marked

DATA = np.random.default_rng(0).integers(0, 120, (6, 7, 8)).astype(np.int16)
LABELS = (DATA % 4).astype(np.uint8)
AFFINE = nib.affines.from_matvec(
    Rotation.from_rotvec([0.2, 0.1, 2]).as_matrix() * [1, 1.5, 2], [9, -7, 3]
)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def turned(degrees):
    return nib.affines.from_matvec(Rotation.from_euler("z", degrees, degrees=True).as_matrix())


def overwrite(path, offset, content):
    with Path(path).open("r+b") as file:
        file.seek(offset)
        file.write(content)


@pytest.mark.parametrize("degrees", [0, 45])
def test_a_grid_within_a_tenth_of_a_voxel_is_the_same(degrees):
    data = np.arange(256 * 256 * 2).reshape(256, 256, 2)
    scan, mask = (mrseg.Volume(data, turned(degrees + off)) for off in (-0.005, 0.005))
    assert (mask.on_grid_of(scan).data == data).all()


@pytest.mark.parametrize(
    ("affine", "cause"),
    [
        (turned(0.1), "Their axes differ by 0.1°, so"),
        (np.diag([1.001, 1, 1, 1]), "Their voxel sizes differ by 0.001 mm, so"),
        (np.eye(4) + 0.2 * np.eye(4, k=3), "Their origins differ by 0.2 mm, so"),
    ],
)
def test_another_grid_is_refused_with_what_differs(affine, cause):
    data = np.zeros((256, 256, 2))
    with pytest.raises(mrseg.InputError, match=cause):
        mrseg.Volume(data, affine).on_grid_of(mrseg.Volume(data, np.eye(4)))


@pytest.mark.parametrize(
    ("kind", "name"),
    [(nib.Nifti1Image, "a.nii"), (nib.Nifti1Pair, "a.hdr"), (nib.AnalyzeImage, "a.hdr")],
)
def test_a_voxel_size_of_zero_is_refused(kind, name):
    kind(DATA, None).to_filename(name)
    overwrite(name, 88, struct.pack("f", 0))
    for source in (name, nib.load(name)):
        with pytest.raises(mrseg.InputError, match=r"voxel size is unknown.* 1×1×0"):
            mrseg.load(source)


def test_a_voxel_size_of_zero_is_harmless_beside_an_sform_or_in_one_slice():
    overwrite(save(Path("a.nii"), DATA, AFFINE), 88, struct.pack("f", 0))
    assert mrseg.load("a.nii").spacing == pytest.approx([1, 1.5, 2])
    nib.Nifti1Image(DATA[..., :1], None).to_filename("b.nii")
    overwrite("b.nii", 88, struct.pack("f", 0))
    assert "no thickness" in mrseg.load("b.nii").warnings[-1]


def test_an_mgh_file_without_its_ras_flag_says_what_is_assumed():
    nib.MGHImage(DATA, AFFINE).to_filename("a.mgh")
    assert not mrseg.load("a.mgh").warnings
    overwrite("a.mgh", 28, bytes(2))
    assert "1 mm is assumed" in mrseg.load("a.mgh").warnings[0]


def nrrd(*fields):
    lines = ["NRRD0004", "type: short", "dimension: 3", "sizes: 6 7 8", "endian: little"]
    header = "\n".join([*lines, "encoding: raw", *fields, "", ""])
    Path("a.nrrd").write_bytes(header.encode() + DATA.tobytes("F"))
    return mrseg.load("a.nrrd")


DIRECTIONS = "space directions: (1,0,0) (0,2,0) (0,0,3)", "space origin: (4,5,6)"


@pytest.mark.parametrize(("unit", "mm"), [("mm", 1), ("cm", 10), ("m", 1000), ("microns", 0.001)])
def test_nrrds_units_are_honoured(unit, mm):
    volume = nrrd("space: RAS", *DIRECTIONS, f'space units: "{unit}" "{unit}" "{unit}"')
    assert np.allclose(volume.affine[:3] / mm, [[1, 0, 0, 4], [0, 2, 0, 5], [0, 0, 3, 6]])
    assert not volume.warnings
    volume = nrrd("spacings: 1 2 3", f'units: "{unit}" "{unit}" "mm"')
    assert volume.spacing == pytest.approx([mm, 2 * mm, 3])


def test_what_a_nrrd_leaves_open_is_said():
    for space in ("scanner-xyz", "3D-right-handed"):
        assert "no anatomical meaning" in nrrd(f"space: {space}", *DIRECTIONS).warnings[0]
    assert "no voxel size" in nrrd().warnings[0]
    assert "no voxel size" in nrrd("spacings: 1 1 NaN").warnings[0]
    with pytest.raises(mrseg.InputError, match="'furlong', is not a length"):
        nrrd("space: RAS", *DIRECTIONS, 'space units: "furlong" "mm" "mm"')


@pytest.mark.parametrize("name", ["localizer.mhd", "LOCALIZER.mhd", "localizer.nhdr", "list.nhdr"])
def test_a_data_file_may_be_named_like_a_keyword(name):
    sitk.WriteImage(sitk.GetImageFromArray(DATA.T), name)
    assert (mrseg.load(name).data == DATA).all()


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_turned_as_its_orientation_says(orientation, compression):
    shown = DATA[..., 0].astype(np.uint8)
    # TIFF 6.0 names the sides of the shown picture that the first row and column stand for.
    flipped = [shown, shown[:, ::-1], shown[::-1, ::-1], shown[::-1]][(orientation - 1) % 4]
    stored = flipped.T if orientation > 4 else flipped
    tag = (274, "H", 1, orientation, True)
    tifffile.imwrite("a.tif", stored, extratags=[tag], compression=compression)
    assert np.array_equal(mrseg.load("a.tif").data, shown)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "f4"])
def test_a_tiff_keeps_the_whole_range_of_its_type(dtype):
    limits = np.finfo(dtype) if dtype == "f4" else np.iinfo(dtype)
    data = np.array([[limits.min, 0], [1, limits.max]], dtype)
    tifffile.imwrite("a.tif", data)
    assert np.array_equal(mrseg.load("a.tif").data, data)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_white_is_zero_is_read_as_shown(dtype):
    shown = DATA[..., 0].astype(dtype)
    tifffile.imwrite("a.tif", np.iinfo(dtype).max - shown, photometric="miniswhite")
    assert np.array_equal(mrseg.load("a.tif").data, shown)


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_a_hyperstack_is_no_volume(flavour):
    stack = DATA.astype(np.uint16)
    tifffile.imwrite("a.tif", stack, metadata={"axes": "ZYX"}, **{flavour: True})
    assert np.array_equal(mrseg.load("a.tif").data, np.moveaxis(stack, 0, -1))
    for data, axes in [(stack, "TYX"), (stack.reshape(3, 2, 7, 8), "ZCYX")]:
        tifffile.imwrite("a.tif", data, metadata={"axes": axes}, **{flavour: True})
        with pytest.raises(mrseg.InputError, match="time series or has several channels"):
            mrseg.load("a.tif")


@pytest.fixture
def dseg():
    """Tissues in a derivative, numbered as BIDS has them."""
    path = Path("set/sub-01/ses-1/anat/sub-01_ses-1_desc-x_dseg.nii.gz")
    save(path, np.array([0, 3, 1, 2], np.uint8)[LABELS])
    Path("set/dataset_description.json").write_text("{}")
    return path


def test_a_dseg_without_a_table_is_numbered_as_bids_says(dseg):
    result = mrseg.segment(dseg, pipeline="external")
    assert (result.labels.data == LABELS).all() and "1 GM, 2 WM, 3 CSF" in result.warnings[0]
    Path("set/dataset_description.json").unlink()
    assert "map it with 1=2,2=3,3=1" in mrseg.segment(dseg, pipeline="external").warnings[0]


def test_the_nearest_table_that_applies_is_inherited(dseg):
    def first_label_after(table, names):
        lines = "".join(f"{index}.0\t{name}\n" for index, name in enumerate(names.split(), 1))
        Path("set", table).write_text(f"index\tname\n{lines}")
        return set(decode(mrseg.load(dseg))[0].data[LABELS == 2])

    assert first_label_after("dseg.tsv", "WM GM CSF") == {3}
    assert first_label_after("desc-other_dseg.tsv", "GM WM CSF") == {3}
    assert first_label_after("desc-x_dseg.tsv", "CSF WM GM") == {1}
    assert first_label_after("sub-01/sub-01_dseg.tsv", "GM CSF WM") == {2}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "names no label"),
        ("1\tGM\n1.5\tWM\n", "'1.5' in line 3"),
        ("1\tGM\n1\tWM\n", "lines 2 and 3"),
        ("1\tGM\n2\tWM\n", "no row for label 3"),
    ],
)
def test_a_table_that_cannot_be_obeyed_is_refused(dseg, rows, cause):
    Path("set/dseg.tsv").write_text(f"index\tname\n{rows}")
    with pytest.raises(mrseg.InputError, match=cause):
        decode(mrseg.load(dseg))


def test_labels_that_scaling_left_slightly_off_are_whole_again():
    for labels in ([0, 1, 2, 3], [0, 2, 41, 170, 251]):
        volume = mrseg.Volume(np.array([labels], np.float32) * 0.994, np.eye(4))
        assert decode(volume)[0].data.tolist() == [labels]
    assert decode(mrseg.Volume(np.array([[0.02, 1.04, 1.97]]), np.eye(4)))[0].data.sum() == 3
    for fractions in ([0, 0.5, 1], [0, 0.95, 1], [0, 0.3, 0.3]):
        with pytest.raises(mrseg.InputError, match="fractions"):
            decode(mrseg.Volume(np.array([fractions]), np.eye(4)))


BALL = np.linalg.norm(np.indices((40, 40, 40)) - 19.5, axis=0) < 18


@pytest.mark.parametrize(
    ("dtype", "outside", "inside"),
    [
        *[("u1", 0, 255), ("i1", 0, -1), ("i2", -1, 1), ("u4", 0, 2**31), ("f4", np.nan, 1)],
        *[("f4", 0, 1 / 255), ("f4", 0, 0.5), ("f8", 1e-5, 0.994), ("f4", 0.002, 255)],
    ],
)
def test_a_mask_of_any_type_and_scale(dtype, outside, inside):
    assert (marked(np.where(BALL, inside, outside).astype(dtype)) == BALL).all()


@pytest.mark.parametrize(("dtype", "top"), [("f4", 1), ("f4", 100), ("u1", 255)])
def test_a_blurred_mask_is_cut_at_half_and_labels_are_not(dtype, top):
    blurred = ndimage.uniform_filter(BALL.astype(float), 3)
    assert (marked((blurred * top).astype(dtype)) == (blurred > 0.5)).all()
    labels = (BALL + 2 * ndimage.binary_erosion(BALL)).astype(dtype)
    assert (marked(labels) == BALL).all()


@pytest.mark.parametrize("constant", [1, 30])
def test_a_constant_added_inside_a_stripped_brain_changes_few_labels(brain, clean_result, constant):
    raised = brain.scan + (brain.scan > 0) * np.float32(constant) * brain.scan.max()
    result = mrseg.segment(mrseg.Volume(raised, brain.affine))
    assert agreement(result.labels.data, clean_result.labels.data) > 0.98


@pytest.mark.parametrize("axis", range(3))
def test_one_slice_has_the_surface_distances_of_its_picture(axis):
    one = BALL[20].astype(np.uint8)
    other, spacing = np.roll(ndimage.binary_erosion(one, iterations=5), 3, 0), [1, 2]
    flat = mrseg.evaluate(one, other, spacing=spacing).labels[1]
    one, other = np.expand_dims(one, axis), np.expand_dims(other, axis)
    assert mrseg.evaluate(one, other, spacing=np.insert(spacing, axis, 5)).labels[1] == flat


FORMATS = ["nii", "nii.gz", "hdr", "mgz", "nrrd", "nhdr", "mha", "mhd"]


def write(image, ending):
    name = f"a.{ending}"
    if ending in ("nrrd", "nhdr", "mha", "mhd"):
        image.to_filename("source.nii")
        sitk.WriteImage(sitk.ReadImage("source.nii"), name)
    else:
        nib.save(image, name)
    return name


@pytest.mark.parametrize("ending", FORMATS)
def test_any_axis_order_and_storage_gives_the_same_volume(ending):
    rng = np.random.default_rng(FORMATS.index(ending))
    for dtype in ("u1", "i2", "i4", "f4", *(() if ending == "mgz" else ("i1", "u2", "u4", "f8"))):
        turn = np.c_[rng.permutation(3), rng.choice([-1, 1], 3)]
        image = nib.Nifti1Image(DATA.astype(dtype), AFFINE).as_reoriented(turn)
        volume = mrseg.load(write(image, ending))
        assert (volume.on_grid_of(mrseg.Volume(DATA, AFFINE)).data == DATA).all()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("ending", [*FORMATS, "tif", "png", "jpg"])
def test_a_file_cut_or_altered_anywhere_gives_an_image_or_our_error(ending):
    name = f"a.{ending}"
    if ending == "tif":
        tifffile.imwrite(name, DATA, imagej=True, metadata={"axes": "ZYX"})
    elif ending in FORMATS:
        write(nib.Nifti1Image(DATA, AFFINE), ending)
    else:
        Image.fromarray(LABELS[0]).save(name)
    rng, good, refused = np.random.default_rng(0), Path(name).read_bytes(), 0
    for trial in range(120):
        bad = np.frombuffer(good, np.uint8).copy()
        bad[rng.integers(len(good), size=3)] = rng.choice([0, 32, 45, 48, 57, 127, 255], 3)
        Path(name).write_bytes(bad.tobytes() if trial % 3 else good[: rng.integers(len(good))])
        try:
            assert mrseg.load(name).upright().data.ndim == 3
        except mrseg.InputError:
            refused += 1
    assert refused
