"""Learn a labelling convention from a study's labelled scans, and cross-validate it."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrseg._runtime.output import check_writable_file, write_whole
from mrseg._runtime.progress import Progress, step_counter
from mrseg._runtime.threads import in_threads, using_threads
from mrseg.brain.method import BrainMethod
from mrseg.brain.priors.calibration.convention import Convention
from mrseg.brain.priors.calibration.features import features_of
from mrseg.brain.priors.calibration.learning import Examples, draw_examples, learn_convention
from mrseg.brain.priors.library import Priors
from mrseg.brain.stages import find_brain
from mrseg.errors import InputError, about, log_warnings
from mrseg.evaluation.scores import Scores
from mrseg.io.label_images import check_coding, count_labels
from mrseg.pipeline.request import Request, make_request
from mrseg.pipeline.run import fingerprint, prepare, run
from mrseg.structures import TISSUES
from mrseg.study.sources.reading import read_study
from mrseg.study.sources.scan import Scan

EXAMPLES = 1_200_000  # voxels in all, shared evenly among the scans
FEWEST_EXAMPLES = 1000  # from each scan


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` made.

    Attributes
    ----------
    model : pathlib.Path
        The model's file, for `segment(model=...)`.
    scans : list of str
        The scans that it was fitted to.
    scores : dict of str to Scores
        Each scan's scores by a model that never saw its subject. Empty without `folds`.
    """

    model: Path
    scans: list[str]
    scores: dict[str, Scores]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each scored scan: `accuracy`, `dice_CSF`, `dice_GM`, `dice_WM`, from 0 to 1."""
        rows = [
            [scores.accuracy, *(label.dice for label in scores.labels.values())]
            for scores in self.scores.values()
        ]
        columns = ["accuracy", *(f"dice_{tissue}" for tissue in TISSUES)]
        return pd.DataFrame(rows, pd.Index(self.scores, name="scan"), columns, dtype=float)


def calibrate(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    folds: int | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Learn a lab's labelling convention from a few labelled scans, and save it as a model.

    Parameters
    ----------
    source : str or path
        A manifest with the columns subject, image and reference, or the name of a data set.
        References have 1 for CSF, 2 for GM and 3 for WM. Other voxels are not learnt from.
    out : str or path
        The model's file, which is JSON.
    data : str or path, optional
        The folder that the manifest's paths start from. The default is the manifest's own.
    folds : int, optional
        Also cross-validate, with the subjects split into this many groups.
    settings : mapping, optional
        Changes to the `brain` pipeline, such as ``{"mixture.contrast": "t2"}``.
    seed : int
        The same scans and seed give the same model.
    threads : int, optional
        The default is all cores.
    progress : callable, optional
        Called with the number of steps done and the number in all.

    Returns
    -------
    Calibration
        The model's path, and the cross-validated scores.

    Raises
    ------
    InputError
        If a file or a setting cannot be used. No model is written then.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from nilearn.datasets import load_mni152_template
    >>> import mrseg
    >>> scan = load_mni152_template(resolution=4)
    >>> with tempfile.TemporaryDirectory() as name:
    ...     folder = pathlib.Path(name)
    ...     scan.to_filename(folder / "t1.nii")
    ...     mrseg.segment(scan).labels.to_nibabel().to_filename(folder / "labels.nii")
    ...     _ = (folder / "lab.csv").write_text("subject,image,reference\\na,t1.nii,labels.nii")
    ...     calibration = mrseg.calibrate(folder / "lab.csv", folder / "lab.json")
    ...     result = mrseg.segment(scan, model=calibration.model)
    >>> calibration.scans, list(result.volumes_ml)
    (['a'], ['CSF', 'GM', 'WM'])
    """
    settings = {**(settings or {}), "score.within_reference": True}
    request = make_request("brain", settings=settings, seed=seed, threads=threads)
    scans = _labelled_scans(source, None if data is None else Path(data))
    inputs = [path for scan in scans for path in scan.inputs.values()]
    check_writable_file(Path(out), [Path(source), *inputs])

    # A step reads a scan, fits a model or scores a scan.
    advance = step_counter(progress, len(scans) + 1 + (folds + len(scans) if folds else 0))
    model, scores = _cross_validate(scans, request, folds, advance)
    write_whole({Path(out): model.encode()})
    return Calibration(Path(out), [str(scan) for scan in scans], scores)


def _labelled_scans(source: str | os.PathLike[str], data: Path | None) -> list[Scan]:
    listed = read_study(source, data).scans
    if not any(scan.reference for scan in listed):
        raise InputError(f"{source}: no scan has a reference. Add a reference column.")
    log_warnings(
        f"{scan} has no reference, and is left out." for scan in listed if not scan.reference
    )
    return [scan for scan in listed if scan.reference]


def _cross_validate(
    scans: list[Scan], request: Request, folds: int | None, advance: Callable[[], None]
) -> tuple[Convention, dict[str, Scores]]:
    """The model of all `scans` and, with `folds`, their scores by models blind to their subject."""
    method, rng = request.pipeline.method, np.random.default_rng(request.seed)
    assert isinstance(method, BrainMethod)
    always_placed, priors = replace(method, prior=replace(method.prior, atlas="always")), Priors()
    fold_of = _assign_folds(scans, folds, rng)
    examples: list[Examples] = []
    fingerprints: list[str] = []

    def model_without(fold: int | None) -> Convention:
        kept = [index for index, own in enumerate(fold_of) if own != fold]
        model = learn_convention(
            [examples[index] for index in kept],
            [fingerprints[index] for index in kept],
            method.mixture.contrast,
            np.random.default_rng(request.seed),
        )
        advance()
        return model

    with using_threads(request.threads):
        for scan in scans:
            job, inputs = prepare(request, scan.image, scan.mask, scan.reference)
            truth = inputs["reference"]
            check_coding(truth.name, count_labels(truth.data), (1, 2, 3), "--reference-map")
            with about(scan.image):
                brain = find_brain(job, always_placed, priors)
                features = features_of(brain, priors.template, method.mixture.contrast)
            drawn = draw_examples(
                brain, features, truth.upright().data, EXAMPLES // len(scans), rng
            )
            if len(drawn.tissues) < min(FEWEST_EXAMPLES, EXAMPLES // len(scans)):
                raise InputError(
                    f"{truth.name}: it labels under {FEWEST_EXAMPLES} brain voxels as 1, 2 or 3."
                )
            examples.append(drawn)
            fingerprints.append(fingerprint(job.scan))
            advance()
        final, *held_out = in_threads(model_without, [None, *range(folds or 0)])

    scores = {}
    if folds:
        for scan, fold in zip(scans, fold_of, strict=True):
            blind = replace(request, model=held_out[fold])
            result = run(blind, scan.image, scan.mask, scan.reference)
            assert result.scores is not None
            scores[str(scan)] = result.scores
            advance()
    return final, scores


def _assign_folds(scans: list[Scan], folds: int | None, rng: np.random.Generator) -> list[int]:
    """All scans of a subject share a fold."""
    subjects = sorted({scan.person for scan in scans})
    if folds is not None and not 2 <= folds <= len(subjects):
        raise InputError(
            f"--folds must be from 2 to the number of labelled subjects, which is {len(subjects)}."
        )
    order = rng.permutation(len(subjects))
    return [order[subjects.index(scan.person)] % (folds or 1) for scan in scans]
