"""Warn where the scanner, its noise or its contrast differs between what is compared."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.stats import chi2_contingency, kruskal

from mrseg.errors import listed
from mrseg.evaluation.design import Variable
from mrseg.evaluation.paired import CONFIDENCE
from mrseg.study.analysis.sample import Sample
from mrseg.study.table.results import SCANNER_COLUMNS, VOXEL_SIZE, Row, identity_of, values_of
from mrseg.study.table.variables import read_variable

_UNEVEN = 0.25  # the difference between two groups in the share that one scanner took
# The least ratio between two groups' medians that is warned of. Smaller ones hardly move a volume.
_NOTABLE_RATIOS = {"noise_level": 1.25, "grey_white_contrast": 1.1}


def on_scanners(
    sample: Sample, variables: Mapping[str, Variable], compared: Sequence[str], site: str | None
) -> Iterator[str]:
    """`compared` names the formula's columns among the model's `variables`."""
    people = sample.people
    adjusted = [variables[name] for name in variables if name in (site, *SCANNER_COLUMNS)]
    for column in SCANNER_COLUMNS:
        scanner = read_scanner(sample.rows, column)
        if len(scanner.levels) < 2 or any(_follows_from(scanner, each.values) for each in adjusted):
            continue
        for name in compared:
            if name != site and (counts := _uneven_counts(scanner, variables[name], people)):
                yield (
                    f"{column} differs with {name} ({counts}), so a scanner effect could be "
                    f"mistaken for an effect of {name}. Adjust for {column} with --site, or add it "
                    "to the formula."
                )
        if not _follows_from(scanner, people):
            yield (
                f"{column} changes between the scans of one participant, so a scanner effect could "
                "be mistaken for a change in the brain."
            )
    for column, min_ratio in _NOTABLE_RATIOS.items():
        values = values_of(sample.rows, column)
        for name in compared:
            if name == site or column in variables or not variables[name].is_grouped:
                continue
            others = [each for each in adjusted if each is not variables[name]]
            if medians := _uneven_medians(values, variables[name], people, others, min_ratio):
                yield (
                    f"{column} differs with {name} (medians of {medians}), so image quality could "
                    f"be mistaken for an effect of {name}. If the scanner or the protocol differs, "
                    f"adjust for that with --site. Otherwise, add {column} to the formula and "
                    "check that the effect remains."
                )


def on_paired_scanners(sides: tuple[str, str], pairs: Sequence[tuple[Row, Row]]) -> Iterator[str]:
    """Each of the `pairs` has a scan from each of the two `sides`."""
    for column in SCANNER_COLUMNS:
        scanners = read_scanner([row for pair in pairs for row in pair], column).values
        differing = np.flatnonzero(np.abs(scanners[::2] - scanners[1::2]) > 0)  # NaN is unknown
        if names := listed(identity_of(pairs[index][0]) for index in differing):
            yield (
                f"{column} differs between {' and '.join(sides)} for {names}, so the "
                "measured difference includes a scanner effect."
            )


def read_scanner(rows: Sequence[Row], column: str) -> Variable:
    cells = [row.get(column, "") for row in rows]
    if column == VOXEL_SIZE:
        cells = [_rough_size(cell) for cell in cells]
    return read_variable([{column: cell} for cell in cells], column, as_groups=True)[0]


def _rough_size(cell: str) -> str:
    """
    >>> _rough_size("1.2x0.977x0.977"), _rough_size("1 mm")
    ('1x1x1.2', '1 mm')
    """
    try:
        return "x".join(f"{round(side, 1):g}" for side in sorted(map(float, cell.split("x"))))
    except ValueError:
        return cell


def _follows_from(scanner: Variable, groups: np.ndarray) -> bool:
    """Whether each of the `groups` has only one value of it."""
    known = np.isfinite(scanner.values)
    pairs = set(zip(groups[known], scanner.values[known], strict=True))
    return len(pairs) == len(set(groups[known]))


def _uneven_counts(scanner: Variable, variable: Variable, people: np.ndarray) -> str:
    """Each group's people by scanner, or "" if the groups are alike in that."""
    known = np.isfinite(scanner.values)
    groups = _groups(variable)[known]
    kinds = np.array(scanner.levels)[scanner.values[known].astype(int)]
    seen = set(zip(groups, kinds, people[known], strict=True))
    counts = Counter((group, kind) for group, kind, _ in seen)
    rows, columns = sorted(set(groups)), sorted(set(kinds))
    if min(len(rows), len(columns)) < 2:
        return ""
    table = np.array([[counts[group, kind] for kind in columns] for group in rows])
    is_uneven = np.ptp(table / table.sum(axis=1, keepdims=True), axis=0).max() >= _UNEVEN
    if not (variable.is_grouped and is_uneven) and chi2_contingency(table).pvalue >= 1 - CONFIDENCE:
        return ""
    parts = []
    for group in rows:
        present = [f"{counts[group, kind]} with {kind}" for kind in columns if counts[group, kind]]
        parts.append(f"{group}: {listed(present, 4)}")
    return "; ".join(parts)


def _uneven_medians(
    values: np.ndarray,
    variable: Variable,
    people: np.ndarray,
    adjusted: Sequence[Variable],
    min_ratio: float,
) -> str:
    """Each group's median of a quality measure, or "" if the groups are alike in it.

    They are compared after the mean of each site or scanner in `adjusted` is taken out. A person
    counts once in each group.
    """
    known = values > 0
    values, groups, people = values[known], _groups(variable)[known], people[known]
    logarithms = np.log(values)
    for sites in (each.values[known] for each in adjusted):
        for site in np.unique(sites):
            logarithms[sites == site] -= logarithms[sites == site].mean()
    members = {name: groups == name for name in sorted(set(groups))}
    samples = [
        [logarithms[rows & (people == person)].mean() for person in np.unique(people[rows])]
        for rows in members.values()
    ]
    if len(samples) < 2 or np.ptp([np.median(each) for each in samples]) < np.log(min_ratio):
        return ""
    if kruskal(*samples).pvalue >= 1 - CONFIDENCE:
        return ""
    return listed(f"{np.median(values[rows]):.2g} in {name}" for name, rows in members.items())


def _groups(variable: Variable) -> np.ndarray:
    """Each scan's group. Numbers are parted into a lower and an upper half."""
    if variable.levels:
        return np.array(variable.levels)[variable.values.astype(int)]
    distinct = np.unique(variable.values)
    limit = distinct[(len(distinct) - 1) // 2]
    return np.where(variable.values <= limit, f"up to {limit:g}", f"over {limit:g}")
