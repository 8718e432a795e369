"""Learn a labelling convention from a study's labelled scans, and cross-validate it."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from mrseg._runtime.output import check_writable_file, write_whole
from mrseg._runtime.progress import Progress, step_counter
from mrseg._runtime.threads import in_threads, using_threads
from mrseg.errors import InputError, log_warnings
from mrseg.evaluation.scores import Scores
from mrseg.pipeline.request import make_request
from mrseg.structures import SIDES, TISSUES
from mrseg.study.running.structure_calibration import StructureCalibrator
from mrseg.study.running.tissue_calibration import TissueCalibrator
from mrseg.study.sources.reading import read_study
from mrseg.study.sources.scan import Scan

EXAMPLES = 1_200_000  # training voxels in all, divided evenly among the scans


class Calibrator(Protocol):
    """A method that fits a model to labelled scans."""

    steps_to_learn: int
    """How often `learn` calls `advance`."""
    learns_on_one_thread: bool

    def read(self, scan: Scan) -> tuple[Any, str]: ...

    def learn(
        self, examples: Any, fingerprints: list[str], advance: Callable[[], None], /
    ) -> Any: ...

    def score(self, scan: Scan, model: Any) -> Scores: ...


@dataclass(frozen=True)
class Calibration:
    """The result of `calibrate`.

    Attributes
    ----------
    model : pathlib.Path
        The model's file, for `segment(model=...)`.
    scans : list of str
        The scans that it was fitted to.
    scores : dict of str to Scores
        Each scan's scores from a model trained without its subject. Empty without `folds`.
    structures : tuple of str
        The deep structures that it has learnt. Empty for a model of the tissues.
    """

    model: Path
    scans: list[str]
    scores: dict[str, Scores]
    structures: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each scored scan: `accuracy`, `dice_CSF`, `dice_GM`, `dice_WM`, from 0 to 1.

        A model of structures has `dice_Left-Thalamus` and so on, and their mean as `dice`.
        """
        if self.structures:
            by_scan = [
                {f"dice_{label.name}": label.dice for label in scores.labels.values()}
                for scores in self.scores.values()
            ]
            columns = [f"dice_{side}-{name}" for name in self.structures for side in SIDES]
            table = pd.DataFrame(by_scan, pd.Index(self.scores, name="scan"), columns, dtype=float)
            return table.assign(dice=table.mean(axis=1))[["dice", *columns]]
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
    structures: bool = False,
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
        References have 1 for CSF, 2 for GM and 3 for WM. Other voxels are ignored.
    out : str or path
        The model's file, which is JSON.
    data : str or path, optional
        The folder that the manifest's paths start from. The default is the manifest's own.
    structures : bool
        Learn the deep structures, and not the tissues. References then have FreeSurfer's numbers,
        or a table beside them. Training needs the `train` extra. Using the model does not.
    folds : int, optional
        Also cross-validate, with the subjects split into this many groups.
    settings : mapping, optional
        Changes to the `brain` pipeline, such as ``{"mixture.contrast": "t2"}``.
    seed : int
        The same scans and seed give the same model. With `structures`, the threads must match too.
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
    settings = {"mixture.contrast": "t1", **(settings or {}), "score.within_reference": True}
    request = make_request("brain", settings=settings, seed=seed, threads=threads)
    scans = _labelled_scans(source, None if data is None else Path(data))
    inputs = [path for scan in scans for path in scan.inputs.values()]
    check_writable_file(Path(out), [Path(source), *inputs])

    rng = np.random.default_rng(request.seed)
    fold_of = _assign_folds(scans, folds, rng)
    calibrator: Calibrator = (
        StructureCalibrator(request)
        if structures
        else TissueCalibrator(request, EXAMPLES // len(scans), rng)
    )
    with using_threads(request.threads):
        model, scores = _cross_validate(calibrator, scans, fold_of, folds or 0, progress)
    write_whole({Path(out): model.encode()})
    learnt = model.structures if structures else ()
    return Calibration(Path(out), [_key(scan) for scan in scans], scores, learnt)


def _key(scan: Scan) -> str:
    """Programs look up a scan's scores by this name, so it keeps the form of earlier releases.

    >>> _key(Scan("14", Path("scan.nii"), session="1", run="2"))
    '14, session 1, run 2'
    """
    variant = scan.identity.variant or ""
    details = ("session ", scan.session), ("run ", scan.run)
    parts = [scan.subject, *(word + value for word, value in details if value)]
    return ", ".join(parts if variant in scan.subject else [*parts, variant])


def _labelled_scans(source: str | os.PathLike[str], data: Path | None) -> list[Scan]:
    listed = read_study(source, data).scans
    if not any(scan.reference for scan in listed):
        raise InputError(f"{source}: no scan has reference labels. Add a column named reference.")
    log_warnings(
        f"{scan} has no reference, and is left out." for scan in listed if not scan.reference
    )
    return [scan for scan in listed if scan.reference]


def _cross_validate(
    calibrator: Calibrator,
    scans: list[Scan],
    fold_of: list[int],
    folds: int,
    progress: Progress | None,
) -> tuple[Any, dict[str, Scores]]:
    """Fit a model to all `scans`. With `folds`, also score each by a model without its subject."""
    steps = (1 + folds) * calibrator.steps_to_learn + len(scans) * (2 if folds else 1)
    advance, read, scores = step_counter(progress, steps), [], {}
    for scan in scans:
        read.append(calibrator.read(scan))
        advance()

    def model_without(fold: int | None) -> Any:
        kept = [each for each, own_fold in zip(read, fold_of, strict=True) if own_fold != fold]
        examples, fingerprints = zip(*kept, strict=True)
        return calibrator.learn(examples, list(fingerprints), advance)

    map_over = in_threads if calibrator.learns_on_one_thread else map
    final, *held_out = map_over(model_without, [None, *range(folds)])
    if folds:
        for scan, fold in zip(scans, fold_of, strict=True):
            scores[_key(scan)] = calibrator.score(scan, held_out[fold])
            advance()
    return final, scores


def _assign_folds(scans: list[Scan], folds: int | None, rng: np.random.Generator) -> list[int]:
    """Assign each scan to a random fold. All scans of a subject are in the same fold."""
    subjects = sorted({scan.person for scan in scans})
    if folds is not None and not 2 <= folds <= len(subjects):
        raise InputError(
            f"--folds must be from 2 to the number of labelled subjects, which is {len(subjects)}."
        )
    order = rng.permutation(len(subjects))
    return [order[subjects.index(scan.person)] % (folds or 1) for scan in scans]
