"""Tables in which a subject, session and run has more than one row."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from simulated_studies import GM, ICV, effect, saved, study

import mrseg

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def numbered_by_site(visits=1):
    """Two sites that each number their 12 people from 01. `person` tells them apart."""
    table = study(visits=visits)
    person = table.subject.factorize()[0]
    table["site"] = np.where(person % 4 < 2, "Leeds", "York")
    number = pd.Series(person).groupby(table.site).rank(method="dense").astype(int)
    return table.assign(person=table.subject, subject=number.map("{:02}".format))


def compared(first, second):
    Path(saved(first)).rename("first")
    return mrseg.compare("first", saved(second)).set_index("measure").loc[GM]


@pytest.mark.parametrize("has_participants", [False, True])
def test_two_sites_people_stay_apart_as_in_statsmodels(has_participants, caplog):
    table = numbered_by_site()
    if has_participants:
        table["participant_id"] = "sub-" + table.subject
    theirs = smf.ols(f"{GM} ~ age + site + {ICV}", table).fit()
    ours = effect(mrseg.stats(saved(table), "age", site="site"), "age")
    assert (ours.subjects, ours.p) == (24, pytest.approx(theirs.pvalues["age"]))
    assert "count as different people at each site: 01, 02" in caplog.text
    assert "several rows" not in caplog.text


@pytest.mark.parametrize("sessions", ["alike", "none", "dates"])
def test_two_sites_people_stay_apart_with_several_visits(sessions):
    table = numbered_by_site(visits=3).drop([0, 1, 8])  # 01 has no visit at both sites
    if sessions == "dates":
        table["session"] = [f"2020{day:04}" for day in table.index]
        table["sex"] = np.where(table.age > 75, "M", "F")
    elif sessions == "none":
        table = table.drop(columns="session")
    expected = mrseg.stats(saved(table.assign(subject=table.person)), "group * years", site="site")
    found = mrseg.stats(saved(table), "group * years", site="site")
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3)


@pytest.mark.parametrize("has_sessions", [True, False])
def test_a_person_who_moves_to_another_site_stays_one(has_sessions, caplog):
    table = study(visits=3)
    table["site"] = np.where((table.years == 2) & (table.sex == "M"), "York", "Leeds")
    expected = mrseg.stats(saved(table), "years + site").query("term == 'years'")
    table = table if has_sessions else table.drop(columns="session")
    found = mrseg.stats(saved(table), "years", site="site").query("term == 'years'")
    assert set(found.subjects) == {24}
    assert list(found.estimate) == pytest.approx(list(expected.estimate), abs=0.5)
    assert "and count as one person each: s1, s3" in caplog.text


@pytest.mark.parametrize("options", [{"formula": "age"}, {"repeatability": True}])
def test_without_a_site_the_repeated_scans_are_named(options, caplog):
    mrseg.stats(saved(numbered_by_site()), **options)
    assert (
        "several rows have the same subject, session and run: 01 (session v0), 02 (session v0)"
        in caplog.text
    )


def test_a_person_of_two_sexes_is_named(caplog):
    table = study(visits=2)
    table.loc[:20:2, "sex"] = "M"
    mrseg.stats(saved(table), "age")
    assert "sex differs between the scans of s0, s2" in caplog.text


def test_a_rating_that_fits_two_sites_scans_is_named(caplog):
    Path("ratings.csv").write_text("subject,rating\n03,reject\n")
    mrseg.stats(saved(numbered_by_site()), "age", site="site", ratings="ratings.csv")
    assert "several rows of the results: 03 (session v0)." in caplog.text


@pytest.mark.parametrize("options", [{"formula": "group * years"}, {"repeatability": True}])
def test_exact_duplicates_count_once_and_sessions_are_not_needed(options, caplog):
    table = study(visits=3)
    expected = mrseg.stats(saved(table), **options)
    assert "rows" not in caplog.text
    for each in (table, table.drop(columns="session")):
        found = mrseg.stats(saved(pd.concat([each, each[:30]])), **options)
        pd.testing.assert_frame_equal(found, expected)
    assert "exact duplicates count once: s0 (session v0), s0 (session v1)" in caplog.text


def test_compare_counts_exact_duplicates_once():
    table = study()
    found = compared(pd.concat([table, table[:5]]), table.assign(**{GM: table[GM] + table.index}))
    assert (found.subjects, found.mean_difference) == (24, pytest.approx(11.5))


@pytest.mark.parametrize(("column", "people"), [("person", 12), ("participant_id", 22)])
def test_compare_pairs_each_sites_scans_with_their_own(column, people, caplog):
    table = numbered_by_site().rename(columns={"person": column})
    # Of the two people called 01, each table lacks another.
    second = table.drop(2).assign(**{GM: table[GM] + 5})[::-1]
    found = compared(table.drop(0), second)
    assert (found.ci_low, found.ci_high) == pytest.approx((5, 5))
    assert found.subjects == people - (column == "person")
    assert ("several rows have the same subject" in caplog.text) == (column == "person")


def test_compare_says_why_repeated_scans_cannot_be_paired():
    table = numbered_by_site()[["subject", "status", GM]]
    with pytest.raises(mrseg.InputError, match=r"first and r .* same subject.*: 01, 02"):
        compared(table, table)
