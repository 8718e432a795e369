"""A study's statistics: how its volumes depend on its columns, or how well they repeat."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrseg._runtime.output import check_writable
from mrseg.errors import InputError, about, listed, log_warnings
from mrseg.evaluation.repeatability import FEWEST_PEOPLE
from mrseg.evaluation.repeatability import repeatability as repeatability_of
from mrseg.io.tables import format_table
from mrseg.measures import Measure
from mrseg.report.stats.names import unit_of, with_unit
from mrseg.study.analysis.sample import Sample, chosen_measures, read_sample
from mrseg.study.table import parcels
from mrseg.study.table.odd_values import on_far_values
from mrseg.study.table.reading import folder_of
from mrseg.study.table.results import Row, values_of

if TYPE_CHECKING:
    import pandas as pd

    from mrseg.report.stats.effects import Effects

REGIONS_NOT_TESTED = (
    "The regions in {} were not tested. Choose them with --measures, as in 'thickness*'."
)


class Statistics(NamedTuple):
    rows: list[Row]
    tables: dict[str, list[Row]]
    """The rows of each term that is worth printing."""
    measures: dict[str, Measure]
    """By the names that the rows have for them."""
    headings: dict[str, str]
    """Of the measures, each with the unit of its figures."""
    description: list[str]
    """Sentences on what was fitted."""
    warnings: list[str]
    files: list[Path]
    methods: str = ""
    """A paragraph for a paper, followed by its references."""


def stats(
    results: str | os.PathLike[str],
    formula: str | None = None,
    *,
    measures: str | Iterable[str] = (),
    ratings: str | os.PathLike[str] | None = None,
    repeatability: bool = False,
    intracranial: bool = True,
    site: str | None = None,
    log: str | Iterable[str] = (),
    include_implausible: bool = False,
    exclude_focal: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame":
    """Test how each volume depends on a study's own columns, or measure how well it repeats.

    Each measure gets a linear model: ordinary least squares or, where people have several scans,
    a mixed model with an intercept and, if the data allow, slopes for each. The `mrseg` logger
    names who was left out, and why. The table's `attrs["description"]` says what was fitted.
    With a formula, `attrs["methods"]` is a paragraph for a paper, with its references.

    Parameters
    ----------
    results : str or path
        A folder that `batch` wrote, or its `results.csv`.
    formula : str, optional
        Names of columns, joined by `+`, by `:` for an interaction, or by `*` for both.
    measures : str or iterable of str, optional
        Patterns such as "*Hippocampus*". The default is every volume, and any other measure
        of anatomy, in `results.csv`. Patterns also reach the regions of `parcels.csv` and
        `aparc.csv`.
    ratings : str or path, optional
        A `ratings.csv` from the report. Scans that are rated "reject" are left out.
    repeatability : bool
        In place of a formula: measure how well each person's scans agree.
    intracranial : bool
        Whether to adjust volumes for intracranial volume, if it was measured.
    site : str, optional
        A column that names each scan's site, in words or numbers. Each site gets its own mean,
        and two sites that number their people alike have different people.
    log : str or iterable of str, optional
        Patterns such as "*lesions*", for skewed measures. Their logarithms are fitted, and their
        effects are in percent.
    include_implausible : bool
        Whether to count the scans whose results are marked implausible.
    exclude_focal : bool
        Whether to leave out the scans that have a mass or a cavity. Otherwise they are named.
    out : str or path, optional
        A folder for the table, the figures and the page. Without it, nothing is written. The
        figures of an earlier formula are removed from it, unless they were edited.

    Returns
    -------
    pandas.DataFrame
        With a formula, a row for each `measure` and `term`:

        - `estimate`, `low`, `high`: the effect and its 95% interval, in the measure's unit. It is
          per unit of a number, or a group's difference from the first group.
        - `estimate_percent`, `low_percent`, `high_percent`: the same, over the measure's mean.
        - `p`, `q`: the t-test, and the false discovery rate over that term's measures.
        - `n`, `subjects`: the numbers of scans and of people.
        - `unit`: that of `estimate`, `low` and `high`. With `log`, it is "%".
        - `model`: the kind of model that was fitted.
        - `errors`: "pooled", or "robust" where groups may differ in their spread.

        With `repeatability`, a row for each `measure`: `icc`, the intraclass correlation; `cv`,
        the standard deviation within a person as a fraction of the mean; and `subjects`.

    Raises
    ------
    InputError
        If a column is unknown, constant or collinear, or there are too few people.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> import mrseg
    >>> study = pd.DataFrame({"subject": list("abcde"), "status": "ok", "age": range(60, 85, 5)})
    >>> study["volume_GM_ml"] = [640, 632, 618, 612, 600]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study.to_csv(f"{folder}/results.csv", index=False)
    ...     table = mrseg.stats(folder, "age")
    >>> table[["measure", "term", "estimate", "low", "high"]].round(2)
            measure term  estimate   low  high
    0  volume_GM_ml  age      -2.0 -2.39 -1.61
    """
    from mrseg.study.table.frames import statistics_frame

    found = run_statistics(
        Path(results),
        formula,
        measures=_as_list(measures),
        ratings=None if ratings is None else Path(ratings),
        repeatability=repeatability,
        intracranial=intracranial,
        site=site,
        log=_as_list(log),
        include_implausible=include_implausible,
        exclude_focal=exclude_focal,
        out=None if out is None else Path(out),
    )
    log_warnings(found.warnings)
    table = statistics_frame(found.rows)
    table.attrs["description"] = " ".join(found.description)
    table.attrs["methods"] = found.methods
    return table


def run_statistics(
    source: Path,
    formula: str | None,
    *,
    measures: Sequence[str],
    ratings: Path | None,
    repeatability: bool,
    intracranial: bool,
    site: str | None,
    log: Sequence[str],
    include_implausible: bool,
    exclude_focal: bool,
    out: Path | None,
) -> Statistics:
    if (formula is not None) == repeatability:
        raise InputError("give either a --formula, such as 'age + sex', or --repeatability.")
    if repeatability and (site is not None or log):
        raise InputError("--site and --log need a --formula. They do not apply to --repeatability.")
    if out is not None:
        check_writable(out)
    sample = read_sample(source, ratings, include_implausible, measures)
    sample = sample.without_focal() if exclude_focal else sample.with_focal_named()
    with about(source):
        if not sample.rows:
            raise sample.error("no scan can be used.")
        try:
            chosen = chosen_measures(sample.rows, measures)
        except InputError as error:
            # A measure may be unknown only because the table of regions could not be used.
            causes = [w for w in sample.warnings if any(kind.file in w for kind in parcels.TABLES)]
            raise InputError(" ".join([str(error), *causes])) from error
        modelled = re.findall(r"\w+", f"{formula or ''} {site or ''}".lower())
        sample = sample.of_one_method(chosen, modelled)
        if formula is None:
            found, effects = _repeatability(sample.with_people_checked(), chosen), None
        else:
            from mrseg.study.analysis.cautions import cautions
            from mrseg.study.analysis.effects import find_effects

            logged = _logged(sample, chosen, log)
            effects = find_effects(sample, formula, chosen, intracranial, site, logged)
            effects.warnings.extend(cautions(effects))
            found = _of_effects(effects)
    folder = folder_of(source)
    if not measures and (tables := [kind.file for kind in parcels.TABLES if kind.is_in(folder)]):
        found.description.append(REGIONS_NOT_TESTED.format(" and ".join(tables)))
    if out is None:
        return found
    from mrseg.report.stats.page import FIGURES, effects_files
    from mrseg.study.analysis.earlier_files import replace_analysis

    if effects is None:
        files = {"repeatability.csv": format_table(found.rows, list(found.rows[0]))}
    else:
        files = effects_files(effects)
    inputs, figures = filter(None, [source, ratings]), () if effects is None else FIGURES
    found.warnings.extend(replace_analysis(out, files, inputs, figures))
    return found._replace(files=[out / name for name in files])


def _of_effects(effects: "Effects") -> Statistics:
    from mrseg.report.stats.methods import methods_text, summary

    headings = {
        name: with_unit(model.measure.title, "%" if model.is_log else unit_of(model.measure))
        for name, model in effects.model_of.items()
    }
    paragraph, references = methods_text(effects)
    return Statistics(
        effects.rows,
        effects.tables,
        effects.measures,
        headings,
        summary(effects),
        effects.warnings,
        [],
        "\n\n".join([paragraph, *references]),
    )


def _as_list(patterns: str | Iterable[str] | None) -> list[str]:
    return [patterns] if isinstance(patterns, str) else list(patterns or ())


def _logged(sample: Sample, chosen: Sequence[Measure], patterns: Sequence[str]) -> set[str]:
    logged = set()
    for pattern in patterns:
        fitting = {
            measure.name for measure in chosen_measures(sample.rows, [pattern], with_sums=True)
        }
        if fitting.isdisjoint(measure.name for measure in chosen):
            raise InputError(
                f"--log '{pattern}' matches no measure that is tested. Add it to --measures."
            )
        logged |= fitting
    return logged


def _repeatability(sample: Sample, measures: Sequence[Measure]) -> Statistics:
    _, person, scans = np.unique(sample.people, return_inverse=True, return_counts=True)
    if np.count_nonzero(scans > 1) < FEWEST_PEOPLE:
        raise InputError(
            f"repeatability needs at least {FEWEST_PEOPLE} participants with several scans each. "
            "Give a participant's scans the same subject, and different sessions or runs."
        )
    sample = sample.without("" if scans[one] > 1 else "there was no second scan" for one in person)
    rows, undefined, people = [], [], sample.people
    columns = {measure.name: values_of(sample.rows, measure.name) for measure in measures}
    for name, values in columns.items():
        known = np.isfinite(values)
        if found := repeatability_of(values[known], people[known]):
            rows.append({"measure": name, **found._asdict()})
        else:
            undefined.append(name)
    said = (
        "repeatability cannot be computed for these measures, because they are constant or too "
        f"few participants have repeated values: {listed(undefined)}."
    )
    if not rows:
        raise InputError(said)
    description = [
        f"{len(sample.rows)} scans of {len(set(people))} participants.",
        "ICC is the intraclass correlation ICC(1,1) of Shrout and Fleiss (1979).",
        "CV is the within-participant standard deviation, as a percentage of the mean.",
    ]
    warnings = [*sample.warnings, *sample.on_left_out(), *([said] if undefined else [])]
    warnings += on_far_values(sample.rows, columns)
    by_name = {measure.name: measure for measure in measures}
    headings = {name: measure.heading for name, measure in by_name.items()}
    return Statistics(rows, {}, by_name, headings, description, warnings, [])
