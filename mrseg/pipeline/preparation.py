"""Fill the caches ahead of time, for a cluster, a container or a shared install."""

import logging
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np

from mrseg._runtime.folders import cache_folder, prepared_kernels
from mrseg._runtime.output import check_writable
from mrseg._runtime.processes import WorkerKilledError, in_workers
from mrseg._runtime.progress import Progress, step_counter
from mrseg.brain.phantom import sharpened, simulate
from mrseg.brain.priors.library import Priors
from mrseg.brain.thickness.ribbon import Masks, measure_ribbon
from mrseg.contrasts import CONTRASTS
from mrseg.errors import InputError
from mrseg.pipeline.result import encode_files
from mrseg.pipeline.run import segment
from mrseg.registration.groupwise import Level, deform_to_mean
from mrseg.volume import Volume


def prepare(progress: Progress | None = None) -> Path:
    """Prepare the atlas and compile the voxel loops, which a first run would otherwise do.

    All of it goes into one folder: the one that `MRSEG_CACHE` names, or else `~/.cache/mrseg`.
    Later runs only read that folder, so it may be shared and read-only.

    Parameters
    ----------
    progress : callable, optional
        Called as `progress(done, total)` before the first step and after each.

    Returns
    -------
    pathlib.Path
        The folder.

    Raises
    ------
    InputError
        If the folder cannot be written.

    Examples
    --------
    >>> import mrseg
    >>> folder = mrseg.prepare()  # doctest: +SKIP
    """
    check_writable(prepared_kernels())
    prepared_kernels().mkdir(parents=True, exist_ok=True)
    advance = step_counter(progress, len(_STEPS))
    # This process may have loaded compiled code from elsewhere, and would not save it again.
    with closing(in_workers(_take_step, range(len(_STEPS)), jobs=1)) as answers:
        for _, failure in answers:
            if isinstance(failure, WorkerKilledError):
                raise InputError(
                    f"{cache_folder()}: the preparation of this cache was interrupted. Run the "
                    "command again."
                )
            if failure:
                raise failure
            advance()
    return cache_folder()


def _take_step(step: int) -> None:
    logging.disable(logging.WARNING)  # the warnings would be about a simulation
    _STEPS[step]()


@cache
def _simulated() -> tuple[Volume, Volume]:
    """A T1 and a FLAIR of 2 mm."""
    template, rng = Priors().template, np.random.default_rng(0)
    fractions = sharpened(template.tissues) * (template.distance < 0)[..., None]
    t1 = simulate(fractions, rng)
    flair = fractions @ CONTRASTS["flair"].brightness + rng.normal(0, 0.03, t1.shape)
    return template.volume(t1), template.volume(np.abs(flair))


def _load_atlas() -> None:
    Priors().prepare_atlas()


def _segment_with_atlas() -> None:
    t1, flair = _simulated()
    result = segment(t1, flair=flair, extras=["mni", "aparc"], settings={"mask.method": "extract"})
    encode_files(result, "simulated")


def _segment_without_atlas() -> None:
    for pipeline in ("brain-quick", "brain-ibsr"):
        segment(_simulated()[0], pipeline=pipeline)


def _measure_thickness() -> None:
    t1, _ = _simulated()
    image, nothing = t1.data.astype(np.float32), np.zeros(t1.data.shape, bool)
    csf, grey, white = np.percentile(image[image > 0], (5, 40, 90))
    measure_ribbon(image, (csf, grey, white), Masks(nothing, nothing, ~nothing), t1.spacing)


def _compare_visits() -> None:
    images = np.random.default_rng(0).random((2, 8, 8, 8), np.float32)
    deform_to_mean(images, np.ones_like(images), images[0] > 0, [Level(1, 1, 1)])


_STEPS = (
    _simulated,
    _load_atlas,
    _segment_with_atlas,
    _segment_without_atlas,
    _measure_thickness,
    _compare_visits,
)
