"""Statistics of studies in which each person has several scans."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from simulated_studies import GM, ICV, effect, saved, study

import mrseg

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
