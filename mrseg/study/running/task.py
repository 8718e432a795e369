"""The work on one scan of a batch, and how to tell that it is already done."""

import hashlib
import json
import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from mrseg._runtime.output import write_whole
from mrseg.errors import InputError, about
from mrseg.io.checks import check_file
from mrseg.io.formats import checksum
from mrseg.io.label_tables import table_beside
from mrseg.io.scanner import scanner_in_sidecars
from mrseg.pipeline.names import output_name
from mrseg.pipeline.request import Request
from mrseg.study.sources.scan import REPORT_FILES, Scan
from mrseg.version import __version__

TRACEBACK = "traceback.txt"
_SLICES_NAME_DIGITS = 16


@dataclass(frozen=True)
class Task:
    """Its paths are absolute, since a worker may have another working folder."""

    scan: Scan
    request: Request
    results: Path
    version: str = __version__

    def file(self, end: str) -> Path:
        return self.results / self.scan.output.parent / output_name(self.scan.output.name, end)

    @property
    def slices(self) -> Path:
        """The file of this scan's slices that the report shows."""
        digest = hashlib.sha256(self.scan.output.as_posix().encode(errors="replace")).hexdigest()
        return self.results / REPORT_FILES / f"{digest[:_SLICES_NAME_DIGITS]}.js"

    def checksums(self) -> dict[str, str]:
        return {role: checksum(path) for role, path in self.scan.inputs.items()}

    def key(self, checksums: dict[str, str]) -> str:
        """A checksum of all that the result depends on. Paths and threads are not among that."""
        label_tables = [table_beside(path) for path in self.scan.inputs.values()]
        recipe = self.request.provenance() | {
            "model": (self.request.model_source or {}).get("sha256"),
            "version": __version__,
            "extras": self.request.extras,
            "inputs": checksums,
            "tables": [checksum(table) for table in label_tables if table],
        }
        if scanner := scanner_in_sidecars(self.scan.image):
            recipe["scanner"] = scanner
        return hashlib.sha256(json.dumps(recipe, sort_keys=True, default=str).encode()).hexdigest()

    def sidecar(self) -> dict[str, Any]:
        return json.loads(self.file("dseg.json").read_bytes())

    def is_done(self) -> bool:
        if self.scan.lacks:
            return False
        try:
            sidecar = self.sidecar()
            record = sidecar["batch"]
            complete = all(
                self.file(end).stat().st_size == size for end, size in record["files"].items()
            )
            earlier = {role: source["sha256"] for role, source in sidecar["inputs"].items()}
            # Reading the inputs takes longest, so it comes last.
            return (
                complete
                and self.slices.exists()
                and record["key"] == self.key(earlier)
                and earlier == self.checksums()
            )
        except (OSError, ValueError, LookupError, TypeError):
            return False


def perform(task: Task) -> str:
    """Segment and save. Returns why it failed, or "" if it did not."""
    if task.version != __version__:
        return f"the worker has mrseg {__version__}, and this run {task.version}."
    # The limit is never lifted, because a Dask worker may run several tasks at once.
    threadpool_limits(1, user_api="blas")
    try:
        _segment_and_save(task)
    except InputError as error:
        return str(error)
    except MemoryError:
        return f"{task.scan.image}: out of memory. Try fewer --jobs."
    except Exception as error:
        # Even an unforeseen error must fail only this scan.
        return f"{task.scan.image}: {type(error).__name__}: {error}{_keep_traceback(task)}"
    task.file(TRACEBACK).unlink(missing_ok=True)
    return ""


def _keep_traceback(task: Task) -> str:
    """Write that of the error being handled. Returns the words that point to it."""
    try:
        write_whole({task.file(TRACEBACK): traceback.format_exc().encode(errors="replace")})
    except InputError:
        return ""
    return f" (the traceback is in {task.file(TRACEBACK)})"


def _segment_and_save(task: Task) -> None:
    from mrseg.pipeline.result import encode_files, gallery_of, write_files
    from mrseg.pipeline.run import run
    from mrseg.report.gallery import encode, layout_of

    scan = task.scan
    for path in scan.inputs.values():
        if not path.is_dir():
            with about(path):
                check_file(path)
    # The key is taken first, so that an input that changes during the run is segmented again.
    checksums = task.checksums()
    key = task.key(checksums)
    inputs = scan.image, scan.mask, scan.reference, scan.companions
    result = run(task.request, *inputs, checksums)

    gallery = gallery_of(result)
    write_whole({task.slices: encode(gallery)})

    folder, stem = task.results / scan.output.parent, scan.output.name
    files = encode_files(result, stem)
    sizes = {end: len(content) for end, content in files.items()}
    record = {"key": key, "files": sizes, "slices": layout_of(gallery)}
    write_files(result, folder, stem, files, batch=record)
