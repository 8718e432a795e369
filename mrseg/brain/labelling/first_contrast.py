"""Run the HMRF on a brain's first contrast, with the atlas or without."""

import numpy as np

from mrseg.brain.classes import ClassTable
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues, with_pure_cortex
from mrseg.brain.settings import BrainSettings
from mrseg.hmrf.algorithm import fit_hmrf
from mrseg.hmrf.lookup import site_fractions
from mrseg.hmrf.settings import Classes
from mrseg.method import Job


def label(
    job: Job,
    settings: BrainSettings,
    brain: Brain,
    table: ClassTable,
    classes: Classes,
    prior: np.ndarray | None = None,
    costs: np.ndarray | None = None,
) -> Tissues:
    """Fit the HMRF. Abnormal voxels stay out of it, and are labelled afterwards.

    Parameters
    ----------
    job : Job
        It has the optimizer, the randomness and the clock.
    settings : BrainSettings
        Those of each stage.
    brain : Brain
        The n voxels to label.
    table, classes : ClassTable, Classes
        The K classes: their names, and what the HMRF is told of them.
    prior, costs : array (n, K), optional
        As for `fit_hmrf`.
    """
    image, mask, spacing = brain.intensity.data, brain.mask, brain.intensity.spacing
    if (excluded := brain.abnormal.mask).any():
        mask = brain.on_grid(~excluded)
        prior, costs = (None if rows is None else rows[~excluded] for rows in (prior, costs))
    n4_field = None
    if settings.bias.method == "n4":
        with job.clock.stage("n4"):
            from mrseg.brain.labelling import n4

            n4_field = n4.n4_field(image, mask, spacing)
            image = image / n4_field

    with job.clock.stage("hmrf"):
        fit = fit_hmrf(
            image, mask, spacing, classes, settings, job.optimizer, job.rng, prior, costs
        )
        field = fit.field.in_mask(brain.mask) if n4_field is None else n4_field[brain.mask]
        fractions = site_fractions(
            with_pure_cortex(fit.model, table), fit.corrected, fit.labels, prior, columns=len(table)
        )
    tissues = Tissues(table, fit, fractions, field)
    if excluded.any():
        from mrseg.brain.labelling.excluded import fluid_warnings, with_excluded_voxels

        tissues = with_excluded_voxels(tissues, brain, settings.contrast)
        job.warnings.extend(fluid_warnings(tissues, brain))
    return tissues
