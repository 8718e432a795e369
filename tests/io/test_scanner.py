"""The scanner's fields are kept, and no personal one."""

import json
from pathlib import Path

import dicom_writing
import numpy as np
import pytest
from support import rows, save

import mrseg
from mrseg.io.scanner import scanner_of

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

PRISMA = {"field_strength_t": 3, "manufacturer": "SIEMENS", "model": "Prisma fit"}
PERSONAL = {"PatientID": "secret", "InstitutionName": "secret", "DeviceSerialNumber": "secret"}


@pytest.mark.parametrize("form", ["folder", "file", "zip", "enhanced"])
def test_dicom_gives_the_scanner_and_nothing_else(form):
    fields = {"Manufacturer": "SIEMENS", "ManufacturerModelName": "Prisma_fit", **PERSONAL}
    affine = np.diag([1, 1.5, 2, 1])[:, [2, 0, 1, 3]]
    slices = dicom_writing.scan(affine=affine, MagneticFieldStrength="2.89362", **fields)
    folder = dicom_writing.write(
        "a", [dicom_writing.enhanced(slices)] if form == "enhanced" else slices
    )
    screenshot = dicom_writing.scan(
        np.ones((9, 9, 1), np.uint8), SeriesInstanceUID="1.5", ManufacturerModelName="Viewer"
    )
    dicom_writing.write("a", screenshot, prefix="a")
    source = {"file": folder / "s3", "zip": dicom_writing.zipped(folder)}.get(form, folder)
    sidecar = mrseg.segment(source, pipeline="multilevel").sidecar()
    assert sidecar["scanner"] == PRISMA | {"voxel_size_mm": [1, 1.5, 2]}
    assert "secret" not in str(sidecar) and "Jane" not in str(sidecar)


@pytest.mark.parametrize(
    "content", ["", "[3]", "{", '{"MagneticFieldStrength": NaN, "Manufacturer": {"a": 1}}']
)
def test_a_sidecar_that_cannot_be_read_tells_nothing(content):
    Path("a.json").write_text(content)
    scan = mrseg.load(save(Path("a.nii"), dicom_writing.DATA))
    assert scanner_of(scan) == {"voxel_size_mm": [1, 1, 1]}


def test_a_batch_tables_what_bids_sidecars_and_the_user_say():
    for number in (1, 2, 3):
        path = Path(f"raw/sub-{number}/anat/sub-{number}_T1w.nii.gz")
        save(path, dicom_writing.DATA + number, np.diag([1, 1, 1.2, 1]))
    Path("raw/participants.tsv").write_text("participant_id\tscanner_model\n1\tn/a\n3\tOld one\n")
    own = Path("raw/sub-2/anat/sub-2_T1w.json")
    for path, fields in {
        "raw/T1w.json": {"MagneticFieldStrength": 3, "ManufacturersModelName": "Skyra", **PERSONAL},
        "raw/acq-fast_T1w.json": {"MagneticFieldStrength": 7},
        own: {"MagneticFieldStrength": 1.494},
    }.items():
        Path(path).write_text(json.dumps(fields), encoding="utf-8-sig")

    def cells():
        mrseg.batch("raw", "out", pipeline="multilevel")
        columns = "field_strength_t", "scanner_model", "voxel_size_mm"
        return [" ".join(row[column] for column in columns) for row in rows("out/results.csv")]

    assert cells() == ["3 Skyra 1x1x1.2", "1.5 Skyra 1x1x1.2", "3 Old one 1x1x1.2"]
    assert not any(b"secret" in path.read_bytes() for path in Path("out").rglob("*.*"))
    own.write_text('{"ManufacturersModelName": "=Vida"}')
    assert cells()[1] == "3 '=Vida 1x1x1.2"


@pytest.mark.parametrize(
    ("reported", "nominal"),
    [(9.4, 9.4), (9.385, 9.4), (11.7, 11.7), (117_500, 11.7), (4.68, 4.7), (6.98, 7), (15.2, 15.2)],
)
def test_a_field_strength_is_the_one_that_its_magnet_is_known_by(reported, nominal):
    Path("a.json").write_text(json.dumps({"MagneticFieldStrength": reported}))
    scan = mrseg.load(save(Path("a.nii"), dicom_writing.DATA))
    assert scanner_of(scan)["field_strength_t"] == nominal
