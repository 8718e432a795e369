import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from mrseg import Volume
from mrseg.interpolation import interpolate
from mrseg.registration.transform import Affine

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
