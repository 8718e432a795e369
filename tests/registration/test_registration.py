import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation
from skimage.measure import block_reduce

from mrseg import Volume
from mrseg.interpolation import interpolate
from mrseg.registration.affine import AffineLevel
from mrseg.registration.deformable import Level, register
from mrseg.registration.resample import coarsened
from mrseg.registration.smoothing import gaussian, window_means
from mrseg.registration.transform import Affine, Deformation

TURN = Rotation.from_euler("xyz", [0.2, -0.1, 0.3]).as_matrix()
AFFINE = Affine(from_matvec(TURN @ np.diag([1.1, 0.9, 1.2]), [3, -2, 1]))


def points_of(volume):
    return apply_affine(volume.affine, np.moveaxis(np.indices(volume.data.shape), 0, -1))


@pytest.mark.parametrize("shape", [(5, 6, 7), (4, 1, 3)])
def test_interpolation_is_scipys(shape):
    rng = np.random.default_rng(0)
    grid, points = rng.random((*shape, 2)), rng.uniform(-2, 8, (200, 3))
    for ours, channel in zip(interpolate(grid, points).T, np.moveaxis(grid, -1, 0), strict=True):
        theirs = ndimage.map_coordinates(channel, points.T, order=1, mode="nearest")
        assert ours == pytest.approx(theirs, abs=1e-5)


def test_an_affine_carries_an_image_to_where_it_carries_its_points():
    source = Volume(np.zeros((30, 30, 30)), from_matvec(2 * np.eye(3), [-30, -30, -30]))
    target = Volume(np.zeros((6, 7, 8)), from_matvec(TURN, [-3, -3, -3]))
    ramp = source.with_data(AFFINE.apply(points_of(source)) @ [1, 2, 3])
    assert AFFINE.resample(ramp, target) == pytest.approx(points_of(target) @ [1, 2, 3], abs=1e-4)
    assert AFFINE.inverse().apply(AFFINE.apply(np.eye(3))) == pytest.approx(np.eye(3))
    assert AFFINE.jacobian(np.eye(3)) == pytest.approx([1.1 * 0.9 * 1.2] * 3)


@pytest.mark.parametrize("shape", [(9, 10, 11, 3), (2, 1, 12, 1)])
def test_the_filters_are_scipys(shape):
    maps = np.random.default_rng(0).random(shape, np.float32)
    blurred = ndimage.gaussian_filter(maps, (2, 2, 2, 0), mode="nearest", truncate=2.5)
    assert gaussian(maps, 2) == pytest.approx(blurred, abs=1e-5)
    means = ndimage.uniform_filter(maps, (5, 5, 5, 1), mode="nearest")
    assert window_means(maps, 5) == pytest.approx(means, abs=1e-5)


def smooth_displacements(shape, seed, longest):
    noise = np.random.default_rng(seed).normal(size=(*shape, 3))
    field = ndimage.gaussian_filter(noise, (9, 9, 9, 0), mode="wrap")
    return (longest * field / np.linalg.norm(field, axis=-1).max()).astype(np.float32)


def test_a_deformation_has_an_inverse_and_a_jacobian_and_carries_images():
    shape = (30, 32, 28)
    source = Volume(np.zeros(shape), from_matvec(2 * np.eye(3), [-30, -30, -30]))
    target = AFFINE.move(source)
    warp = Deformation(source.affine, target.affine, smooth_displacements(shape, 0, 4))
    points = np.random.default_rng(1).uniform(-15, 15, (50, 3))
    assert np.abs(warp.apply(points) - AFFINE.apply(points)).mean() > 1
    assert warp.inverse().apply(warp.apply(points)) == pytest.approx(points, abs=0.1)

    columns = [(warp.apply(points + step) - warp.apply(points - step)) / 2 for step in np.eye(3)]
    assert warp.jacobian(points) == pytest.approx(np.linalg.det(np.stack(columns, -1)), rel=0.03)

    ramp = source.with_data(warp.apply(points_of(source)) @ [1, 2, 3])
    middle = target.cropped(np.s_[10:20, 10:20, 10:20])
    assert warp.resample(ramp, middle) == pytest.approx(points_of(middle) @ [1, 2, 3], abs=0.3)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1.5), (3, 3, 3)])
