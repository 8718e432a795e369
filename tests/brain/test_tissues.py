import numpy as np
import pytest
from pinned_cases import in_a_head
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support import agreement, dice, save, voxels

import mrseg
from mrseg.brain import phantom
from mrseg.brain.priors import library
from mrseg.brain.space import template

TISSUES = ("CSF", "GM", "WM")


def simulated(brain, **options):
    scan = phantom.simulate(brain.fractions, np.random.default_rng(2), **options)
    return mrseg.Volume(scan, brain.affine)


@pytest.fixture(scope="module")
def head(brain):
    return in_a_head(brain.scan, brain.truth)


# The simulation knows no structures, so brain differs from it in the brain stem and the thalamus.
@pytest.mark.parametrize(("pipeline", "gain"), [("brain", 1.5), ("brain-quick", 2)])
def test_fractions_add_up_to_one_and_to_the_true_volumes(brain, pipeline, gain):
    result = mrseg.segment(brain.path, pipeline=pipeline, extras=["probseg"])
    fractions = np.stack([result.images[f"label-{t}_probseg"].data for t in TISSUES], axis=-1)
    assert np.allclose(fractions.sum(axis=-1), brain.truth > 0, atol=1e-5)
    one_hot = np.eye(4)[result.labels.data][..., 1:]
    assert (
        np.square(fractions - brain.fractions).mean()
        < np.square(one_hot - brain.fractions).mean() / gain
    )
    true_ml = brain.fractions.sum(axis=(0, 1, 2), dtype=float) * 0.008
    assert list(result.volumes_ml.values()) == pytest.approx(true_ml, rel=0.06)


@pytest.mark.parametrize(("pipeline", "flat"), [("brain", 1.09), ("brain-quick", 1.04)])
def test_a_strong_field_is_removed_and_a_clean_scan_left_alone(brain, pipeline, flat):
    clean, biased = (
        mrseg.segment(simulated(brain, bias=spread), pipeline=pipeline) for spread in (0, 0.6)
    )
    assert clean.details["quality"]["bias_field_ratio"] < flat
    assert biased.details["quality"]["bias_field_ratio"] > 1.5
    assert (
        agreement(biased.labels.data, brain.truth)
        > agreement(clean.labels.data, brain.truth) - 0.01
    )


@pytest.mark.parametrize(("true", "wrong"), [("t1", "t2"), ("t2", "t1"), ("pd", "t1")])
def test_a_declared_contrast_names_the_tissues_and_a_wrong_one_is_flagged(brain, true, wrong):
    scan = simulated(brain, contrast=true, noise=0.03)
    right = mrseg.segment(scan, settings={"mixture.contrast": true})
    assert agreement(right.labels.data, brain.truth) > 0.92 and not right.warnings
    mistaken = mrseg.segment(scan, pipeline="brain-quick", settings={"mixture.contrast": wrong})
    assert "does not look like" in mistaken.warnings[0]


def test_quality_follows_its_definitions(brain):
    result = mrseg.segment(brain.path, extras="corrected")
    grey, white = (
        result.images["desc-corrected_T1w"].data[result.labels.data == k] for k in (2, 3)
    )
    mads = sum(1.4826 * np.median(np.abs(values - np.median(values))) for values in (grey, white))
    quality = result.details["quality"]
    assert quality["cjv"] == pytest.approx(mads / (np.median(white) - np.median(grey)), rel=0.03)
    assert quality["snr"]["WM"] == pytest.approx(np.median(white) / white.std(), rel=0.03)


def test_an_implausible_volume_is_flagged(brain):
    result = mrseg.segment(brain.scan, spacing=(1, 1, 1), pipeline="brain-quick")
    assert result.implausible and "implausible" in result.warnings[0]


@pytest.mark.parametrize(("degrees", "flagged"), [((20, -8, 10), False), ((90, 0, 0), True)])
def test_the_brain_is_extracted_from_a_turned_head(head, degrees, flagged):
    affine = np.eye(4)
    affine[:3, :3] = 1.85 * Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    result = mrseg.segment(mrseg.Volume(head[0], affine), pipeline="brain-quick")
    found = result.labels.data > 0
    assert dice(found, head[1]) > 0.9 and found[head[1]].mean() > 0.99
    assert result.volumes_ml["intracranial"] == pytest.approx(found.sum() * 1.85**3 / 1000)
    assert any("the head is turned by" in warning for warning in result.warnings) == flagged


def test_a_mask_overrides_extraction(head):
    result = mrseg.segment(head[0], spacing=(2, 2, 2), mask=head[1])
    assert ((result.labels.data > 0) == head[1]).all()
    assert result.details["mask"]["source"] == "given"


def test_a_failed_registration_is_an_error(mrseg_cli, tmp_path):
    blobs = ndimage.gaussian_filter(np.random.default_rng(0).random((60, 60, 60)), 2)
    path = save(tmp_path / "blobs.nii", blobs, np.diag([4, 4, 4, 1]))
    assert mrseg_cli("segment", path).refused("blobs.nii", "registration", "--mask")
    assert not (tmp_path / "results").exists()


def test_the_atlas_is_cached_and_a_damaged_cache_is_made_again(monkeypatch, tmp_path):
    monkeypatch.setenv("MRSEG_CACHE", str(tmp_path))
    load = library._template.__wrapped__
    first = load()
    (stored,) = tmp_path.glob("*.npz")
    stored.write_bytes(stored.read_bytes()[:1000])
    load()
    monkeypatch.setattr(template, "prepare_template", None)
    assert (load().distance == first.distance).all()


# BrainWeb's labels follow brightness in the brain stem and the deep structures, and brain's do not.
@pytest.mark.parametrize(
    ("pipeline", "accuracy", "error"), [("brain", 0.905, 0.075), ("brain-quick", 0.92, 0.03)]
)
def test_brainweb_reaches_its_targets(data, pipeline, accuracy, error):
    folder = data / "brainweb"
    result, truth = (
        mrseg.segment(folder / "T1w.nii.gz", pipeline=pipeline, extras="probseg"),
        voxels(folder / "labels.nii.gz"),
    )
    assert agreement(result.labels.data, truth) >= accuracy
    for tissue in TISSUES:
        ours, true = (
            result.images[f"label-{tissue}_probseg"].data,
            voxels(folder / f"{tissue.lower()}.nii.gz"),
        )
        assert ours[truth > 0].sum() == pytest.approx(true[truth > 0].sum(), rel=error)


def test_fast_is_agreed_with(data):
    labels = mrseg.segment(data / "fast/T1w.nii.gz", pipeline="brain-quick").labels.data
    assert agreement(labels, voxels(data / "fast/fast_seg.nii.gz")) >= 0.91
