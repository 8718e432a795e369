"""The patterns of `--measures`, and why a study has no measure that fits one."""

import re
from collections import defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase
from itertools import product
from typing import NamedTuple

import numpy as np

from mrseg.errors import InputError, listed, unknown
from mrseg.measures import Measure
from mrseg.quantities import FOCAL_VOLUMES, INTRACRANIAL, SUMS, of_column
from mrseg.structures import LOBES, SIDES, TISSUES, cortex_of
from mrseg.study.table import parcels, results
from mrseg.study.table.headers import STRUCTURE_VOLUMES
from mrseg.study.table.results import Row, identity_of

# The warning that a scan gets if its thickness was asked for and cannot be measured.
_NO_THICKNESS = re.compile(r"no cortical thickness .*?\b(?:as|because) (.*?)\.(?:\s|$)", re.I)
_SUITABLE_SCANS = "Thickness needs a T1-weighted scan with voxels of about 1 mm."
_MOST_REASONS = 3


class _Optional(NamedTuple):
    """Measures that only some batches give."""

    what: str
    """It completes "no scan has"."""
    remedy: str
    measures: list[Measure]


def fits(measure: Measure, pattern: str) -> bool:
    """Whether a shell's pattern fits its column or, for anatomy, its region."""
    names = [measure.name, measure.region] if measure.kind == "anatomy" else [measure.name]
    return any(fnmatchcase(name.lower(), pattern.strip().lower()) for name in names)


def has_values(rows: Sequence[Row], measure: Measure) -> bool:
    return bool(np.isfinite(results.values_of(rows, measure.name)).any())


def no_such_measure(pattern: str, rows: Sequence[Row]) -> InputError:
    """The error for a pattern that fits no measure with a value in any of the `rows`."""
    measures, start = results.measures(rows), f"'{pattern}' cannot be analysed, because no scan has"
    has_thickness = any(has_values(rows, m) for m in measures.values() if m.quantity == "thickness")
    for kind in _optional_measures():
        fitting = [measure for measure in kind.measures if fits(measure, pattern)]
        if not fitting:
            continue
        # A region's area is that of the surface from which its thickness is measured.
        needs_thickness = all(measure.quantity in ("thickness", "area") for measure in fitting)
        if needs_thickness and not has_thickness:
            why = _why_no_thickness(rows) or f"It is measured only on request. {kind.remedy}"
            what = "a cortical thickness" + " or a surface area" * (fitting[-1].quantity == "area")
            return InputError(f"{start} {what}. {why} {_SUITABLE_SCANS}")
        return InputError(f"{start} {kind.what}. {kind.remedy}")
    if any(
        fits(measure, pattern) and not has_values(rows, measure) for measure in measures.values()
    ):
        return InputError(f"{start} a value for it.")
    return unknown("measure", pattern, measures)


def _why_no_thickness(rows: Sequence[Row]) -> str:
    """The commonest reasons that the scans' own warnings give, or ""."""
    scans = defaultdict(list)
    for row in rows:
        if found := _NO_THICKNESS.search(row.get("warnings", "")):
            scans[found[1]].append(identity_of(row))
    return " ".join(
        f"The batch gave this reason for {listed(scans[reason], 3)}: {reason}."
        for reason in sorted(scans, key=lambda reason: -len(scans[reason]))[:_MOST_REASONS]
    )


def _optional_measures() -> list[_Optional]:
    """A pattern can fit several kinds. The first is the one that takes the least work."""

    def known(*columns: str) -> list[Measure]:
        return [measure for measure in map(of_column, columns) if measure]

    def regions(table: parcels.RegionTable) -> list[Measure]:
        return [parcels.measure_of(*each) for each in product(table.quantities, table.regions)]

    lobes = (cortex_of(*each) for each in product(SIDES, ("cerebral", *LOBES)))
    lesions = (f"volume_{kind}lesions_ml" for kind in ("", "periventricular-", "deep-"))
    return [
        _Optional(
            "an intracranial volume",
            "It is measured only in whole-head scans, and not in skull-stripped ones.",
            known(INTRACRANIAL),
        ),
        _Optional(
            "a lesion measurement",
            "Run `mrseg batch` with --with flair, or with --with lesions for masks of your own.",
            known(*lesions, "lesion_count"),
        ),
        _Optional(
            "a measurement of new lesions",
            "They need two visits. Run `mrseg batch` with --longitudinal --with flair.",
            known("volume_new-lesions_ml", "new_lesion_count"),
        ),
        _Optional(
            "the volumes of structures",
            "Only the pipeline brain measures them, and only if its atlas can be registered.",
            known(*STRUCTURE_VOLUMES, *(SUMS.keys() - {"volume_brain_ml"})),
        ),
        _Optional(
            "been searched for masses and cavities",
            "Use the pipeline brain, or give masks of your own with `mrseg batch --with focal`.",
            known(*FOCAL_VOLUMES.values()),
        ),
        _Optional(
            "an overlap score",
            "Scores need reference labels, in the column reference of the manifest.",
            known("accuracy", *(f"dice_{tissue}" for tissue in TISSUES)),
        ),
        _Optional(
            "the cortical thickness of a hemisphere or a lobe",
            "Run `mrseg batch` with --save thickness.",
            known(*(f"thickness_{lobe}_mm" for lobe in lobes)),
        ),
        _Optional(
            "the Harvard-Oxford regions",
            "Run `mrseg batch` with --save thickness, or with --save parcels for their volumes "
            "alone. Keep parcels.csv beside results.csv.",
            regions(parcels.PARCELS),
        ),
        _Optional(
            "the Desikan-Killiany regions",
            "Run `mrseg batch` with --save aparc, and keep aparc.csv beside results.csv.",
            regions(parcels.APARC),
        ),
    ]
