"""Warn of edits in a results folder that a batch will not see."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from mrseg.errors import listed
from mrseg.io import formats
from mrseg.pipeline.corrections.finding import has_edits
from mrseg.pipeline.corrections.maps import MAPS
from mrseg.study.running.task import Task


def on_unused_edits(tasks: Sequence[Task], folder: Path) -> Iterator[str]:
    """`tasks` are those of all the study's scans."""
    # Editors offer their own formats first, such as Slicer's .seg.nrrd.
    expected = {task.file(editable.end) for task in tasks for editable in MAPS.values()}
    starts = {path.with_name(path.name.removesuffix(".nii.gz")) for path in expected}
    files = sorted(folder.glob("**/*"))
    misnamed = [
        path.relative_to(folder)
        for path in files
        if formats.extension(path)
        and path not in expected
        and path.with_name(formats.stem(path).removesuffix(".seg") or path.name) in starts
    ]
    if misnamed:
        yield (
            f"{folder}: a correction is used only if it is saved over mrseg's own .nii.gz file, so "
            f"these files are not used: {listed(misnamed)}."
        )

    own = {task.file("dseg.json") for task in tasks}
    others = (path for path in files if path.name.endswith("_dseg.json") and path not in own)
    outputs = (path.with_name(path.name.removesuffix("_dseg.json")) for path in others)
    if edited := [
        each.relative_to(folder) for each in outputs if has_edits(each.parent, each.name)
    ]:
        yield (
            f"{folder}: these results were corrected by hand, but belong to no scan of this batch: "
            f"{listed(edited)}. If a scan was only renamed, copy its edited maps over the new ones."
        )
