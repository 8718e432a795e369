"""Studies with several sites or scanners."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from simulated_studies import GM, ICV, effect, saved, study

import mrseg

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def at_three_sites():
    """Site 2 has most of the patients, and measures more. Site 99 is no code for "missing"."""
    table = study().assign(centre=[2] * 9 + [1, 1, 99] + [2] * 2 + [1, 99] * 5)
    return table.assign(**{GM: table[GM] + 60 * (table.centre == 2)})


def test_numbered_sites_are_groups_as_in_statsmodels(mrseg_cli):
    table = at_three_sites()
    theirs = smf.ols(f"{GM} ~ group + age + C(centre) + {ICV}", table).fit()
    table["centre"] = table.centre.astype(str)
    table.loc[[0, 1], "centre"] = "02", "2.0"
    ours = effect(mrseg.stats(saved(table), "group + age", site="Centre"), "group[AD]")
    expected = -theirs.params["group[T.control]"], theirs.pvalues["group[T.control]"]
    assert (ours.estimate, ours.p) == pytest.approx(expected)
    assert ours.p > 0.05 > effect(mrseg.stats("r", "group + age"), "group[AD]").p
    printed = mrseg_cli("stats", "r", "--formula=age", "--site=centre", "--measures=GM").out
    assert "3 sites in centre" in printed and "centre[" not in printed


def test_a_site_in_the_formula_is_groups_too_and_a_single_site_changes_nothing():
    found = mrseg.stats(saved(at_three_sites()), "centre * age", site="centre")
    assert {"centre[2]", "centre[99]:age"} < set(found.term)
    assert mrseg.stats(saved(study().assign(site=7)), "age", site="site").equals(
        mrseg.stats("r", "age")
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--formula=age --site=cente", "Did you mean 'centre'"),
        ("--formula=group --site=clinic", "clinic[2] is collinear with group[AD]"),
        ("--repeatability --site=centre", "need a --formula"),
    ],
)
def test_a_site_that_cannot_be_used_is_refused(mrseg_cli, options, cause):
    table = at_three_sites().assign(clinic=[1] * 12 + [2] * 12)
    assert mrseg_cli("stats", saved(table), *options.split()).refused(cause)


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [
        ("field_strength_t", "1.5", "3"),
        ("scanner_model", "Aera", "Prisma"),
        ("voxel_size_mm", "1x1x1", "1x1x1.2"),
    ],
)
def test_a_scanner_that_differs_between_the_groups_is_named(column, first, second, caplog):
    table = study().assign(**{column: [first] * 10 + [second] * 14}, site=[1] * 10 + [2] * 14)
    mrseg.stats(saved(table), "group + sex + age")
    counts = f"AD: 10 with {first}, 2 with {second}; control: 12 with {second}"
    assert f"{column} differs with group ({counts})" in caplog.text
    assert "with sex" not in caplog.text and "with age" not in caplog.text
    caplog.clear()
    mrseg.stats("r", "group", site="site")
    mrseg.stats("r", "group", site=column)
    mrseg.stats("r", f"group + {column}")
    assert "differs" not in caplog.text


@pytest.mark.parametrize(
    ("column", "usual", "odd"), [("noise_level", 0.03, 0.05), ("grey_white_contrast", 0.35, 0.2)]
)
def test_noise_or_contrast_that_differs_between_the_groups_is_named(column, usual, odd, caplog):
    scatter = 1 + 0.002 * (np.arange(24) % 7)
    table = study().assign(site=[1] * 10 + [2] * 14)
    table[column] = np.where(table.site == 1, odd, usual) * scatter
    mrseg.stats(saved(table), "group + sex + age")
    assert (
        f"{column} differs with group (medians of {odd} in AD, {usual} in control)" in caplog.text
    )
    assert "with sex" not in caplog.text and "with age" not in caplog.text
    caplog.clear()
    mrseg.stats("r", "group", site="site")
    mrseg.stats("r", f"group + {column}")
    slightly = np.where(table.group == "AD", 1.05 * usual, usual) * scatter
    in_one_scan = np.where(table.index == 0, odd, np.where(table.index > 20, usual, np.nan))
    for values in (slightly, in_one_scan, usual):
        mrseg.stats(saved(table.assign(**{column: values})), "group")
    assert "differs" not in caplog.text


def test_like_voxels_and_unknown_scanners_are_no_difference(caplog):
    sizes, models = ["1.2x1x1"] * 12 + ["0.977x0.977x1.2"] * 12, ["Aera"] * 12 + [""] * 12
    mrseg.stats(saved(study().assign(voxel_size_mm=sizes, scanner_model=models)), "group")
    assert "differs" not in caplog.text


def test_a_new_scanner_during_a_study_is_named(caplog):
    table = study(visits=3)
    mrseg.stats(saved(table.assign(field_strength_t=1.5 + 1.5 * (table.years == 2))), "years")
    assert "differs with years" in caplog.text and "scans of one participant" in caplog.text


def test_compare_names_pairs_from_different_scanners(caplog, tmp_path):
    table = study().assign(field_strength_t=1.5, voxel_size_mm="1x1x1", scanner_model="Aera")
    (tmp_path / saved(table)).rename("first")
    table = table.assign(voxel_size_mm="0.977x0.977x1", scanner_model="")
    table.loc[:1, "field_strength_t"] = 3
    mrseg.compare("first", saved(table))
    assert (
        "field_strength_t differs between first and r for s0 (session v0), s1 (session v0),"
        in caplog.text
    )
    assert caplog.text.count("differs") == 1
