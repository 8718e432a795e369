"""Label a brain by the HMRF on its main scan, with the atlas or without."""

from dataclasses import replace

import numpy as np

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.deblurring import deblurred
from mrseg.brain.labelling.tissues import Tissues, with_pure_cortex
from mrseg.brain.plan import Plan
from mrseg.brain.priors.spatial_prior import SpatialPrior
from mrseg.brain.settings import BrainSettings
from mrseg.hmrf.algorithm import HmrfFit, fit_hmrf
from mrseg.hmrf.lookup import site_costs, site_fractions
from mrseg.hmrf.settings import Classes
from mrseg.method import Job


def label(
    job: Job,
    settings: BrainSettings,
    plan: Plan,
    brain: Brain,
    mixture: Classes,
    prior: SpatialPrior | None = None,
    costs: np.ndarray | None = None,
) -> Tissues:
    """Fit the HMRF. Abnormal voxels stay out of it, and are labelled afterwards.

    Parameters
    ----------
    job : Job
        It has the optimizer and the random generator. Its clock and its warnings are added to.
    settings : BrainSettings
        Those of each stage.
    plan : Plan
        It gives the contrast and the table of classes.
    brain : Brain
        The n voxels to label.
    mixture : Classes
        The K classes that have a Gaussian.
    prior : SpatialPrior, optional
        It enters the fit and the labels.
    costs : array (n, K), optional
        Negative log probabilities that enter only the voxels' labels.
    """
    image, mask, spacing = brain.intensity.data, brain.mask, brain.intensity.spacing
    probabilities, near_nuclei, exponent = prior or (None, None, 1)
    if (excluded := brain.abnormal.mask).any():
        mask = brain.on_grid(~excluded)
        probabilities, near_nuclei, costs = (
            None if rows is None else rows[~excluded]
            for rows in (probabilities, near_nuclei, costs)
        )
    n4_field = None
    if settings.bias.method == "n4":
        with job.clock.stage("n4"):
            from mrseg.brain.labelling import n4

            n4_field = n4.n4_field(image, mask, spacing)
            image = image / n4_field

    with job.clock.stage("hmrf"):
        sharp = deblurred(brain.intensity.with_data(image), mask) if mixture.thin else image
        fit = fit_hmrf(
            sharp, mask, spacing, mixture, settings, job.optimizer, job.rng, probabilities, costs
        )
        field = fit.field.in_mask(brain.mask) if n4_field is None else n4_field[brain.mask]
        table = plan.classes
        model = with_pure_cortex(fit.model, table)
        fractions = site_fractions(model, fit.corrected, fit.labels, probabilities, (), len(table))
        if probabilities is not None and near_nuclei is not None and mixture.mixed:
            rows = np.flatnonzero(near_nuclei)
            fractions[rows, : mixture.count] = _posterior(
                fit, mixture, probabilities, rows, exponent
            )
        if sharp is not image:  # later stages and the user get the scan's own intensities
            fit = replace(fit, corrected=image[mask] / fit.field.in_mask(mask))
    tissues = Tissues(table, fit, fractions, field)
    if excluded.any():
        from mrseg.brain.labelling.excluded import fluid_warnings, with_excluded_voxels

        tissues = with_excluded_voxels(tissues, brain, plan.contrast)
        job.warnings.extend(fluid_warnings(tissues, brain))
    return tissues


def _posterior(
    fit: HmrfFit, mixture: Classes, prior: np.ndarray, voxels: np.ndarray, exponent: float
) -> np.ndarray:
    """The classes' posterior probabilities at some `voxels`, to serve as their fractions.

    The deep grey nuclei have edges too faint for the intensities to give partial volumes. The
    `exponent` that sharpened the prior is taken out again, which softens the likelihood too.
    """
    costs, rows, *_ = site_costs(fit.model, fit.corrected[voxels], np.array(mixture.shares))
    unnormalised = (prior.take(voxels, 0) * np.exp(-costs).take(rows, 0)) ** (1 / exponent)
    return unnormalised / unnormalised.sum(axis=1, keepdims=True)
