"""Formulas such as "group * age + sex". They are split into names, and never run as code."""

from collections.abc import Collection
from itertools import combinations

from mrseg.errors import InputError, unknown

Term = tuple[str, ...]
"""One column, or the several that interact."""

MOST_CROSSED = 4


def parse_formula(formula: str, columns: Collection[str]) -> list[Term]:
    """The terms, with main effects first. `a * b` is short for `a + b + a:b`.

    >>> parse_formula("Group * age + sex", ["age", "sex", "group"])
    [('group',), ('age',), ('sex',), ('group', 'age')]
    """
    outcome, tilde, predictors = formula.rpartition("~")
    if tilde and outcome.strip():
        raise InputError(
            f"write only the predictors in the formula, as in '{predictors.strip()}'. The outcomes "
            "are all volumes, or those that you choose with --measures."
        )
    terms: dict[frozenset[str], Term] = {}
    for summand in predictors.split("+"):
        factors = [
            [_column(name, formula, columns) for name in factor.split(":")]
            for factor in summand.split("*")
        ]
        if len(factors) > MOST_CROSSED:
            raise InputError(
                f"the formula '{formula}' has an interaction of more than {MOST_CROSSED} columns."
            )
        for count in range(1, len(factors) + 1):
            for chosen in combinations(factors, count):
                term = tuple(dict.fromkeys(name for factor in chosen for name in factor))
                terms.setdefault(frozenset(term), term)
    return sorted(terms.values(), key=len)


def _column(name: str, formula: str, columns: Collection[str]) -> str:
    name = name.strip()
    if not name:
        raise InputError(
            f"the formula '{formula}' lacks a column name. Write column names joined by +, * or "
            ":, as in 'age + sex'."
        )
    return find_column(name, columns)


def find_column(name: str, columns: Collection[str]) -> str:
    """In any letter case, if that leaves only one."""
    alike = [column for column in columns if column.casefold() == name.casefold()]
    if name in columns or len(alike) == 1:
        return name if name in columns else alike[0]
    raise unknown("column", name, columns)
