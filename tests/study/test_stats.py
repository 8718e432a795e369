"""`mrseg stats` on simulated studies, beside statsmodels' own formulas."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from simulated_studies import GM, ICV, effect, saved, study

import mrseg
from mrseg.evaluation.regression import fit_linear
from mrseg.study.table.variables import read_variable

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def test_least_squares_adjusts_for_head_size_and_agrees_with_statsmodels():
    table = study()
    found = mrseg.stats(saved(table), "age * sex")
    theirs = smf.ols(f"{GM} ~ age * sex + {ICV}", table).fit()
    for term in ("age", "sex[M]", "age:sex[M]", ICV):
        name, ours = term.replace("[", "[T."), effect(found, term)
        expected = theirs.params[name], *theirs.conf_int().loc[name], theirs.pvalues[name]
        assert (ours.estimate, ours.low, ours.high, ours.p) == pytest.approx(expected)
        assert ours.estimate_percent == pytest.approx(100 * ours.estimate / table[GM].mean())
    for _, rows in found.groupby("term"):
        assert list(rows.q) == pytest.approx(stats.false_discovery_control(rows.p))
    assert "adjusted for intracranial" in found.attrs["description"]
    adjusted, raw = (mrseg.stats("r", "age + sex", intracranial=on) for on in (True, False))
    assert effect(adjusted, "sex[M]").high < 30 < effect(raw, "sex[M]").low


@pytest.mark.parametrize(("visits", "spread"), [(1, 0), (3, 0), (3, 3)])
def test_intervals_cover_and_false_positives_keep_their_rate_with_eight_people(visits, spread):
    rng, covered, significant = np.random.default_rng(0), [], []
    for _ in range(500):
        person = np.repeat(np.arange(8), rng.integers(min(visits, 2), visits + 1, 8))
        design = np.column_stack([np.ones(len(person)), person % 2, rng.normal(size=len(person))])
        noise = spread * rng.normal(size=8)[person] + rng.normal(size=len(person))
        fit = fit_linear(design @ [5, 0, 2] + noise, design, person)
        covered.append(abs(fit.estimates[2] - 2) < fit.reach[2])
        significant.append(fit.p[1] < 0.05)
    assert 0.92 < np.mean(covered) < 0.98 and 0.01 < np.mean(significant) < 0.075


def test_the_command_writes_a_page_and_names_who_is_left_out(mrseg_cli):
    table = study().astype({"age": object}).rename(columns={"group": "<b>$x$"})
    table.loc[[0, 1], "age"] = "", "89+"
    table.loc[2, "status"], table.loc[[3, 4], "implausible"] = "failed", True
    table.loc[5, ICV] = table.loc[8, "volume_WM_ml"] = None
    Path("ratings.csv").write_text("subject,rating\ns4,accept\nsub-s6,Reject\ns7,doubt\nx,reject\n")
    command = "stats", saved(table), "--formula=age * <b>$x$ + sex", "--ratings=ratings.csv"
    run = mrseg_cli(*command, "--json")
    for said in (
        "age was missing: s0 (session",
        "age was unusable ('89+'): s1 (session",
        "failed: s2 (session",
        "implausible: s3 (session v0).",
        "intracranial volume was not measured: s5 (session",
        "--no-intracranial",
        "visual inspection: s6 (session",
        "rated as doubtful: s7 (session",
        "volume_WM_ml because there is no value: s8 (session",
        "not in the results: x",
    ):
        assert said in run.err
    first = json.loads(run.out)[0]
    assert first["n"] == 18 and " ".join(first) == "measure term estimate low high p q n"
    page = Path("r/stats/stats.html").read_text()
    assert page.count("<img") == len(list(Path("r/stats").glob("*.png"))) == 5
    assert "<b>$" not in page and "s6 (session v0)" in page
    assert "adjusted for intracranial volume" in mrseg_cli(*command, "--measures=GM").out


def test_spellings_and_spreadsheets_change_nothing(caplog):
    table = study()
    clean = mrseg.stats(saved(table), "age + sex")
    table.loc[[1, 3, 0], "sex"] = "m", " male", "Female"
    again = mrseg.stats(f"{saved(table, sep=';', decimal=',')}/results.csv", "~ Age+SEX")
    pd.testing.assert_frame_equal(again, clean)
    assert "m, male, M are read as one group" in caplog.text


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("agee", "Did you mean 'age'"),
        ("__import__('os').mkdir('x')", "unknown column"),
        ("age +", "lacks a column"),
        ("GM ~ age", "only the predictors"),
        ("age + years", "years is 0 in every scan"),
        ("age + months", "months is collinear with age"),
        ("name", "too few participants (24)"),
    ],
)
def test_a_formula_that_cannot_be_fitted_gets_a_plain_message(mrseg_cli, formula, cause):
    table = study()
    results = saved(table.assign(months=12 * table.age + 6, name=table.subject))
    assert mrseg_cli("stats", results, "--formula", formula).refused("r: ", cause)
    assert [path.name for path in Path().rglob("*")] == ["r", "results.csv"]


def test_repeatability_agrees_with_a_published_table(mrseg_cli):
    # Shrout and Fleiss (1979), table 2, for which they give an ICC(1,1) of 0.17.
    marks = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    table = study(7, 4)[:-3].assign(**{GM: [*np.ravel(marks), 99]})
    run = mrseg_cli("stats", saved(table), "--repeatability", "--measures=*GM*", "--json")
    (row,) = json.loads(run.out)
    cv = np.sqrt(np.var(marks, axis=1, ddof=1).mean()) / np.mean(marks)
    assert (round(row["icc"], 2), row["cv"], row["subjects"]) == (0.17, pytest.approx(cv), 6)
    assert (
        "no second scan: s6" in run.err and "ICC" in mrseg_cli("stats", "r", "--repeatability").out
    )
    assert mrseg_cli("stats", saved(study()), "--repeatability").refused("several scans")


@pytest.mark.parametrize(
    ("cells", "levels"),
    [("+ - + -", "+ -"), ("a b - a", "a b"), ("AA Aa aa Aa", "AA Aa aa"), ("09 10 11", "09 10 11")],
)
def test_signs_genotypes_and_codes_are_groups(cells, levels):
    variable, _ = read_variable([{"x": cell} for cell in cells.split()], "x")
    assert variable.levels == tuple(levels.split())
