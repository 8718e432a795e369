"""Simulated masses and cavities, against what radiology knows of real ones."""

import numpy as np
import pytest

import mrseg
from mrseg.brain.focal import network_input
from mrseg.training.label_maps import anatomy_of
from mrseg.training.simulation.fields import along
from mrseg.training.simulation.focal_sites import MASSES, draw_site, with_mass_effect
from mrseg.training.simulation.patient import simulate_patient
from mrseg.training.simulation.shape import draw_shape

CONTRASTS = ("t1", "t1-gad", "t2", "flair")


@pytest.fixture(scope="module")
def anatomy(label_map, training_folder):
    return anatomy_of(label_map, training_folder)


@pytest.fixture(scope="module")
def grid(anatomy):
    affine = anatomy.from_template @ network_input.GRID_AFFINE @ np.diag([2, 2, 2, 1])
    return mrseg.Volume(np.empty(np.array(network_input.SHAPE) // 2), affine)


@pytest.mark.parametrize(
    ("kind", "darker", "brighter"),
    [
        ("glioblastoma", ["t1"], ["t2", "flair"]),
        ("low-grade glioma", ["t1", "t1-gad"], ["t2", "flair"]),
        ("meningioma", ["t1"], ["t1-gad", "flair"]),
        ("metastasis", ["t1"], ["t2", "flair"]),
        ("infarct", ["t1", "t1-gad"], ["t2"]),
        ("resection", ["t1", "flair"], ["t2"]),
    ],
)
def test_each_kind_has_its_usual_brightness_and_lies_on_the_left(
    anatomy, grid, kind, darker, brighter
):
    ratios, on_left = [], []
    for seed in range(7):
        images, truth = simulate_patient(
            anatomy, grid, CONTRASTS, [kind], np.random.default_rng(seed)
        )
        assert np.sum(list(truth.values()), axis=0).max() < 1.01
        assert not truth["Cavity" if kind in MASSES else "Mass"].any()
        if (lesion := truth["Mass"] + truth["Cavity"] > 0.9).any():
            ratios.append([each[lesion].mean() / each[truth["WM"] > 0.9].mean() for each in images])
            on_left.append(lesion[: len(lesion) // 2].sum() / lesion.sum())
    usual = dict(zip(CONTRASTS, np.median(ratios, axis=0), strict=True))
    assert all(usual[name] < 0.95 for name in darker) and all(
        usual[name] > 1.1 for name in brighter
    )
    assert np.median(on_left) > 0.8


@pytest.mark.parametrize("kind", ["metastasis", "infarct"])
def test_a_mass_pushes_the_brain_and_a_cavity_draws_it_while_the_skull_stays(anatomy, grid, kind):
    rng = np.random.default_rng(0)
    before = draw_shape(anatomy, grid, rng, {}, 0)
    site = draw_site(kind, anatomy, before, grid, False, rng)
    after = with_mass_effect(before, site, grid, rng)
    assert (after.points[..., :3] == before.points[..., :3]).all()
    beside = (site.depth_mm < 0) & (site.depth_mm > -10) & (before.outside_skull_mm < -12)
    centre = before.points[site.centre][3:]
    distances = [
        np.linalg.norm(each.points[beside, 3:] - centre, axis=1) for each in (before, after)
    ]
    pushed_mm = np.mean(distances[0] - distances[1])
    assert pushed_mm > 0.5 if kind in MASSES else pushed_mm < 0


def test_the_networks_input_ignores_the_unit_and_treats_both_sides_alike():
    grid = mrseg.Volume(np.empty(network_input.SHAPE), network_input.GRID_AFFINE)
    inside = sum(along(axis, grid) ** 2 for axis in np.eye(3)) < 70**2
    image = np.random.default_rng(0).uniform(0.6, 1.4, inside.shape).astype(np.float32) * inside
    plain, mirrored = network_input.scaled(image), network_input.scaled(900 * image[::-1])
    left = network_input.network_input(plain, None, is_right=False)
    assert np.allclose(left, network_input.network_input(mirrored, None, is_right=True), atol=0.1)
    assert not np.allclose(left, network_input.network_input(plain, None, is_right=True), atol=0.5)
