"""The simulator, against the label map that it starts from."""

import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from support import dice

import mrseg
from mrseg.brain.extraction.network_input import (
    CENTRE_MM,
    COORDINATE_STEP,
    COORDINATE_UNIT_MM,
    GRID_AFFINE,
    PARTS,
)
from mrseg.brain.networks.blocks import from_blocks, to_blocks
from mrseg.brain.networks.network import FOLDER
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE, BrainPart, CsfSpace
from mrseg.brain.priors.library import Priors
from mrseg.brain.priors.network import input_grid
from mrseg.contrasts import T1
from mrseg.registration.transform import Affine
from mrseg.structures import DEEP, numbers_of
from mrseg.training import head_examples, structure_examples
from mrseg.training.label_maps import anatomy_of
from mrseg.training.simulation import contrasts, patch_grid, scanner
from mrseg.training.simulation.anatomy import prepare_anatomy
from mrseg.training.simulation.materials import PARTS as PARTS_OF_CAVITY
from mrseg.training.simulation.materials import Material
from mrseg.training.simulation.pair import simulate_pair
from mrseg.training.simulation.scan import CONDITIONS, simulate_scan
from mrseg.training.zones import fit_zones

VOXEL_MM = 4


@pytest.fixture(scope="module")
def anatomy(label_map, training_folder):
    return anatomy_of(label_map, training_folder)


@pytest.fixture(scope="module")
def simulate(anatomy):
    shape = np.array(anatomy.materials.shape) // VOXEL_MM
    grid = mrseg.Volume(np.empty(shape), from_matvec(VOXEL_MM * np.eye(3)))

    def simulate(seed, *conditions):
        distribution = head_examples.DISTRIBUTION._replace(
            probabilities=dict.fromkeys(conditions, 1)
        )
        return simulate_scan(anatomy, grid, np.random.default_rng(seed), distribution)

    return simulate


def ml(fractions):
    return fractions.sum() * VOXEL_MM**3 / 1000


def total(truth, *parts):
    return sum(truth[part] for part in parts or truth)


def test_a_seed_gives_one_scan(simulate):
    first, again, other = (simulate(seed, *CONDITIONS).image for seed in (0, 0, 1))
    assert (first == again).all() and (first != other).any()


def test_brains_differ_far_more_than_the_skulls_that_hold_them(simulate, label_map):
    labels = mrseg.load(label_map).data
    within_bone_ml = ((labels > 0) & (labels < 500)).sum() / 1000
    truths = [simulate(seed).truth for seed in range(30)]
    assert all(total(truth).max() < 1.001 for truth in truths)
    skulls = np.array([ml(total(truth)) for truth in truths])
    assert skulls == pytest.approx(within_bone_ml, rel=0.13)
    brains = (
        np.array([ml(total(truth, "Cortex", "White-Matter", *DEEP)) for truth in truths]) / skulls
    )
    assert brains.min() < 0.6 and brains.max() > 0.78
    ventricles = [ml(truth["Lateral-Ventricle"]) for truth in truths]
    assert max(ventricles) > 150 > 2 * min(ventricles)


@pytest.mark.parametrize(
    ("kind", "darkest_first"),
    [
        ("t1", ("LATERAL_VENTRICLE", "CORTEX", "THALAMUS", "WHITE_MATTER")),
        ("t2", ("WHITE_MATTER", "THALAMUS", "CORTEX", "LATERAL_VENTRICLE")),
        ("flair", ("LATERAL_VENTRICLE", "WHITE_MATTER", "THALAMUS", "CORTEX")),
    ],
)
def test_a_contrast_orders_the_tissues_as_a_scanner_does(kind, darkest_first):
    for seed in range(50):
        means = contrasts.draw_contrast(kind, np.random.default_rng(seed)).means
        assert (np.diff([means[Material[name]] for name in darkest_first]) > 0).all()


def test_stripping_takes_the_head_and_leaves_the_brain(simulate):
    for seed in range(4):
        whole, loose, tight = (
            simulate(seed, *conditions)
            for conditions in ((), ("stripped", "loose mask"), ("stripped",))
        )
        assert (
            whole.visible.all()
            and tight.visible.sum() < loose.visible.sum() < 0.5 * whole.visible.sum()
        )
        assert tight.visible[tight.truth["White-Matter"] > 0.9].all()
        assert not tight.image[~ndimage.maximum_filter(tight.visible, 5)].any()


