"""Options that several commands share, so that they agree."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Output = Annotated[
    Path, Option("--output", "-o", metavar="DIR", help="The folder for the results.")
]
Data = Annotated[
    Path | None,
    Option(metavar="DIR", help="Where the scans are. A data set's default: MRSEG_DATA, or data/."),
]
Pipeline = Annotated[
    str | None,
    Option(metavar="NAME|FILE", help="See `mrseg list pipelines`. The default is brain."),
]
Optimizer = Annotated[str | None, Option(metavar="NAME", help="See `mrseg list optimizers`.")]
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
        help="Also write aseg (structures), parcels (cortical regions), thickness (of the cortex), "
        "aparc (FreeSurfer's Desikan-Killiany regions), surfaces (white and pial), "
        "mni (template space), transforms (to the template and back, for ANTs), "
        "probseg (tissue fractions), mask, bias, corrected, filled (without lesions) or "
        "regions (supervoxels).",
    ),
]
Seed = Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same result.")]
Jobs = Annotated[
    int | None,
    Option(metavar="N", min=1, help="Processes. The default fits cores and memory."),
]
Threads = Annotated[int | None, Option(metavar="N", help="The default is all cores.")]
WithinReference = Annotated[
    bool, Option("--within-reference", help="Score only the voxels that the reference labels.")
]
ReferenceMap = Annotated[
    str, Option(metavar="OLD=NEW,...", help="Renumber the reference. Other values become 0.")
]
Results = Annotated[
    Path, Argument(metavar="RESULTS", help="A folder from `mrseg batch`, or its results.csv.")
]
Ratings = Annotated[
    Path | None,
    Option(metavar="FILE", help="The report's ratings.csv. Rejected scans are left out."),
]
ExcludeFocal = Annotated[
    bool, Option("--exclude-focal", help="Leave out the scans with a mass or a cavity.")
]
IncludeImplausible = Annotated[
    bool, Option("--include-implausible", help="Count results that are marked implausible.")
]
Json = Annotated[bool, Option("--json", help="Print JSON. Any scores are fractions of 1.")]
TableOutput = Annotated[
    Path | None, Option("--output", "-o", metavar="DIR", help="The default is RESULTS.")
]
CONTROLS = Option(
    metavar="OTHER_RESULTS|COLUMN=VALUE",
    help="Healthy people from the same scanner: another folder of results, or rows of this one.",
)
SiteOfControls = Annotated[
    str | None,
    Option("--site", metavar="COLUMN", help="Compare each scan with the controls of its own site."),
]
Rescans = Annotated[
    Path | None,
    Option(metavar="OTHER_RESULTS", help="Take the rescan error from these people's rescans."),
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
