"""Options that several commands share, so that they agree."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Output = Annotated[
    Path, Option("--output", "-o", metavar="DIR", help="The folder for the results.")
]
Data = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="The folder that holds the scans. For a named data set, the default is MRSEG_DATA, or "
        "else data/.",
    ),
]
Pipeline = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE",
        help="The pipeline to run. See `mrseg list pipelines`. The default is brain.",
    ),
]
Optimizer = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="An optimizer to use instead of the pipeline's. See `mrseg list optimizers`.",
    ),
]
Model = Annotated[Path | None, Option(metavar="FILE", help="A model from `mrseg calibrate`.")]
ModelOutput = Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The file to write.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="STAGE.KEY=VALUE", help="Change a setting. May be repeated."),
]
Save = Annotated[
    list[str] | None,
    Option(
        metavar="WHAT,...",
        help="Also write any of: aseg (structures), parcels (cortical regions), thickness "
        "(cortical thickness), aparc (FreeSurfer's Desikan-Killiany regions), surfaces (white "
        "and pial), mni (images in template space), transforms (to the template and back, for "
        "ANTs), probseg (tissue fractions), mask (brain mask), bias (bias field), corrected "
        "(bias-corrected scan), filled (lesion-filled scan), regions (supervoxels).",
    ),
]
Seed = Annotated[
    int, Option(metavar="N", min=0, help="The random seed. The same seed gives the same result.")
]
Jobs = Annotated[
    int | None,
    Option(
        metavar="N",
        min=1,
        help="The number of parallel processes. The default depends on the cores and the memory.",
    ),
]
Threads = Annotated[
    int | None, Option(metavar="N", help="The number of threads. The default is one for each core.")
]
WithinReference = Annotated[
    bool,
    Option("--within-reference", help="Score only the voxels that have a label in the reference."),
]
ReferenceMap = Annotated[
    str, Option(metavar="OLD=NEW,...", help="Renumber the reference labels. Other values become 0.")
]
Results = Annotated[
    Path, Argument(metavar="RESULTS", help="A folder from `mrseg batch`, or its results.csv.")
]
Ratings = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="A ratings.csv exported from the report. Rejected scans are left out."
    ),
]
ExcludeFocal = Annotated[
    bool, Option("--exclude-focal", help="Leave out the scans with a mass or a cavity.")
]
IncludeImplausible = Annotated[
    bool,
    Option("--include-implausible", help="Include the scans whose results are marked implausible."),
]
Json = Annotated[
    bool, Option("--json", help="Print JSON. Scores are then fractions of 1, not percentages.")
]
TableOutput = Annotated[
    Path | None,
    Option(
        "--output", "-o", metavar="DIR", help="The folder for the table. The default is RESULTS."
    ),
]
CONTROLS = Option(
    metavar="OTHER_RESULTS|COLUMN=VALUE",
    help="Healthy controls from the same scanner: another folder of results, or the rows of this "
    "table that have VALUE in COLUMN.",
)
SiteOfControls = Annotated[
    str | None,
    Option("--site", metavar="COLUMN", help="Compare each scan with the controls of its own site."),
]
Rescans = Annotated[
    Path | None,
    Option(
        metavar="OTHER_RESULTS",
        help="Estimate the rescan (test-retest) error from these results of rescanned people.",
    ),
]


def folder_of(results: Path) -> Path:
    return results.parent if results.is_file() else results


def pipeline_settings(
    assignments: list[str] | None, within_reference: bool, reference_map: str
) -> dict[str, Any]:
    """`--set`, and the options that are short for a setting."""
    from mrseg.pipeline.definition import parse_assignments

    settings = parse_assignments(assignments or [])
    if within_reference:
        settings["score.within_reference"] = True
    if reference_map:
        settings["score.reference_map"] = reference_map
    return settings
