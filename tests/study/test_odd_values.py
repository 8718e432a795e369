"""Codes for "missing", wild values, and single scans that decide a result are named."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from simulated_studies import GM, ICV, effect, saved, study

import mrseg
from mrseg.study.table.variables import read_variable

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        *(("age", [code]) for code in (-999, 999, -9, 888, 9998)),
        ("age", [999, -999, 999, 9999]),
        ("sex", ["-999", "99"]),
        (ICV, [-999]),
        (GM, [-1, 9999]),
    ],
)
def test_a_code_is_no_value(column, codes, caplog):
    table = study()
    expected = mrseg.stats(saved(table[len(codes) :]), "age + sex", measures="GM")
    table.loc[: len(codes) - 1, column] = codes
    pd.testing.assert_frame_equal(mrseg.stats(saved(table), "age + sex", measures="GM"), expected)
    assert str(codes[0]) in caplog.text and "s0 (session v0)" in caplog.text


@pytest.mark.parametrize(
    "cells", ["62 75 81 99", "-1 0 1 1", "-1 1 1 -1", "-9 -4 2 7", "0 400 999 1300", "5 7 8 9"]
)
def test_a_number_that_fits_in_is_no_code(cells):
    variable, _ = read_variable([{"x": cell} for cell in cells.split()], "x")
    assert variable.values.tolist() == [float(cell) for cell in cells.split()]


@pytest.mark.parametrize(("column", "value"), [("age", 720), (GM, 6000), (GM, 60)])
def test_a_slip_that_erases_an_effect_is_named_with_both_results(column, value, caplog):
    table = study()
    clean = smf.ols(f"{GM} ~ age + {ICV}", table.drop(3)).fit().pvalues["age"]
    table.loc[3, column] = value
    p = effect(mrseg.stats(saved(table), "age"), "age").p
    assert (
        "the effect of age on grey matter volume depends on one participant, s3: without that "
        f"participant, p is {clean:.2g} instead of {p:.2g}." in caplog.text
    )


def test_a_scan_that_makes_an_effect_is_named(caplog):
    table = study().assign(dose=[*np.random.default_rng(0).uniform(0, 3, 23), 8])
    table.loc[23, GM] += 200
    assert effect(mrseg.stats(saved(table), "dose + age"), "dose").p < 0.01
    assert "effect of dose on grey matter volume depends on one participant, s23:" in caplog.text


@pytest.mark.parametrize(
    ("rows", "column", "value", "who"),
    [([5], GM, 900, "scan, s1 (session v2)"), ([3, 4, 5], "age", 720, "participant, s1")],
)
def test_with_visits_a_scan_or_a_whole_person_is_named(rows, column, value, who, caplog):
    table = study(visits=3)
    table.loc[rows, column] = value
    mrseg.stats(saved(table), "group * years + age", measures="GM")
    assert f"depends on one {who}:" in caplog.text


@pytest.mark.parametrize("visits", [1, 3])
def test_a_clean_study_gets_no_warning(visits, caplog):
    mrseg.stats(saved(study(visits=visits)), "age + group" + " * years" * (visits > 1))
    assert not caplog.text


def test_wild_values_are_named_by_repeatability_and_compare(caplog, tmp_path):
    table = study(visits=2)
    (tmp_path / saved(table)).rename("first")
    table[GM] += np.random.default_rng(0).normal(size=48)
    table.loc[3, GM] = 5400
    mrseg.stats(saved(table), repeatability=True)
    mrseg.compare("first", "r")
    assert (
        f"s1 (session v1) has {GM} 5400" in caplog.text
        and f"s1 (session v1) has difference in {GM}" in caplog.text
    )


def test_numbers_with_doubtful_commas_do_not_pass_for_groups():
    with pytest.raises(mrseg.InputError, match="dose has '1,250', where the comma"):
        mrseg.stats(saved(study().assign(dose=["1,250", "2,500", "5,000"] * 8)), "dose")


def test_a_noisy_column_that_acts_only_between_people_is_named(caplog):
    table = study(visits=4)
    table["head"] = table.pop(ICV) * np.random.default_rng(1).normal(1, 0.01, len(table))
    mrseg.stats(saved(table), "sex + head + age", measures="GM")
    assert "for grey matter volume, the effect of head within participants differs" in caplog.text


@pytest.mark.parametrize(("column", "value"), [("sex", "M"), ("age", 75)])
def test_a_slip_at_one_visit_is_named(column, value, caplog):
    table = study(visits=3)
    table.loc[0, column] = value
    mrseg.stats(saved(table), "age + sex + years")
    assert f"{column} changes between scans in only a few participants: s0." in caplog.text
    assert "years changes" not in caplog.text


@pytest.mark.parametrize(("column", "factor"), [("age", 12), ("age", 1 / 12), (GM, 1000)])
def test_a_site_that_uses_another_unit_is_named(column, factor, caplog):
    table = study()
    table.loc[:7, column] *= factor
    mrseg.stats(saved(table), "age")
    assert f"of the other scans, but are kept: s0 (session v0) has {column} " in caplog.text


def test_the_first_of_two_visits_is_not_far_out(caplog):
    table = study(visits=2)
    table["years"] *= np.random.default_rng(0).uniform(0.9, 1.1, len(table))
    mrseg.stats(saved(table), "group * years")
    assert "far from" not in caplog.text
