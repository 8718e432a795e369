import numpy as np
import pytest
from scipy import ndimage

from mrseg.registration.groupwise import Level, deform_to_mean
from mrseg.registration.transform import Deformation, jacobians

SIDE, RADIUS = 48, 11
LEVELS = (Level(2, 3, 0), Level(2, 3, 6), Level(1, 2, 10))
OFFSETS = np.moveaxis(np.indices((SIDE,) * 3), 0, -1) - (SIDE - 1) / 2
DISTANCES = np.linalg.norm(OFFSETS, axis=-1)


def ball(volume_share=1.0, blur=0.8, seed=0):
    """A grey ball in a white shell that never changes."""
    edge = np.clip(DISTANCES - RADIUS * np.cbrt(volume_share) + 0.5, 0, 1)
    image = 0.6 + 0.4 * edge - 0.7 * np.clip(DISTANCES - 18, 0, 1)
    image += 0.1 * np.sin(OFFSETS[..., 0]) * (DISTANCES > 15)
    noise = np.random.default_rng(seed).normal(0, 0.01, image.shape)
    return np.float32(ndimage.gaussian_filter(image, blur) + noise)


def sizes(*images):
    inner = DISTANCES < SIDE / 2 - 2
    fields = deform_to_mean(
        np.stack(images), np.float32([inner] * len(images)), DISTANCES > 15, LEVELS
    )
    assert np.abs(fields.sum(axis=0)).max() < 1e-4
    return np.array([jacobians(field)[DISTANCES < RADIUS].mean() for field in fields])


def test_a_change_of_a_tenth_of_a_voxel_is_measured_in_any_order():
    shares = np.array([1, 0.97, 0.91])
    images = [ball(share, seed=seed) for seed, share in enumerate(shares)]
    found = sizes(*images)
    assert found / found[0] - 1 == pytest.approx(shares - 1, rel=0.12, abs=1e-9)
    assert sizes(*images[::-1])[::-1] == pytest.approx(found, abs=1e-4)


def test_shading_contrast_and_blur_are_no_change():
    other = (ball(blur=1.05, seed=1) * 1.2 - 0.1) * np.exp(OFFSETS[..., 1] / 600)
    first, second = sizes(ball(), np.float32(other))
    assert second / first == pytest.approx(1, abs=0.005)


def test_twins_are_not_moved():
    assert sizes(ball(), ball()) == pytest.approx(1, abs=1e-6)


def test_the_sources_of_points_lead_to_them():
    field = np.float32(4 * np.exp(-(DISTANCES**2) / 120)[..., None] * OFFSETS / 8)
    warp = Deformation(np.diag([2, 2, 2, 1.0]), np.diag([-1, 1, 3, 1.0]), field)
    sources = np.random.default_rng(0).uniform(20, 70, (500, 3))
    assert warp.sources_of(warp.apply(sources)) == pytest.approx(sources, abs=0.2)


def test_a_blemish_moves_nothing_whether_it_is_new_or_only_outlined_differently():
    def moves(images, outlines):
        images = np.float32(images)
        fillings = np.float32(outlines) * (1 - images)
        seen = np.float32([DISTANCES < SIDE / 2 - 2] * 2)
        fields = deform_to_mean(images, seen, DISTANCES > 15, LEVELS, fillings=fillings)
        return np.abs(fields[1] - fields[0]).max()

    healthy, spot = ball(), np.linalg.norm(OFFSETS - [13, 0, 0], axis=-1) < 3
    spot &= DISTANCES > RADIUS + 1
    blemished, nowhere = healthy - 0.35 * spot, np.zeros_like(spot)
    assert moves([healthy, blemished], [nowhere, nowhere]) > 0.5
    assert moves([healthy, blemished], [nowhere, spot]) < 0.1
    assert moves([blemished, blemished], [spot & (OFFSETS[..., 1] > 0), spot]) < 0.01
