"""Fine-tune the structure network to a lab's labelling convention, and score held-out scans."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from mrseg.brain.method import BrainMethod
from mrseg.brain.planning import register_and_resolve, requested_plan
from mrseg.brain.priors.library import Priors
from mrseg.brain.priors.network.lab_labels import LabelledBrain, prepare_labelled_brain
from mrseg.brain.priors.network.lab_model import StructureModel
from mrseg.brain.stages import find_brain
from mrseg.contrasts import T1, main_contrast
from mrseg.errors import InputError, about, log_warnings
from mrseg.evaluation.scores import Scores, score
from mrseg.io.label_images import count_labels, parse_mapping
from mrseg.pipeline.request import Request
from mrseg.pipeline.run import fingerprint, prepare, run, warnings_of
from mrseg.pipeline.scoring import load_reference
from mrseg.structures import DEEP, SIDES, numbers_of
from mrseg.study.sources.scan import Scan
from mrseg.volume import Volume

STEPS = 250
NAMES = {
    number: f"{side}-{name}"
    for name in DEEP
    for side, number in zip(SIDES, numbers_of(name), strict=True)
}


class StructureCalibrator:
    """The calibrator that `calibrate` uses with `structures=True`.

    Parameters
    ----------
    request : Request
        The `brain` pipeline with its settings, seed and threads.
    """

    learns_on_one_thread = False

    def __init__(self, request: Request) -> None:
        if not (find_spec("torch") and find_spec("onnx")):
            raise InputError(
                "--structures needs PyTorch. Install it with the train extra, in mrseg's folder: "
                "pip install '.[train]'. The finished model runs without PyTorch."
            )
        assert isinstance(request.pipeline.method, BrainMethod)
        self.request, self.method = request, request.pipeline.method
        self.method.check_structure_model()
        self.steps_to_learn = STEPS

    def read(self, scan: Scan) -> tuple[LabelledBrain, str]:
        """The scan's registered brain with its labels, and the scan's fingerprint."""
        job, inputs = prepare(self.request, scan.image, scan.mask, None)
        reference, priors = self._reference(scan, inputs["image"]), Priors()
        with about(scan.image):
            plan = requested_plan(job, self.method, priors)
            brain, plan = register_and_resolve(job, plan, priors, find_brain(job, plan, priors))
            if plan.has_wrong_contrast:
                raise InputError(plan.fallback_reason)
            if plan.fallback_reason:
                raise InputError("a scan for calibration must show a whole brain.")
        with about(reference.name):
            labelled = prepare_labelled_brain(
                brain, reference.upright().data, priors.lab_base_network
            )
        log_warnings(warnings_of(job, inputs | {"reference": reference}))
        return labelled, fingerprint(job.scan)

    def learn(
        self, brains: Sequence[LabelledBrain], fingerprints: list[str], advance: Callable[[], None]
    ) -> StructureModel:
        from mrseg.training.lab_structures import learn_structures

        labelled = np.any([brain.labelled for brain in brains], axis=(0, 1))
        structures = tuple(
            name for name, is_labelled in zip(DEEP, labelled, strict=True) if is_labelled
        )
        weights = learn_structures(brains, self.steps_to_learn, self.request.seed, advance)
        contrast = main_contrast(self.method.declared_contrast or T1.name).name
        return StructureModel(fingerprints, contrast, structures, weights)

    def score(self, scan: Scan, model: StructureModel) -> Scores:
        """Score the deep structures that the scan's reference labels, over the whole image."""
        result = run(replace(self.request, model=model), scan.image, scan.mask, None)
        truth, predicted = self._reference(scan, result.scan).data, result.label_maps["aseg"].data
        present = count_labels(truth)
        labelled = {number: name for number, name in NAMES.items() if number in present}
        predicted, truth = (
            labels * np.isin(labels, list(labelled)) for labels in (predicted, truth)
        )
        return score(predicted, truth, labelled)

    def _reference(self, scan: Scan, image: Volume) -> Volume:
        assert scan.reference is not None
        mapping = parse_mapping(self.method.score.reference_map)
        return load_reference(scan.reference, image, mapping)[0]
