"""Learn a labelling convention from a study's labelled scans, and cross-validate it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrseg.brain.calibration import Convention, draw_examples, learn
from mrseg.brain.tissues import TISSUES
from mrseg.errors import InputError, about
from mrseg.evaluation.scores import Scores
from mrseg.io.label_images import check_coding, count_labels
from mrseg.pipeline.brain_finding import find_brain
from mrseg.pipeline.brain_priors import voxel_features
from mrseg.pipeline.run import Request, fingerprint, prepare, run
from mrseg.study.scan import Scan
from mrseg.threads import in_threads, using_threads

EXAMPLES = 1_200_000  # voxels in all, shared evenly among the scans


class Lesson(NamedTuple):
    """What one scan has to teach."""

    examples: np.ndarray
    tissues: np.ndarray
    fingerprint: str


def calibrate(
    scans: list[Scan], request: Request, folds: int | None, advance: Callable[[], None]
) -> tuple[Convention, list[tuple[Scan, Scores]]]:
    """The model of all `scans` and, with `folds`, their scores by models blind to their subject.

    `advance` is called as each scan is read, each model fitted and each scan scored.
    """
    subjects = sorted({scan.identity[0] for scan in scans})
    if folds is not None and not 2 <= folds <= len(subjects):
        raise InputError(
            f"--folds must be from 2 to the number of labelled subjects, which is {len(subjects)}."
        )
    rng = np.random.default_rng(request.seed)
    order = rng.permutation(len(subjects))
    fold_of = [order[subjects.index(scan.identity[0])] % (folds or 1) for scan in scans]

    def model_without(fold: int | None) -> Convention:
        kept = (lesson for lesson, own in zip(lessons, fold_of, strict=True) if own != fold)
        model = _fit(kept, request)
        advance()
        return model

    with using_threads(request.threads):
        lessons = []
        for scan in scans:
            lessons.append(_lesson(scan, request, EXAMPLES // len(scans), rng))
            advance()
        final, *held_out = in_threads(model_without, [None, *range(folds or 0)])

    scored = []
    for scan, fold in zip(scans, fold_of, strict=True) if folds else []:
        result = run(replace(request, model=held_out[fold]), scan.image, scan.mask, scan.reference)
        assert result.scores is not None
        scored.append((scan, result.scores))
        advance()
    return final, scored


def _lesson(scan: Scan, request: Request, count: int, rng: np.random.Generator) -> Lesson:
    job, inputs = prepare(request, scan.image, scan.mask, scan.reference)
    truth = inputs["reference"]
    check_coding(truth.name, count_labels(truth.data), (1, 2, 3), "--reference-map")
    with about(scan.image):
        brain = find_brain(job, needs_atlas=True)
        features = voxel_features(brain, job.stages.mixture.contrast)
    tissues = brain.crop(truth.upright().data)[brain.mask].astype(np.int32) - 1
    if (tissues[tissues < 3] >= 0).sum() < 1000:
        raise InputError(f"{truth.name}: it labels under 1000 voxels of the brain as 1, 2 or 3.")
    return Lesson(*draw_examples(features, tissues, count, rng), fingerprint(job.scan))


def _fit(lessons: Iterable[Lesson], request: Request) -> Convention:
    examples, labels, fingerprints = zip(*lessons, strict=True)
    tissues = np.concatenate(labels)
    shares = np.bincount(tissues, minlength=3) / len(tissues)
    if not shares.all():
        raise InputError(
            f"no reference labels any {TISSUES[shares.argmin()]}, so it cannot be learnt."
        )
    layers = learn(np.vstack(examples), tissues, np.random.default_rng(request.seed))
    contrast = request.pipeline.stages.mixture.contrast
    return Convention(contrast, shares.tolist(), list(fingerprints), *layers)
