"""Ribbons whose thickness follows from their geometry."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.transform import downscale_local_mean

from mrseg._runtime.threads import using_threads
from mrseg.brain.thickness.ribbon import Masks, measure_ribbon
from mrseg.brain.thickness.surface import nearest_points, zero_crossings

SIDE_MM, FINER, LEVELS, NOISE = 36, 4, (0.2, 0.6, 1.0), 0.03
OFFSETS_MM = (np.moveaxis(np.indices((SIDE_MM * FINER,) * 3), 0, -1) + 0.5) / FINER - SIDE_MM / 2
ACROSS_MM = (
    OFFSETS_MM @ np.array([2, 3, 6]) / 7
)  # oblique, so that the edges lie anywhere in a voxel


def scanned(fine, sides_mm=(1, 1, 1)):
    image = downscale_local_mean(fine, tuple(int(FINER * side) for side in sides_mm))
    noise = np.random.default_rng(0).normal(0, NOISE, image.shape)
    return np.float32(ndimage.gaussian_filter(image, 0.45) + noise)


def sulcus(thickness_mm, gap_mm, grey=0.6):
    edges = [gap_mm / 2, gap_mm / 2 + thickness_mm]
    return np.array([0.2, grey, 1])[np.digitize(abs(ACROSS_MM), edges)]


def measured(image, sides_mm=(1, 1, 1)):
    nothing = np.zeros(image.shape, bool)
    middle = ndimage.minimum_filter(~nothing, 11, mode="constant")
    ribbon = measure_ribbon(
        image, LEVELS, Masks(nothing, nothing, middle), np.array(sides_mm, float), NOISE
    )
    return ribbon and np.average(ribbon.thickness_mm, weights=ribbon.areas_mm2)


@pytest.mark.parametrize("gap_mm", [0, 0.3, 1, 4])
@pytest.mark.parametrize("thickness_mm", [1.6, 2.5, 3.9])
def test_the_banks_of_a_sulcus_are_parted_however_narrow_it_is(thickness_mm, gap_mm):
    assert measured(scanned(sulcus(thickness_mm, gap_mm))) == pytest.approx(thickness_mm, abs=0.15)


def test_a_fifth_of_a_voxel_is_seen_in_a_sulcus_that_shows_no_pure_fluid():
    before, after = (measured(scanned(sulcus(2.5 - lost, 0.2 + 2 * lost))) for lost in (0, 0.2))
    assert before - after == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize("sides_mm", [(1, 1, 1), (1, 1.5, 1), (0.5, 0.5, 0.75)])
def test_a_shell_round_a_ball_has_its_thickness_in_any_voxels(sides_mm):
    fine = np.array([1, 0.6, 0.2])[np.digitize(np.linalg.norm(OFFSETS_MM, axis=-1), [6, 8.7])]
    assert measured(scanned(fine, sides_mm), sides_mm) == pytest.approx(2.7, abs=0.1)


@pytest.mark.parametrize("grey", [0.52, 0.68])
def test_a_darker_or_brighter_cortex_keeps_nearly_its_thickness(grey):
    assert measured(scanned(sulcus(3, 2, grey))) == pytest.approx(3, abs=0.2)


def test_dura_beyond_a_film_of_fluid_is_no_cortex():
    fine = np.array([1, 0.6, 0.2, 0.6, 0.2])[np.digitize(ACROSS_MM, [0, 2.5, 3.3, 5])]
    assert measured(scanned(fine)) == pytest.approx(2.5, abs=0.15)


def test_holes_in_the_white_matter_are_no_cortex():
    fine = sulcus(2.5, 1)
    is_hole = np.linalg.norm((OFFSETS_MM + 3) % 6 - 3, axis=-1) < 1.3
    fine[is_hole & (abs(ACROSS_MM) > 6)] = 0.2
    assert measured(scanned(fine)) == pytest.approx(2.5, abs=0.15)


def test_the_threads_make_no_difference_and_fluid_alone_has_no_ribbon():
    image = scanned(sulcus(2.5, 1))
    with using_threads(1):
        alone = measured(image)
    with using_threads(3):
        assert measured(image) == alone
    assert measured(np.full_like(image, 0.2)) is None


def test_a_balls_surface_has_its_area_and_each_voxel_its_nearest_point():
    spacing = np.array([1, 1.5, 0.75])
    places = np.moveaxis(np.indices((30, 20, 40)), 0, -1) * spacing
    level = np.float32(9 - np.linalg.norm(places - 14.3, axis=-1))
    surface = zero_crossings(level, spacing)
    assert surface.areas_mm2.sum() == pytest.approx(4 * np.pi * 81, rel=0.01)
    assert surface.normals == pytest.approx((surface.points_mm - 14.3) / 9, abs=0.02)

    region = (level < 0) & (level > -3)
    found = surface.points_mm[nearest_points(surface, region, spacing)[region]]
    least, _ = KDTree(surface.points_mm).query(places[region])
    assert (np.linalg.norm(found - places[region], axis=1) - least).mean() < 0.03
