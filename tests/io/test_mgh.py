"""MGH and MGZ files as FreeSurfer writes them."""

import gzip
import struct
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import mrseg

DATA = np.random.default_rng(0).integers(0, 120, (6, 7, 8)).astype(np.int16)
AFFINE = nib.affines.from_matvec(np.array([[-1, 0, 0], [0, 0, 2], [0, -1.5, 0]]), [9, -7, 3])

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.fixture(params=["a.mgh", "a.mgz"])
def write(request):
    """Write nibabel's file, with other values in the header's fields."""

    def write(data=DATA, version=1, type_code=4, ras_flag=1, has_geometry=True):
        content = bytearray(nib.MGHImage(data, AFFINE).to_bytes())
        struct.pack_into(">i", content, 0, version)
        struct.pack_into(">i", content, 20, type_code)
        struct.pack_into(">h", content, 28, ras_flag)
        if not has_geometry:
            content[30:90] = bytes(60)
        path = Path(request.param)
        path.write_bytes(gzip.compress(content) if path.suffix == ".mgz" else content)
        return path

    return write


@pytest.mark.parametrize("intent", [0, 1, 2, 0xFFFF])
def test_an_intent_in_the_version_changes_nothing(write, intent):
    volume = mrseg.load(write(version=intent << 8 | 1))
    assert (volume.data == DATA).all() and np.allclose(volume.affine, AFFINE)
    assert not volume.warnings


def test_an_unknown_version_or_type_is_named(write):
    with pytest.raises(mrseg.InputError, match="MGH version, 2,"):
        mrseg.load(write(version=2))
    with pytest.raises(mrseg.InputError, match="MGH data type, 6,"):
        mrseg.load(write(type_code=6))


def test_unsigned_values_keep_their_range(write):
    values = DATA.astype(np.uint16) * 500
    volume = mrseg.load(write(values.view(np.int16), type_code=10))
    assert volume.data.dtype == np.uint16 and (volume.data == values).all()


def test_a_negative_ras_flag_keeps_nibabels_geometry_and_warns_of_the_sides(write):
    path = write(ras_flag=-1)
    theirs = nib.load(path)
    for source in (path, theirs):
        volume = mrseg.load(source)
        assert np.allclose(volume.affine, theirs.affine)
        assert len(volume.warnings) == 1 and "may be swapped" in volume.warnings[0]


def test_a_negative_ras_flag_without_a_geometry_assumes_the_size_too(write):
    volume = mrseg.load(write(ras_flag=-1, has_geometry=False))
    assert volume.spacing.tolist() == [1, 1, 1]
    assert "1 mm is assumed" in volume.warnings[0] and "may be swapped" in volume.warnings[1]
