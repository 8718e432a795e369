"""The longitudinal pipeline: fit each of a person's visits alone, and then all of them jointly."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from mrseg._runtime.threads import in_threads
from mrseg.brain.change.comparability import comparability_warnings
from mrseg.brain.change.implausible import implausible_faults
from mrseg.brain.change.joint_fit import JointFit, fit_jointly
from mrseg.brain.change.matching import Match, group_by_person, is_mirror_image
from mrseg.brain.change.new_lesions import with_lesion_change
from mrseg.brain.change.shared_warnings import share_warnings
from mrseg.brain.measures.catalogue import SIZES, measure
from mrseg.brain.pipeline import CheckedFit, finish_brain, fit_brain
from mrseg.brain.priors.library import Priors
from mrseg.brain.settings import BrainSettings
from mrseg.contrasts import CONTRASTS
from mrseg.errors import InputError
from mrseg.method import Job, Outcome, Stopwatch

Result = TypeVar("Result")
NOT_MEASURED_JOINTLY = "this visit is not measured together with the person's other visits."
OTHER_CONTRAST = f"{NOT_MEASURED_JOINTLY} Those visits have another contrast."


def segment_visits(
    jobs: Sequence[Job], settings: BrainSettings, priors: Priors
) -> list[Outcome | Exception]:
    """Segment one person's visits. A visit that fails does not affect the others.

    Parameters
    ----------
    jobs : sequence of Job
        In any order. Their clocks and their warnings are added to.
    settings, priors : BrainSettings, Priors
        As for `segment_brain`.

    Returns
    -------
    list of Outcome or Exception
        For each job, its outcome or the error that prevented one.
    """

    def fit_alone(job: Job) -> CheckedFit | Exception:
        return _or_error(lambda: fit_brain(job, settings, priors))

    results: dict[int, Outcome | Exception] = {}
    usable: dict[int, CheckedFit] = {}
    fits = in_threads(fit_alone, jobs)
    contrast = _commonest_contrast(fits)
    for index, (job, checked) in enumerate(zip(jobs, fits, strict=True)):
        if isinstance(checked, Exception):
            results[index] = checked
        elif _is_usable(checked) and checked.fitted.contrast.name == contrast:
            usable[index] = checked
        else:
            warning = OTHER_CONTRAST if _is_usable(checked) else NOT_MEASURED_JOINTLY
            job.warnings.extend([warning] if len(jobs) > 1 else [])
            results[index] = _or_error(partial(finish_brain, job, checked, priors))
    if usable:
        outcomes = _joint_outcomes([jobs[index] for index in usable], list(usable.values()), priors)
        results |= dict(zip(usable, outcomes, strict=True))
    return [results[index] for index in range(len(jobs))]


def _is_usable(checked: CheckedFit) -> bool:
    return bool(checked.fitted.atlas) and not any(fault.implausible for fault in checked.faults)


def _commonest_contrast(fits: Sequence[CheckedFit | Exception]) -> str:
    """Of the usable visits. In a tie it is the first of `CONTRASTS`, whatever the visits' order."""
    usable = (each for each in fits if isinstance(each, CheckedFit) and _is_usable(each))
    return max(CONTRASTS, key=[each.fitted.contrast.name for each in usable].count)


def _or_error(step: Callable[[], Result]) -> Result | Exception:
    try:
        return step()
    except Exception as error:
        return error


def _joint_outcomes(
    jobs: Sequence[Job], visits: Sequence[CheckedFit], priors: Priors
) -> list[Outcome | Exception]:
    clock, fits = Stopwatch(), [visit.fitted for visit in visits]
    with clock.stage("visits"):
        groups = group_by_person(fits)
        # If the two largest groups are equally large, it is unknown which one is the subject.
        person = [] if groups[1:] and len(groups[1]) == len(groups[0]) else groups[0]
        members = [match.visit for match in person]
        joint_fits, faults = [], []
        if len(person) > 1:
            scans, affines = [jobs[v].scan for v in members], [each.from_first for each in person]
            alone = [fits[v] for v in members]
            joint_fits = fit_jointly(scans, alone, affines)
            if "aparc" in jobs[0].extras:
                from mrseg.brain.change.aparc import with_shared_aparc

                joint_fits = with_shared_aparc(joint_fits, priors.desikan_killiany)
            share_warnings([jobs[v] for v in members], alone, joint_fits, priors)
            ranks = [jobs[v].visit_rank for v in members]
            faults = implausible_faults([joint.fitted for joint in joint_fits], ranks)

    def outcome_at(index: int) -> Outcome:
        job, visit = jobs[index], visits[index]
        job.clock["visits"] = round(clock["visits"] / len(jobs), 4)
        if index not in members:
            raise _mismatch_error(index, groups, jobs, visits)
        if not joint_fits:
            return _as_longitudinal(finish_brain(job, visit, priors), {"visits": 1})
        visit = visit._replace(faults=[*visit.faults, *faults])
        job.warnings.extend(fault.text for fault in faults)
        job.warnings.extend(
            comparability_warnings(joint_fits, [match.correlation for match in person])
        )
        place = members.index(index)
        outcome = _outcome(job, visit, joint_fits[place], len(person), priors)
        fitted = [joint.fitted for joint in joint_fits]
        return with_lesion_change(outcome, place, [jobs[v] for v in members], fitted)

    return [_or_error(partial(outcome_at, index)) for index in range(len(jobs))]


def _mismatch_error(
    index: int, groups: Sequence[Sequence[Match]], jobs: Sequence[Job], visits: Sequence[CheckedFit]
) -> InputError:
    others = [group[0].visit for group in groups if index not in [match.visit for match in group]]
    for other in others:
        if is_mirror_image(visits[other].fitted, visits[index].fitted):
            return InputError(
                f"it seems to be a mirror image of {jobs[other].scan.name}, which has the same "
                "subject: the cortical folding of the two brains matches only when left and right "
                "are exchanged. One of the two scans has a wrong orientation in its header. "
                "Convert that scan again from the scanner's files, and run the batch again."
            )
    return InputError(
        f"it seems to show another person than {jobs[others[0]].scan.name}, which has the same "
        "subject: after registration, the cortical folding of the two brains does not match. "
        "Correct the subject names, and run the batch again."
    )


def _outcome(job: Job, alone: CheckedFit, joint: JointFit, count: int, priors: Priors) -> Outcome:
    """A visit's outcome, with the joint fit's volumes but its own lesions and quality measures."""
    sizes = {each.name: each for each in measure(joint.fitted, SIZES)}
    measures = [sizes.get(each.name, each) for each in alone.measures]
    scale = math.cbrt(joint.scale.cortex if joint.scale else 1)
    outcome = finish_brain(
        job, alone._replace(fitted=joint.fitted, measures=measures), priors, scale
    )
    relative_size = joint.fitted.brain.on_scan(joint.relative_size)
    entries = {
        "visits": count,
        "skull_scale": joint.scale.skull if joint.scale else None,
        "distortion": joint.scale.spread[1] if joint.scale else None,
        "missing_ml": joint.missing_ml,
        "replaced_ml": joint.replaced_ml,
    }
    return _as_longitudinal(replace(outcome, relative_size=relative_size), entries)


def _as_longitudinal(outcome: Outcome, entries: dict[str, Any]) -> Outcome:
    details = {**outcome.details, "longitudinal": entries}
    return replace(outcome, method=f"{outcome.method}+longitudinal", details=details)
