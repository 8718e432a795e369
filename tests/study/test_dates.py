"""Dates give each visit its `years` and its place."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated_studies import effect, saved, study
from support import rows

import mrseg
from mrseg.study.sources.dates import read_dates
from mrseg.study.sources.reading import read_study
from mrseg.study.sources.timeline import timeline_of

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%m/%d/%Y"),
        *("%m/%d/%y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%Y-%m-%dT%H:%M:%S.%fZ"),
        *("%Y-%m-%d %H:%M:%S+01:00", "%m/%d/%Y %I:%M %p"),
    ],
)
def test_dates_are_read_as_people_write_them(form):
    hour = 14 if "%M" in form else 0
    dates = [datetime(2019, 3, 4, hour), datetime(2021, 11, 25, hour)]
    assert read_dates([date.strftime(form) for date in dates]) == dates


@pytest.mark.parametrize(
    "cells", [["03/04/2020", "05/06/2021"], ["25/04/2020", "04/25/2020", "01/02/2020"]]
)
def test_an_unclear_order_of_day_and_month_is_not_guessed(cells):
    found = timeline_of("a" * len(cells), "xyz"[: len(cells)], [{"date": cell} for cell in cells])
    assert set(found.timings) == {(None, None)} and "day or the month first" in found.on_dates[0]


@pytest.mark.parametrize(
    ("sessions", "columns", "ranks", "words"),
    [
        ("post pre", {"Date": ["2021-01-01", "2020-01-01"]}, [1, 0], ""),
        ("1 2", {"acq_time": ["2020-01-01T12:00", "2020-01-01T09:00"]}, [1, 0], ""),
        ("a b", {"years": ["1,5", "0"]}, [1, 0], ""),
        ("a b", {"years": ["12", "12"], "date": ["2021-01-01", "2020-01-01"]}, [1, 0], ""),
        ("a b", {"age": ["71", "70"]}, [1, 0], "dates of the visits are unknown"),
        ("post pre", {"age": ["70", "70"]}, [1, 0], "dates of the visits are unknown"),
        ("v10 v9 baseline", {}, [2, 1, 0], "dates of the visits are unknown"),
        ("1 1 2", {"years": ["0", "0", "1"]}, [0, 0, 1], ""),
        ("off on", {}, [None, None], "order of the visits is unknown"),
        ("01.06.2021 02.06.2020", {}, [None, None], "order of the visits is unknown"),
        ("week12 month6", {}, [None, None], "order of the visits is unknown"),
        ("a b c", {"years": ["2", "n/a", "0"]}, [1, None, 0], "order of the visits is unknown"),
    ],
)
def test_the_order_of_visits(sessions, columns, ranks, words):
    table = [{name: cells[at] for name, cells in columns.items()} for at in range(len(ranks))]
    found = timeline_of("a" * len(ranks), sessions.split(), table)
    assert [timing.rank for timing in found.timings] == ranks
    assert [words in text for text in found.on_order] == [True] * bool(words)


def test_bids_dates_come_from_sessions_and_from_scans():
    for person in "ab":
        for session in ("pre", "post"):
            image = Path(f"b/sub-{person}/ses-{session}/anat/sub-{person}_ses-{session}_T1w.nii.gz")
            image.parent.mkdir(parents=True)
            image.touch()
    Path("b/sub-a/sub-a_sessions.tsv").write_text(
        "session_id\tacq_time\nses-pre\t2020-01-01T10:00:00\nses-post\t2022-01-01T10:00:00\n"
    )
    for session, date in (("pre", "1900-01-01"), ("post", "1901-01-01")):
        Path(f"b/sub-b/ses-{session}/sub-b_ses-{session}_scans.tsv").write_text(
            f"filename\tacq_time\nanat/sub-b_ses-{session}_T1w.nii\t{date}\nfunc/x.nii\tn/a\n"
        )
    dates = [scan.columns["acq_time"][:4] for scan in read_study("b").scans]
    assert dates == ["2022", "2020", "1901", "1900"]


def test_a_batch_writes_years_unless_the_user_has_given_them(pictures, mrseg_cli):
    lines = ["a,post,p0.png,2021-07-02", "a,pre,p1.png,2020-01-01", "b,pre,p2.png,soon"]
    (pictures / "m.csv").write_text("\n".join(["subject,session,image,date", *lines]))
    command = "batch", pictures / "m.csv", "--pipeline=multilevel"
    assert "not be read as dates: 'soon'" in mrseg_cli(*command).err
    assert [row["years"][:4] for row in rows("results/results.csv")] == ["1.50", "0", ""]

    pd.read_csv(pictures / "m.csv").assign(Years=[9, 0, 0]).to_csv(pictures / "m.csv", index=False)
    assert "years and the dates disagree for a" in mrseg_cli(*command).err
    first = rows("results/results.csv")[0]
    assert first["Years"] == "9" and "years" not in first


def test_stats_takes_years_from_dates_and_reads_dates_as_time(mrseg_cli):
    table = study(visits=2)
    start = np.random.default_rng(0).integers(0, 900, 24).repeat(2)
    days = start + 365 * table.years
    dates = pd.Timestamp("2015-01-01") + pd.to_timedelta(days, "D")
    known = mrseg.stats(saved(table.assign(time=days / 365.25)), "time")
    by_years = mrseg.stats("r", "years")
    dated = table.drop(columns="years").assign(date=dates.dt.strftime("%d/%m/%Y"))
    assert effect(mrseg.stats(saved(dated), "date"), "date").estimate == pytest.approx(
        effect(known, "time").estimate, rel=1e-3
    )
    assert effect(mrseg.stats("r", "years"), "years").estimate == pytest.approx(
        effect(by_years, "years").estimate, rel=1e-2
    )
    unclear = saved(table.assign(seen=dates.dt.strftime("01/%m/%Y")))
    assert mrseg_cli("stats", unclear, "--formula", "seen").refused("seen", "YYYY-MM-DD")
