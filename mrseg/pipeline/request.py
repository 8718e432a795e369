"""What is to be done to a scan, checked before any work starts."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from mrseg.errors import InputError, unknown
from mrseg.io.formats import checksum
from mrseg.method import TrainedModel
from mrseg.pipeline.definition import DEFAULT, Pipeline, load_pipeline
from mrseg.settings import Count, Range, checked


@dataclass(frozen=True)
class Request:
    pipeline: Pipeline
    extras: tuple[str, ...]
    seed: int
    threads: int | None
    model: TrainedModel | None = None
    model_source: dict[str, str] | None = None

    @property
    def contrast(self) -> str | None:
        """That of the MRI scans which the pipeline takes, or None if it takes any image."""
        return self.pipeline.settings().get("mixture", {}).get("contrast")

    @property
    def has_tissue_model(self) -> bool:
        return self.model is not None and self.model.replaces_atlas

    def provenance(self) -> dict[str, Any]:
        """All that bears on a result, but for the scan's own files."""
        note = CALIBRATED if self.model else self.pipeline.note
        return {
            "pipeline": self.pipeline.name,
            "note": f"{note} {self.pipeline.method.note}".strip(),
            "settings": self.pipeline.settings(),
            "seed": self.seed,
            "model": self.model_source,
        }


CALIBRATED = "These labels and volumes follow the convention that the model was calibrated on."


def make_request(
    pipeline: str | os.PathLike[str] | None = None,
    optimizer: str | None = None,
    settings: Mapping[str, Any] | None = None,
    model: str | os.PathLike[str] | None = None,
    extras: Iterable[str] = (),
    seed: int = 0,
    threads: int | None = None,
) -> Request:
    plan = load_pipeline(pipeline or DEFAULT, optimizer, settings)
    seed = checked("the seed", seed, Annotated[int, Range(0)])
    threads = None if threads is None else checked("the number of threads", threads, Count)
    names = (extras if isinstance(extras, str) else ",".join(extras)).split(",")
    wanted = tuple(sorted({name.strip() for name in names} - {""}))
    for name in wanted:
        if not plan.method.extras:
            raise InputError(f"the {plan.name} pipeline has no further output such as '{name}'.")
        if name not in plan.method.extras:
            raise unknown("output", name, plan.method.extras)
    trained = source = None
    if model is not None:
        path = Path(model)
        trained = plan.method.load_model(path)
        source = {"path": str(path.absolute()), "sha256": checksum(path)}
    request = Request(plan, wanted, seed, threads, trained, source)
    plan.method.check_extras(wanted, request.has_tissue_model)
    return request
