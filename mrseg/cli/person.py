"""`mrseg person`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mrseg.cli import options
from mrseg.cli.printing import warn


def command(
    results: options.Results,
    subject: Annotated[
        str, Argument(metavar="SUBJECT", help="The person, named as in results.csv.")
    ],
    controls: Annotated[str | None, options.CONTROLS] = None,
    site: options.SiteOfControls = None,
    rescans: options.Rescans = None,
    ratings: options.Ratings = None,
    include_implausible: options.IncludeImplausible = False,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE.html",
            help="The page to write. By default it goes into RESULTS.",
        ),
    ] = None,
) -> None:
    """Write a printable page for one person, with pictures, centiles, change and new lesions."""
    from mrseg.study.analysis.person import write_person

    page, warnings = write_person(
        results,
        subject,
        controls=controls,
        site=site,
        rescans=rescans,
        ratings=ratings,
        include_implausible=include_implausible,
        out=output,
    )
    warn(warnings)
    print(f"Page: {page}")
