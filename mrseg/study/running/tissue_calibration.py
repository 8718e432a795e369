"""Train a perceptron on a lab's tissue labels, and score it on held-out scans."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mrseg.brain.method import BrainMethod
from mrseg.brain.planning import register_and_resolve, requested_plan
from mrseg.brain.priors.calibration.features import voxel_features
from mrseg.brain.priors.calibration.learning import Examples, draw_examples, train_tissue_model
from mrseg.brain.priors.calibration.tissue_model import TissueModel
from mrseg.brain.priors.library import Priors
from mrseg.brain.stages import find_brain
from mrseg.contrasts import T1, main_contrast
from mrseg.errors import InputError, about, log_warnings
from mrseg.evaluation.scores import Scores
from mrseg.io.label_images import check_coding, count_labels
from mrseg.pipeline.request import Request
from mrseg.pipeline.run import fingerprint, prepare, run, warnings_of
from mrseg.study.sources.scan import Scan

FEWEST_EXAMPLES = 1000  # from each scan


class TissueCalibrator:
    """The calibrator that `calibrate` uses by default.

    Parameters
    ----------
    request : Request
        The `brain` pipeline with its settings, seed and threads.
    examples : int
        The number of training voxels to sample from each scan.
    rng : numpy.random.Generator
        The generator that samples them.
    """

    steps_to_learn, learns_on_one_thread = 1, True

    def __init__(self, request: Request, examples: int, rng: np.random.Generator) -> None:
        method = request.pipeline.method
        assert isinstance(method, BrainMethod)
        self.request, self.examples, self.rng = request, examples, rng
        self.always_registered = replace(method, prior=replace(method.prior, atlas="always"))
        self.contrast = main_contrast(method.declared_contrast or T1.name)

    def read(self, scan: Scan) -> tuple[Examples, str]:
        """The training voxels sampled from the scan, and the scan's fingerprint."""
        job, inputs = prepare(self.request, scan.image, scan.mask, scan.reference)
        truth, priors = inputs["reference"], Priors()
        check_coding(truth.name, count_labels(truth.data), (1, 2, 3), "--reference-map")
        with about(scan.image):
            plan = requested_plan(job, self.always_registered, priors)
            brain, _ = register_and_resolve(job, plan, priors, find_brain(job, plan, priors))
            features = voxel_features(brain, priors.template, self.contrast)
        drawn = draw_examples(brain, features, truth.upright().data, self.examples, self.rng)
        if len(drawn.tissues) < min(FEWEST_EXAMPLES, self.examples):
            raise InputError(
                f"{truth.name}: it labels fewer than {FEWEST_EXAMPLES} brain voxels as 1, 2 or 3."
            )
        log_warnings(warnings_of(job, inputs))
        return drawn, fingerprint(job.scan)

    def learn(
        self, scans: Sequence[Examples], fingerprints: list[str], advance: Callable[[], None]
    ) -> TissueModel:
        rng = np.random.default_rng(self.request.seed)
        model = train_tissue_model(scans, fingerprints, self.contrast.name, rng)
        advance()
        return model

    def score(self, scan: Scan, model: TissueModel) -> Scores:
        scores = run(
            replace(self.request, model=model), scan.image, scan.mask, scan.reference
        ).scores
        assert scores is not None
        return scores
