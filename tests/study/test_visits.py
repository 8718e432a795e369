"""Statistics of studies in which each person has several scans."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from simulated_studies import GM, ICV, effect, saved, study

import mrseg
from mrseg.evaluation.regression import fit_linear

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.mark.parametrize("formula", ["age + sex", f"age + sex + {ICV}"])
def test_noise_in_the_heads_size_makes_no_effect_of_sex(formula):
    table = study(visits=4)
    table[ICV] *= np.random.default_rng(1).normal(1, 0.01, len(table))
    ours = effect(mrseg.stats(saved(table), formula), "sex[M]")
    # With equal visits, the test is that of each person's means.
    means = table.groupby(["subject", "sex"], as_index=False)[[GM, ICV, "age"]].mean()
    theirs = smf.ols(f"{GM} ~ age + sex + {ICV}", means).fit()
    expected = theirs.params["sex[T.M]"], theirs.pvalues["sex[T.M]"]
    assert (ours.estimate, ours.p) == pytest.approx(expected, rel=1e-3)


def with_own_rates(table, spread=4):
    person = table.subject.factorize()[0]
    rates = np.random.default_rng(2).normal(0, spread, person.max() + 1)
    return table.assign(**{GM: table[GM] + rates[person] * table.years})


def test_with_equal_visits_the_test_of_rates_is_students_of_each_persons_slope():
    table = with_own_rates(study(people=10, visits=5))
    found = mrseg.stats(saved(table), "group * years", measures="GM")
    slopes = table.groupby(["group", "subject"]).apply(lambda t: np.polyfit(t.years, t[GM], 1)[0])
    theirs, ours = (
        stats.ttest_ind(slopes["AD"], slopes["control"]),
        effect(found, "group[AD]:years"),
    )
    expected = theirs.pvalue, *theirs.confidence_interval()
    assert (ours.p, ours.low, ours.high) == pytest.approx(expected, rel=1e-3)
    assert "a random intercept and a random slope for time" in found.attrs["description"]


def test_with_missed_visits_it_finds_who_changes_faster_and_agrees_with_statsmodels():
    table = with_own_rates(study(visits=3)).drop([0, 4, 5, 7, 40]).sample(frac=1, random_state=0)
    ours = effect(mrseg.stats(saved(table), "group * years + age"), "group[AD]:years")
    formula = f"{GM} ~ C(group, Treatment('control')) * years + age + {ICV}"
    theirs = smf.mixedlm(formula, table, groups="subject", re_formula="~years").fit(method="powell")
    name = "C(group, Treatment('control'))[T.AD]:years"
    assert ours.estimate == pytest.approx(theirs.params[name], rel=1e-3)
    assert ours.high - ours.estimate == pytest.approx(2.08 * theirs.bse[name], rel=0.02)
    assert ours.low < -6 < ours.high < 0 and (ours.n, ours.subjects) == (67, 24)


def test_visits_as_groups_are_each_tested_by_their_own_change():
    table = with_own_rates(study(people=12, visits=3))
    found = mrseg.stats(saved(table), "group * session", measures="GM")
    wide = table.pivot(index=["group", "subject"], columns="session", values=GM)
    change = wide.v2 - wide.v0
    expected = stats.ttest_ind(change["AD"], change["control"]).pvalue
    assert effect(found, "group[AD]:session[v2]").p == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize(
    ("visits", "is_unequal", "formula", "slopes"),
    [
        (2, False, "group * years", ""),
        (2, False, "group * session", ""),
        (2, True, "group * years", " and a slope on years"),
        (3, False, "sex + age_now", " and a slope on age_now"),
        (3, True, "age_now + group * years", " and a slope on years"),
        (3, False, "sex", ""),
    ],
)
def test_it_says_which_model_the_data_allowed(visits, is_unequal, formula, slopes):
    table = study(visits=visits)
    table["years"] *= 1 + is_unequal * table.subject.factorize()[0] / 10
    found = mrseg.stats(saved(table.assign(age_now=table.age + table.years)), formula)
    assert set(found.model) == {f"a mixed model with an intercept{slopes} for each person"}


def test_too_few_people_for_a_slope_is_said(caplog):
    table = study(visits=3).query("years == 0 or subject in ('s0', 's20')")
    assert "slope" not in mrseg.stats(saved(table), "years").attrs["description"]
    assert "no random slope for years" in caplog.text


def test_copies_of_each_scan_add_no_evidence():
    rng, person = np.random.default_rng(0), np.arange(12)
    values, design = rng.normal(size=12), np.column_stack([np.ones(12), person % 2])
    once = fit_linear(values, design, person)
    twice = fit_linear(*(np.repeat(each, 2, axis=0) for each in (values, design, person)))
    assert twice.p == pytest.approx(once.p, rel=1e-3)


def test_with_too_many_visits_for_slopes_each_is_still_tested_by_its_own_change():
    table = with_own_rates(study(visits=8))
    found = mrseg.stats(saved(table), "group * session", measures="GM")
    wide = table.pivot(index=["group", "subject"], columns="session", values=GM)
    change = wide.v7 - wide.v0
    expected = stats.ttest_ind(change["AD"], change["control"]).confidence_interval()
    ours = effect(found, "group[AD]:session[v7]")
    assert (ours.low, ours.high) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("per_year", [365.25, 31_557_600, 31_557_600_000_000, 1e-10])
@pytest.mark.parametrize("visits", [2, 5])
def test_the_unit_of_time_changes_no_p(visits, per_year):
    table = with_own_rates(study(people=10, visits=visits))
    table["age_now"] = table.age + table.subject.factorize()[0] / 7 + table.years
    for time in ("years", "age_now"):
        expected = mrseg.stats(saved(table), f"group * {time}", measures="GM")
        scaled = table.assign(**{time: table[time] * float(per_year)})
        found = mrseg.stats(saved(scaled, float_format="%.15e"), f"group * {time}", measures="GM")
        assert list(found.model) == list(expected.model)
        assert list(found.p) == pytest.approx(list(expected.p), rel=1e-3)


def test_the_unit_of_time_changes_no_p_of_least_squares():
    table = study()
    expected = smf.ols(f"{GM} ~ age + I(age**2) + {ICV}", table).fit().pvalues
    seconds = table.age * 31_557_600
    found = mrseg.stats(saved(table.assign(age=seconds, square=seconds**2)), "age + square")
    assert effect(found, "square").p == pytest.approx(expected["I(age ** 2)"])
