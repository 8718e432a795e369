"""A textured shell, as a skull is, tells how the space within it was distorted."""

import numpy as np
import pytest
from scipy import ndimage

from mrseg import Volume
from mrseg.registration.distortion import fit_distortions
from mrseg.registration.transform import jacobians

SIDE, VOXEL_MM = 72, 2.5
GRID = Volume(np.empty((SIDE,) * 3), np.diag([VOXEL_MM] * 3 + [1]))
X, Y, Z = POSITIONS = (np.indices((SIDE,) * 3) - (SIDE - 1) / 2) * VOXEL_MM / 100
RADII = np.sqrt((X / 0.7) ** 2 + (Y / 0.8) ** 2 + (Z / 0.6) ** 2)
SHELL, INSIDE = abs(RADII - 1) < 0.07, RADII < 0.85
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 1.5)


def image(shifts_mm=0, seed=0):
    sources = np.indices(X.shape) + shifts_mm / VOXEL_MM
    noise = np.random.default_rng(seed).normal(0, 0.02, X.shape)
    return np.float32(ndimage.map_coordinates(TEXTURE / TEXTURE.std(), sources) + noise)


def coil():
    x, y, z = X, Y - 0.1, Z + 0.3
    across = z**2 - (x**2 + y**2) / 4
    return 2 * np.array([x * across, y * across, z * (z**2 - 1.5 * (x**2 + y**2))])


def barrel():
    offsets = POSITIONS + np.reshape([0.1, 0, -0.2], (3, 1, 1, 1))
    return -2.5 * offsets * (offsets**2).sum(axis=0)


def volume_ratios(*images, seen=SHELL):
    """Each image's local volumes within the shell, over the first's."""
    seen = np.broadcast_to(seen, (len(images), *X.shape))
    found = fit_distortions(np.stack(images), seen, GRID)
    factors = np.array([jacobians(each.displacements(GRID))[INSIDE] for each in found])
    return factors / factors[0]


def true_ratios(shifts_mm):
    return 1 / jacobians(np.moveaxis(shifts_mm / VOXEL_MM, 0, -1))[INSIDE]


@pytest.mark.parametrize("shifts_mm", [coil(), barrel(), POSITIONS], ids=["coil", "barrel", "1%"])
def test_the_volume_is_known_everywhere_inside(shifts_mm):
    shaded = (1.6 * image(shifts_mm, seed=1) + 0.3) * np.exp(np.float32(Y))
    truth = true_ratios(shifts_mm)
    assert abs(truth - 1).max() > 0.025
    assert abs(volume_ratios(image(), shaded)[1] - truth).max() < 0.2 * abs(truth - 1).max()


def test_a_part_that_moved_or_was_erased_is_ignored():
    pressed = image(np.array([2 * (X > 0.6), 0 * Y, 0 * Z]), seed=1) * (Y < 0.65)
    assert abs(volume_ratios(image(), pressed)[1] - 1).max() < 0.004


def test_one_of_three_may_show_only_a_part_and_their_order_does_not_count():
    images = [image(), image(coil(), seed=1), image(seed=2) * (Z > -0.3)]
    seen = np.array([SHELL, SHELL, SHELL & (Z > -0.25)])
    found = volume_ratios(*images, seen=seen)
    assert abs(found[1] - true_ratios(coil())).max() < 0.008
    assert found[2].mean() == pytest.approx(1, abs=0.002)
    backwards = volume_ratios(*images[::-1], seen=seen[::-1])
    assert abs(backwards[0] / backwards[2] - found[2]).max() < 1e-4


def test_nothing_is_found_where_nothing_is_seen():
    assert (volume_ratios(image(), image(coil()), seen=False) == 1).all()
