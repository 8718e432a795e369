"""Find the same scans in two tables of results."""

from collections import defaultdict
from collections.abc import Sequence

from mrseg.errors import InputError, listed
from mrseg.study.sources.columns import is_number
from mrseg.study.table.repeats import repeated_rows
from mrseg.study.table.results import Row, identity_of, own_columns

_Visit = tuple[str | float, ...]
"""The person, session and run, and any further cells that tell repeated rows apart."""


def pair_scans(
    sides: tuple[str, str], first: list[Row], second: list[Row]
) -> tuple[list[tuple[Row, Row]], list[str]]:
    """The pairs, and warnings that name what has no partner.

    Unlike scans of one visit, as before and after gadolinium, are not paired. The exception is two
    tables that differ so throughout, which were made to compare just that.
    """
    repeated = repeated_rows(first) + repeated_rows(second)
    columns = _distinguishing_columns(repeated, first, second) if repeated else []
    ones, others = _by_visit(first, columns), _by_visit(second, columns)
    visits = [(ones[visit], others[visit]) for visit in ones if visit in others]
    pairs = [pair for rows, partners in visits for pair in _alike(rows, partners)]
    warnings = []
    if not pairs:
        pairs = [(rows[0], partners[0]) for rows, partners in visits if _are_sole(rows, partners)]
        if not pairs and visits and repeated:
            names = listed(dict.fromkeys(identity_of(rows[0]) for rows in repeated))
            raise InputError(
                f"the scans of {' and '.join(sides)} cannot be paired, because several rows have "
                f"the same subject, session and run: {names}. Give each row its own subject, "
                "session or run in both tables."
            )
        if not pairs:
            raise InputError(
                f"{' and '.join(sides)} have no successfully segmented scan in common."
            )
        one, other = map(identity_of, pairs[0])
        warnings.append(
            "no scan has exactly the same name in both folders, so different scans of the same "
            f"session are paired, such as {one} with {other}."
        )

    paired = {id(row) for pair in pairs for row in pair}
    for name, other_name, rows in ((*sides, first), (*sides[::-1], second)):
        if unpaired := [identity_of(row) for row in rows if id(row) not in paired]:
            doubt = ", or have several rows with the same name" if repeated else ""
            warnings.append(
                f"these scans of {name} are left out, because they have no usable result in "
                f"{other_name}{doubt}: {listed(unpaired, 40)}."
            )
    return pairs, warnings


def _distinguishing_columns(
    repeated: list[list[Row]], first: list[Row], second: list[Row]
) -> list[str]:
    """Those that differ between `repeated` rows, and on which the two tables mostly agree."""
    ones, others = _by_visit(first), _by_visit(second)
    visits = [(ones[visit], others[visit]) for visit in ones if visit in others]

    def cells(rows: list[Row], column: str) -> set[str | float]:
        return {_cell(row, column) for row in rows}

    def is_agreed(column: str) -> bool:
        agreeing = sum(bool(cells(one, column) & cells(other, column)) for one, other in visits)
        return agreeing > len(visits) / 2

    return [
        column
        for column in ["image", *own_columns(first)]
        if any(len(cells(rows, column)) > 1 for rows in repeated) and is_agreed(column)
    ]


def _cell(row: Row, column: str) -> str | float:
    """A spreadsheet may have made 61 of 61.0 in one table."""
    cell = str(row.get(column, ""))
    return float(cell) if is_number(cell) else cell.casefold()


def _by_visit(rows: list[Row], columns: Sequence[str] = ()) -> dict[_Visit, list[Row]]:
    visits: dict[_Visit, list[Row]] = defaultdict(list)
    for row in rows:
        person, session, run, _ = identity_of(row)
        visits[person, session, run, *(_cell(row, column) for column in columns)].append(row)
    return visits


def _alike(rows: list[Row], partners: list[Row]) -> list[tuple[Row, Row]]:
    """A manifest's scan has no known variant, and goes with a visit's only scan."""
    if _are_sole(rows, partners) and None in (identity_of(row).variant for row in rows + partners):
        return [(rows[0], partners[0])]
    ones, others = _by_variant(rows), _by_variant(partners)
    return [
        (ones[variant][0], others[variant][0])
        for variant in ones
        if _are_sole(ones[variant], others.get(variant, []))
    ]


def _by_variant(rows: list[Row]) -> dict[str, list[Row]]:
    variants = defaultdict(list)
    for row in rows:
        variants[identity_of(row).variant or ""].append(row)
    return variants


def _are_sole(rows: list[Row], partners: list[Row]) -> bool:
    return len(rows) == len(partners) == 1
