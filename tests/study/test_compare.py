import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mrseg
from mrseg.evaluation.paired import mean_interval


def write(folder, lines, scope="over the whole image"):
    Path(folder).mkdir()
    body = "".join(f"{s},{run},ok,{ml},{dice},{scope}\n" for s, run, ml, dice in lines)
    header = "subject,run,status,volume_GM_ml,dice_GM,score_scope\n"
    Path(folder, "results.csv").write_text(header + body)


def test_runs_are_averaged_before_the_tests(mrseg_cli):
    rng = np.random.default_rng(0)
    first = rng.normal((600, 0.8), (50, 0.02), (30, 2, 2))
    second = first + rng.normal((5, 0), (10, 0.01), first.shape)
    write(
        "a",
        [("$x$", 0, 1, 1), *((f"sub-{s}", run, *first[s, run]) for s, run in np.ndindex(30, 2))],
    )
    write("b", [(3, 9, 1e6, 0), *((s, run, *second[s, run]) for run, s in np.ndindex(2, 30))])
    run = mrseg_cli("compare", "a", "b", "--json")
    assert "$x$" in run.err and "3 (run 9)" in run.err

    differences = (second - first).mean(axis=1)
    volume, dice = json.loads(run.out)
    p = stats.wilcoxon(differences).pvalue
    assert (volume["subjects"], volume["mean_difference"]) == pytest.approx(
        (30, differences[:, 0].mean())
    )
    assert (volume["p"], dice["p"]) == pytest.approx(p)
    assert (volume["p_holm"], dice["p_holm"]) == pytest.approx((2 * p[0], p[1]))
    interval = stats.ttest_1samp(differences[:, 0], 0).confidence_interval()
    assert (volume["ci_low"], volume["ci_high"]) == pytest.approx(interval)
    assert len(list(Path("results/comparison").iterdir())) == 6  # with the checksums


@pytest.mark.parametrize("subjects", [5, 10])
def test_the_interval_covers_the_true_difference_as_often_as_it_says(subjects):
    studies = np.random.default_rng(0).normal(3, 2, (1000, subjects))
    low, high = np.array([mean_interval(differences) for differences in studies]).T
    assert 0.93 < ((low < 3) & (high > 3)).mean() < 0.97


def test_three_folders_give_three_pairs_and_scopes_are_not_mixed(mrseg_cli):
    write("a", [(1, "", 600, 0.8)])
    write("b", [(1, "", 600, 0.8)])
    write("c", [(1, "", 610, 0.9)], "within the reference")
    run = mrseg_cli("compare", "a", "b", "c", "--json")
    found = [row["first"] + row["second"] + row["measure"][0] for row in json.loads(run.out)]
    assert found == ["abv", "abd", "acv", "bcv"] and "different parts" in run.err
    assert "B − A" in mrseg_cli("compare", "a", "c").out


def test_single_results_compare_and_strangers_do_not(mrseg_cli, clean_result):
    for folder in "ab":
        clean_result.save(folder)
    write("c", [("other", "", 600, 0.8)])
    assert json.loads(mrseg_cli("compare", "a", "b", "--json").out)[0]["mean_difference"] == 0
    assert mrseg_cli("compare", "a", "c").refused("no successfully segmented scan in common")
    assert mrseg_cli("compare", "a", "none").refused("none")
    assert mrseg_cli("compare", "a").refused("two or more")


def test_the_function_returns_the_commands_table_and_writes_only_when_asked(
    mrseg_cli, capfd, caplog
):
    write("a", [(s, "", 600 + s, 0.8) for s in range(8)])
    write("b", [(s, "", 600 + s**2, 0.9) for s in range(7)])
    table = mrseg.compare("a", Path("b"), seed=4)
    assert capfd.readouterr() == ("", "") and "scans of a are left out" in caplog.text
    assert sorted(path.name for path in Path().iterdir()) == ["a", "b"]
    assert list(table["mean_difference"]) == pytest.approx([10, 0.1])

    pd.testing.assert_frame_equal(mrseg.compare(["a", "b"], out="ours", seed=4), table)
    assert mrseg_cli("compare", "a", "b", "-o", "theirs", "--seed", 4).code == 0
    pd.testing.assert_frame_equal(pd.read_csv("theirs/comparison.csv"), table)
    for path in Path("theirs").iterdir():
        assert Path("ours", path.name).read_bytes() == path.read_bytes()


def test_the_function_gives_nan_for_the_interval_of_one_subject(tmp_path):
    for name in "ab":
        write(tmp_path / name, [(1, "", 600, 0.8)])
    assert np.isnan(mrseg.compare(sorted(tmp_path.iterdir()))["ci_low"].to_numpy()).all()


@pytest.mark.parametrize("folders", [(), ("ab",), (["a"],), ("a", "./a")])
def test_the_function_needs_two_different_folders(folders):
    with pytest.raises(mrseg.InputError, match="two or more"):
        mrseg.compare(*folders)
