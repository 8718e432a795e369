"""The contrast that a series' name and timing describe."""

import pytest
from dicom_writing import DATA, enhanced, scan, write, zipped

from mrseg.io.dicom.contrast import described_contrast

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def timing(sequence, repetition, echo, inversion=None):
    times = {"RepetitionTime": repetition, "EchoTime": echo, "InversionTime": inversion}
    return {"ScanningSequence": sequence, **times}


@pytest.mark.parametrize(
    ("name", "fields", "contrast"),
    [
        ("t1_mprage_sag", {}, "t1"),
        ("sT1W_3D_TFE", {}, "t1"),
        ("Ax T1 FLAIR", timing(["SE", "IR"], 2000, 20, 800), "t1"),
        ("t2_tirm_tra_dark-fluid", {}, "flair"),
        ("3D FLAIR", timing("SE", 4800, 300), "flair"),
        ("Ax T2* GRE", {}, "other"),
        ("ep2d_diff_b1000", {}, "other"),
        ("localizer", timing("SE", 20, 5), "other"),
        ("T1 spine", {"Modality": "CT"}, "other"),
        ("", {"ProtocolName": "T2W_TSE"}, "t2"),
        ("", {"AcquisitionContrast": "PROTON_DENSITY"}, "pd"),
        ("", timing(["GR", "IR"], 2000, 2.5, 900), "t1"),
        ("", timing(["SE", "IR"], 9000, 90, 2500), "flair"),
        ("", timing("SE", 4000, 100), "t2"),
        ("", timing("SE", 3000, 12), "pd"),
        ("", timing("SE", 500, 12), "t1"),
        ("", timing("GR", 2300, 3), None),
        ("", {"ProtocolName": "fMRI study", "Manufacturer": "GE MEDICAL SYSTEMS"}, None),
        ("MPRAGE_T2", {}, None),
        ("T1", timing("SE", 4000, 100), None),
        ("test12 updated", {}, None),
    ],
)
def test_the_described_contrast(name, fields, contrast):
    slices = scan(DATA[..., :2], SeriesDescription=name, **fields)
    assert described_contrast(write("classic", slices)) == contrast
    assert described_contrast(write("enhanced", [enhanced(slices)])) == contrast


def test_the_described_contrast_is_that_of_the_scan_that_is_loaded():
    write("scan", scan(SeriesDescription="scout") * 2, prefix="a")
    write("scan", [enhanced(scan(SeriesDescription="T1"))])
    assert described_contrast("scan") == described_contrast(zipped("scan")) == "t1"
    write("scan", scan(SeriesDescription="FLAIR"), prefix="f")
    assert described_contrast("scan/f0") == "flair"
    assert described_contrast("scan") is None and described_contrast("missing") is None
