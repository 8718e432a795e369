"""No rating is lost, and none is taken for another scan's."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image
from support import STORED_02, open_report, rows

from mrseg.study.running.saved_ratings import RECORD
from mrseg.study.table.ratings import read_current_ratings


@pytest.fixture
def batch(mrseg_cli, pictures):
    def run(*options):
        done = mrseg_cli("batch", pictures, "--pipeline=multilevel", *options)
        assert done.code == 0
        return done

    run()
    return run


def ratings(page):
    """The text in each scan's columns of the rating and the comment."""
    cells = "rows => rows.map(({cells: c}) => [0, 2, c.length - 1].map(i => c[i].textContent))"
    table = page.locator("tbody tr").evaluate_all(cells)
    return {name: (rating, comment) for name, rating, comment in table if rating or comment}


def export(page, path):
    with page.expect_download() as download:
        page.click("#export")
    download.value.save_as(path)
    return pd.read_csv(path, index_col="subject", keep_default_na=False).to_dict("index")


def import_file(page, path):
    page.evaluate("byId('imported').hidden = true")
    with page.expect_file_chooser() as chooser:
        page.click("#import")
    chooser.value.set_files(path)
    return page.wait_for_selector("#imported").inner_text()


def reopen_in_a_new_browser(page):
    page.evaluate("localStorage.clear()")
    open_report(page)


@pytest.mark.parametrize("columns", [9, 6], ids=["with times", "as 0.3 wrote it"])
def test_an_older_file_undoes_no_later_rating(batch, page, columns):
    open_report(page)
    page.keyboard.type("aa")
    export(page, "older.csv")
    page.click("td:text-is('p0')")
    page.keyboard.type("rcmotion\n")
    lines = Path("older.csv").read_text().splitlines()
    text = "".join(",".join(line.split(",")[:columns]) + "\n" for line in lines)
    Path("results/ratings.csv").write_text(text)
    os.utime("results/ratings.csv", (2**32, 2**32))
    batch()
    open_report(page)
    assert ratings(page) == {"p0": ("rejectconflict", "motion"), "p1": ("accept", "")}
    assert "also rated accept" in page.inner_text("#concern")
    line = export(page, "new.csv")["p0"]
    assert (line["rating"], line["comment"]) == ("reject", "motion") and "accept" in line["remark"]

    page.click("#concern button:text-is('keep reject')")
    open_report(page)
    assert ratings(page)["p0"] == ("reject", "motion") and page.is_hidden("#concern")


def test_the_folder_remembers_the_ratings_of_a_file_that_an_older_one_replaced(batch, page):
    open_report(page)
    page.keyboard.type("a")
    export(page, "older.csv")
    page.click("td:text-is('p0')")
    page.keyboard.type("rcmotion\n")
    export(page, "results/ratings.csv")
    assert "more recent ratings" not in batch().err
    shutil.copy("older.csv", "results/ratings.csv")
    assert "more recent ratings in it for p0" in batch().err
    reopen_in_a_new_browser(page)
    assert ratings(page) == {"p0": ("rejectconflict", "motion")}
    page.click("#concern button:text-is('take accept')")
    assert ratings(page) == {"p0": ("accept", "")}


def test_a_replaced_scan_comes_up_for_another_look(batch, page, pictures):
    open_report(page)
    page.keyboard.type("aaacfine\n")
    export(page, "before.csv")
    original = (pictures / "p2.png").read_bytes()
    Image.open(pictures / "p2.png").rotate(90).save(pictures / "p2.png")
    batch()
    open_report(page)
    assert page.inner_text("#name") == "p2" and ratings(page)["p2"] == ("replaced", "")
    assert 'accept "fine"' in page.inner_text("#concern")
    exported = export(page, "after.csv")
    assert [exported[name]["rating"] for name in ("p1", "p2")] == ["accept", ""]

    found, (warning,) = read_current_ratings(
        Path("before.csv"), rows("results/results.csv"), Path("results")
    )
    assert [rating.verdict for rating in found[:3]] == ["accept", "accept", ""] and "p2" in warning

    page.keyboard.type("r")
    (pictures / "p2.png").write_bytes(original)
    batch()
    open_report(page)
    assert ratings(page)["p2"] == ("accept", "fine")


