"""Compare result folders by subject. A subject's sessions and runs count as one measurement."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mrseg._runtime.output import check_writable
from mrseg.errors import InputError, log_warnings
from mrseg.evaluation.paired import Pairs, holm, mean_interval, wilcoxon_p
from mrseg.io.tables import format_table
from mrseg.measures import Measure
from mrseg.quantities import is_sum
from mrseg.study.analysis.pairing import pair_scans
from mrseg.study.analysis.sample import Sample
from mrseg.study.analysis.scanners import on_paired_scanners
from mrseg.study.sources.scan import PARTICIPANT_ID
from mrseg.study.table.methods import contrast_in
from mrseg.study.table.odd_values import on_far_values
from mrseg.study.table.people import on_people, person_of_row
from mrseg.study.table.ratings import reason_to_leave_out
from mrseg.study.table.reading import read_results
from mrseg.study.table.results import Row, measures, plausible, values_of

if TYPE_CHECKING:
    import pandas as pd

_BY_SUBJECT, _BLAND_ALTMAN = "by_subject", "bland_altman"
_CONVENTIONS = "may define the tissues differently, which would be part of the difference."


@dataclass(frozen=True)
class Comparison:
    rows: list[Row]
    """The rows of `comparison.csv`."""
    measures: dict[str, Measure]
    """By the names that the rows have for them."""
    warnings: list[str]
    files: list[Path]


def compare(
    *folders: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    include_implausible: bool = False,
) -> "pd.DataFrame":
    """Compare every two result folders, on the volumes and scores of the scans that both have.

    Scans are paired by subject, session, run and the rest of a BIDS name. Each subject's pairs
    are averaged, so that a subject counts once. Rows that have all of those in common are paired
    by the columns that tell them apart, such as a site.
    Of each folder, only the scans of its commonest `method` and `image_contrast` count. The
    others, and those that only one folder has, are named in the `mrseg` logger.

    Parameters
    ----------
    *folders : str or path
        Two or more folders of results, as separate arguments or as one list.
    out : str or path, optional
        A folder for `comparison.csv`, and for the figures `by_subject` and `bland_altman` as PNG
        and SVG. Without it, nothing is written. An edited file there is kept under another name.
    seed : int, optional
        It has no effect, as nothing here is random.
    include_implausible : bool, optional
        Whether to count the scans whose results are marked implausible.

    Returns
    -------
    pandas.DataFrame
        A row for each pair of folders and each measure, with the columns of `comparison.csv`.
        Volumes are in ml, and scores are fractions of 1.

        - `first`, `second`: the two folders.
        - `measure`: a column of their `results.csv`.
        - `subjects`: the number of subjects that have the measure in both.
        - `mean_first`, `mean_second`, `mean_difference`: the difference is second minus first.
        - `ci_low`, `ci_high`: its 95% interval by Student's t, or NaN for a single subject.
        - `p`, `p_holm`: Wilcoxon's signed-rank test, and Holm's correction over all the rows.

    Raises
    ------
    InputError
        If a folder holds no results, or two folders have no finished scan in common.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import mrseg
    >>> with tempfile.TemporaryDirectory() as name:
    ...     old, new = Path(name, "old"), Path(name, "new")
    ...     for folder, ml in [(old, 600), (new, 610)]:
    ...         folder.mkdir()
    ...         text = f"subject,status,volume_GM_ml\\n01,ok,{ml}\\n02,ok,{ml + 50}\\n"
    ...         _ = (folder / "results.csv").write_text(text)
    ...     table = mrseg.compare(old, new)
    >>> table[["measure", "subjects", "mean_difference"]]
            measure  subjects  mean_difference
    0  volume_GM_ml         2             10.0
    """
    from mrseg.study.table.frames import comparison_frame

    paths = []
    for argument in folders:
        if isinstance(argument, str | os.PathLike):
            paths.append(Path(argument))
        else:
            paths.extend(Path(folder) for folder in argument)
    comparison = compare_folders(paths, None if out is None else Path(out), include_implausible)
    log_warnings(comparison.warnings)
    return comparison_frame(comparison.rows)


def compare_folders(
    folders: Sequence[Path], out: Path | None, include_implausible: bool
) -> Comparison:
    """Compare every two of `folders`, and write the table and the plots if there is an `out`."""
    if len(folders) < 2 or len(set(folders)) < len(folders):
        raise InputError("give two or more different folders of results to compare.")
    if out is not None:
        check_writable(out)

    tables, pairs, warnings = {}, [], []
    for folder in folders:
        sample = _usable_scans(folder, include_implausible)
        warnings += [f"{folder}: {text}" for text in (*sample.warnings, *sample.on_left_out())]
        tables[str(folder)] = sample.rows
    for sides in combinations(tables, 2):
        new_pairs, new_warnings = _pair_tables(sides, tables[sides[0]], tables[sides[1]])
        pairs.extend(new_pairs)
        warnings.extend(new_warnings)
    if not pairs:
        raise InputError(f"{' and '.join(tables)} have no volume or score in common.")

    rows = _statistics(pairs)
    paths = []
    if out is not None:
        from mrseg.study.analysis.earlier_files import replace_analysis

        files = _files(rows, pairs)
        warnings += replace_analysis(out, files, figures=(_BY_SUBJECT, _BLAND_ALTMAN))
        paths = [out / name for name in files]
    return Comparison(rows, {pair.measure.name: pair.measure for pair in pairs}, warnings, paths)


def _usable_scans(folder: Path, include_implausible: bool) -> Sample:
    rows, notices = read_results(folder)
    if not include_implausible and not plausible(rows):
        raise InputError(
            f"{folder}: all results are flagged as implausible. To compare them all the same, use "
            "--include-implausible."
        )
    finished = [row for row in rows if row["status"] == "ok"]
    reasons = (reason_to_leave_out(row, "", include_implausible) for row in finished)
    sample = Sample(finished, [], notices + on_people(finished)).without(reasons)
    return sample.of_one_method().with_people_checked()


def _pair_tables(
    sides: tuple[str, str], first: list[Row], second: list[Row]
) -> tuple[list[Pairs], list[str]]:
    """The paired values of each measure that two tables can be compared on, and any warnings."""
    first_name, second_name = sides
    shared, warnings = pair_scans(sides, first, second)
    warnings += on_paired_scanners(sides, shared)
    rows = [row for pair in shared for row in pair]
    pipelines = sorted(_distinct(rows, "pipeline") - {"external"})
    if len(pipelines) > 1:
        warnings.append(f"the pipelines {' and '.join(pipelines)} {_CONVENTIONS}")
    elif len(methods := sorted(_distinct(rows, "method") - {"external"})) > 1:
        warnings.append(f"the segmentation methods {' and '.join(methods)} {_CONVENTIONS}")
    if len(contrasts := sorted(set(map(contrast_in, rows)) - {""})) > 1:
        warnings.append(
            f"the contrasts {' and '.join(contrasts)} are compared, and different contrasts give "
            "different volumes for the same brain."
        )
    kinds = {"anatomy", "score"}
    if len(_distinct(rows, "score_scope")) > 1:
        kinds = {"anatomy"}
        warnings.append(
            f"{first_name} and {second_name} were scored over different parts of the image, so "
            "only volumes are compared. Run both batches with --within-reference, or neither."
        )

    pairs = []
    measured = measures(rows)
    for name, measure in measured.items():
        if is_sum(name, measured):  # it would change the corrected p values of its parts
            continue
        if measure.kind in kinds and (means := _subject_means(shared, name)):
            first_means, second_means = np.array(list(means.values())).T
            pairs.append(Pairs(sides, measure, list(means), first_means, second_means))
    firsts, seconds = zip(*shared, strict=True)
    differences = {
        f"difference in {name}": values_of(seconds, name) - values_of(firsts, name)
        for name in (pair.measure.name for pair in pairs)
    }
    return pairs, warnings + on_far_values(firsts, differences)


def _subject_means(shared: list[tuple[Row, Row]], measure: str) -> dict[str, np.ndarray]:
    """Each subject's mean in the two tables, over the scans that have the measure in both."""
    by_subject = defaultdict(list)
    for pair in shared:
        both = values_of(pair, measure)
        if np.isfinite(both).all():
            # A table from before 0.3 does not name the people of a plain folder.
            named = max(pair, key=lambda row: PARTICIPANT_ID in row)
            by_subject[person_of_row(named)].append(both)
    return {subject: np.mean(values, axis=0) for subject, values in by_subject.items()}


