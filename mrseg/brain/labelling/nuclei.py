"""Fractions in and round the deep grey matter, whose edges the intensities show only faintly."""

import numpy as np

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.priors.network.fusion import PRIOR_POWER
from mrseg.hmrf.lookup import site_costs


def share_out_nuclei(tissues: Tissues, brain: Brain, prior: np.ndarray, near: np.ndarray) -> None:
    """The fractions of the voxels that are `near` a nucleus become probabilities, in place.

    The power that the `prior` was raised to is taken out again, and so softens the intensities too.
    """
    near = near & ~brain.abnormal.mask
    fit, equal_shares = tissues.fit, np.ones(prior.shape[1])
    table, rows, *_ = site_costs(fit.model, fit.corrected[near], equal_shares)
    odds = (prior[near] * np.exp(-table)[rows]) ** (1 / PRIOR_POWER)
    tissues.class_fractions[near, : prior.shape[1]] = odds / odds.sum(axis=1, keepdims=True)
