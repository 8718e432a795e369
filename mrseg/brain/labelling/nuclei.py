"""Fractions in and round the deep grey matter, whose edges the intensities show only faintly."""

import numpy as np

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.scheme import NUCLEI
from mrseg.hmrf.lookup import site_costs

NEAR = 0.005  # the prior of any nucleus
INTENSITY_WEIGHT = 0.5  # the network has seen the same intensities, so they must not count twice


def near_nuclei(prior: np.ndarray) -> np.ndarray:
    """(n,), for a `prior` `(n, K)`."""
    return prior @ np.isin(np.arange(prior.shape[1]), NUCLEI).astype(np.float32) > NEAR


def share_out_nuclei(tissues: Tissues, brain: Brain, prior: np.ndarray) -> None:
    """Near a nucleus, each voxel's fractions become its classes' probabilities, in place."""
    near = near_nuclei(prior) if brain.lesions is None else near_nuclei(prior) & ~brain.lesions
    fit, equal_shares = tissues.fit, np.ones(prior.shape[1])
    table, rows, _ = site_costs(fit.model, fit.corrected[near], equal_shares)
    odds = prior[near] * np.exp(-INTENSITY_WEIGHT * table)[rows]
    tissues.class_fractions[near] = odds / odds.sum(axis=1, keepdims=True)
