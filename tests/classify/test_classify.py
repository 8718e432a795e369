import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.optimize import check_grad
from sklearn.datasets import load_iris
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator
from support import head_slice

from mrseg import CascadeCorrelationClassifier, FeedForwardClassifier, WaveletFeatures
from mrseg.classify import cascade, feed_forward, wavelets
from mrseg.classify.labelled_slices import Example, group_numbers
from mrseg.classify.model import make_model
from mrseg.classify.validation import cross_validate, make_folds


@pytest.fixture
def slices(tmp_path):
    for index in range(24):
        folder = tmp_path / "slices" / ("abnormal" if index % 2 else "normal")
        folder.mkdir(parents=True, exist_ok=True)
        Image.fromarray(head_slice(index, index % 2)).save(folder / f"{index}.png")
    return tmp_path / "slices"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [FeedForwardClassifier(evaluations=3000), CascadeCorrelationClassifier(2, evaluations=200)],
    ids=["feed-forward", "cascade"],
)
def test_scikit_learns_own_checks_pass(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert len(results) > 40 and [r["check_name"] for r in results if r["status"] == "failed"] == []


@pytest.mark.parametrize("optimizer", ["gps", "ga", "pattern-search", "backprop", "momentum"])
def test_every_kind_of_training_learns_three_classes(optimizer):
    network = FeedForwardClassifier(optimizer=optimizer, evaluations=10_000)
    assert cross_val_score(network, *load_iris(return_X_y=True), cv=3).mean() > 0.88


def test_back_propagation_follows_the_true_gradient():
    rng = np.random.default_rng(0)
    targets = np.eye(3)[rng.integers(3, size=20)][:, 1:]
    error = feed_forward._Error(rng.normal(size=(20, 5)), targets, rng.random(20), 3, 0.01)
    assert (
        check_grad(lambda w: error(w[None])[0], error.gradient, rng.normal(size=error.size)) < 1e-4
    )


def test_a_units_score_is_equation_3():
    rng = np.random.default_rng(0)
    unit, inputs, errors = (
        rng.normal(size=(1, 3)),
        rng.normal(size=(30, 3)),
        rng.normal(size=(30, 2)),
    )
    expected = sum(abs(np.cov(np.tanh(inputs @ unit[0]), e)[0, 1]) * 29 for e in errors.T)
    assert cascade.covariance(unit, inputs, errors - errors.mean(axis=0)) == pytest.approx(expected)


@pytest.mark.parametrize("optimizer", ["csa-de", "pool"])
def test_the_cascade_solves_two_spirals(optimizer):
    points, classes = cascade.two_spirals()
    network = CascadeCorrelationClassifier(optimizer=optimizer).fit(points, classes)
    assert len(points) == 194 and network.score(points, classes) == 1 and network.n_hidden_ < 20


def test_features_are_block_means_and_ignore_the_frame_and_the_side():
    picture = head_slice(0, 1)
    resized = Image.fromarray(wavelets.crop_to_head(picture)).resize(
        (256, 256), Image.Resampling.BILINEAR
    )
    blocks = np.asarray(resized).reshape(32, 8, 32, 8).mean(axis=(1, 3))
    assert WaveletFeatures(folded=False).transform([picture])[0] == pytest.approx(
        8 * blocks.ravel(), abs=1e-4
    )
    plain, framed = WaveletFeatures().transform(
        [picture, 3.0 * np.pad(picture[:, ::-1], [(9, 2), (0, 20)])]
    )
    assert np.corrcoef(plain, framed)[0, 1] > 0.97
    pictures, labels = [head_slice(i, i % 2) for i in range(20)], np.arange(20) % 2
    model = make_pipeline(
        WaveletFeatures(), make_model("feed-forward", "momentum", {"pca.most": 3}, 0)
    )
    assert cross_val_score(model, pictures, labels).mean() > 0.9


def test_scores_are_those_of_held_out_predictions():
    rng = np.random.default_rng(0)
    labels, features = np.array(["a", "b", "b"] * 20), rng.normal(size=(60, 40))
    folds, model = (
        make_folds(labels, np.arange(60) // 2, 5, 0),
        make_model("cascade", "pool", {}, 0),
    )
    assert all(not set(train // 2) & set(test // 2) for train, test in folds)
    chances = cross_val_predict(model, features, labels, cv=folds, method="predict_proba")[:, 1]
    scores = cross_validate(model, features, labels, folds, "b")
    assert scores["auc"] == pytest.approx(roc_auc_score(labels == "b", chances))
    assert scores["balanced_accuracy"] == pytest.approx(
        balanced_accuracy_score(labels == "b", chances > 0.5)
    )
    assert scores["sensitivity"] == pytest.approx((chances[labels == "b"] > 0.5).mean())


def test_copies_share_a_group_even_if_the_table_does_not_say_so():
    examples = [Example(Path(), "x", group) for group in ("", "g", "g", "", "")]
    groups = group_numbers(examples, np.array([[0], [1], [2], [2], [3]]))
    assert groups[1] == groups[2] == groups[3] and len(set(groups)) == 3


@pytest.mark.parametrize("network", ["feed-forward", "cascade"])
def test_a_saved_model_labels_new_slices(mrseg_cli, slices, network):
    run = mrseg_cli(
        "classify",
        "train",
        slices,
        "-o",
        "m",
        "--network",
        network,
        "--set",
        "pca.most=3",
        "--json",
    )
    assert (
        json.loads(run.out)["balanced_accuracy"] > 0.9
        and json.loads(run.out)["positive"] == "abnormal"
    )
    for lesion in (0, 1):
        Image.fromarray(head_slice(99, lesion)).save(f"{lesion}.png")
    found = json.loads(mrseg_cli("classify", "predict", "m", "0.png", "1.png", "--json").out)
    assert [row["label"] for row in found] == ["normal", "abnormal"]
    assert mrseg_cli("classify", "predict", "m", "none.png").refused("none.png")
    Path("m").write_bytes(Path("m").read_bytes()[:500])
    assert mrseg_cli("classify", "predict", "m", "0.png").refused("m: it is damaged")


def test_bad_training_input_is_named(mrseg_cli, slices):
    train = ["classify", "train", "-o", "m"]
    assert mrseg_cli(*train, slices, "--folds", 13).refused("too few for 13 folds")
    assert mrseg_cli(*train, slices, "--optimizer", "gsp").refused("Did you mean")
    assert mrseg_cli(*train, slices, "--set", "network.hidden=0").refused("at least 1")
    Path("one.csv").write_text("image,label\nslices/normal/0.png,a\nslices/normal/2.png,a\n")
    assert mrseg_cli(*train, "one.csv").refused("one.csv", "one class")
    (slices / "normal/0.png").write_text("no picture")
    assert mrseg_cli(*train, slices).refused("0.png", "damaged") and not Path("m").exists()


def test_real_slices_reach_the_target(mrseg_cli, data):
    run = mrseg_cli("classify", "train", data / "classify/labels.csv", "-o", "m", "--json")
    assert json.loads(run.out)["balanced_accuracy"] >= 0.72