def test_a_cavity_turns_brain_to_fluid_within_the_same_skull(simulate):
    healthy, stroke = simulate(3).truth, simulate(3, "cavity").truth
    assert ml(stroke["Outer-CSF"]) > ml(healthy["Outer-CSF"]) + 1
    assert np.allclose(total(stroke), total(healthy), atol=1e-5)


@pytest.mark.parametrize(
    ("condition", "losing", "gaining"),
    [("lesions", ["White-Matter"], "Lesions"), ("focal atrophy", DEEP, "Lateral-Ventricle")],
)
def test_what_a_disease_takes_from_one_part_another_gains(simulate, condition, losing, gaining):
    lost = []
    for seed in range(5):
        healthy, ill = simulate(seed).truth, simulate(seed, condition).truth
        lost.append(ml(total(healthy, *losing) - total(ill, *losing)))
        assert ml(ill[gaining] - healthy[gaining]) == pytest.approx(lost[-1], abs=1e-3)
        assert min(fraction.min() for fraction in ill.values()) >= 0
    assert max(lost) > 1


def test_the_added_detail_keeps_each_nucleus_its_size_and_lies_where_a_textbook_has_it(
    anatomy, label_map
):
    labels = mrseg.load(label_map).data
    for name in DEEP:
        ours = np.isin(anatomy.materials, PARTS_OF_CAVITY[name]).sum()
        assert ours == pytest.approx(np.isin(labels, numbers_of(name)).sum(), rel=0.1)

    def mean_coordinates(material):
        voxels = np.argwhere(anatomy.materials == material)
        x, y, z = Affine(anatomy.from_template).inverse().apply(voxels).T
        return np.mean([abs(x), y, z], axis=1)

    assert mean_coordinates(Material.CLAUSTRUM) == pytest.approx((32, 0, 0), abs=6)
    assert mean_coordinates(Material.BASAL_FOREBRAIN) == pytest.approx((13, 0, -11), abs=6)
    assert mean_coordinates(Material.THALAMIC_RIM)[0] > mean_coordinates(Material.THALAMUS)[0] + 5


def test_one_label_map_gives_zones_like_the_shipped_ones(label_map, training_folder, tmp_path):
    fit_zones([label_map], tmp_path, training_folder, lambda path: None)
    own, shipped = (np.load(folder / "zones.npz")["zones"] for folder in (tmp_path, FOLDER))
    ours, theirs = (
        np.unravel_index(each[20:, 30:150, 10:110], ZONE_SHAPE) for each in (own, shipped)
    )
    assert all(dice(ours[0] == part, theirs[0] == part) > 0.8 for part in BrainPart)
    assert all(dice(ours[1] == space, theirs[1] == space) > 0.5 for space in CsfSpace)


def test_either_hemisphere_is_shown_as_the_left_one(anatomy):
    for seed in range(3):
        fractions = structure_examples.draw_example(
            [anatomy], np.random.default_rng(seed)
        ).fractions
        assert fractions.sum(axis=0) == pytest.approx(1, abs=1e-4)
        for name, expected_mm in (("Putamen", (-25, 2, 0)), ("Hippocampus", (-27, -22, -14))):
            middle = ndimage.center_of_mass(fractions[input_grid.OUTPUT_CLASSES.index(name)])
            assert apply_affine(input_grid.GRID_AFFINE, middle) == pytest.approx(
                expected_mm, abs=10
            )


def test_thick_slices_blur_one_axis_and_keep_the_mean():
    rng = np.random.default_rng(0)
    scan = mrseg.Volume(1 + rng.random((40, 40, 40), np.float32), np.eye(4))
    thick = scanner.in_thick_slices(scan, rng).data
    across, *within = sorted(np.diff(thick, axis=axis).std() for axis in range(3))
    assert across < 0.5 * min(within) and thick.mean() == pytest.approx(1.5, 0.01)


def test_an_examples_coordinates_are_those_of_the_template(anatomy):
    """The coordinates alone map the cavity onto the template's brain. Half are mirrored."""
    sampling = head_examples.HeadSampling(misaligned_probability=1, no_head_probability=0)
    template = Priors().template
    for seed in range(4):
        example = head_examples.draw_example([anatomy], np.random.default_rng(seed), sampling)
        known = example.coordinate_weights > 0.5
        points = apply_affine(GRID_AFFINE, COORDINATE_STEP * np.argwhere(known) + 3.5)
        coordinates = CENTRE_MM + COORDINATE_UNIT_MM * example.coordinates[:, known].T
        rows = np.linalg.lstsq(np.column_stack([points, np.ones(len(points))]), coordinates)[0].T
        assert np.linalg.det(rows[:, :3]) > 0 and len(example.fractions) == len(PARTS)
        cavity = mrseg.Volume(example.fractions.sum(axis=0), GRID_AFFINE)
        moved = Affine(np.vstack([rows, [0, 0, 0, 1]])).resample(cavity, template.image(T1))
        assert (moved[template.distance < -4] > 0.5).mean() > 0.93


