"""The command line. A command parses, calls the library, and prints.

A command imports the library when it runs, so that `--help` answers at once.
"""

import gc
import io
import logging
import os
import sys
from typing import Annotated

import typer

from mrseg._runtime.startup import defer_pydicom, reuse_freed_memory
from mrseg.cli import (
    batch,
    calibrate,
    centiles,
    change,
    classify,
    compare,
    evaluate,
    export,
    listing,
    optimize,
    person,
    prepare,
    segment,
    stats,
)
from mrseg.cli.printing import LogPrinter
from mrseg.errors import InputError
from mrseg.version import __version__

_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130
_ALLOCATIONS_PER_COLLECTION = 200_000

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("segment")(segment.command)
app.command("evaluate")(evaluate.command)
app.command("batch")(batch.command)
app.command("stats")(stats.command)
app.command("centiles")(centiles.command)
app.command("change")(change.command)
app.command("person")(person.command)
app.command("export")(export.command)
app.command("compare")(compare.command)
app.command("calibrate")(calibrate.command)
app.command("optimize")(optimize.command)
app.add_typer(classify.app, name="classify")
app.command("prepare")(prepare.command)
app.command("list")(listing.command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mrseg {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version)
    ] = False,
) -> None:
    """Segment medical images. For research, not for diagnosis."""


def main() -> None:
    """The `mrseg` program, which has its process to itself."""
    # Idle BLAS threads, and collecting garbage among the imports, cost a quarter of a run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    defer_pydicom()
    reuse_freed_memory()
    logging.basicConfig(format="%(message)s", handlers=[LogPrinter()])
    logging.getLogger("mrseg").setLevel(logging.INFO)
    logging.getLogger("mrseg.progress").setLevel(logging.DEBUG)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        run_command()
    finally:
        # This spares the exiting interpreter a last collection of all its objects.
        gc.freeze()


def run_command() -> None:
    try:
        app(prog_name="mrseg")
    except SystemExit as leaving:
        # Typer exits without a message on Ctrl-C.
        if leaving.code == _EXIT_INTERRUPTED:
            print("Interrupted. No file was left half written.", file=sys.stderr)
        raise
    except (InputError, OSError, MemoryError) as error:
        reason = "out of memory." if isinstance(error, MemoryError) else error
        print(f"error: {reason}", file=sys.stderr)
        sys.exit(_EXIT_BAD_INPUT)
