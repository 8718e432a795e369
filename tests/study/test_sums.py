"""The whole brain, and both sides of a structure together."""

import shutil

import pandas as pd
import pytest
from scipy import stats
from support import STORED_02, STORED_03, rows

import mrseg

SIDES = ["volume_Left-Hippocampus_ml", "volume_Right-Hippocampus_ml"]
BOTH = "volume_Hippocampus_ml"


@pytest.fixture
def released():
    """A table of 0.3, which has no sums, with one scan of each person."""
    return pd.read_csv(STORED_03 / "results/results.csv").drop_duplicates("subject")


def saved(table, folder):
    table.to_csv(folder / "results.csv", index=False)
    return folder


def test_a_batchs_table_has_the_sums(brain, tmp_path):
    (tmp_path / "study.csv").write_text(f"subject,image\na,{brain.path}\n")
    mrseg.batch(tmp_path / "study.csv", tmp_path / "out")
    (row,) = rows(tmp_path / "out/results.csv")
    ml = {name[7:-3]: float(cell) for name, cell in row.items() if name.startswith("volume_")}
    assert ml["brain"] == pytest.approx(ml["GM"] + ml["WM"])
    paired = [name.removeprefix("Left-") for name in ml if name.startswith("Left-")]
    assert len(paired) == 12 + 6
    for name in paired:
        assert ml[name] == pytest.approx(ml[f"Left-{name}"] + ml[f"Right-{name}"])


def test_a_released_table_gets_the_sums_that_are_named(released, tmp_path):
    table = mrseg.stats(
        saved(released, tmp_path), "age", measures=f"{BOTH},brain", intracranial=False
    ).set_index("measure")
    assert len(table) == 2
    for name, parts in {BOTH: SIDES, "volume_brain_ml": ["volume_GM_ml", "volume_WM_ml"]}.items():
        line = stats.linregress(released.age, released[parts].sum(axis=1))
        assert (table.estimate[name], table.p[name]) == pytest.approx((line.slope, line.pvalue))


def test_released_sidecars_get_the_sums(tmp_path):
    shutil.copytree(STORED_02 / "results", tmp_path / "a", ignore=shutil.ignore_patterns("*.csv"))
    table = mrseg.stats(tmp_path / "a", "volume_CSF_ml", measures=BOTH, intracranial=False)
    stored = pd.read_csv(STORED_02 / "results/results.csv")
    line = stats.linregress(stored.volume_CSF_ml, stored[SIDES].sum(axis=1))
    assert table.estimate[0] == pytest.approx(line.slope, rel=1e-3)


@pytest.mark.parametrize("measures", [None, "volume_*", "*Hippocampus*"])
@pytest.mark.parametrize("spelt", [str, str.upper])
def test_sums_are_not_tested_unasked(released, tmp_path, measures, spelt):
    with_sum = released.assign(**{BOTH: released[SIDES].sum(axis=1)}).rename(columns=spelt)
    tested = set(mrseg.stats(saved(with_sum, tmp_path), "age", measures=measures).measure)
    assert set(SIDES) <= tested <= set(released.columns)


def test_a_column_without_its_parts_is_an_ordinary_measure(released, tmp_path):
    own = released.rename(columns={SIDES[0]: BOTH}).drop(columns=SIDES[1])
    assert BOTH in set(mrseg.stats(saved(own, tmp_path), "age").measure)


def test_a_sum_has_no_value_where_one_side_was_emptied(released, tmp_path):
    released[BOTH] = released[SIDES].sum(axis=1)
    released.loc[0, SIDES[0]] = None
    assert mrseg.stats(saved(released, tmp_path), "age", measures=BOTH).n[0] == len(released) - 1


def test_a_pattern_takes_the_logarithm_of_a_sum_that_is_tested(released, tmp_path):
    table = mrseg.stats(saved(released, tmp_path), "age", measures=BOTH, log="volume_*")
    assert set(table.unit) == {"%"}