def _distinct(rows: list[Row], column: str) -> set[str]:
    return {row[column] for row in rows if row.get(column)}


def _statistics(pairs: list[Pairs]) -> list[Row]:
    p_values = np.array([wilcoxon_p(pair.differences) for pair in pairs])
    rows = []
    for pair, p, corrected in zip(pairs, p_values, holm(p_values), strict=True):
        low, high = mean_interval(pair.differences)
        rows.append(
            {
                "first": pair.sides[0],
                "second": pair.sides[1],
                "measure": pair.measure.name,
                "subjects": len(pair.subjects),
                "mean_first": float(pair.first.mean()),
                "mean_second": float(pair.second.mean()),
                "mean_difference": float(pair.differences.mean()),
                "ci_low": low,
                "ci_high": high,
                "p": float(p),
                "p_holm": float(corrected),
            }
        )
    return rows


def _files(rows: list[Row], pairs: list[Pairs]) -> dict[str, bytes]:
    from mrseg.report.stats.comparison_plots import bland_altman_plot, by_subject_plot

    pairs = [pair for pair in pairs if pair.measure.shown_in != "files"] or pairs
    files = {"comparison.csv": format_table(rows, list(rows[0]))}
    files |= by_subject_plot(pairs).files(_BY_SUBJECT)
    if volumes := [pair for pair in pairs if pair.measure.kind == "anatomy"]:
        files |= bland_altman_plot(volumes).files(_BLAND_ALTMAN)
    return files