def test_a_rating_without_a_checksum_is_not_taken_for_a_replaced_scans(batch, page, pictures):
    Path("results/ratings.csv").write_text("subject,rating\np1,accept\np2,accept\n")
    Image.open(pictures / "p2.png").rotate(90).save(pictures / "p2.png")
    batch()
    batch("--seed=1")
    open_report(page)
    assert ratings(page) == {"p2": ("replaced", ""), "p1": ("accept", "")}


@pytest.mark.parametrize("has_record", [True, False], ids=["now", "from 0.3"])
def test_ratings_follow_a_folder_that_is_renamed(batch, page, has_record):
    open_report(page)
    study = page.evaluate("study.id")
    as_0_3_stored_it = json.dumps({"verdict": "doubt", "comment": "blur", "key": "k", "time": 5})
    page.evaluate(
        "([k, v]) => localStorage.setItem(k, v)", [f"mrseg {study} p4/p4", as_0_3_stored_it]
    )
    page.keyboard.type("r")
    Path("results", "report.html" if has_record else RECORD).unlink()
    Path("results").rename("renamed")
    assert ("If Firefox" in batch("-o", "renamed").err) == has_record
    open_report(page, "renamed/report.html")
    assert ratings(page) == {"p0": ("reject", ""), "p4": ("doubt", "blur")}


def test_a_colleague_imports_ratings_without_a_batch(batch, page):
    open_report(page)
    page.keyboard.type('rc=1, "é"; b\na')
    assert "2 not exported" in page.inner_text("#progress")
    export(page, "mine.csv")
    assert page.inner_text("#progress") == "2 of 6 rated"
    reopen_in_a_new_browser(page)
    assert "2 scans" in import_file(page, "mine.csv")
    open_report(page)
    mine = {"p0": ("reject", '=1, "é"; b'), "p1": ("accept", "")}
    assert ratings(page) == mine

    Path("faulty.csv").write_text("subject,rating\np3,accept\np4,good\n")
    assert "p4 has the rating 'good'" in import_file(page, "faulty.csv")
    Path("latin.csv").write_bytes("subject,rating,comment\np3,a,é\n".encode("cp1252"))
    assert "UTF-8" in import_file(page, "latin.csv") and ratings(page) == mine
    Path("typed.csv").write_bytes(b"QC\r\nSubject;Rating\r\np1;Rejected\r\np5;a\r\np5;d\r\nx;a\r\n")
    assert "not in this report: x." in import_file(page, "typed.csv")
    assert ratings(page) == mine | {"p1": ("acceptconflict", ""), "p5": ("doubtconflict", "")}
    assert "not in this report: 007, b, a, 007" in import_file(
        page, STORED_02 / "results/ratings.csv"
    )


def test_a_comment_after_a_rating_is_on_the_rated_scan(batch, page):
    open_report(page)
    page.keyboard.type("rc")
    assert page.inner_text("#name") == "p0"
    page.keyboard.type("first\n")
    assert page.inner_text("#name") == "p1"
    page.click("[data-verdict=doubt]")
    page.click("#comment")
    page.keyboard.type("second\n")
    page.keyboard.type("aocfourth\n")
    assert ratings(page) == {
        "p0": ("reject", "first"),
        "p1": ("doubt", "second"),
        "p2": ("accept", ""),
        "p3": ("", "fourth"),
    }


def test_a_scan_that_is_out_of_view_is_not_rated(batch, page):
    open_report(page)
    page.evaluate("scrollTo(0, document.body.scrollHeight)")
    page.keyboard.press("r")
    assert ratings(page) == {} and page.evaluate("scrollY") == 0
    page.keyboard.press("r")
    assert ratings(page) == {"p0": ("reject", "")}
