"""Structures that follow the person: real brains, changed by a known amount."""

import known_changes
import numpy as np
import pytest
from nibabel.affines import from_matvec
from pinned_cases import t2
from spoiling import in_thick_slices
from support import dice

import mrseg
from mrseg.brain.priors.library import Priors
from mrseg.brain.priors.network.inference import BOTH_SHAPE, GridPrediction
from mrseg.brain.priors.network.input_grid import OUTPUT_CLASSES
from mrseg.structures import DEEP, SIDES, numbers_of

LARGE = ("Thalamus", "Caudate", "Putamen", "Hippocampus")


def measured(scan):
    return mrseg.segment(scan, optimizer="em").structures_ml


def both_sides(volumes, *names):
    return [sum(volumes[f"{side}-{name}"] for side in SIDES) for name in names]


@pytest.fixture(scope="module")
def person(data):
    paths = (data / f"miccai2012/1001_{kind}.nii.gz" for kind in ("T1w", "aseg"))
    return known_changes.labelled_brain(*paths)


@pytest.fixture(scope="module")
def healthy(person):
    return measured(person.scan)


def test_a_wasted_hippocampus_and_confluent_lesions_move_only_what_they_should(person, healthy):
    """The two lie far apart, so one scan has both."""
    wasted, lost_ml = known_changes.with_less_of(person, numbers_of("Hippocampus")[1], 0.5)
    scan, lesions_ml = known_changes.with_confluent_lesions(person._replace(scan=wasted), 10)
    ill = measured(scan)
    assert lesions_ml > 30 and ill["WM-hypointensities"] > lesions_ml / 2
    seen_ml = healthy["Right-Hippocampus"] - ill["Right-Hippocampus"]
    assert seen_ml == pytest.approx(lost_ml, rel=0.2)  # 103% alone, and 117% with the lesions
    assert both_sides(ill, "Caudate") == pytest.approx(both_sides(healthy, "Caudate"), rel=0.08)
    assert ill["Left-Lateral-Ventricle"] == pytest.approx(healthy["Left-Lateral-Ventricle"], 0.08)


@pytest.mark.parametrize(("axis", "count"), [(2, 5), (0, 6)])
def test_thick_slices_keep_the_large_structures(person, healthy, axis, count):
    thick = measured(in_thick_slices(person.scan, axis, count))
    assert both_sides(thick, *LARGE) == pytest.approx(both_sides(healthy, *LARGE), rel=0.06)


def test_a_mirrored_head_has_mirrored_volumes(data):
    scan = mrseg.load(data / "wholehead/sub-19_T1w.nii.gz")
    plain, mirrored = measured(scan), measured(known_changes.mirrored(scan))
    for name in (name.removeprefix("Left-") for name in plain if name.startswith("Left-")):
        left, right = (plain[f"{side}-{name}"] + mirrored[f"{side}-{name}"] for side in SIDES)
        assert left == pytest.approx(right, rel=0.02), name


def test_the_atlas_is_the_same_on_both_sides():
    atlas, points = Priors().atlas, np.random.default_rng(0).uniform(1, 60, (5000, 3)) - (0, 40, 25)
    opposite = points * (-1, 1, 1)
    assert atlas.priors_at(points) == pytest.approx(atlas.priors_at(opposite), abs=0.02)
    for right, left in zip(
        atlas.zones_and_parcels_at(points), atlas.zones_and_parcels_at(opposite), strict=True
    ):
        assert (right == left + 1).all()


def test_no_volume_is_a_count_of_voxels(clean_result):
    aseg, voxel_ml = clean_result.label_maps["aseg"].data, clean_result.scan.voxel_ml
    for name in DEEP:
        voxels = clean_result.structures_ml[f"Left-{name}"] / voxel_ml
        counted = (aseg == numbers_of(name)[0]).sum()
        assert abs(voxels - round(voxels)) > 1e-4 and voxels == pytest.approx(counted, rel=0.2)


def test_a_t2_gives_the_structures_that_a_t1_does(brain, clean_result):
    result = mrseg.segment(t2(brain), settings={"mixture.contrast": "t2"})
    ours, theirs = (each.label_maps["aseg"].data for each in (result, clean_result))
    assert result.method == "network"
    assert min(dice(ours == n, theirs == n) for name in LARGE for n in numbers_of(name)) > 0.8


def test_a_thick_voxel_gets_the_mean_of_what_it_covers():
    probabilities = np.zeros((*BOTH_SHAPE, len(OUTPUT_CLASSES)), np.float32)
    probabilities[:, :, :32, 0] = probabilities[:, :, 32:, 1] = 1
    look = GridPrediction(probabilities, from_matvec(np.eye(3), [0, 0, -0.5]))
    voxels = np.array([[20, 20, 4], [20, 20, 5], [20, 20, 6], [2, 20, 5], [20, 200, 5]])
    seen, shares, say = look.at(voxels, np.diag([1.0, 1, 6]))
    assert list(seen) == [0, 1, 2, 3] and say == pytest.approx([1, 1, 1, 0.4])
    assert shares[:3, 0] == pytest.approx([1, 4 / 6, 0])  # the second covers 27 to 33 mm


def test_tissue_weights_move_the_nucleis_volumes_as_they_move_their_labels(brain, clean_result):
    result = mrseg.segment(brain.path, settings={"mixture.weights": [1, 20, 1]})
    numbers = [number for name in DEEP for number in numbers_of(name)]
    voxels = [
        np.isin(each.label_maps["aseg"].data, numbers).sum() for each in (result, clean_result)
    ]
    volumes = [sum(both_sides(each.structures_ml, *DEEP)) for each in (result, clean_result)]
    assert voxels[0] / voxels[1] > 1.05
    assert volumes[0] / volumes[1] - 1 == pytest.approx(voxels[0] / voxels[1] - 1, rel=0.3)
