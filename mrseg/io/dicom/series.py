"""Sort an export's frames into stacks, and pick the one that is the scan."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from mrseg.errors import InputError
from mrseg.io.dicom.files import File
from mrseg.io.dicom.frames import MAGNITUDE, Frame

Stack = list[Frame]

PARALLEL_TOLERANCE = 0.02  # the most by which direction cosines differ in a stack: about 1 degree
MOST_STRAY_SLICES = 3  # a localizer that is not named so has one slice in each plane
_MOST_STACKS_LISTED = 30


def stacks_of(frames: Iterable[Frame]) -> list[Stack]:
    """Frames of one series, size, echo and orientation make a stack."""
    stacks = []
    for alike in _grouped(frames, _kind):
        for stack in _by_orientation(alike):
            # Only frames that share their positions are different images of one place.
            if _count_slices(stack) < len(stack):
                stacks += _grouped(stack, lambda frame: (frame.echo_time_ms, frame.image_type))
            else:
                stacks.append(stack)
    return stacks


def choose(stacks: list[Stack], named: File | None) -> tuple[Stack, list[Stack]]:
    """The scan, and the stacks that are left out unasked. A `named` file must be in the scan."""
    choices = [stack for stack in stacks if named is None or named in _files(stack)]
    with_magnitude = {stack[0].series_uid for stack in choices if stack[0].component == MAGNITUDE}
    preferences: list[Callable[[Stack], bool]] = [
        lambda stack: stack[0].is_grey,
        lambda stack: stack[0].component == MAGNITUDE or stack[0].series_uid not in with_magnitude,
        lambda stack: _count_slices(stack) > MOST_STRAY_SLICES and not stack[0].is_localizer,
    ]
    for is_preferred in preferences:
        choices = list(filter(is_preferred, choices)) or choices
    if len(choices) > 1:
        raise _ambiguous(choices)
    (scan,) = choices
    others = [stack for stack in stacks if stack is not scan]
    if named:
        others = [stack for stack in others if stack[0].series_uid == scan[0].series_uid]
    return scan, others


def describe(stack: Stack) -> str:
    """Without the series' title, which is free text and so is kept out of a result's warnings."""
    first = stack[0]
    unit = "file" if first.index is None else "frame"
    plural = "s" if len(stack) > 1 else ""
    parts = [f"{len(stack)} {unit}{plural} of {first.shape[0]}×{first.shape[1]}"]
    if first.is_localizer:
        parts.append("localizer")
    if not first.is_grey:
        parts.append("colour")
    if first.component != MAGNITUDE:
        parts.append(first.component)
    if first.echo_time_ms:
        parts.append(f"TE {first.echo_time_ms:g} ms")
    return ", ".join(parts)


def _kind(frame: Frame) -> Hashable:
    content = frame.is_grey, frame.is_localizer, frame.component, frame.echo_number
    return frame.series_uid, frame.shape, content


def _grouped(frames: Iterable[Frame], key: Callable[[Frame], Hashable]) -> list[Stack]:
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return list(groups.values())


def _by_orientation(frames: list[Frame]) -> list[Stack]:
    """By distance, since rounding would part two values that lie on either side of a digit."""
    stacks: list[Stack] = []
    for frame in frames:
        if stack := next((stack for stack in stacks if _are_parallel(stack[0], frame)), None):
            stack.append(frame)
        else:
            stacks.append([frame])
    return stacks


def _are_parallel(one: Frame, other: Frame) -> bool:
    if one.directions is None or other.directions is None:
        return one.directions is other.directions
    return np.abs(one.directions - other.directions).max() <= PARALLEL_TOLERANCE


def _count_slices(stack: Stack) -> int:
    """Frames at one position count once."""
    return len({frame if frame.position is None else tuple(frame.position) for frame in stack})


def _files(stack: Stack) -> set[File]:
    return {frame.file for frame in stack}


def _ambiguous(stacks: list[Stack]) -> InputError:
    files = [_files(stack) for stack in stacks]
    if len(set().union(*files)) < sum(map(len, files)):
        advice = "Some series share a file, so convert them with dcm2niix"
    elif stacks[0][0].file.path is None:
        advice = "Unpack it, and give any file of the series that you want"
    else:
        advice = "Give any file of the series that you want"
    lines = [
        f"series {stack[0].series_title}, {describe(stack)}: {stack[0].file.path or stack[0].name}"
        for stack in stacks[:_MOST_STACKS_LISTED]
    ]
    if len(stacks) > _MOST_STACKS_LISTED:
        lines.append("...")
    return InputError("\n  ".join([f"it holds {len(stacks)} series. {advice}:", *lines]))