def test_coarse_voxels_are_their_blocks_means_with_zero_for_what_is_no_number(spacing, order):
    data = np.random.default_rng(0).random((7, 9, 8), np.float32).copy(order)
    data[0, 0, :3] = np.nan, np.inf, -np.inf
    coarse = coarsened(Volume(data, np.diag([*spacing, 1])), 3)
    factors = tuple(int(3 / each) for each in spacing)
    means = block_reduce(np.where(np.isfinite(data), data, 0), factors, np.mean)
    whole_blocks = tuple(slice(size) for size in np.floor_divide(data.shape, factors))
    assert coarse.data == pytest.approx(means[whole_blocks], abs=1e-6)
    assert coarse.spacing.tolist() == [3, 3, 3]


def warped_pair(brain, seed):
    """A warped, shaded and noisy brain, the brain itself, the true warp, and where tissue is."""
    moving = Volume(ndimage.gaussian_filter(brain.fractions @ [0.3, 0.7, 1], 0.6), brain.affine)
    shape = moving.data.shape
    true = smooth_displacements(shape, seed, 6)
    coordinates = np.indices(shape) + np.moveaxis(true, -1, 0)
    warped = ndimage.map_coordinates(moving.data, coordinates, order=3)
    shading = np.linspace(0.7, 1.2, shape[1])[:, None]
    fixed = warped * shading + np.random.default_rng(seed).normal(0, 0.02, shape)
    return moving.with_data(fixed), moving, true, warped > 0.5


@pytest.mark.parametrize("seed", [0, 1])
def test_a_known_warp_of_a_brain_is_found_again(brain, seed):
    fixed, moving, true, inside = warped_pair(brain, seed)
    found = register(fixed, moving, [Level(4, 20), Level(2, 30), Level(1, 12)])
    assert np.linalg.norm(true, axis=-1)[inside].mean() > 1.5
    assert np.linalg.norm(found.displacements - true, axis=-1)[inside].mean() < 0.4
    assert found.jacobian(points_of(moving)).min() > 0


def test_momentum_comes_closer_to_a_known_warp_in_as_many_steps(brain):
    fixed, moving, true, inside = warped_pair(brain, 0)

    def error(momentum):
        found = register(fixed, moving, [Level(4, 20), Level(2, 30), Level(1, 7, momentum)])
        return np.linalg.norm(found.displacements - true, axis=-1)[inside].mean()

    assert error(momentum=0.1) < error(momentum=0)


def test_images_that_cannot_match_give_no_fold():
    noise = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(2, 40, 40, 40)), (0, 1, 1, 1)
    )
    fixed, moving = (Volume(image, np.eye(4)) for image in noise)
    found = register(fixed, moving, [Level(2, 200), Level(1, 60)])
    assert np.abs(found.displacements).max() > 3
    assert found.jacobian(points_of(fixed)).min() > 0


@pytest.mark.parametrize("seed", range(6))
def test_the_affine_fit_finds_a_known_matrix_whose_last_row_is_exact(seed):
    """SciPy refuses a matrix whose last row is not exactly 0, 0, 0, 1."""
    rng = np.random.default_rng(seed)
    blobs = ndimage.gaussian_filter(rng.normal(size=(40, 40, 40)), 3).astype(np.float32)
    fixed = Volume(blobs, from_matvec(3 * np.eye(3), rng.uniform(-150, 0, 3)))
    true = Affine(from_matvec(np.eye(3) + rng.normal(0, 0.015, (3, 3)), rng.normal(0, 2, 3)))
    outside = np.pad(np.full((28, 28, 28), -1, np.float32), 6, constant_values=1)
    found = AffineLevel(fixed, outside, true.move(fixed), 3).fit_affine(Affine(np.eye(4)))
    points = points_of(fixed)[outside < 0]
    assert found.apply(points) == pytest.approx(true.apply(points), abs=0.5)
    assert found.matrix[3].tolist() == [0, 0, 0, 1]
