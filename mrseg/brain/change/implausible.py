"""Recognise a change between visits that no brain makes."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

from mrseg.brain.change.comparability import protocol_warnings
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.plausibility import Fault
from mrseg.errors import listed
from mrseg.structures import SIDES

BRAIN = "whole brain"


class Limit(NamedTuple):
    """Fractions of a structure's earlier volume."""

    growth: float
    """It lies beyond the error of a rescan, and beyond what recovery or treatment can give back."""
    loss: float
    """Disease can take any amount. So this holds only if the protocol has changed as well."""


LIMITS = {
    BRAIN: Limit(growth=0.05, loss=0.12),
    **{f"{side}-Thalamus": Limit(growth=0.06, loss=0.15) for side in SIDES},
    **{f"{side}-Hippocampus": Limit(growth=0.06, loss=0.25) for side in SIDES},
    **{f"{side}-Caudate": Limit(growth=0.08, loss=0.2) for side in SIDES},
    **{f"{side}-Putamen": Limit(growth=0.08, loss=0.2) for side in SIDES},
}


def implausible_faults(visits: Sequence[FittedBrain], ranks: Sequence[int | None]) -> list[Fault]:
    """The fault that all of a person's visits get, if the change between them is implausible.

    Parameters
    ----------
    visits : sequence of FittedBrain
        The joint fits.
    ranks : sequence of int or None
        Each visit's place in time, if it is known.
    """
    volumes_ml = [_judged_volumes(visit) for visit in visits]
    text = implausible_change(volumes_ml, ranks, any(protocol_warnings(visits)))
    return [Fault(text, implausible=True)] if text else []


def _judged_volumes(fitted: FittedBrain) -> dict[str, float]:
    """The volumes in ml that have `LIMITS`.

    A brain with a mass or a cavity has none, as what is compressed or cut out can change freely.
    """
    assert fitted.structures
    if fitted.abnormal.focal.any():
        return {}
    brain_ml = fitted.tissues_ml["GM"] + fitted.tissues_ml["WM"]
    volumes_ml = fitted.structures.volumes_ml | {BRAIN: brain_ml}
    return {name: volumes_ml[name] for name in LIMITS}


def implausible_change(
    volumes_ml: Sequence[Mapping[str, float]], ranks: Sequence[int | None], protocol_differs: bool
) -> str:
    """What is implausible in a person's change, or "" if nothing is.

    Parameters
    ----------
    volumes_ml : sequence of mapping
        Each visit's, by the names in `LIMITS`.
    ranks : sequence of int or None
        Each visit's place in time. Where that is unknown, any difference is taken for a loss.
    protocol_differs : bool
        Whether the visits differ in voxel size or in contrast.
    """
    changes: dict[str, float] = {}
    for (before, first), (after, second) in permutations(zip(volumes_ml, ranks, strict=True), 2):
        is_dated = first is not None and second is not None
        if first is not None and second is not None and first > second:
            continue
        for name in (name for name in before if before[name] and name in after):
            change, limit = after[name] / before[name] - 1, LIMITS[name]
            if (is_dated and change > limit.growth) or (protocol_differs and -change > limit.loss):
                changes[name] = max(change, changes.get(name, 0), key=abs)
    if not changes:
        return ""
    largest = sorted(changes, key=lambda name: -abs(changes[name]))
    cause = (
        "The change of protocol is the likely cause."
        if protocol_differs
        else "Check the order of the visits, and look for an artefact in one of the scans."
    )
    described = listed((f"{name} {changes[name]:+.0%}" for name in largest), 3)
    return f"the change between the person's visits is implausible: {described}. {cause}"
