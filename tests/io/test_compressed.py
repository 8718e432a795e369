"""Gzipped images: what may follow their end, and how large they may be."""

import gzip
import io
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import mrseg
from mrseg.io import nifti

DATA = np.random.default_rng(0).integers(0, 1000, (20, 21, 22)).astype(np.int16)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.mark.parametrize("tail", [b"\n", b"\r\n", bytes(512), b"\x1f", b"</html>\n" * 99])
@pytest.mark.parametrize("name", ["a.nii.gz", "a.mgz", "a.img.gz"])
def test_bytes_after_the_end_of_a_gzip_are_ignored(name, tail):
    nib.save(nib.Nifti1Image(DATA, np.diag([1, 2, 3, 1])), name)
    theirs = nib.load(name)
    expected = theirs.get_fdata()
    Path(name).write_bytes(Path(name).read_bytes() + tail)
    ours = mrseg.load(name)
    assert (ours.data == expected).all() and np.allclose(ours.affine, theirs.affine)


@pytest.mark.parametrize("padding", [b"", bytes(3)])
def test_a_gzip_of_several_members_is_read_to_its_last(padding):
    whole = nib.Nifti1Image(DATA, np.eye(4)).to_bytes()
    members = [gzip.compress(whole[start : start + 5000]) for start in range(0, len(whole), 5000)]
    Path("a.nii.gz").write_bytes(padding.join(members) + b"\n")
    assert (mrseg.load("a.nii.gz").data == nib.load("a.nii.gz").get_fdata()).all()
    Path("a.nii.gz").write_bytes(padding.join(members[:-1]) + b"\n")
    with pytest.raises(mrseg.InputError, match="truncated"):
        mrseg.load("a.nii.gz")


def test_an_altered_voxel_fails_the_checksum():
    whole = nib.Nifti1Image(DATA, np.eye(4)).to_bytes()
    content = bytearray(gzip.compress(whole, compresslevel=0) + b"\n")
    content[-100] ^= 1
    Path("a.nii.gz").write_bytes(content)
    with pytest.raises(mrseg.InputError, match="damaged"):
        mrseg.load("a.nii.gz")


@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "a.mha"])
def test_too_many_bytes_are_refused_by_the_header_alone(name):
    header, stored = nib.Nifti1Header(), io.BytesIO()
    header.set_data_shape((1000,) * 3)
    header.set_data_dtype(np.float64)
    header.write_to(stored)
    contents = {
        "a.nii.gz": gzip.compress(stored.getvalue() + bytes(9999)),
        "a.nrrd": b"NRRD0004\ntype: double\ndimension: 3\nsizes: 1000 1000 1000\n"
        b"endian: little\nencoding: gzip\n\n0",
        "a.mha": b"NDims = 3\nDimSize = 1000 1000 1000\nElementType = MET_DOUBLE\n"
        b"CompressedData = True\nElementDataFile = LOCAL\n0",
    }
    Path(name).write_bytes(contents[name])
    with pytest.raises(mrseg.InputError, match=rf"^{name}: .*7\.5 GiB, and the limit is 4 GiB"):
        mrseg.load(name)


def test_a_file_that_does_not_fit_in_memory_is_named(mrseg_cli, monkeypatch):
    def read(path):
        raise MemoryError

    monkeypatch.setattr(nifti, "read", read)
    Path("a.nii").write_bytes(b"0")
    assert mrseg_cli("segment", "a.nii").refused("a.nii", "out of memory")
