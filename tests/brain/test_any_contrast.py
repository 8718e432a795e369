"""A scan's contrast is found from its image, and a FLAIR or a T2 is segmented alone."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
from pinned_cases import in_a_head, lesions_of
from scipy import ndimage
from support import agreement, dice, save

import mrseg
from mrseg.brain import phantom
from mrseg.io.header_contrast import Claim, claims_of

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def scan_of(brain, contrast):
    return phantom.simulate(brain.fractions, np.random.default_rng(2), contrast=contrast)


def segment(brain, scan, **options):
    return mrseg.segment(mrseg.Volume(scan, brain.affine), **options)


@pytest.fixture(scope="module")
def flair(brain):
    return scan_of(brain, "flair") * (1 + 0.9 * lesions_of(brain))


@pytest.fixture(scope="module")
def flair_result(brain, flair):
    return segment(brain, flair, extras=["thickness", "corrected"])


def test_a_flair_alone_gives_tissues_structures_and_lesions(brain, flair_result, clean_result):
    assert flair_result.image_contrast == flair_result.sidecar()["image_contrast"] == "flair"
    assert agreement(flair_result.labels.data, brain.truth) > 0.8 and not flair_result.implausible
    assert dice(flair_result.images["label-lesion_mask"].data > 0, lesions_of(brain)) > 0.7
    for name in "Left-Thalamus", "Right-Lateral-Ventricle":
        of_t1 = clean_result.structures_ml[name]
        assert flair_result.structures_ml[name] == pytest.approx(of_t1, rel=0.15)
    assert "desc-corrected_FLAIR" in flair_result.images and not flair_result.thickness_mm
    (warning,) = flair_result.warnings
    assert "no cortical thickness" in warning and "FLAIR" in warning


def test_a_contrast_that_is_found_gives_the_result_of_a_declared_one(
    brain, flair, flair_result, clean_result
):
    for contrast, scan, found in ("flair", flair, flair_result), ("t1", brain.scan, clean_result):
        declared = segment(brain, scan, settings={"mixture.contrast": contrast})
        assert declared.image_contrast == found.image_contrast == contrast
        assert declared.volumes_ml == found.volumes_ml


@pytest.mark.parametrize("contrast", ["t2", "pd"])
def test_the_image_overrules_its_name_with_a_warning(brain, contrast):
    result = mrseg.segment(save(Path("sub-1_T1w.nii"), scan_of(brain, contrast), brain.affine))
    assert result.image_contrast == contrast and agreement(result.labels.data, brain.truth) > 0.8
    assert (
        f"name says that it is a T1, but it looks like a {contrast.upper()}" in result.warnings[0]
    )


def test_a_t1_that_is_declared_as_a_flair_is_refused(brain):
    with pytest.raises(mrseg.InputError, match="does not look like a FLAIR, but a T1"):
        segment(brain, brain.scan, settings={"mixture.contrast": "flair"})


@pytest.mark.parametrize("change", [{"prior.network": False}, {"prior.atlas": "never"}])
def test_a_flair_is_refused_where_only_its_intensities_would_label_it(brain, flair, change):
    with pytest.raises(mrseg.InputError, match="a FLAIR alone needs the brain pipeline"):
        segment(brain, flair, settings=change)


def test_a_part_of_a_flair_is_refused(brain, flair):
    with pytest.raises(mrseg.InputError, match="a FLAIR alone needs the atlas"):
        mrseg.segment(save(Path("FLAIR.nii"), flair[:, :, 40:55], brain.affine))


@pytest.mark.parametrize(
    ("to_stored", "cause"),
    [(lambda hu: hu, "Hounsfield"), (lambda hu: hu.clip(-20, 120) + 20, "skull is brighter")],
)
def test_a_ct_is_refused(brain, to_stored, cause):
    outside = ndimage.distance_transform_edt(np.pad(brain.truth == 0, 8, constant_values=True), 2)
    layers = np.array([0, 1200, 20, -1000])[np.digitize(outside, [1, 8, 14])]
    hu = layers + np.pad(brain.fractions @ (6, 38, 29), 8)
    hu += np.random.default_rng(0).normal(0, 3, hu.shape)
    with pytest.raises(mrseg.InputError, match=f"a CT, as its .*{cause}"):
        segment(brain, to_stored(hu))


def test_an_angiogram_is_refused(brain):
    scan = (
        brain.fractions
        @ (120, 190, 200)
        * np.random.default_rng(0).normal(1, 0.03, brain.scan.shape)
    )
    scan[30:70:6, :, 30:50:6] *= 6
    with pytest.raises(mrseg.InputError, match="looks like an angiogram"):
        segment(brain, in_a_head(4 * scan, brain.truth)[0])


def test_only_a_clear_t1_overrules_the_name_of_another_kind(brain, flair):
    with pytest.raises(mrseg.InputError, match="its name says that it is a diffusion image"):
        mrseg.segment(save(Path("sub-1_dwi.nii"), flair, brain.affine))
    (warning,) = mrseg.segment(save(Path("dti_07.nii"), brain.scan, brain.affine)).warnings
    assert "a diffusion image, but it looks like a T1" in warning


@pytest.mark.parametrize(
    ("name", "fields", "claims"),
    [
        ("scan", {}, []),
        ("CT_07", {}, []),
        ("s_ce-gad_T1w", {}, [Claim("name", "t1-gad")]),
        ("T2_T1w", {"Modality": "MR"}, [Claim("name", "t1")]),
        ("scan", {"SeriesDescription": "T1 FLAIR"}, [Claim("header", "t1")]),
        ("scan", {"Modality": "CT"}, [Claim("header", other_kind="a CT")]),
        ("scan", {"SeriesDescription": "TOF_3D"}, [Claim("header", other_kind="an angiogram")]),
    ],
)
def test_what_a_file_claims(tmp_path, name, fields, claims):
    (tmp_path / f"{name}.json").write_text(json.dumps(fields))
    assert claims_of(save(tmp_path / f"{name}.nii", np.ones((2, 2, 2)))) == claims


@pytest.mark.parametrize(
    ("scan", "contrast"),
    [
        ("tumours/sub-TCIA01499_ce-gad_T1w", "t1-gad"),
        ("tumours/sub-TCIA01499_T1w", "t1"),
        ("wholehead/sub-22_FLAIR", "flair"),
    ],
)
def test_real_scans_under_a_meaningless_name(data, tmp_path, scan, contrast):
    (tmp_path / "x.nii.gz").symlink_to(data / f"{scan}.nii.gz")
    result = mrseg.segment(tmp_path / "x.nii.gz")
    assert result.image_contrast == contrast and not result.implausible


def test_the_bright_arteries_of_a_plain_mprage_are_no_gadolinium(data):
    with tarfile.open(data / "dicom/t1_series.tar.xz") as archive:
        archive.extractall(filter="data")
    (folder,) = Path().iterdir()
    assert mrseg.segment(folder).image_contrast == "t1"
