"""The methods paragraph of `mrseg stats` says what was done, and nothing else."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels
from simulated_studies import GM, ICV, saved, study

import mrseg

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def paragraph(table, formula, **options):
    """It also checks that each citation has its reference, and each reference its citation."""
    text, *references = mrseg.stats(saved(table), formula, **options).attrs["methods"].split("\n\n")
    cited = re.findall(r"\((\w+) (?:and \w+|et al\.), (\d{4})\)", text)
    assert sorted(cited) == [
        re.match(r"(\w+) .*?\((\d{4})\)", each).groups() for each in references
    ]
    return text


def test_a_cross_sectional_study():
    text = paragraph(study(), "age + sex")
    for said in (
        "included 24 participants, with one scan each, and no scan was excluded.",
        "linear regression (ordinary least squares)",
        "age (continuous, in years) and sex (reference: F, n = 12; M, n = 12)",
        "as a covariate, except for intracranial volume itself.",
        "the 3 measures were corrected by controlling the false discovery rate",
        f"mrseg {mrseg.__version__}",
        f"statsmodels {statsmodels.__version__}",
    ):
        assert said in text
    assert not re.search("mixed|Kenward|robust|Site|log-|interaction", text)


def test_it_counts_who_was_left_out_and_who_was_kept_in_doubt():
    table = study().assign(implausible=False, volume_mass_ml=0)
    table.loc[:1, "status"], table.loc[2, "age"] = "failed", None
    table.loc[[3, 4], "implausible"], table.loc[6, "volume_mass_ml"] = True, 30
    table.loc[7, GM] = None
    Path("ratings.csv").write_text("subject,rating\ns4,accept\ns5,reject\n")
    text = paragraph(table, "age", ratings="ratings.csv")
    for said in (
        "Of 24 scans, 5 were excluded: 2 because the segmentation failed,",
        "1 because automatic quality control flagged the result as implausible",
        "1 because the segmentation was rejected on visual inspection",
        "1 because age was missing. The analysis included 19 participants",
        "included 1 scan that automatic quality control had flagged",
        "included 1 scan with a mass",
        "For grey matter volume, scans without a value were omitted, which left 18 scans.",
    ):
        assert said in text


def test_missing_values_are_counted_together_however_they_were_typed(caplog):
    table = study().astype({"age": object})
    table.loc[:3, "age"] = None, -999, "89+", "90+"
    Path("ratings.csv").write_text("subject,rating\ns5,accept\n")
    text = paragraph(table.rename(columns={"age": "age (y)"}), "age (y)", ratings="ratings.csv")
    assert "2 because age (y) was missing and 2 because age (y) was unusable. The analysis" in text
    assert "missing (coded as -999): s1" in caplog.text
    # The unrated scans are named before it is known which of them lack an age.
    assert "have no rating: s0" in caplog.text and "are included" not in caplog.text


def test_it_counts_the_participants_who_lost_all_their_scans():
    table = study(visits=2)
    table.loc[[0, 1, 2], "status"], table.loc[[3, 4], "age"] = "failed", None
    said = "This left 2 participants without a scan. The analysis included 43 scans of 22"
    assert said in paragraph(table, "age")
    assert "without a scan" not in paragraph(table[table.years == 0], "age")
    # Both sites have an s0, and it is not known whose scans failed when they are left out.
    sites = pd.concat([table.assign(site="A"), study(visits=2).assign(site="B")])
    assert "without a scan" not in paragraph(sites, "age", site="site")


@pytest.mark.parametrize(
    ("visits", "formula", "random"),
    [
        (2, "group * years", "intercept per participant"),
        (3, "group * years", "intercept and a random slope for time per participant"),
        (3, "group * session", "intercept and random slopes for session per participant"),
        (8, "group * session", "intercept per participant"),
    ],
)
def test_a_longitudinal_study(visits, formula, random):
    text = paragraph(study(visits=visits), formula, measures="GM")
    assert f"{24 * visits} scans of 24 participants" in text and f"with a random {random}" in text
    assert "Kenward-Roger" in text and "least squares" not in text
    assert "intracranial volume was the mean over their scans" in text
    assert "No correction for multiple comparisons" in text and "Benjamini" not in text
    assert ("unstructured" in text) == ("slope" in random)
    assert ("too few to estimate a random slope" in text) == ("CR2" in text) == (visits == 8)


def test_a_measure_with_one_scan_a_person_among_repeated_ones():
    table = study(visits=2)
    table.loc[table.years == 1, "volume_WM_ml"] = None
    text = paragraph(table, "age")
    assert "For white matter volume, with fewer scans, the model was linear regression" in text
    assert "Kenward-Roger approximation in the mixed models" in text


def test_sites_logarithms_and_unequal_groups():
    table = study().assign(centre=[1, 2, 3] * 8, group=["AD"] * 5 + ["control"] * 19)
    table["volume_lesions_ml"] = np.arange(24.0) ** 2 / 10
    table["thickness_Left-Cerebral-Cortex_mm"] = np.random.default_rng(0).normal(2.5, 0.1, 24)
    options = {"site": "centre", "log": "lesions"}
    text = paragraph(table, "group", **options)
    robust = (mrseg.stats("r", "group", **options).errors == "robust").sum()
    for said in (
        "5 measures (4 volumes and 1 cortical thickness)",
        "Site (defined by centre) was included as a categorical covariate, with 3 levels.",
        "except for intracranial volume itself and cortical thickness.",
        "White matter lesion volume was log-transformed",
        "zero in some scans, 0.05 ml (half its smallest positive value)",
        "the tests of group used heteroscedasticity-robust",
        f"applied to {robust} of 5 tests",
    ):
        assert said in text


def test_it_says_whether_head_size_was_measured():
    unadjusted = "Intracranial volume was not added as a covariate"
    assert f"{unadjusted}." in paragraph(study(), "age", intracranial=False)
    assert f"{unadjusted}, as mrseg had not" in paragraph(study().drop(columns=ICV), "age")
    assert "intracranial volume (continuous, in ml)" in paragraph(study(), f"age + {ICV}")


def test_a_unit_is_given_only_where_it_is_known():
    table = study().assign(dose=np.arange(24) ** 2, seen=[f"20{n:02}-03-01" for n in range(24)])
    text = paragraph(table.assign(age=12 * table.age), "age + dose + seen")
    assert "age (continuous), dose (continuous) and seen (continuous, in years)" in text


def test_scans_without_any_tested_measure_count_as_excluded():
    table = study()
    table.loc[:3, GM] = None
    text = paragraph(table, "age", measures=GM)
    assert "Of 24 scans, 4 were excluded because no tested measure had a value." in text
    assert "included 20 participants" in text and "no scan was excluded" not in text


def test_a_measure_that_the_reference_group_lacks_is_not_shown_against_that_group(caplog):
    table = study().assign(group=["control", "early", "late"] * 8)
    table.loc[table.group == "control", GM] = None
    effects = mrseg.stats(saved(table), "group")
    assert GM not in set(effects.measure)
    assert f"{GM}, because no scan of the reference group, control, has a value" in caplog.text

    alone = mrseg.stats(saved(table), "group", measures=GM)
    assert "reference: early" in alone.attrs["methods"] and "group[late]" in set(alone.term)
