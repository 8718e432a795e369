"""Measures of a scan's quality. The CJV and the SNR are as MRIQC defines them."""

from collections.abc import Iterator

import numpy as np

from mrseg.brain.labelling.noise import white_matter_noise
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.evaluation.noise import MAD_TO_SIGMA
from mrseg.hmrf.sites import sample_voxels
from mrseg.measures import Measure
from mrseg.quantities import known
from mrseg.structures import CSF, GM, TISSUES, WM


def noise_and_bias_field(fitted: FittedBrain) -> Iterator[Measure]:
    """The CJV, each tissue's SNR and the bias field's range, from a sample of the brain's voxels.

    Lesions and cavities are left out, since they would count as noise.
    """
    brain = fitted.brain
    samples, sampled = sample_voxels(brain.intensity.data[brain.mask], brain.mask)
    labels, field = fitted.tissues.labels[sampled], fitted.tissues.field[sampled]
    corrected = samples.intensities / field
    healthy = ~fitted.lesioned_white_matter[sampled] & (fitted.abnormal.focal[sampled] == 0)
    tissues = [corrected[healthy & (labels == tissue)] for tissue in (CSF, GM, WM)]
    tissues = [values if len(values) > 1 else np.full(2, np.nan) for values in tissues]
    medians = np.array([np.median(values) for values in tissues])
    spreads = [MAD_TO_SIGMA * np.median(abs(values - np.median(values))) for values in tissues]
    with np.errstate(divide="ignore", invalid="ignore"):
        cjv = (spreads[WM] + spreads[GM]) / abs(medians[WM] - medians[GM])
        ratios = medians / [values.std() for values in tissues]
    low, high = np.percentile(field, [1, 99])

    yield known("cjv", "", float(cjv), key=("quality", "cjv"))
    for tissue, snr in zip(TISSUES, ratios.tolist(), strict=True):
        yield known("snr", tissue, snr, key=("quality", "snr", tissue))
    yield known("bias_field_ratio", "", float(high / low), key=("quality", "bias_field_ratio"))


def noise_and_contrast(fitted: FittedBrain) -> Iterator[Measure]:
    """The noise and the grey/white contrast, both relative to the brighter of those two tissues."""
    _, grey, white = fitted.tissues.fit.model.means[fitted.tissues.table.typical_classes].tolist()
    noise, brighter = white_matter_noise(fitted.brain, fitted.tissues), max(grey, white)
    for name, value in (("noise_level", noise), ("grey_white_contrast", abs(white - grey))):
        yield known(name, "", None if value is None else value / brighter, key=("quality", name))


def atlas_fit(fitted: FittedBrain) -> Iterator[Measure]:
    if fitted.atlas:
        key = "quality", "atlas_correlation"
        yield known("atlas_correlation", "", fitted.atlas.correlation, key=key)
