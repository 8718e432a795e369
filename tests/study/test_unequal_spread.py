"""A small group that varies more than the rest makes no effect."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from simulated_studies import GM, ICV, effect, saved, study

import mrseg
from mrseg.evaluation.regression import fit_linear

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def with_varied_patients(visits=1, patients=4):
    table = study(visits=visits)
    person = table.index // visits
    table["group"] = np.where(person < patients, "AD", "control")
    table[GM] += np.array([-400, 0, -340, 0] + [0] * 20)[person]
    return table


@pytest.mark.parametrize("visits", [1, 3])
def test_two_groups_get_welchs_error(visits):
    table = with_varied_patients(visits)
    found = mrseg.stats(saved(table), "group", measures="GM", intracranial=False)
    means = table.groupby(["group", "subject"])[GM].mean()
    welch = stats.ttest_ind(means["AD"], means["control"], equal_var=False)
    # Welch's degrees of freedom for groups of 4 and 20 that vary alike.
    freedom = (1 / 4 + 1 / 20) ** 2 / (1 / 4**2 / 3 + 1 / 20**2 / 19)
    assert found.p[0] == pytest.approx(2 * stats.t.sf(abs(welch.statistic), freedom))
    assert found.p[0] > 0.05 > stats.ttest_ind(means["AD"], means["control"]).pvalue
    assert (
        "(CR2) standard errors are used for group[AD] on grey matter volume."
        in found.attrs["description"]
    )


def test_only_the_uneven_groups_get_robust_errors_which_are_statsmodels_hc2():
    table = with_varied_patients()
    table["group"] = (table.group == "AD").astype(int)
    found = mrseg.stats(saved(table), "group + sex + age", measures="GM")
    theirs = smf.ols(f"{GM} ~ group + sex + age + {ICV}", table).fit()
    assert list(found.errors) == ["robust", "pooled", "pooled", "pooled"]
    assert effect(found, "sex[M]").p == pytest.approx(theirs.pvalues["sex[T.M]"])
    exog, people = theirs.model.exog, table.subject.to_numpy()
    fit = fit_linear(theirs.model.endog, exog, people, checked=True)
    assert fit.errors[2] == pytest.approx(theirs.HC2_se["group"])
    assert fit.p[2] == pytest.approx(effect(found, "group").p)


def test_three_groups_of_one_size_need_them_too():
    table = with_varied_patients().assign(group=np.repeat(["AD", "control", "MCI"], 8))
    assert effect(mrseg.stats(saved(table), "group + age"), "group[AD]").errors == "robust"


def test_a_group_of_one_person_keeps_the_pooled_error():
    table = with_varied_patients(patients=1)
    ours = effect(mrseg.stats(saved(table), "group"), "group[AD]")
    theirs = smf.ols(f"{GM} ~ group + {ICV}", table).fit()
    assert ours.p == pytest.approx(theirs.pvalues["group[T.control]"])
