"""One person's visits' way through a pipeline."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mrseg._runtime.threads import using_threads
from mrseg.errors import about
from mrseg.pipeline.corrections.applying import with_corrections
from mrseg.pipeline.corrections.finding import Corrections
from mrseg.pipeline.request import Request
from mrseg.pipeline.result import Segmentation
from mrseg.pipeline.run import Companions, finish, prepare


class Visit(NamedTuple):
    """The arguments of `run` for one scan."""

    image: Path
    mask: Path | None
    reference: Path | None
    companions: Companions
    checksums: Mapping[str, str]
    corrections: Corrections | None = None
    contrast: str | None = None
    lacks: Mapping[str, str] | None = None


def run_visits(
    request: Request, visits: Sequence[Visit], ranks: Sequence[int | None]
) -> list[Segmentation | Exception]:
    """The result of each visit, or what it raised. A visit that fails bears on no other.

    `ranks` has each one's place in time, where that is known.
    """
    results: dict[int, Segmentation | Exception] = {}
    prepared = {}
    method = request.pipeline.method
    for index, visit in enumerate(visits):
        try:
            job, inputs = prepare(
                request, visit.image, visit.mask, visit.reference, visit.companions, visit.contrast
            )
            job = replace(job, visit_rank=ranks[index], lacks=visit.lacks or {})
            prepared[index] = with_corrections(job, visit.corrections, method), inputs
        except Exception as error:
            results[index] = error

    with using_threads(request.threads):
        method.warm_up()
        outcomes = method.run_together([job for job, _ in prepared.values()])
    for (index, (job, inputs)), outcome in zip(prepared.items(), outcomes, strict=True):
        try:
            if isinstance(outcome, Exception):
                with about(inputs["image"].name):
                    raise outcome
            results[index] = finish(request, job, inputs, outcome, visits[index].checksums)
        except Exception as error:
            results[index] = error
    return [results[index] for index in range(len(visits))]
