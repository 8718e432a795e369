import json

import numpy as np
import pytest
import SimpleITK as sitk
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist
from support import save

import mrseg
from mrseg.io.label_images import decode

SPACING = (1.0, 1.5, 2.0)


def blobs(seed):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(12, 13, 14)), 1.5)
    return np.digitize(noise, [0, 0.05]).astype(np.uint8)


def test_overlap_agrees_with_simpleitk():
    ours = mrseg.evaluate(blobs(0), blobs(1), spacing=SPACING)
    theirs = sitk.LabelOverlapMeasuresImageFilter()
    theirs.Execute(sitk.GetImageFromArray(blobs(0)), sitk.GetImageFromArray(blobs(1)))
    assert ours.accuracy == pytest.approx((blobs(0) == blobs(1)).mean())
    for value, label in ours.labels.items():
        assert label.dice == pytest.approx(theirs.GetDiceCoefficient(value))
        assert 1 - label.volumetric_overlap_error == pytest.approx(
            theirs.GetJaccardCoefficient(value)
        )
        ratio = (blobs(0) == value).sum() / (blobs(1) == value).sum()
        assert label.relative_volume_difference == pytest.approx(ratio - 1)


def test_surface_distances_agree_with_brute_force():
    def surface(labels):
        mask = np.pad(labels == 1, 1)
        inner = np.all([np.roll(mask, s, axis) for axis in range(3) for s in (1, -1)], axis=0)
        return np.argwhere(mask & ~inner) * SPACING

    table = cdist(surface(blobs(0)), surface(blobs(1)))
    pooled = np.concatenate([table.min(axis=0), table.min(axis=1)])
    label = mrseg.evaluate(blobs(0), blobs(1), spacing=SPACING).labels[1]
    assert label.average_surface_distance == pytest.approx(pooled.mean())
    assert label.surface_distance_95 == pytest.approx(np.percentile(pooled, 95))
    assert label.maximum_surface_distance == pytest.approx(pooled.max())


def test_within_the_reference_leaves_unlabelled_voxels_out(mrseg_cli, tmp_path):
    labels = save(tmp_path / "a.nii", np.array([[[1, 1, 1, 2, 0]]], np.uint8))
    reference = save(tmp_path / "b.nii", np.array([[[0, 1, 2, 2, 0]]], np.uint8))
    whole = json.loads(mrseg_cli("evaluate", labels, reference, "--json").out)
    within = json.loads(
        mrseg_cli("evaluate", labels, reference, "--json", "--within-reference").out
    )
    assert (whole["accuracy"], whole["labels"]["1"]["dice"]) == pytest.approx((3 / 5, 1 / 2))
    assert (within["accuracy"], within["labels"]["1"]["dice"]) == pytest.approx((2 / 3, 2 / 3))
    assert "over the whole image: 60.00%" in mrseg_cli("evaluate", labels, reference).out


@pytest.fixture
def aseg():
    """Ten voxels of each of eight structures, in FreeSurfer's numbers."""
    return np.repeat([2, 41, 3, 42, 4, 43, 17, 53], 10).reshape(8, 5, 2).astype(np.int16)


def test_structures_are_scored_by_name_whatever_their_numbers(mrseg_cli, aseg, tmp_path):
    theirs = aseg.copy()
    theirs[2] = 1028  # a gyrus of aparc
    theirs[4, :2] = 5  # the temporal horn
    theirs[6, :1] = 30  # a vessel
    scores = mrseg.evaluate(aseg, theirs, spacing=(1, 1, 1))
    by_name = {label.name: label.dice for label in scores.labels.values()}
    assert by_name.pop("Left-Hippocampus") == pytest.approx(16 / 18)
    assert len(by_name) == 7 and set(by_name.values()) == {1}

    save(tmp_path / "ours.nii", aseg)
    save(
        tmp_path / "own.nii", np.select([aseg == 17, aseg == 53, aseg == 2], [1, 2, 3]).astype("u1")
    )
    table = "index\tname\n1\tleft hippocampus\n2\tRight_Hippocampus\n3\tClaustrum\n"
    (tmp_path / "own.tsv").write_text(table)
    run = mrseg_cli("evaluate", "ours.nii", "own.nii", "--json")
    labels = json.loads(run.out)["labels"]
    assert {number: label["dice"] for number, label in labels.items()} == {"17": 1, "53": 1}
    assert "Claustrum" in run.err


@pytest.fixture
def ours_and_freesurfers():
    """One brain in both definitions. Its first axis runs from left to right."""
    ours = np.zeros((12, 6, 4), np.int16)
    ours[:6], ours[6:] = np.c_[[2, 2, 2, 4, 17, 8]], np.c_[[41, 41, 41, 43, 53, 47]]
    theirs = ours.copy()
    theirs[:2, 3], theirs[-1, 3] = 31, 63  # choroid plexus
    theirs[:2, 0], theirs[-1, 0] = 28, 60  # ventral diencephalon
    theirs[5:7, 1], theirs[5:7, 1, 0] = [251, 252, 253, 254], 255  # corpus callosum
    theirs[5:7, 5] = 172  # vermis
    return ours, theirs


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 1)])
def test_freesurfers_own_labels_count_where_our_definitions_put_them(ours_and_freesurfers, axes):
    pair = [labels.transpose(axes) for labels in ours_and_freesurfers]
    for labels, reference in (pair, pair[::-1]):
        scores = mrseg.evaluate(labels, reference, spacing=(1, 1, 1))
        assert list(scores.labels) == [2, 4, 8, 17, 41, 43, 47, 53] and scores.accuracy == 1
        assert {label.relative_volume_difference for label in scores.labels.values()} == {0}


