"""Each scan's centiles for age, sex and head size, among the user's own controls."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtr

from mrseg._runtime.output import check_writable
from mrseg.errors import InputError, about, listed, log_warnings
from mrseg.io.tables import format_table
from mrseg.measures import Measure
from mrseg.study.analysis.controls import read_cohorts
from mrseg.study.analysis.norms import MIN_CONTROLS, Norms, fit_norms
from mrseg.study.analysis.sample import chosen_measures, read_sample
from mrseg.study.table.derived import write_derived
from mrseg.study.table.results import Row, identity_of, values_of

if TYPE_CHECKING:
    import pandas as pd

TABLE = "centiles.csv"
COLUMNS = ("subject", "session", "run", "measure", "value", "expected", "z", "centile")
_FAR_Z = 4.5  # one healthy value in 150,000 lies further out


class Centiles(NamedTuple):
    rows: list[Row]
    measures: dict[str, Measure]
    description: str
    warnings: list[str]


def centiles(
    results: str | os.PathLike[str],
    controls: str | os.PathLike[str],
    *,
    site: str | None = None,
    measures: str | Iterable[str] = (),
    ratings: str | os.PathLike[str] | None = None,
    include_implausible: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame":
    """Give each measure of each scan its centile for age, sex and head size.

    mrseg ships no norms, because those of one scanner do not hold for another. A control is scored
    by a model that leaves that person out. The `mrseg` logger says who was not scored, and where
    the controls may not suit. The table's `attrs["description"]` says what the norms allow for.

    Parameters
    ----------
    results : str or path
        A folder that `batch` wrote, or its `results.csv`. It needs a column `age`, and should have
        one of `sex`.
    controls : str or path
        The results of healthy people from the same scanner, or "COLUMN=VALUE" for some rows of
        `results`, such as "group=control".
    site : str, optional
        A column that names each scan's site. Each site gets its own mean, and needs its controls.
    measures : str or iterable of str, optional
        Patterns such as "*Hippocampus*", as for `stats`. The default is every measure of anatomy.
    ratings : str or path, optional
        A `ratings.csv` from the report of `results`. Scans that are rated "reject" are left out.
    include_implausible : bool
        Whether to count the scans of `results` that are marked implausible.
    out : str or path, optional
        A folder for `centiles.csv`. Without it, nothing is written.

    Returns
    -------
    pandas.DataFrame
        A row for each scan (`subject`, `session`, `run`) and `measure`:

        - `value`, `expected`: the scan's, and the median of controls who are like this person.
        - `centile`: the percentage of such controls who have a lower value, from 0 to 100.
        - `z`: the same as a standard normal deviate, so -1.64 is the 5th centile.

    Raises
    ------
    InputError
        If there are fewer than ten controls, or no scan can be compared with them.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import pandas as pd
    >>> import mrseg
    >>> study = pd.DataFrame({"subject": range(41), "status": "ok", "age": np.linspace(80, 40, 41)})
    >>> study["group"] = ["patient", *["control"] * 40]
    >>> study["volume_GM_ml"] = np.random.default_rng(0).normal(750 - 2 * study.age, 20)
    >>> study.loc[0, "volume_GM_ml"] = 520
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study.to_csv(f"{folder}/results.csv", index=False)
    ...     table = mrseg.centiles(folder, "group=control")
    >>> bool(table.centile[0] < 5)
    True
    """
    from mrseg.study.table.frames import statistics_frame

    found = run_centiles(
        Path(results),
        os.fspath(controls),
        site=site,
        measures=[measures] if isinstance(measures, str) else list(measures),
        ratings=None if ratings is None else Path(ratings),
        include_implausible=include_implausible,
        out=None if out is None else Path(out),
    )
    log_warnings(found.warnings)
    table = statistics_frame(found.rows)
    table.attrs["description"] = found.description
    return table


def run_centiles(
    source: Path,
    controls: str,
    *,
    site: str | None,
    measures: Sequence[str],
    ratings: Path | None,
    include_implausible: bool,
    out: Path | None,
) -> Centiles:
    if out is not None:
        check_writable(out)
    sample = read_sample(source, ratings, include_implausible, measures)
    norms = fit_norms(read_cohorts(sample, source, controls, site, measures))
    with about(source):
        if not norms.scans.rows:
            raise norms.scans.error("no scan can be given centiles.")
        chosen = chosen_measures(norms.scans.rows, measures, with_sums=True)
        rows, unscored = _score(norms, chosen)
        if not rows:
            raise InputError(
                f"the scans have no measure that at least {MIN_CONTROLS} controls also have."
            )
    scans = norms.scans.with_focal_named()
    warnings = [
        *scans.warnings,
        *scans.on_left_out(),
        *norms.on_controls,
        *norms.warnings,
        *unscored,
    ]
    warnings += _on_far_controls(norms, chosen)
    if out is not None:
        warnings += write_derived(out, TABLE, format_table(rows, list(rows[0])))
    return Centiles(rows, {each.name: each for each in chosen}, norms.description(), warnings)


def _score(norms: Norms, measures: Sequence[Measure]) -> tuple[list[Row], list[str]]:
    """The rows of `centiles.csv`, and a warning that names the measures that lack some."""
    scans, people = norms.scans.rows, norms.scans.people
    by_scan, unscored = defaultdict(list), []
    names = [[row.get(column, "") for column in COLUMNS[:3]] for row in scans]
    # In BIDS, two scans of one session may differ only in an entity such as acq.
    need_outputs = len(set(map(tuple, names))) < len(names)
    for measure in measures:
        values = values_of(scans, measure.name)
        expected, z = np.full((2, len(scans)), np.nan)
        for at, prediction in norms.predictions(measure, norms.of_scans, people):
            expected[at] = prediction.expected()
            z[at] = prediction.z(norms.positive(measure, values[at]))
        if (np.isfinite(values) & np.isnan(z)).any():
            unscored.append(measure.name)
        for at in np.flatnonzero(np.isfinite(z)):
            figures = values[at], expected[at], z[at], 100 * ndtr(z[at])
            cells = (*names[at], measure.name, *map(float, figures))
            further = {"output": scans[at].get("output", "")} if need_outputs else {}
            by_scan[at].append(dict(zip(COLUMNS, cells, strict=True)) | further)
    warning = (
        "these measures get no centiles, as too few controls have a value above 0: "
        f"{listed(unscored)}."
    )
    return [row for at in sorted(by_scan) for row in by_scan[at]], [warning] if unscored else []


def _on_far_controls(norms: Norms, measures: Sequence[Measure]) -> list[str]:
    """A wrong value, or a control who is not healthy, widens the norm for everyone."""
    far, controls = defaultdict(list), norms.controls
    for measure in measures:
        values = values_of(controls.rows, measure.name)
        for at, prediction in norms.predictions(measure, norms.of_controls, controls.people):
            for index in at[abs(prediction.z(norms.positive(measure, values[at]))) > _FAR_Z]:
                far[identity_of(controls.rows[index])].append(measure.name)
    names = listed(f"{scan} in {listed(columns, 2)}" for scan, columns in far.items())
    warning = (
        f"these controls lie far from the others, and widen the normal range. Check them: {names}."
    )
    return [warning] if names else []
