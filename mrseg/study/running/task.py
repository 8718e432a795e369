"""One scan of a batch: where its files go, and how to tell that it is already done."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mrseg._runtime.checksums import package_checksum
from mrseg.contrasts import IMAGE_CONTRAST
from mrseg.io import nifti
from mrseg.io.formats import checksum
from mrseg.io.label_tables import table_beside
from mrseg.io.scanner import scanner_in_sidecars
from mrseg.pipeline.corrections.finding import Corrections, find_corrections
from mrseg.pipeline.corrections.maps import MAPS
from mrseg.pipeline.names import output_name
from mrseg.pipeline.request import Request
from mrseg.study.sources.scan import Scan, slices_file
from mrseg.version import __version__


@dataclass(frozen=True)
class Task:
    """Its paths are absolute, since a worker may have another working folder."""

    scan: Scan
    request: Request
    results: Path
    version: str = __version__
    package: str = field(default_factory=package_checksum)
    """A checksum of the code and the weights, which can change while the version stays."""
    person_key: str = ""
    """In a longitudinal batch, a checksum of the inputs of all the person's visits."""
    visit_rank: int | None = None
    """In a longitudinal batch, its place among them in time, if that is known."""

    def file(self, end: str) -> Path:
        return self.results / self.scan.output.parent / output_name(self.scan.output.name, end)

    @property
    def slices(self) -> Path:
        return slices_file(self.results, self.scan.output.as_posix())

    @property
    def folding(self) -> Path:
        """The file of this scan's folding pattern, which tells whose brain it is."""
        return self.slices.with_suffix(".folding")

    def checksums(self) -> dict[str, str]:
        return {role: checksum(path) for role, path in self.scan.inputs.items()}

    def corrections(self, checksums: Mapping[str, str]) -> Corrections:
        """Those of its earlier result. The `checksums` are of its inputs."""
        stem = self.results / self.scan.output
        return find_corrections(stem.parent, stem.name, self.scan.image, checksums["image"])

    def key(self, checksums: Mapping[str, str], corrections: Mapping[str, str]) -> str:
        """A checksum of all that the result depends on. Paths and threads are not among that."""
        label_tables = [table_beside(path) for path in self.scan.inputs.values()]
        recipe = self._settings() | {
            "inputs": checksums,
            "tables": [checksum(table) for table in label_tables if table],
        }
        if corrections:
            recipe["corrections"] = corrections
        if self.person_key:
            recipe["person"] = self.person_key
        if self.scan.contrast:
            recipe["contrast"] = self.scan.contrast
        if scanner := scanner_in_sidecars(self.scan.image):
            recipe["scanner"] = scanner
        return _digest(recipe)

    def settings_checksum(self, roles: Iterable[str]) -> str:
        """It is the same for all scans of a batch, whose further images have these `roles`."""
        options = {"with": sorted(roles), "longitudinal": bool(self.person_key)}
        return _digest(self._settings() | options)

    def _settings(self) -> dict[str, Any]:
        return self.request.provenance() | {
            "model": (self.request.model_source or {}).get("sha256"),
            "version": __version__,
            "package": self.package,
            "extras": self.request.extras,
        }

    def sidecar(self) -> dict[str, Any]:
        return json.loads(self.file("dseg.json").read_bytes())

    def own_sidecar(self) -> dict[str, Any] | None:
        """The sidecar, unless another run has removed it or replaced it with a different result."""
        try:
            sidecar = self.sidecar()
            sources = sidecar["inputs"]
            earlier = {role: source["sha256"] for role, source in sources.items()}
            paths = {role: Path(source["path"]) for role, source in sources.items()}
            # Inputs are read again only if their paths differ, as that takes long in a large study.
            same_inputs = paths == self.scan.inputs or earlier == self.checksums()
            return sidecar if same_inputs and self._has_key(sidecar["batch"], earlier) else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def is_done(self) -> bool:
        try:
            sidecar = self.sidecar()
            record = sidecar["batch"]
            complete = all(self._is_whole(end, size) for end, size in record["files"].items())
            earlier = {role: source["sha256"] for role, source in sidecar["inputs"].items()}
            # Reading the inputs takes longest, so it comes last.
            return (
                complete
                and self.scan.lacks.keys() <= {sidecar.get(IMAGE_CONTRAST)}
                and self.slices.exists()
                and (not record.get("folding") or self.folding.stat().st_size == record["folding"])
                and self._has_key(record, earlier)
                and earlier == self.checksums()
                and self.corrections(earlier).checksums() == record.get("corrections", {})
            )
        except (OSError, ValueError, LookupError, TypeError):
            return False

    def _has_key(self, record: Mapping[str, Any], checksums: Mapping[str, str]) -> bool:
        return record["key"] == self.key(checksums, record.get("corrections", {}))

    def _is_whole(self, end: str, size: int) -> bool:
        """A map that an editor has saved has another size, and is judged by its labels."""
        is_editable = any(end == editable.end for editable in MAPS.values())
        path = self.file(end)
        return path.stat().st_size == size or (is_editable and not nifti.has_own_encoding(path))


def _digest(recipe: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(recipe, sort_keys=True, default=str).encode()).hexdigest()
