import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import open_report, rows, save

import mrseg
from mrseg.quantities import of_column
from mrseg.report.page import Entry, Report, report_page

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture
def study(mrseg_cli, pictures):
    lines = [f"s{2 + 4 * i},{path},{60 + i}" for i, path in enumerate(sorted(pictures.iterdir()))]
    Path("study.csv").write_text("\n".join(["subject,image,age", *lines, f"{HOSTILE},none.png,"]))

    def run(*options):
        return mrseg_cli("batch", "study.csv", "--pipeline=multilevel", "--jobs=1", *options)

    assert run().code == 1
    return run


def column(page, place):
    return page.locator(f"tbody td:nth-child({place})").all_text_contents()


def test_the_viewer_shows_each_view_at_any_slice_and_zoom(mrseg_cli, brain, page):
    slab = save(Path("slab.nii"), brain.scan[..., 40:50], brain.affine)
    Path("study.csv").write_text(f"subject,image\nwhole,{brain.path}\nslab,{slab}")
    assert "slab: the atlas cannot be used" in mrseg_cli("batch", "study.csv").out
    open_report(page)
    assert "fell back" in page.inner_text("#remark") and page.locator("#views button").count() == 2
    page.keyboard.press("3")
    assert page.inner_text("#views [aria-pressed=true]") == "mask 3"
    page.keyboard.press("ArrowDown")
    page.wait_for_selector("#viewer[data-shown=whole]")
    page.keyboard.press("1")
    assert page.locator(".plane").count() == 3 and page.locator("#histogram polyline").count() == 8

    seen = [page.locator("#planes").screenshot()]
    for key in ("2", "3", "+", "ArrowRight", "f", "o", "o", "f", "ArrowLeft", "0", "1"):
        page.keyboard.press(key)
        seen.append(page.locator("#planes").screenshot())
    assert len(set(seen[:7])) == 7 and seen[-1] == seen[0]

    methods = page.inner_text("#methods")
    assert "Harvard-Oxford" in methods and "Li Z, Xia Y, Sahli H (2019)" in methods
    assert "skull had been removed" in methods and "N4" not in methods


def test_ratings_survive_a_reload_and_a_rerun_and_travel_as_a_table(study, page):
    open_report(page)
    assert column(page, 1) == [HOSTILE, "s2", "s6", "s10", "s14", "s18", "s22"]
    assert "no such file" in page.inner_text("#remark")
    page.keyboard.type('radc=1, "a ré\n')
    assert page.inner_text("#name") == "s10"
    study("--seed=1")
    open_report(page)
    verdicts = ["reject", "accept", "doubt", "", "", "", ""]
    assert column(page, 3) == verdicts
    page.keyboard.press("ArrowDown")
    assert page.inner_text("#verdict") == "accept, before it was segmented again"
    with page.expect_download() as download:
        page.click("#export")
    download.value.save_as("results/ratings.csv")
    assert "'=1" in Path("results/ratings.csv").read_text(encoding="utf-8")

    study("--seed=1")
    page.evaluate("localStorage.clear()")
    open_report(page)
    assert column(page, 3) == verdicts
    page.fill("#search", '=1, "A RÉ')
    assert column(page, 1) == ["s6"]
    page.fill("#search", "")
    page.keyboard.press("Escape")
    page.select_option("#rating", "unrated")
    page.keyboard.type("aa")
    assert page.inner_text("#name") == "s18"


def test_a_page_without_its_pictures_says_so_and_the_one_file_report_needs_none(study, page):
    study("--one-file")
    shutil.rmtree("results/report_files")
    for name, planes in (("report.html", 0), ("report-one-file.html", 1)):
        open_report(page, f"results/{name}")
        page.click("td:text-is('s2')")
        page.wait_for_selector("#viewer[data-shown=s2]")
        assert page.locator(".plane").count() == planes
        assert page.locator("#missing:has-text('report_files')").is_visible() != planes


def test_what_a_user_typed_into_the_table_survives(study):
    table = pd.read_csv("results/results.csv")
    table["quality"], table["volume_by_eye"] = [*"abcdef", "=g"], "big"
    table.loc[0, "age"] = 99
    table[::-1].to_csv("results/results.csv", index=False, sep=";")
    edited = Path("results/results.csv").read_bytes()
    study("--seed=1", "--participant-label=s6")
    assert [row["quality"] for row in rows("results/results.csv")] == ["b"]
    study("--seed=1")
    assert [row["quality"] for row in rows("results/results.csv")] == [*"abcdef", "'=g"]
    assert [path.read_bytes() for path in Path("results").glob("results-*")] == [edited]
    with Path("results/results.csv").open("a") as file:
        file.write("\n")
    study("--seed=1")
    assert rows("results/results.csv")[0]["manifest_volume_by_eye"] == "big"


def simulated_rows(count):
    """Heads of very different sizes. The second has too little grey matter for its size."""
    rng = np.random.default_rng(0)
    heads = np.r_[2300, 1600, 950, rng.normal(1450, 60, count - 3)]
    shares = np.array([0.25, 0.42, 0.33]) * rng.uniform(0.97, 1.03, (count, 3))
    shares[1] = 0.29, 0.35, 0.35
    names = [f"volume_{name}_ml" for name in ("CSF", "GM", "WM", "intracranial")]
    volumes = np.c_[shares, shares.sum(axis=1)] * heads[:, None]
    empty = dict.fromkeys(("session", "run", "error"), "")
    return names, [
        {
            "subject": f"s{index}",
            **empty,
            **{
                name: replace(of_column(name), value=ml)
                for name, ml in zip(names, row, strict=True)
            },
        }
        for index, row in enumerate(volumes)
    ]


