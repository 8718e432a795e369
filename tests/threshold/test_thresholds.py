import json
from itertools import combinations

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, stats
from skimage.data import camera
from skimage.filters import threshold_multiotsu

import mrseg
from mrseg.threshold.entropy import Entropy2d
from mrseg.threshold.histogram import histogram
from mrseg.threshold.minimum_error import minimum_error


def multilevel(array, count, **options):
    settings = {"threshold.count": count}
    return mrseg.segment(
        array, spacing=[1] * array.ndim, pipeline="multilevel", settings=settings, **options
    )


@pytest.mark.parametrize("count", [1, 2, 3])
def test_otsu_equals_scikit_images_exhaustive_search(count):
    result, expected = multilevel(camera(), count), threshold_multiotsu(camera(), count + 1)
    assert result.details["thresholds"] == expected.tolist()
    assert (result.labels.data == np.digitize(camera(), expected, right=True)).all()


@pytest.mark.parametrize(("seed", "count"), list(enumerate([1, 2, 4, 7, 9, 9, 12])))
def test_otsu_equals_brute_force_on_uneven_levels(seed, count):
    rng = np.random.default_rng(seed)
    levels = np.sort(rng.normal(0, 1000, 13))
    image = np.append(levels, rng.choice(levels, 87, p=rng.dirichlet(np.ones(13)))).reshape(10, 10)

    def within(thresholds):
        classes = np.digitize(image, thresholds, right=True)
        return sum(image[classes == k].var() * (classes == k).mean() for k in range(count + 1))

    best, details = (
        min(combinations(levels[:-1], count), key=within),
        multilevel(image, count).details,
    )
    assert details["thresholds"] == list(best)
    assert details["between_class_variance"] == pytest.approx(image.var() - within(best))


@pytest.mark.parametrize("pipeline", ["multilevel", "lena"])
@pytest.mark.parametrize(
    ("factor", "dtype"), [(257, np.uint16), (1 / 255, np.float32), (3, np.int32)]
)
def test_bit_depth_changes_only_the_units(pipeline, factor, dtype):
    plain, scaled = (
        mrseg.segment(image, spacing=(1, 1), pipeline=pipeline, optimizer="exact")
        for image in (camera(), (camera() * float(factor)).astype(dtype))
    )
    assert (plain.labels.data == scaled.labels.data).all()
    assert scaled.details["thresholds"] == pytest.approx(
        np.multiply(plain.details["thresholds"], factor), rel=1e-3
    )


def test_an_optimizer_reports_its_gap():
    found, best = multilevel(camera(), 9, optimizer="eda").details, multilevel(camera(), 9).details
    assert found["gap"] == pytest.approx(
        best["between_class_variance"] - found["between_class_variance"]
    )
    assert 0 < found["gap"] < 20 and multilevel(camera(), 3, optimizer="harfo").details["gap"] < 0.1


def test_the_entropy_table_equals_a_direct_sum():
    image = camera()[::4, ::4]
    means = ndimage.generic_filter(image.astype(float), np.sum, 3, mode="nearest") // 9
    joint = np.histogram2d(image.ravel(), means.ravel(), [np.arange(257)] * 2)[0]
    for s, t in [(30, 40), (128, 100), (200, 199)]:
        quadrants = joint[: s + 1, : t + 1], joint[s + 1 :, t + 1 :]
        assert Entropy2d(image).table[s, t] == pytest.approx(
            sum(stats.entropy(q.ravel()) for q in quadrants)
        )


def test_minimum_error_finds_where_unequal_gaussians_cross():
    rng = np.random.default_rng(0)
    counted = histogram(np.append(rng.normal(50, 4, 90_000), rng.normal(150, 30, 10_000)).round())
    grid = np.arange(50, 150)
    crossing = grid[
        (0.9 * stats.norm.pdf(grid, 50, 4) < 0.1 * stats.norm.pdf(grid, 150, 30)).argmax()
    ]
    assert counted.tops[minimum_error(counted)] == pytest.approx(crossing, abs=2)


def test_lena_reaches_the_published_entropy(data):
    runs = [
        mrseg.segment(data / "pictures/lena.png", pipeline="lena", seed=s).details
        for s in range(10)
    ]
    assert sum(run["entropy"] >= 14.35 and run["gap"] <= 0.01 for run in runs) >= 9


@pytest.mark.parametrize("pipeline", ["multilevel", "lena"])
def test_a_picture_gives_a_picture(mrseg_cli, tmp_path, pipeline):
    assert mrseg_cli("segment", "--sample", "--pipeline", pipeline).code == 0
    labels = np.asarray(Image.open(tmp_path / "results/camera_dseg.png"))
    sidecar = json.loads((tmp_path / "results/camera_dseg.json").read_text())
    assert ((labels == labels.max()) == (camera() > sidecar["thresholds"][-1])).mean() > 0.97
    assert sidecar["volumes_ml"] == {}


def test_a_picture_that_cannot_be_parted_is_refused(mrseg_cli, tmp_path):
    Image.new("L", (9, 9), 7).save(tmp_path / "flat.png")
    Image.fromarray(np.eye(9, dtype=np.uint8)).save(tmp_path / "two.png")
    assert mrseg_cli("segment", "flat.png", "--pipeline", "lena").refused("flat.png", "constant")
    assert mrseg_cli("segment", "two.png", "--pipeline", "multilevel").refused("2 grey levels")
