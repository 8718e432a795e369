"""One page on one person, with their centiles if there are controls."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

from mrseg._runtime.output import check_writable_file, write_whole
from mrseg.errors import InputError, about, listed, log_warnings, unknown
from mrseg.report.person.content import CENTILES, Centile, Curves
from mrseg.report.person.page import person_page
from mrseg.study.analysis.change import rescan_errors
from mrseg.study.analysis.controls import read_cohorts
from mrseg.study.analysis.norms import Norms, fit_norms
from mrseg.study.analysis.sample import Sample, read_judged
from mrseg.study.person.main_volumes import MAIN_VOLUMES
from mrseg.study.person.pages import AmongControls, gather, in_order
from mrseg.study.sources.scan import safe_name
from mrseg.study.table import results as table
from mrseg.study.table.people import person_of_row
from mrseg.study.table.reading import folder_of
from mrseg.study.table.results import Row, identity_of

_CURVE_POINTS = 25


def person(
    results: str | os.PathLike[str],
    subject: str,
    *,
    controls: str | os.PathLike[str] | None = None,
    site: str | None = None,
    rescans: str | os.PathLike[str] | None = None,
    ratings: str | os.PathLike[str] | None = None,
    include_implausible: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> Path:
    """Write one page on one person, which holds its pictures and prints on two sheets of A4.

    It has their visits side by side, their main volumes with centiles and change, new lesions, any
    mass or cavity, and the warnings. One scan is enough, and controls are optional.

    Parameters
    ----------
    results : str or path
        A folder that `batch` or `segment` wrote, or a `results.csv`.
    subject : str
        The person's `subject` or `participant_id`.
    controls, site : str or path, and str, optional
        As for `centiles`.
    rescans : str or path, optional
        As for `change`.
    ratings : str or path, optional
        A `ratings.csv` from the report. The volumes of scans that are rated "reject" are not shown.
    include_implausible : bool
        Whether to show the volumes of scans that are marked implausible.
    out : str or path, optional
        The page's file. The default is `person-<subject>.html` among the results.

    Returns
    -------
    pathlib.Path
        The page's file.

    Raises
    ------
    InputError
        If the results have no such person, or the controls cannot be used.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import mrseg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "results.csv").write_text("subject,status,volume_GM_ml\\n007,ok,612")
    ...     mrseg.person(folder, "007").name
    'person-007.html'
    """
    page, warnings = write_person(
        Path(results),
        str(subject),
        controls=None if controls is None else os.fspath(controls),
        site=site,
        rescans=None if rescans is None else Path(rescans),
        ratings=None if ratings is None else Path(ratings),
        include_implausible=include_implausible,
        out=None if out is None else Path(out),
    )
    log_warnings(warnings)
    return page


def write_person(
    source: Path,
    subject: str,
    *,
    controls: str | None,
    site: str | None,
    rescans: Path | None,
    ratings: Path | None,
    include_implausible: bool,
    out: Path | None,
) -> tuple[Path, list[str]]:
    """The page's file, and warnings. Those on the whole study may name others, and stay off it."""
    if site and not controls:
        raise InputError("--site can be used only with --controls.")
    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{out}: the page's name must end in .html. For a PDF, print the page from a browser."
        )
    everyone, reasons = read_judged(source, ratings, include_implausible)
    sample = everyone.without(reasons)
    with about(source):
        name, own = _find(everyone.rows, subject)
        rows, reasons = [everyone.rows[at] for at in own], [reasons[at] for at in own]
        if all(row["status"] != "ok" for row in rows):
            raise InputError(f"no scan of {name} was segmented. {rows[0].get('error', '')}".strip())
        if not MAIN_VOLUMES.keys() & table.measures(rows).keys():
            raise InputError(f"{name} has no brain volumes to show on a page.")
    out = out or folder_of(source) / f"person-{safe_name(name)}.html"
    check_writable_file(out, filter(None, [source, ratings]))

    used = [rows[at] for at in in_order(rows) if not reasons[at]]
    on_page = Sample(rows, [], []).with_people_checked().warnings
    among, on_study = None, sample.warnings
    if controls and used:
        cohorts = read_cohorts(sample, source, controls, site)
        norms = fit_norms(cohorts.only([sample.rows.index(row) for row in used]))
        among = _among_controls(norms, used[-1])
        on_page += norms.warnings + [
            f"no centiles, as {why}: {who}." for who, why in norms.scans.left_out
        ]
        on_study = on_study + norms.on_controls
    content = gather(name, rows, reasons, source, rescan_errors(sample, rescans), among, on_page)
    write_whole({out: person_page(content)})
    return out, [*on_study, *content.warnings]


def _find(rows: Sequence[Row], subject: str) -> tuple[str, list[int]]:
    """The person whom `subject` names, and their rows. Any of their subjects will do."""
    people = [person_of_row(row) for row in rows]
    for names in (people, [row["subject"] for row in rows], [identity_of(r).person for r in rows]):
        wanted = subject.removeprefix("sub-")
        found = {
            p for p, name in zip(people, names, strict=True) if name.removeprefix("sub-") == wanted
        }
        if len(found) > 1:
            raise InputError(
                f"'{subject}' matches several people. Name one of: {listed(sorted(found))}."
            )
        if found:
            return min(found), [at for at, p in enumerate(people) if p in found]
    raise unknown("subject", subject, people)


def _among_controls(norms: Norms, last: Row) -> AmongControls:
    centiles, curves = {}, {}
    if norms.scans.rows and identity_of(norms.scans.rows[-1]) == identity_of(last):
        # The first row is the person as they are, and the others are the person at every age.
        known_ages = np.append(norms.age_range, norms.of_scans.age)
        ages = np.linspace(known_ages.min(), known_ages.max(), _CURVE_POINTS)
        covariates = norms.of_scans.at(np.full(1 + len(ages), -1))
        covariates = covariates._replace(age=np.append(covariates.age[0], ages))
        people = np.full(1 + len(ages), norms.scans.people[-1])
        for column, measure in table.measures([last]).items():
            if column not in MAIN_VOLUMES or measure.value is None:
                continue
            for _, prediction in norms.predictions(measure, covariates, people):
                z = prediction.z(norms.positive(measure, np.full(len(people), measure.value)))[0]
                centiles[column] = Centile(100 * ndtr(z), prediction.expected()[0])
                values = [prediction.value_at(ndtri(centile / 100))[1:] for centile in CENTILES]
                curves[column] = Curves(ages, np.array(values))
    return AmongControls(centiles, curves, norms.description())