@pytest.mark.parametrize("count", [8, 5000])
def test_outliers_allow_for_head_size_and_a_large_table_is_paged(count, page, tmp_path):
    names, table = simulated_rows(count)
    entries = [Entry(row["subject"], row, row["subject"]) for row in table]
    ages = {"age": {"values": list(range(count)), "levels": ()}}
    provenance = {"pipeline": "brain", "note": "", "settings": {}}
    path = tmp_path / "report.html"
    path.write_bytes(
        report_page(Report(entries, [*map(of_column, names)], ages, provenance, [], "study"))
    )
    open_report(page, path)
    assert column(page, 2).count("outlier") == 1 and len(column(page, 1)) == min(count, 100)
    assert page.inner_text("#remark") == "GM is low for its head size."

    page.click("th:has-text('GM (ml)')")
    assert column(page, 1)[0] == "s2"
    page.click("th:has-text('GM (ml)')")
    assert column(page, 1)[0] == "s0"
    place = page.evaluate("(({x, y}) => ({x, y}))(byId('plots').lastChild.dots[2])")
    page.locator(".plot canvas").last.click(position=place)
    assert page.inner_text("#name") == page.inner_text("tr.chosen td") == "s2"


@pytest.fixture
def cohort(page, tmp_path):
    """Forty scans with many columns and a long remark, whose grey matter rounds to one value."""
    names, table = simulated_rows(40)
    for index, row in enumerate(table):
        row["volume_GM_ml"] = replace(row["volume_GM_ml"], value=600 - index / 1e5)
    remark = "it has a long story. " * 40
    entries = [Entry(row["subject"], row, row["subject"], warnings=remark) for row in table]
    variables = {
        "age": {"values": [60.5 + index for index in range(40)], "levels": ()},
        "sex": {"values": [index % 2 for index in range(40)], "levels": ("female", "male")},
        "group": {"values": [700 + index // 30 for index in range(40)], "levels": ()},
    } | {f"score_{number}": {"values": [0] * 40, "levels": ()} for number in range(15)}
    provenance = {"pipeline": "brain", "note": "", "settings": {}}
    report = Report(entries, [*map(of_column, names)], variables, provenance, [], "study")
    (tmp_path / "report.html").write_bytes(report_page(report))
    page.set_viewport_size({"width": 1280, "height": 800})
    open_report(page, tmp_path / "report.html")


def test_the_chosen_row_and_its_name_stay_in_view_and_a_remark_opens(cohort, page):
    for _ in range(25):
        page.keyboard.press("ArrowDown")
    page.evaluate("byId('scroller').scrollLeft = 10000")
    assert page.evaluate("byId('scroller').scrollLeft") > 300 and page.evaluate("scrollY") == 0
    name = page.locator("tr.chosen td").first.bounding_box()
    assert name["x"] >= 0 and name["y"] + name["height"] <= 800
    is_cut = "each => each.scrollWidth > each.clientWidth || each.scrollHeight > each.clientHeight"
    for remark in (page.locator("#remark"), page.locator("tr.chosen td:has-text('story')")):
        assert remark.evaluate(is_cut)
        remark.click()
        assert not remark.evaluate(is_cut)


def test_the_search_finds_groups_and_ages(cohort, page):
    for query, expected in {
        "71": [11],
        "age 71": [11],
        "701": range(30, 40),
        "male": range(1, 40, 2),
        "sex=female age>=96.5": [36, 38],
        "group = 700 age>88": [28, 29],
    }.items():
        page.fill("#search", query)
        assert set(column(page, 1)) == {f"s{index}" for index in expected}, query


def test_sorting_and_plots_use_unrounded_values(cohort, page):
    page.click("th:has-text('GM (ml)')")
    assert column(page, 1) == [f"s{index}" for index in reversed(range(40))]
    heights = page.evaluate("byId('plots').children[1].dots.map((dot) => dot.y)")
    assert np.all(np.diff(heights) > 0)


def test_a_warning_that_every_scan_has_is_said_once_and_early(mrseg_cli, brain, page, caplog):
    scan = brain.scan[40:50].astype(np.float32)
    scan[0, 0, 0] = np.nan
    for index in range(3):
        save(Path(f"scans/s{index}.nii"), scan + index, brain.affine)
    said_by_then = []
    table = mrseg.batch(
        "scans",
        "results",
        pipeline="multilevel",
        progress=lambda done, total: said_by_then.append(caplog.text.count("NaN")),
    )
    assert said_by_then == [0, 1, 1, 1] and caplog.text.count("NaN") == 1
    assert table["warnings"].str.contains("NaN").all()
    open_report(page)
    assert column(page, 2) == ["ok"] * 3 and page.inner_text("body").count("NaN") == 1
    run = mrseg_cli("batch", "scans", "--pipeline=multilevel")
    assert "every scan: 1 voxels are NaN" in run.err and "NaN" not in run.out
    assert "3 done (0 with warnings)" in run.out

    save(Path("scans/s3.nii"), brain.scan[40:50], brain.affine)
    assert "4 done (3 with warnings)" in mrseg_cli("batch", "scans", "--pipeline=multilevel").out
