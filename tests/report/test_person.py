"""The page on one person, in a browser and in print."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import STORED_03, printed_sheets

import mrseg
from mrseg.study.person.main_volumes import MAIN_VOLUMES

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
HOSTILE = "</title><img src=x onerror=alert(1)>{{ 7 * 7 }}"
HIPPOCAMPUS = "volume_Left-Hippocampus_ml"


def study(name="ann", visits=2):
    """Forty controls, and a woman whose left hippocampus is small and loses 6% a year."""
    rng = np.random.default_rng(0)
    controls = pd.DataFrame({"subject": [f"c{i}" for i in range(40)], "group": "control"})
    controls = controls.assign(age=rng.uniform(50, 90, 40), sex=["F", "M"] * 20, years=0)
    controls[list(MAIN_VOLUMES)] = rng.normal(4, 0.2, (40, len(MAIN_VOLUMES)))
    own = pd.DataFrame({"subject": name, "session": range(visits, 0, -1), "years": range(visits)})
    own = own.assign(group="patient", age=70, sex="F", **dict.fromkeys(MAIN_VOLUMES, 4.0))
    own[HIPPOCAMPUS] = 3 * (1 - 0.06 * own.years)
    return pd.concat([own[::-1], controls]).assign(status="ok", method="network")


def saved(table):
    Path("r").mkdir(exist_ok=True)
    table.to_csv("r/results.csv", index=False)
    return "r"


def answers(page, path):
    page.goto(path.absolute().as_uri())
    questions, given = (page.locator(f"#findings {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(questions, given, strict=True))


def test_it_says_what_is_small_and_what_changed_as_the_tables_do(page):
    table = study()
    table.loc[table.subject == "ann", "volume_Thalamus_ml"] = 4.15
    said = answers(page, mrseg.person(saved(table), "ann", controls="group=control"))
    assert "Smaller than in 95% of comparable controls: left hippocampus." in said["Size for age"]
    assert (
        said["Change"]
        == "The change in 1.0 years exceeds measurement noise for: left hippocampus −6.0%."
    )
    assert "For research" in page.inner_text("header") and "Age 70 to 71" in page.inner_text(
        "header"
    )
    assert "c1" not in page.inner_text("body"), "no control is named"

    theirs = mrseg.centiles("r", "group=control").query("subject == 'ann' and session == '1.0'")
    theirs = theirs.set_index("measure").centile["volume_Thalamus_ml"]
    assert int(page.inner_text("tr:has-text('Thalamus') .centile")) == pytest.approx(theirs, abs=1)
    cells = page.locator("tr:has-text('Left hippocampus') td").all_inner_texts()
    assert cells[:2] == ["3.00", "2.82"] and "<1" in cells

    # In the plots, only the hippocampus lies below the band of the 5th to 95th centile.
    below = page.evaluate("""[...document.querySelectorAll("#plots figure")].filter((figure) => {
        const { cx, cy } = figure.querySelector("circle");
        const dot = new DOMPoint(cx.baseVal.value, cy.baseVal.value);
        return !figure.querySelector("polygon").isPointInFill(dot);
    }).map((figure) => figure.firstChild.textContent)""")
    assert below == ["Left hippocampus, ml"] and page.locator("#plots figure").count() == 6


def test_one_scan_from_segment_needs_no_controls_and_a_mass_is_named(page, clean_result):
    sidecar = clean_result.save("out", "s01")["dseg.json"]
    said = answers(page, mrseg.person("out", "s01"))
    assert "no controls" in said["Size for age"] and "only one scan" in said["Change"]
    assert "None was found" in said["Mass or cavity"] and page.locator("#pictures img").count() == 1
    brain_ml = clean_result.volumes_ml["GM"] + clean_result.volumes_ml["WM"]
    assert page.inner_text("tr:has-text('Whole brain') td") == f"{brain_ml:.0f}"

    content = json.loads(sidecar.read_text())
    region = {"kind": "mass", "volume_ml": 31.0, "side": "left", "lobes": ["frontal"]}
    content["focal"]["regions"], content["implausible"] = [region], True
    sidecar.write_text(json.dumps(content))
    assert list(answers(page, mrseg.person("out", "s01"))) == ["Volumes"]
    assert page.locator("#volumes").count() == 0 and "implausible" in page.inner_text("#warnings")
    said = answers(page, mrseg.person("out", "s01", include_implausible=True))
    assert "31.0 ml (left, frontal)" in said["Mass or cavity"]


def test_many_visits_and_warnings_print_on_two_sheets_and_text_stays_text(page, clean_result):
    table = study(HOSTILE * 5, visits=12).assign(sex=HOSTILE, output="s")
    table["session"] = HOSTILE * 3 + table.session.astype(str)
    table["warnings"] = [f"{HOSTILE} {at} " * 6 for at in range(len(table))]
    clean_result.save(saved(table), "s")
    path = mrseg.person("r", HOSTILE * 5, controls="group=control")
    answers(page, path)
    assert path.parent == Path("r") and page.title().startswith(HOSTILE)
    assert (
        page.inner_text("#warnings").count(HOSTILE) >= 72 and not page.locator("[onerror]").count()
    )
    assert printed_sheets(page) == 2 and "more do not fit" in page.inner_text("#warnings")


def test_an_unknown_order_and_a_rejected_scan_are_said(page):
    table = study(visits=3)[:3].drop(columns="years").assign(session=["on", "off", "out"])
    Path("ratings.csv").write_text("subject,session,rating\nann,out,reject\n")
    said = answers(page, mrseg.person(saved(table), "ann", ratings="ratings.csv"))
    assert "no dates" in said["Change"] and page.locator("th.visit").count() == 2
    warnings = page.inner_text("#warnings")
    assert "not known which scan came first" in warnings and "was rejected" in warnings


@pytest.mark.parametrize(
    "warning",
    [
        "only some of the person's visits have a skull, so no drift in scale is taken out.",
        "gradient distortion differs between the person's visits.",
    ],
    ids=["release 0.3", "today"],
)
def test_a_warning_gets_its_headline_in_the_words_of_any_release(warning):
    path = mrseg.person(saved(study()[:2].assign(warnings=warning)), "ann")
    assert "geometry may differ between the scans" in path.read_text(encoding="utf-8")


def test_the_command_opens_an_earlier_releases_results_and_refuses_what_it_cannot(mrseg_cli):
    shutil.copytree(STORED_03 / "results", "old")
    assert "old/person-007.html" in mrseg_cli("person", "old", "sub-007").out.replace("\\", "/")
    assert "Whole brain" in Path("old/person-007.html").read_text(encoding="utf-8")
    assert mrseg_cli("person", "old", "07").refused("Did you mean '007'")
    assert mrseg_cli("person", "old", "007", "-o", "old/results.csv").refused(".html")
    assert mrseg_cli("person", "old", "007", "--site", "group").refused("--controls")
    lungs = pd.DataFrame({"subject": ["a"], "status": "ok", "volume_left_ml": 2000})
    assert mrseg_cli("person", saved(lungs), "a").refused("no brain volumes")
