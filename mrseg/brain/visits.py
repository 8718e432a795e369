"""One person's visits, from their scans to results that share one anatomy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from mrseg._runtime.threads import in_threads
from mrseg.brain.change.cautions import cautions
from mrseg.brain.change.matching import Match, people_among
from mrseg.brain.change.together import Together, fit_together
from mrseg.brain.measures.catalogue import SIZES, measure
from mrseg.brain.pipeline import CheckedFit, finish_brain, fit_brain
from mrseg.brain.priors.library import Priors
from mrseg.brain.settings import BrainSettings
from mrseg.errors import InputError
from mrseg.method import Job, Outcome, Stopwatch

Result = TypeVar("Result")
LEFT_APART = "it is not measured together with the person's other visits."


def segment_visits(
    jobs: Sequence[Job], settings: BrainSettings, priors: Priors
) -> list[Outcome | Exception]:
    """The outcome of each visit, or what kept it from one. A bad visit bears on no other.

    Parameters
    ----------
    jobs : sequence of Job
        In any order. Their clocks and their warnings are added to.
    settings, priors : BrainSettings, Priors
        As for `segment_brain`.
    """

    def fit_alone(job: Job) -> CheckedFit | Exception:
        return _or_error(lambda: fit_brain(job, settings, priors))

    results: dict[int, Outcome | Exception] = {}
    sound: dict[int, CheckedFit] = {}
    for index, (job, checked) in enumerate(zip(jobs, in_threads(fit_alone, jobs), strict=True)):
        if isinstance(checked, Exception):
            results[index] = checked
        elif checked.fitted.atlas and not any(fault.implausible for fault in checked.faults):
            sound[index] = checked
        else:
            job.warnings.extend([LEFT_APART] if len(jobs) > 1 else [])
            results[index] = _or_error(partial(finish_brain, job, checked, priors))
    if sound:
        outcomes = _of_sound_visits([jobs[index] for index in sound], list(sound.values()), priors)
        results |= dict(zip(sound, outcomes, strict=True))
    return [results[index] for index in range(len(jobs))]


def _or_error(step: Callable[[], Result]) -> Result | Exception:
    try:
        return step()
    except Exception as error:
        return error


def _of_sound_visits(
    jobs: Sequence[Job], visits: Sequence[CheckedFit], priors: Priors
) -> list[Outcome | Exception]:
    clock, fits = Stopwatch(), [visit.fitted for visit in visits]
    with clock.stage("visits"):
        groups = people_among(fits)
        # In a tie, nothing says whose the name is.
        person = [] if groups[1:] and len(groups[1]) == len(groups[0]) else groups[0]
        members = [match.visit for match in person]
        together = []
        if len(person) > 1:
            scans, affines = [jobs[v].scan for v in members], [each.from_first for each in person]
            together = fit_together(scans, [fits[v] for v in members], affines)

    def outcome_at(index: int) -> Outcome:
        job, visit = jobs[index], visits[index]
        job.clock["visits"] = round(clock["visits"] / len(jobs), 4)
        if index not in members:
            raise _another_person(index, groups, jobs)
        if not together:
            return _marked(finish_brain(job, visit, priors), {"visits": 1})
        job.warnings.extend(cautions(together, [match.correlation for match in person]))
        return _outcome(job, visit, together[members.index(index)], len(person), priors)

    return [_or_error(partial(outcome_at, index)) for index in range(len(jobs))]


def _another_person(
    index: int, groups: Sequence[Sequence[Match]], jobs: Sequence[Job]
) -> InputError:
    others = next(group for group in groups if index not in [match.visit for match in group])
    return InputError(
        f"it seems to show another person than {jobs[others[0].visit].scan.name}, which has the "
        "same subject: once aligned, the folds of the two brains do not match. Correct the "
        "subjects, and run again."
    )


def _outcome(
    job: Job, alone: CheckedFit, together: Together, count: int, priors: Priors
) -> Outcome:
    """Its sizes are the person's. Its lesions and its quality are its own."""
    sizes = {each.name: each for each in measure(together.fitted, SIZES)}
    measures = [sizes.get(each.name, each) for each in alone.measures]
    scale = math.cbrt(together.skull_scale or 1)
    outcome = finish_brain(job, CheckedFit(together.fitted, measures, alone.faults), priors, scale)
    relative_size = together.fitted.brain.on_scan(together.relative_size)
    entries = {"skull_scale": together.skull_scale, "replaced_ml": together.replaced_ml}
    return _marked(replace(outcome, relative_size=relative_size), {"visits": count} | entries)


def _marked(outcome: Outcome, entries: dict[str, Any]) -> Outcome:
    details = {**outcome.details, "longitudinal": entries}
    return replace(outcome, method=f"{outcome.method}+longitudinal", details=details)