def test_a_part_that_both_maps_label_is_scored_by_itself(ours_and_freesurfers):
    _, theirs = ours_and_freesurfers
    scores = mrseg.evaluate(theirs, theirs, spacing=(1, 1, 1))
    assert list(scores.labels) == np.unique(theirs).tolist()


def test_lesions_are_white_matter_unless_the_reference_labels_them(ours_and_freesurfers):
    without = ours_and_freesurfers[0]
    ours = without.copy()
    ours[[1, 10], 1] = 77
    scores = mrseg.evaluate(ours, without, spacing=(1, 1, 1))
    assert 77 not in scores.labels and scores.labels[2].dice == scores.labels[41].dice == 1
    assert mrseg.evaluate(ours, ours, spacing=(1, 1, 1)).labels[77].dice == 1
    assert mrseg.evaluate(without, ours, spacing=(1, 1, 1)).labels[77].dice == 0


@pytest.mark.parametrize("outside", [(0, 0), (165, 258), (259, 130), (915, 911), (515, 511)])
@pytest.mark.parametrize("lesions", [(99, 99), (78, 79), (25, 57)])
def test_other_tools_lesions_count_and_the_rest_of_the_head_does_not(
    ours_and_freesurfers, lesions, outside, caplog
):
    ours = np.pad(ours_and_freesurfers[0], 3)
    theirs = np.pad(np.pad(ours_and_freesurfers[0], 1, constant_values=outside[0]), 2)
    theirs[theirs == 0] = outside[1]
    ours[[4, 13], 4, 3:7], theirs[[4, 13], 4, 3:7] = 77, np.c_[list(lesions)]
    for pair in ((ours, theirs), (theirs, ours)):
        scores = mrseg.evaluate(*pair, spacing=(1, 1, 1))
        assert scores.accuracy == scores.labels[77].dice == 1
    result = mrseg.segment(theirs, spacing=(10, 10, 10), pipeline="external")
    assert result.structures_ml["WM-hypointensities"] == pytest.approx(8)
    assert result.volumes_ml == pytest.approx({"CSF": 48, "GM": 96, "WM": 144})
    assert not caplog.messages


def test_a_table_says_which_labels_are_lesions_or_outside_the_brain(aseg, tmp_path):
    aseg[0, 0], aseg[1, 0], aseg[2, 0] = 200, 99, 78
    rows = "2\tLeft-Cerebral-White-Matter\n200\tLesions\n99\tClaustrum\n78\tSkull\n"
    (tmp_path / "a.tsv").write_text(f"index\tname\n{rows}")
    decoded, _ = decode(mrseg.load(save(tmp_path / "a.nii", aseg)))
    assert decoded.data[:3, 0, 0].tolist() == [77, 99, 0]


def test_labels_that_count_to_no_tissue_are_named(aseg):
    aseg[0, 0] = 138
    (warning,) = mrseg.segment(aseg, spacing=(1, 1, 1), pipeline="external").warnings
    assert (
        "not counted as any tissue: 138." in warning
        and warning.count(warning.partition(": ")[0]) == 1
    )


def test_a_part_makes_no_structure_that_its_map_lacks(ours_and_freesurfers):
    ours, theirs = ours_and_freesurfers
    deep = np.where(np.isin(theirs, [4, 43, 17, 53, 28, 60]), theirs, 0)
    assert list(mrseg.evaluate(ours, deep, spacing=(1, 1, 1)).labels) == [4, 17, 43, 53]


def test_255_without_the_rest_of_the_corpus_callosum_is_no_white_matter(ours_and_freesurfers):
    ours = np.pad(ours_and_freesurfers[0], 1)
    theirs = ours.copy()
    theirs[0, 0] = 255
    scores = mrseg.evaluate(ours, theirs, spacing=(1, 1, 1))
    assert {label.dice for label in scores.labels.values()} == {1}


def test_external_measures_by_our_definitions_and_keeps_the_parts(ours_and_freesurfers):
    ours, theirs = (
        mrseg.segment(labels, spacing=(10, 10, 10), pipeline="external").structures_ml
        for labels in ours_and_freesurfers
    )
    assert {name: theirs[name] for name in ours} == pytest.approx(ours)
    assert theirs["Left-choroid-plexus"] == pytest.approx(8)


def test_structures_count_as_their_tissues_against_tissues(aseg):
    tissues = np.repeat([3, 3, 2, 2, 1, 1, 2, 2], 10).reshape(aseg.shape)
    for pair in ((aseg, tissues), (tissues, aseg)):
        assert mrseg.evaluate(*pair, spacing=(1, 1, 1)).accuracy == 1


def test_external_measures_another_tools_structures(aseg):
    aseg[0, 0] = 5
    result = mrseg.segment(aseg, spacing=(10, 10, 10), pipeline="external")
    assert result.structures_ml["Left-Lateral-Ventricle"] == pytest.approx(12)
    assert result.volumes_ml == pytest.approx({"CSF": 22, "GM": 40, "WM": 18})


def test_a_table_of_tissues_that_names_the_brain_stem_stays_one_of_tissues(tmp_path):
    labels = np.arange(1, 5, dtype=np.uint8).repeat(2).reshape(2, 2, 2)
    (tmp_path / "a.tsv").write_text("index\tname\n1\tCSF\n2\tGM\n3\tWM\n4\tBrain stem\n")
    assert mrseg.evaluate(save(tmp_path / "a.nii", labels), labels).accuracy == 1
