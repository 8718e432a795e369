"""Each person's rates of change, from a table of results."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mrseg.errors import InputError, about, listed, log_warnings
from mrseg.evaluation.repeatability import FEWEST_PEOPLE
from mrseg.study.analysis.sample import Sample, read_sample
from mrseg.study.person import rates, rescans
from mrseg.study.person.rates import Errors, Rate
from mrseg.study.table.derived import write_derived
from mrseg.study.table.visits import timeline_of_rows

if TYPE_CHECKING:
    import pandas as pd


class Change(NamedTuple):
    rates: list[Rate]
    warnings: list[str]


def change(
    results: str | os.PathLike[str],
    *,
    rescans: str | os.PathLike[str] | None = None,
    ratings: str | os.PathLike[str] | None = None,
    include_implausible: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame":
    """Give each person's change in percent a year, and say whether it is more than noise.

    A batch writes the same table. This makes it anew with your ratings, or with the error of other
    rescans. The `mrseg` logger names who was left out, and why.

    Parameters
    ----------
    results : str or path
        A folder that `batch` wrote, or its `results.csv`. It needs `years`, `acq_time` or `date`.
    rescans : str or path, optional
        The results of people who were scanned again before their brains could change. Without it,
        the error is that of the study's own scans within 30 days of each other if five people have
        such, and otherwise that of mrseg's benchmark.
    ratings : str or path, optional
        A `ratings.csv` from the report. Scans that are rated "reject" are left out.
    include_implausible : bool
        Whether to count the scans whose results are marked implausible.
    out : str or path, optional
        A folder for `change.csv`. Without it, nothing is written.

    Returns
    -------
    pandas.DataFrame
        A row for each `subject` and `measure`:

        - `scans`, `years`, `change_percent`: the number of scans, their span and the change in it.
        - `percent_per_year`, `low`, `high`: the rate, and its 95% interval.
        - `exceeds_noise`: whether that interval leaves out 0.
        - `rescan_error_percent`, `error_source`: the standard deviation of the difference between
          two scans of an unchanged brain, and where that comes from.

    Raises
    ------
    InputError
        If nobody has two dated scans, or the `rescans` cannot be used.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> import mrseg
    >>> study = pd.DataFrame({"subject": "a", "session": [1, 2], "status": "ok", "years": [0, 2]})
    >>> study["volume_Left-Hippocampus_ml"] = [4.0, 3.6]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study.to_csv(f"{folder}/results.csv", index=False)
    ...     table = mrseg.change(folder)
    >>> table[["measure", "percent_per_year", "exceeds_noise"]].round(1)
                          measure  percent_per_year  exceeds_noise
    0  volume_Left-Hippocampus_ml              -5.0           True
    """
    from mrseg.study.table.frames import statistics_frame

    found = run_change(
        Path(results),
        rescans=None if rescans is None else Path(rescans),
        ratings=None if ratings is None else Path(ratings),
        include_implausible=include_implausible,
        out=None if out is None else Path(out),
    )
    log_warnings(found.warnings)
    table = statistics_frame([rate._asdict() for rate in found.rates])
    return table.astype({"low": float, "high": float, "rescan_error_percent": float})


def run_change(
    source: Path,
    *,
    rescans: Path | None,
    ratings: Path | None,
    include_implausible: bool,
    out: Path | None,
) -> Change:
    sample = read_sample(source, ratings, include_implausible).with_people_checked()
    found, said = rates.find_rates(sample.rows, rescan_errors(sample, rescans))
    warnings = [*sample.warnings, *timeline_of_rows(sample.rows).on_order, *said]
    if not found:
        with about(source):
            raise sample.error(
                " ".join(
                    [
                        "nobody has two scans on different days. The time of a scan is read from a "
                        "column named years, acq_time or date.",
                        *(text[0].upper() + text[1:] for text in warnings),
                    ]
                )
            )
    warnings += sample.on_left_out()
    if out is not None:
        warnings += write_derived(out, rates.TABLE, rates.encode(found))
    return Change(found, warnings)


def rescan_errors(sample: Sample, source: Path | None) -> Errors:
    """Those of the rescans in `source` or, without one, those of the `sample`'s own."""
    if source is None:
        return rates.own_errors(sample.rows)
    rows = read_sample(source, None, include_implausible=False).rows
    sets, whose = rescans.rescans_in(rows, undated_too=True), source.resolve().name
    errors = rescans.measured_errors(sets, rates.rated_measures(rows), FEWEST_PEOPLE, whose)
    if not errors:
        raise InputError(
            f"{source}: the rescan error needs at least {FEWEST_PEOPLE} people with several scans "
            "each. A person's scans must have the same subject and, if they have dates, be at most "
            f"{rescans.MAX_DAYS} days apart."
        )
    theirs, ours = {method for _, method in errors}, {row["method"] for row in sample.rows}
    if ours and theirs.isdisjoint(ours):
        raise InputError(
            f"{source}: the method of these rescans is "
            f"{listed(each or 'unknown' for each in sorted(theirs))}, but the study's is "
            f"{listed(each or 'unknown' for each in sorted(ours))}. The rescan error depends on "
            "the method, so run both batches with the same options."
        )
    return errors
