"""Meshes of shapes whose areas and radii are known."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.transform import downscale_local_mean

from mrseg.brain.surfaces.hemispheres import surfaces_within
from mrseg.brain.surfaces.mesh import mesh_of
from mrseg.brain.thickness.ribbon import Masks, measure_ribbon

SIDE_MM, FINER, LEVELS = 36, 4, (0.2, 0.6, 1.0)
X, Y, Z = (np.indices((SIDE_MM * FINER,) * 3, np.float32) + 0.5) / FINER - SIDE_MM / 2
RADII_MM = np.sqrt(X**2 + Y**2 + Z**2)


def surfaces(heights_mm, thickness_mm, sides_mm=(1, 1, 1), right_half=False):
    """Of a ribbon over the white matter, which has negative heights. The box's centre is at 0."""
    spacing = np.array(sides_mm, float)
    fine = np.array(LEVELS[::-1])[np.digitize(heights_mm, [0, thickness_mm])]
    image = downscale_local_mean(fine, tuple((FINER * spacing).astype(int)))
    noise = np.random.default_rng(0).normal(0, 0.04, image.shape)
    image, nothing = np.float32(ndimage.gaussian_filter(image, 0.45) + noise), noise > 1
    samples = measure_ribbon(image, LEVELS, Masks(nothing, nothing, ~nothing), spacing)
    region = ndimage.minimum_filter(~nothing, 3, mode="constant")
    if right_half:
        region[: len(region) // 2] = False
    white, pial, found_mm = surfaces_within(region, samples, spacing)
    centre_mm = (SIDE_MM - spacing) / 2
    return white, white.vertices_mm - centre_mm, pial.vertices_mm - centre_mm, found_mm


@pytest.mark.parametrize("sides_mm", [(1, 1, 1), (1, 1.5, 0.75)])
def test_a_noisy_ball_has_its_area_and_its_two_radii(sides_mm):
    mesh, white_mm, pial_mm, thickness_mm = surfaces(RADII_MM - 11, 2.7, sides_mm)
    assert mesh.vertex_areas_mm2().sum() == pytest.approx(4 * np.pi * 11**2, rel=0.03)
    assert abs(np.linalg.norm(white_mm, axis=1) - 11).mean() < 0.15
    assert abs(np.linalg.norm(pial_mm, axis=1) - 13.7).mean() < 0.2
    assert abs(thickness_mm - 2.7).mean() < 0.15

    first, second, third = white_mm[mesh.faces.T]
    assert (np.einsum("fi,fi->f", np.cross(second - first, third - first), first) > 0).mean() > 0.99
    assert len(white_mm) - len(mesh.faces) / 2 == 2  # Euler's number of a sphere


def test_the_banks_of_a_closed_sulcus_meet_and_do_not_cross():
    _, white_mm, pial_mm, _ = surfaces(np.maximum(RADII_MM - 14, 2.5 - abs(X)), 2.5)
    on_banks = (np.linalg.norm(white_mm, axis=1) < 10) & (abs(white_mm[:, 0]) < 4)
    beyond_middle_mm = (-np.sign(white_mm[:, 0]) * pial_mm[:, 0])[on_banks]
    assert on_banks.sum() > 400
    assert beyond_middle_mm.max() < 0.5 and beyond_middle_mm.mean() > -0.3


def test_where_a_hemisphere_is_cut_off_it_is_closed_and_has_no_cortex():
    mesh, white_mm, pial_mm, thickness_mm = surfaces(RADII_MM - 13, 2.5, right_half=True)
    assert mesh.vertex_areas_mm2().sum() == pytest.approx(3 * np.pi * 13**2, rel=0.04)
    on_cut = np.linalg.norm(white_mm, axis=1) < 6
    assert on_cut.any() and not thickness_mm[on_cut].any()
    assert np.array_equal(white_mm[on_cut], pial_mm[on_cut])


def test_a_hole_and_a_small_island_are_no_part_of_the_surface():
    x, y, z = np.indices((50, 36, 36), np.float32) - 17.3
    from_centre = np.sqrt(x**2 + y**2 + z**2)
    island = 3 - np.sqrt((x - 24) ** 2 + y**2 + z**2)
    mesh = mesh_of(np.maximum(np.minimum(14 - from_centre, from_centre - 8), island), np.ones(3))
    assert np.linalg.norm(mesh.vertices_mm - 17.3, axis=1) == pytest.approx(14, abs=0.1)
    assert mesh.faces.max() == len(mesh.vertices_mm) - 1


@pytest.mark.parametrize("radius_mm", [0, 5])
def test_a_side_with_next_to_no_white_matter_has_empty_surfaces(radius_mm):
    left, right = (np.sqrt((X + x) ** 2 + Y**2 + Z**2) for x in (9, -9))
    heights_mm = np.minimum(left - 6.5, right - radius_mm)
    mesh, _, pial_mm, thickness_mm = surfaces(heights_mm, 2, right_half=True)
    assert len(mesh.faces) == len(pial_mm) == len(thickness_mm) == 0
