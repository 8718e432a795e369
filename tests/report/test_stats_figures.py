"""The figures of `mrseg stats`, and the page that holds them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from PIL import Image
from scipy import stats
from simulated_studies import GM, ICV, saved, study

import mrseg
from mrseg.measures import Measure
from mrseg.quantities import of_column
from mrseg.report.stats.names import name_of
from mrseg.report.stats.scatter_plots import curves
from mrseg.study.analysis.effects import find_effects
from mrseg.study.analysis.sample import chosen_measures, read_sample
from mrseg.study.table import parcels
from mrseg.study.table.headers import STRUCTURE_VOLUMES

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

LONG = "Inferior-Temporal-Gyrus-temporooccipital-part"


def model_of(table, formula, intracranial=True, logged=()):
    sample = read_sample(Path(saved(table)), None, False)
    measures = chosen_measures(sample.rows, ["GM"])
    return find_effects(sample, formula, measures, intracranial, None, logged).models[0]


def text_of(svg):
    return " ".join(re.findall(r"<text[^>]*>([^<]*)<", Path(svg).read_text("utf-8")))


@pytest.mark.parametrize("logged", [(), (GM,)])
def test_the_band_is_statsmodels_interval_of_the_mean(logged):
    table = study()
    outcome, back = (f"np.log({GM})", np.exp) if logged else (GM, np.asarray)
    theirs = smf.ols(f"{outcome} ~ age * sex + {ICV}", table).fit()
    model = model_of(table, "age * sex", logged=logged)
    # Without its interaction, the line of age is that of the reference group.
    lines = [*curves(model, "age", "sex"), *curves(model, "age")]
    for sex, curve in zip("FMF", lines, strict=True):
        points = pd.DataFrame({"age": curve.x, "sex": sex, ICV: table[ICV].mean()})
        expected = theirs.get_prediction(points)
        assert curve.mean == pytest.approx(back(expected.predicted_mean))
        assert np.column_stack([curve.low, curve.high]) == pytest.approx(back(expected.conf_int()))
    women = np.polyfit(table.age, model.adjusted(("age",)), 1)
    assert women[0] == pytest.approx(theirs.params["age"])


def test_a_group_that_is_coded_as_numbers_gets_a_line_for_each():
    table = study()
    by_words = curves(model_of(table, "age * sex"), "age", "sex")
    coded = table.assign(sex=table.sex.map({"F": 1, "M": 2}))
    assert np.array(curves(model_of(coded, "age * sex"), "age", "sex")) == pytest.approx(
        np.array(by_words)
    )
    mrseg.stats("r", "sex * age", measures="GM", out="out")
    assert "Sex: 2" in text_of("out/adjusted_sex-by-age.svg")


def test_a_mixed_models_band_is_students_interval_of_each_persons_own_line():
    table = study(people=10, visits=4)
    table[GM] += np.random.default_rng(2).normal(0, 4, 10).repeat(4) * table.years
    (curve,) = curves(model_of(table, "years", intracranial=False), "years")
    lines = [np.polyfit(own.years, own[GM], 1) for _, own in table.groupby("subject")]
    low, high = stats.ttest_1samp(
        [np.polyval(ln, curve.x) for ln in lines], 0
    ).confidence_interval()
    assert curve.mean == pytest.approx((low + high) / 2)
    assert curve.high - curve.low == pytest.approx(high - low, rel=1e-3)


def test_a_small_group_that_varies_more_gets_the_interval_of_its_own_spread():
    table = study().assign(group=["AD"] * 4 + ["control"] * 20)
    table.loc[:3, GM] += [-400, 0, -340, 0]
    (curve,) = curves(model_of(table, "group", intracranial=False), "group")
    expected = stats.ttest_1samp(table[GM][:4], 0).confidence_interval()
    assert (curve.low[1], curve.high[1]) == pytest.approx(expected)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_logarithm_far_beyond_the_data_can_be_drawn():
    """Beside an interaction with dates, the groups are compared in the year 0."""
    table, rng = study(), np.random.default_rng(0)
    table["seen"] = [f"2020-03-{day + 1:02}" for day in rng.permutation(24)]
    table["volume_lesions_ml"] = rng.lognormal(1, 1, 24)
    mrseg.stats(saved(table), "group * seen", measures="lesions", log="*", out="out")
    assert "at seen = 0" in text_of("out/adjusted_group.svg")


def test_no_two_measures_have_one_name():
    measures = {of_column(name) for name in STRUCTURE_VOLUMES} | {
        parcels.measure_of("volume_ml", region) for t in parcels.TABLES for region in t.regions
    }
    by_column = {measure.name: name_of(measure) for measure in measures}
    assert len(set(by_column.values())) == len(by_column) > 190
    assert name_of(Measure("threshold", "2", None, "intensity")) == "threshold 2"


def test_figures_have_whole_names_units_n_and_p_in_both_formats():
    table, rng = study().rename(columns={"group": "_$a^b$"}), np.random.default_rng(0)
    for side in ("Left", "Right"):
        table[f"volume_{side}-{LONG}_ml"] = rng.normal(5, 0.3, 24)
    found = mrseg.stats(saved(table), "age + _$a^b$", measures="*Gyrus*", out="out")
    p = found.query("term == 'age'").p.max()
    for figure in ("adjusted_age", "forest"):
        text = text_of(f"out/{figure}.svg")
        for side in ("Left", "Right"):
            assert f"{side} inferior temporal gyrus temporooccipital part volume" in text
        assert "n = 24" in text and f"{p:.2f}" in text
        picture = Image.open(f"out/{figure}.png")
        assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.01)
        pixels = np.array(picture.convert("L"))
        assert pixels[:, [0, -1]].min() == pixels[[0, -1]].min() == 255  # nothing is cut off
    assert "Age (years) Adjusted volume (ml)" in re.sub(
        r"[\d.]+ ", "", text_of("out/adjusted_age.svg")
    )
    assert "_$a^b$" in text_of("out/adjusted_-a-b-.svg")
    assert "% of the mean, per year of age" in text_of("out/brain_volume_age.svg")
    assert "% of the mean, AD − control" in text_of("out/brain_volume_-a-b-ad-.svg")


def test_a_long_predictor_name_is_wrapped_and_a_logarithmic_axis_is_named():
    name = "Total score on the Montreal Cognitive Assessment at the baseline visit, corrected"
    table = study().rename(columns={"age": name})
    mrseg.stats(saved(table), name, measures=["GM", "WM"], log="GM", out="out")
    (svg,) = Path("out").glob("adjusted_*.svg")
    assert text_of(svg).count(name) == 2 and "logarithmic axis" in text_of(svg)
    pixels = np.array(Image.open(svg.with_suffix(".png")).convert("L"))
    assert pixels[:, [0, -1]].min() == 255  # nothing is cut off


def test_the_page_fits_1024_pixels_and_leads_with_the_main_measures(page):
    table, rng = study(visits=2), np.random.default_rng(0)
    names = [f"volume_Left-{LONG}-{number}_ml" for number in range(12)]
    minor = pd.DataFrame(rng.normal(0.005, 0.0003, (48, 12)), columns=names)
    mrseg.stats(saved(pd.concat([minor, table], axis=1)), "group:years", out="out")
    page.set_viewport_size({"width": 1024, "height": 768})
    page.goto(Path("out/stats.html").absolute().as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 1024
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("td:first-child").all_inner_texts()[:3] == [
        f"{name} volume (ml)" for name in ("Intracranial", "Grey matter", "White matter")
    ]
    links = [link.get_attribute("href") for link in page.locator("nav a").all()]
    assert len(links) > 5 and all(page.locator(link).count() == 1 for link in links)
