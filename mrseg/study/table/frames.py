"""Tables as pandas frames.

Only this module imports pandas, which takes 0.3 s that the commands need not spend.
"""

from collections.abc import Sequence

import pandas as pd

from mrseg.study.sources.columns import holds_numbers
from mrseg.study.table import results


def results_frame(rows: Sequence[results.Row]) -> pd.DataFrame:
    """The columns of `results.csv`. A missing number is NaN, and missing text is ""."""
    columns, measures = {}, results.measures(rows)
    for name in results.columns(rows):
        if name in measures:
            columns[name] = results.values_of(rows, name)
            continue
        if name == "seconds":
            columns[name] = pd.Series([row.get(name) for row in rows], dtype=float)
            continue
        if name == "implausible":
            columns[name] = pd.Series([bool(row.get(name)) for row in rows])
            continue
        cells = [row.get(name, "") for row in rows]
        if name in results.FIXED_COLUMNS or not holds_numbers(cells):
            columns[name] = _as_text(cells)
        else:
            columns[name] = _as_numbers(cells)
    return pd.DataFrame(columns)


def comparison_frame(rows: Sequence[results.Row]) -> pd.DataFrame:
    """The columns of `comparison.csv`. A missing confidence interval is NaN."""
    return pd.DataFrame(rows).astype({"ci_low": float, "ci_high": float})


def statistics_frame(rows: Sequence[results.Row]) -> pd.DataFrame:
    return pd.DataFrame(rows)


def _as_numbers(cells: list[str]) -> pd.Series:
    return pd.to_numeric(pd.Series(cells), errors="coerce")


def _as_text(cells: list[str]) -> pd.Series:
    # A file's name need not be valid Unicode, which pandas requires when pyarrow is installed.
    return pd.Series([cell.encode(errors="replace").decode() for cell in cells])
