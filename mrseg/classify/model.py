"""The whole slice classifier: PCA of the wavelet features, then a network. And its stored form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline

from mrseg.classify import wavelets
from mrseg.classify.cascade import CascadeCorrelationClassifier
from mrseg.classify.feed_forward import FeedForwardClassifier
from mrseg.classify.network import SEED_LIMIT, Network
from mrseg.errors import InputError, unknown
from mrseg.io.models import finite_array
from mrseg.settings import Count, Fraction, build

KIND, FORMAT_VERSION = "classifier", 1
_ROUNDING = 1e-9  # The shares of the variance may sum to a little less than 1.
# These defaults suit a few hundred slices, which a cascade that grew freely would overfit.
NETWORKS: dict[str, tuple[type[Network], dict[str, float]]] = {
    "feed-forward": (FeedForwardClassifier, {}),
    "cascade": (CascadeCorrelationClassifier, {"max_hidden": 1, "penalty": 0.05}),
}


@dataclass
class Reduction(TransformerMixin, BaseEstimator):
    """The principal components that hold a share of the variance, but no more than `most`."""

    variance: Fraction = 0.95
    most: Count = 19

    def fit(self, X: np.ndarray, y: object = None) -> "Reduction":
        if not np.ptp(X, axis=0).any():
            raise InputError("the images to learn from are all the same.")
        pca = PCA(svd_solver="full").fit(X)
        explained = np.cumsum(pca.explained_variance_ratio_)
        needed = int(np.searchsorted(explained, self.variance - _ROUNDING)) + 1
        self.mean_ = pca.mean_
        self.components_ = pca.components_[: min(needed, self.most)]
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        return (X - self.mean_) @ self.components_.T


def make_model(
    network: str, optimizer: str | None, settings: Mapping[str, object], seed: int
) -> Pipeline:
    """`settings` are named pca.KEY, network.KEY or optimizer.KEY."""
    if network not in NETWORKS:
        raise unknown("network", network, NETWORKS)
    kind, defaults = NETWORKS[network]
    set_elsewhere = ("optimizer", "options", "random_state")
    network_keys = [key for key in kind().get_params() if key not in set_elsewhere]
    stages: dict[str, dict[str, object]] = {"pca": {}, "network": dict(defaults), "optimizer": {}}
    for name, value in settings.items():
        stage, _, key = name.partition(".")
        if stage not in stages:
            raise unknown("stage", stage, stages)
        if stage == "network" and key not in network_keys:
            raise unknown("setting", name, (f"network.{key}" for key in network_keys))
        stages[stage][key] = value
    chosen = {"optimizer": optimizer} if optimizer else {}
    classifier = kind(
        **stages["network"], **chosen, options=stages["optimizer"], random_state=seed % SEED_LIMIT
    )
    classifier.check_settings()
    return Pipeline([("pca", build(Reduction, stages["pca"], "pca.")), ("network", classifier)])


def stored_form(model: Pipeline) -> dict[str, Any]:
    pca, network = model["pca"], model["network"]
    return {
        "network": next(name for name, (kind, _) in NETWORKS.items() if isinstance(network, kind)),
        "settings": {"pca": pca.get_params(), "network": network.get_params()},
        "classes": network.classes_,
        "pca": {"mean": pca.mean_, "components": pca.components_},
        "centre": network.centre_,
        "scale": network.scale_,
        "layers": network.layers_,
    }


def restore(content: Mapping[str, Any]) -> Pipeline:
    pca = Reduction()
    pca.mean_ = finite_array(content["pca"]["mean"])
    pca.components_ = finite_array(content["pca"]["components"])
    kind, _ = NETWORKS[content["network"]]
    network = kind()
    network.classes_ = np.array(content["classes"], str)
    network.centre_ = finite_array(content["centre"])
    network.scale_ = finite_array(content["scale"])
    network.layers_ = [finite_array(layer) for layer in content["layers"]]
    model = Pipeline([("pca", pca), ("network", network)])
    # One prediction shows whether the stored arrays fit together.
    trial = finite_array(model.predict_proba(np.zeros((1, wavelets.COUNT))))
    if trial.shape != (1, len(network.classes_)):
        raise ValueError("layers of the wrong shape")
    return model
