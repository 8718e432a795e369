"""The work on one scan of a batch, and how to tell that it is already done."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from mrseg.errors import InputError, about
from mrseg.io.checks import check_file
from mrseg.io.formats import checksum
from mrseg.io.label_images import table_beside
from mrseg.io.output import write_whole
from mrseg.pipeline.request import Request
from mrseg.study.scan import Scan
from mrseg.version import __version__


@dataclass(frozen=True)
class Task:
    """Its paths are absolute, since a worker may have another working folder."""

    scan: Scan
    request: Request
    results: Path
    version: str = __version__

    def file(self, end: str) -> Path:
        return self.results / f"{self.scan.output}_{end}"

    @property
    def slices(self) -> Path:
        name = hashlib.sha256(self.scan.output.as_posix().encode(errors="replace")).hexdigest()[:16]
        return self.results / "report_files" / f"{name}.jpg"

    def key(self) -> str:
        """A checksum of all that the result depends on. Paths and threads are not among that."""
        recipe = self.request.provenance() | {
            "model": (self.request.model_source or {}).get("sha256"),
            "version": __version__,
            "extras": self.request.extras,
            "inputs": {role: checksum(path) for role, path in self.scan.inputs.items()},
            "tables": [checksum(t) for t in map(table_beside, self.scan.inputs.values()) if t],
        }
        return hashlib.sha256(json.dumps(recipe, sort_keys=True, default=str).encode()).hexdigest()

    def sidecar(self) -> dict[str, Any]:
        return json.loads(self.file("dseg.json").read_bytes())

    def is_done(self) -> bool:
        try:
            record = self.sidecar()["batch"]
            whole = all(
                self.file(end).stat().st_size == size for end, size in record["files"].items()
            )
            return whole and self.slices.exists() and record["key"] == self.key()
        except (OSError, ValueError, LookupError, TypeError):
            return False


def perform(task: Task) -> str:
    """Segment and save. Returns why it failed, or "" if it did not."""
    from mrseg.pipeline.result import encode_files, write_files
    from mrseg.pipeline.run import run
    from mrseg.report.slices import View, contact_sheet

    if task.version != __version__:
        return f"the worker has mrseg {__version__}, and this run {task.version}."
    threadpool_limits(1, user_api="blas")  # for good, as a Dask worker may run several at once
    scan = task.scan
    try:
        for path in filter(lambda path: not path.is_dir(), scan.inputs.values()):
            with about(path):
                check_file(path)
        key = task.key()  # first, so that an input that changes meanwhile is done again
        result = run(task.request, scan.image, scan.mask, scan.reference)
        view = View(result.scan.upright(), result.labels.upright().data, result.legend)
        sheet, layout = contact_sheet(view)
        write_whole({task.slices: sheet})
        files = encode_files(result, scan.output.name)
        record = {"key": key, "files": {end: len(files[end]) for end in files}, "slices": layout}
        write_files(result, task.file("").parent, scan.output.name, files, batch=record)
    except InputError as error:
        return str(error)
    except MemoryError:
        return f"{scan.image}: out of memory. Try fewer --jobs."
    except Exception as error:  # whatever it is, it must cost this scan only
        return f"{scan.image}: {type(error).__name__}: {error}"
    return ""
