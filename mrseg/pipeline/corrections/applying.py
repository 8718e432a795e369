"""Hand a scan's corrections to its job, and show them in its result."""

from dataclasses import replace
from typing import Any

import numpy as np

from mrseg.labels import FOCAL_LABELS
from mrseg.method import GivenMask, Job, Method, Outcome
from mrseg.pipeline.corrections.finding import Corrections
from mrseg.pipeline.corrections.maps import MAPS, labels_checksum
from mrseg.structures import numbers_of


def with_corrections(job: Job, corrections: Corrections | None, method: Method) -> Job:
    """A corrected map is always written again, so that its file stays true to the result."""
    if not corrections or not corrections.in_use or MAPS["mask"].extra not in method.extras:
        return job
    maps = {name: labels.upright().data for name, labels in corrections.in_use.items()}
    given = job.given
    if "focal" in maps:
        drawn = replace(job.scan, name="the corrected map of masses and cavities")
        focal = [
            GivenMask(label.name, drawn.with_data(maps["focal"] == label.value), "image")
            for label in FOCAL_LABELS
        ]
        given = [*focal, *given]  # of two masks of one class, the first counts
    extras = {*job.extras, *(MAPS[name].extra for name in maps)} - {""}
    warnings = job.warnings + corrections.warnings
    return replace(
        job, corrections=maps, given=given, extras=tuple(sorted(extras)), warnings=warnings
    )


def as_corrected(outcome: Outcome, job: Job) -> Outcome:
    """With what was erased, which the method's own maps cannot show."""
    images, label_maps = dict(outcome.images), dict(outcome.label_maps)
    if "focal" in job.corrections:
        images.setdefault("desc-focal_dseg", np.zeros_like(outcome.labels, np.uint8))
    if "structures" in job.corrections and (aseg := label_maps.get("aseg")):
        is_erased = (job.corrections["structures"] == 0) & np.isin(aseg.data, numbers_of("CSF"))
        label_maps["aseg"] = aseg._replace(data=aseg.data * ~is_erased)
    return replace(outcome, images=images, label_maps=label_maps)


def describe_corrections(outcome: Outcome, job: Job) -> dict[str, Any]:
    """The sidecar's entries: the maps whose corrections were used, and a checksum of each."""
    used = {
        name: labels_checksum(job.scan.with_data(labels))
        for name, labels in job.corrections.items()
        if name != "structures" or "aseg" in outcome.label_maps
    }
    return {"edited": list(used)} | ({"corrections": used} if used else {})