def test_an_atrophy_pair_has_one_skull_and_one_acquisition_but_two_brains(anatomy):
    sampling = head_examples.HeadSampling(marrow_probability=0)
    for seed in range(2):
        rng = np.random.default_rng(seed)
        before, after = head_examples.draw_atrophy_pair([anatomy], rng, sampling)
        inside = before.fractions.sum(axis=0)
        assert after.fractions.sum(axis=0) == pytest.approx(inside, abs=1e-5)
        brain = [PARTS.index("grey"), PARTS.index("white")]
        assert 0.6 < after.fractions[brain].sum() / before.fractions[brain].sum() < 0.95
        scalp = (inside == 0) & (before.image > -1)
        assert np.corrcoef(before.image[scalp], after.image[scalp])[0, 1] > 0.97


def test_fatty_marrow_brightens_the_vault_of_one_scan_of_a_pair_and_leaves_its_mask(anatomy):
    plain, fatty = (
        head_examples.draw_atrophy_pair(
            [anatomy], np.random.default_rng(0), head_examples.HeadSampling(marrow_probability=p)
        )
        for p in (0, 1)
    )
    changes = [b.image - a.image for a, b in zip(plain, fatty, strict=True)]
    (change,) = (each for each in changes if each.any())
    assert all((a.fractions == b.fractions).all() for a, b in zip(plain, fatty, strict=True))
    outside_mm = ndimage.distance_transform_edt(plain[0].fractions.sum(axis=0) < 0.5, 2)
    brighter = change > 0.2
    assert brighter.sum() > 3000 and 2 <= np.median(outside_mm[brighter]) <= 7
    assert (outside_mm[brighter] > 0).mean() > 0.98


def test_blocks_hold_cubes_of_neighbours():
    maps = np.arange(2 * 4 * 6 * 8).reshape(2, 4, 6, 8)
    assert (to_blocks(maps)[8:, 1, 2, 3] == maps[1, 2:, 4:, 6:].ravel()).all()
    assert (from_blocks(to_blocks(maps)) == maps).all()


@pytest.mark.parametrize(("voxel_mm", "cause"), [(2, "voxels of 1 mm"), (1, "labels no bone")])
def test_what_is_no_label_map_of_a_whole_head_is_refused(brain, voxel_mm, cause):
    labels = mrseg.Volume(2 * (brain.truth > 0), from_matvec(voxel_mm * np.eye(3)))
    with pytest.raises(mrseg.InputError, match=cause):
        prepare_anatomy(labels, Priors().template)


def test_a_simulated_lesion_is_bright_on_the_flair_and_in_the_white_matter(anatomy):
    shape = patch_grid.SHAPE
    corner = apply_affine(anatomy.from_template, (-24, -10, 28)) - np.array(shape) / 2
    grid = mrseg.Volume(np.empty(shape), from_matvec(np.eye(3), corner))
    pairs = [simulate_pair(anatomy, grid, np.random.default_rng(seed)) for seed in range(12)]
    sick = [pair for pair in pairs if (pair.lesions > 0.9).sum() > 500]
    assert 3 < len(sick) < len(pairs)
    for pair in sick:
        core = pair.lesions > 0.9
        assert np.median(pair.flair[core]) > 1.15
        whiteness = (np.median(pair.first[core]) - pair.grey) / (1 - pair.grey)
        assert -1.5 < whiteness < 1.1
    assert {pair.sides_mm.max() > 2.5 for pair in pairs} == {True, False}


@pytest.mark.parametrize("number", [251, 1035, -1, 2.5, 65538])
def test_an_unknown_label_in_a_map_is_an_error(number):
    labels = np.full((4, 4, 4), 2.0)
    labels[1, 1, 1] = number
    with pytest.raises(mrseg.InputError, match=f"does not know: {number}\\."):
        prepare_anatomy(mrseg.Volume(labels, np.eye(4)), None)
