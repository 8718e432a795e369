"""All that a program can rely on, as lines of text. stored/*/surface.json have the releases'."""

import inspect
import json
from pathlib import Path

import typer
from support import rows

import mrseg
import mrseg.optimize
from mrseg.cli import app


def public_names():
    """Each export, and what each of our classes adds to those of other packages."""
    found = {}
    for module in (mrseg, mrseg.optimize):
        for name in module.__all__:
            export = found[f"{module.__name__}.{name}"] = getattr(module, name)
            for base in export.__mro__ if inspect.isclass(export) else ():
                if base.__module__.startswith("mrseg."):
                    members = [*vars(base), *inspect.get_annotations(base)]
                    for member in (member for member in members if not member.startswith("_")):
                        found[f"{module.__name__}.{name}.{member}"] = getattr(export, member, None)
    return found


def signatures():
    """Each callable's arguments in order, as name, kind and default."""
    return {
        name: [_argument(each) for each in inspect.signature(member).parameters.values()]
        for name, member in public_names().items()
        if inspect.isfunction(member)
        or (inspect.isclass(member) and not issubclass(member, Exception))
    }


def _argument(parameter):
    is_plain = isinstance(parameter.default, str | int | float | tuple | None)
    default = repr(parameter.default) if is_plain else "optional"
    is_required = parameter.default is parameter.empty
    return [parameter.name, parameter.kind.name, "required" if is_required else default]


def flags(command=None, words="mrseg"):
    command = command or typer.main.get_command(app)
    for option in command.params:
        default = None if option.default in (False, None, "") else option.default
        if option.param_type_name == "option":
            for flag in option.opts + option.secondary_opts:
                yield f"{words} {flag}" + ("" if default is None else f"={default}")
    for name, below in getattr(command, "commands", {}).items():
        yield f"{words} {name}"
        yield from flags(below, f"{words} {name}")


def key_paths(content, above=""):
    """Every key of a JSON object, with those above it: "quality.snr.GM"."""
    for key, value in content.items():
        yield above + key
        if isinstance(value, dict):
            yield from key_paths(value, f"{above}{key}.")


def written(folder):
    """The files in a folder of results, and the columns and keys that they hold."""
    for path in sorted(Path(folder).rglob("*.*")):
        name = path.relative_to(folder).as_posix()
        yield name
        if path.suffix == ".csv":
            yield from (f"{name}: {column}" for column in rows(path)[0])
        elif path.suffix == ".tsv":
            yield from (f"{name}: {column}" for column in path.read_text().split("\n")[0].split())
        elif path.suffix == ".json":
            yield from (f"{name}: {key}" for key in key_paths(json.loads(path.read_bytes())))
