"""A pipeline: a TOML file of stages and their settings, checked before any work starts."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, get_type_hints

from mrseg._runtime.folders import shipped
from mrseg.errors import InputError, about, unknown
from mrseg.io.label_images import parse_mapping
from mrseg.io.text import read_text
from mrseg.method import Method
from mrseg.optimize import Optimizer
from mrseg.optimize.registry import BUILT_IN, make_optimizer, optimizer_names
from mrseg.pipeline.methods import METHODS
from mrseg.settings import build, checked

FORMAT_VERSION = 1
DEFAULT = "brain"
_HEADINGS = {"format_version": int, "base": str, "description": str, "note": str}


@dataclass(frozen=True)
class Pipeline:
    name: str
    description: str
    note: str
    """What a reader of its results must know."""
    method: Method
    optimizer_name: str
    optimizer_options: dict[str, Any]

    def optimizer(self) -> Optimizer | None:
        """A fresh optimizer, or None where the method's own way of fitting was chosen."""
        if self.optimizer_name == self.method.exact:
            return None
        return make_optimizer(self.optimizer_name, self.optimizer_options)

    def settings(self) -> dict[str, Any]:
        """Every setting in force, by stage."""
        optimizer = self.optimizer()
        options = asdict(optimizer) if optimizer else {}
        return asdict(self.method) | {"optimizer": {"name": self.optimizer_name} | options}


def pipeline_names() -> list[str]:
    return sorted(path.stem for path in shipped("pipelines").glob("*.toml"))


def load_pipeline(
    source: str | os.PathLike[str] = DEFAULT,
    optimizer: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Pipeline:
    """The pipeline of a name or file, with `settings` such as `{"voxels.beta": 0.2}` laid over."""
    path = _find(os.fspath(source))
    with about(path):
        method, table = _read(path)
        _assemble(path.stem, method, table)
    changes: dict[str, dict[str, Any]] = {}
    for name, value in (settings or {}).items():
        stage, _, key = name.partition(".")
        if not key:
            raise InputError(f"a setting is named STAGE.KEY, such as voxels.beta, not '{name}'.")
        changes.setdefault(stage, {})[key] = value
    if optimizer is not None:
        changes.setdefault("optimizer", {})["name"] = optimizer
    return _assemble(path.stem, method, _overlay(table, changes))


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Values are read as in a pipeline file, but need no quotes or brackets.

    >>> parse_assignments(["bias.method=n4", "mixture.weights=1,2,.5"])
    {'bias.method': 'n4', 'mixture.weights': [1, 2, 0.5]}
    """
    settings = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set needs NAME=VALUE, such as voxels.beta=0.2, not '{name}'.")
        items = [_parse_value(item.strip()) for item in text.strip("[] ").split(",")]
        numbers = len(items) > 1 and not any(isinstance(item, str) for item in items)
        settings[name.strip()] = items if numbers else _parse_value(text.strip())
    return settings


def _parse_value(text: str) -> Any:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text.strip("\"'"))


def _find(source: str) -> Path:
    if source in pipeline_names():
        return shipped("pipelines") / f"{source}.toml"
    path = Path(source)
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    raise unknown("pipeline", source, pipeline_names())


def _read(path: Path) -> tuple[type[Method], dict[str, Any]]:
    """The file's table, with whatever it leaves out taken from its base."""
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"it is not valid TOML: {error}.") from error
    for key, kind in _HEADINGS.items():
        checked(key, table.get(key, kind()), kind)
    if table.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError("it was written for a later version of mrseg. Upgrade mrseg to use it.")
    base = table.get("base", DEFAULT)
    if base not in pipeline_names():
        raise unknown("base", base, pipeline_names())
    if path == _find(base):
        return METHODS[base], _overlay({}, table)
    method, inherited = _read(_find(base))
    return method, _overlay(inherited, table)


def _overlay(table: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Options of the optimizer are filed under its name, so that they never reach another."""
    merged = _merge(table, changes)
    if isinstance(section := merged.get("optimizer"), dict):
        name = checked("optimizer.name", section.pop("name"), str)
        options = {key: value for key, value in section.items() if not isinstance(value, dict)}
        by_name = {key: value for key, value in section.items() if key not in options}
        merged["optimizer"] = _merge(by_name, {name: options}) | {"name": name}
    return merged


def _merge(table: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = {key: dict(old) if isinstance(old, dict) else old for key, old in table.items()}
    for key, new in changes.items():
        both_tables = isinstance(new, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merge(merged[key], new) if both_tables else new
    return merged


def _assemble(name: str, kind: type[Method], table: dict[str, Any]) -> Pipeline:
    annotations = get_type_hints(kind)
    stages = {field.name: annotations[field.name] for field in fields(kind)}
    for key, value in table.items():
        if key not in (*stages, "optimizer", *_HEADINGS):
            raise unknown("stage", key, [*stages, "optimizer"])
        if key not in _HEADINGS and not isinstance(value, dict):
            raise InputError(f"{key} is a stage. Write [{key}], with its settings below.")
    method = kind(**{key: build(stages[key], table[key], f"{key}.") for key in stages})
    parse_mapping(method.score.reference_map)

    by_name = dict(table["optimizer"])
    chosen = by_name.pop("name")
    for optimizer, options in by_name.items():
        if optimizer == method.exact:
            if options:
                raise InputError(f"{optimizer} has no setting optimizer.{next(iter(options))}.")
        elif optimizer not in BUILT_IN and optimizer not in optimizer_names():
            raise unknown("optimizer", optimizer, [*optimizer_names(), method.exact])
        elif optimizer == chosen or options:
            make_optimizer(optimizer, options)
    return Pipeline(
        name, table["description"], table.get("note", ""), method, chosen, by_name[chosen]
    )
