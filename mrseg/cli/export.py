"""`mrseg export`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from mrseg.cli import options
from mrseg.cli.printing import warn


def command(
    results: options.Results,
    format: Annotated[
        str, Option(metavar="enigma|freesurfer", help="The layout of the files and their columns.")
    ],
    ratings: options.Ratings = None,
    include_implausible: options.IncludeImplausible = False,
    exclude_focal: options.ExcludeFocal = False,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="DIR",
            help="The folder for the tables. The default is export/ in RESULTS.",
        ),
    ] = None,
) -> None:
    """Write a study's measures in the layout of ENIGMA's or FreeSurfer's tables."""
    from mrseg.study.analysis.export import NOT_FREESURFERS, run_export

    found = run_export(
        results,
        format,
        ratings=ratings,
        include_implausible=include_implausible,
        exclude_focal=exclude_focal,
        out=output or options.folder_of(results) / "export",
    )
    warn(found.warnings)
    print(NOT_FREESURFERS, "", sep="\n")
    print(
        f"These tables were written, with {len(found.scans)} of the scans:",
        *found.files,
        sep="\n  ",
    )
