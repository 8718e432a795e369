"""The controls that a study's centiles rest on, and how they may differ from its other scans."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrseg.contrasts import IMAGE_CONTRAST, T1
from mrseg.errors import InputError, about, listed
from mrseg.evaluation.formula import find_column
from mrseg.study.analysis.covariates import check_has_ages
from mrseg.study.analysis.sample import Sample, read_sample
from mrseg.study.analysis.scanners import read_scanner
from mrseg.study.analysis.sites import with_sites_apart
from mrseg.study.person.rescans import LONGITUDINAL
from mrseg.study.table import ratings, results
from mrseg.study.table.methods import contrast_in
from mrseg.study.table.reading import folder_of, sidecar_of
from mrseg.study.table.results import SCANNER_COLUMNS, Row, identity_of
from mrseg.study.table.variables import read_variable

_RELEASE = "mrseg's release"
_MUST_AGREE = (*SCANNER_COLUMNS, IMAGE_CONTRAST, "pipeline", _RELEASE)
_MIN_SHARE = 0.25  # of the controls must be like a scan in each of those


class Cohorts(NamedTuple):
    scans: Sample
    """Those that are to be scored."""
    controls: Sample
    """All their usable visits."""
    site: str | None
    """The column of sites, as the table spells it."""
    origin: str
    """The controls, as the user named them."""
    are_apart: bool
    """Whether they come from another table."""

    def only(self, scans: Sequence[int]) -> "Cohorts":
        """With these of its scans, in this order."""
        return self._replace(scans=Sample([self.scans.rows[at] for at in scans], [], []))


def read_cohorts(
    scans: Sample, source: Path, controls: str, site: str | None, patterns: Sequence[str] = ()
) -> Cohorts:
    """Find the `controls`: another folder of results, or COLUMN=VALUE among the `scans`.

    Controls with a mass or a cavity are left out, as are those of another method than most have.
    Those of another folder follow the ratings in it. `patterns` choose the regions to read.
    """
    with about(source):
        if not scans.rows:
            raise scans.error("no scan can be used.")
        check_has_ages(scans.rows)
        site = site and find_column(site.strip(), results.own_columns(scans.rows))
    scans = _prepared(scans, source, site)
    are_apart = Path(controls).exists() or "=" not in controls
    if are_apart:
        rated = folder_of(Path(controls)) / ratings.TABLE
        chosen = read_sample(Path(controls), rated if rated.is_file() else None, False, patterns)
        with about(controls):
            check_has_ages(chosen.rows)
            if site:
                theirs = find_column(site, results.own_columns(chosen.rows))
                chosen = replace(chosen, rows=[r | {site: r.get(theirs, "")} for r in chosen.rows])
        chosen = _prepared(chosen, Path(controls), site)
    else:
        with about(source):
            chosen = Sample(_rows_with(scans.rows, *controls.split("=", 1)), [], [])
    # Older tables and quick pipelines have no search for masses, and that is worth no warning.
    chosen = replace(chosen.without_focal(), warnings=chosen.warnings).of_one_method()
    return Cohorts(scans, chosen, site, controls, are_apart)


def _prepared(sample: Sample, source: Path, site: str | None) -> Sample:
    """With each scan's release. `--longitudinal` keeps a method's convention, so it is ignored."""
    rows = [
        row
        | {"method": row.get("method", "").removesuffix(LONGITUDINAL)}
        | {IMAGE_CONTRAST: contrast_in(row) or T1.name}  # older tables do not say
        | {_RELEASE: sidecar_of(row, source).get("mrseg_version", "").rpartition(".")[0]}
        for row in sample.rows
    ]
    sample = replace(sample, rows=rows)
    return (with_sites_apart(sample, site) if site else sample).with_people_checked(not site)


def _rows_with(rows: Sequence[Row], column: str, value: str) -> list[Row]:
    """The value may be spelt in any way that `stats` takes for the same group."""
    column = find_column(column.strip(), [*results.own_columns(rows), "session"])
    groups, levels = read_variable([*rows, {column: value}], column, as_groups=True)[0]
    if not (chosen := np.flatnonzero(groups[:-1] == groups[-1])).size:
        present = [level for code, level in enumerate(levels) if code in groups[:-1]]
        raise InputError(
            f"no usable scan has '{value}' for {column}. Its values are: {listed(present)}."
        )
    return [rows[index] for index in chosen]


def other_methods(cohorts: Cohorts) -> list[str]:
    """For each scan, why it cannot be compared with the controls, or ""."""
    theirs = next((row["method"] for row in cohorts.controls.rows if row["method"]), "")
    return [
        f"the scan's method is {row['method']}, but the controls' method is {theirs}"
        if theirs and row["method"] not in ("", theirs)
        else ""
        for row in cohorts.scans.rows
    ]


def on_differences(cohorts: Cohorts) -> Iterator[str]:
    """Warn of scans that few controls, at their site, are like in scanner, contrast or release."""
    scans, controls = cohorts.scans.rows, cohorts.controls.rows
    rows, unknown = [*scans, *controls], []
    sites = np.zeros(len(rows))
    if cohorts.site:
        sites = read_variable(rows, cohorts.site, as_groups=True)[0].values
    for column in _MUST_AGREE:
        codes, levels = read_scanner(rows, column)
        at_site: dict[float, Counter[str]] = defaultdict(Counter)
        for site, code in list(zip(sites, codes, strict=True))[len(scans) :]:
            if np.isfinite(code):
                at_site[site][levels[int(code)]] += 1
        unlike = defaultdict(list)
        for row, site, code in zip(scans, sites, codes, strict=False):
            theirs = at_site[site]
            if np.isfinite(code) and theirs[levels[int(code)]] < _MIN_SHARE * theirs.total():
                unlike[levels[int(code)], theirs.most_common(1)[0][0]].append(identity_of(row))
        for (own, usual), names in unlike.items():
            yield (
                f"{column} is {own} for {listed(names)}, but {usual} for most controls. That "
                "difference alone can move a centile from the middle of the range to either "
                "extreme."
            )
        if any(len(theirs) > 1 for theirs in at_site.values()):
            yield (
                f"the controls differ in {column}, which widens the normal range. To compare each "
                "scan with the controls of its own site, use --site."
            )
        if not any(at_site.values()) or np.isnan(codes[: len(scans)]).all():
            unknown.append(column)
    if cohorts.are_apart and {"scanner_model", _RELEASE} & set(unknown):
        yield (
            "mrseg cannot tell whether the scans and the controls had the same scanner, sequence "
            "and release of mrseg. Check that they did, since the centiles are not valid "
            "otherwise."
        )
