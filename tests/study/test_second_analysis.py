"""A second run of `stats` or `compare` removes its own earlier figures, and nothing else."""

import base64
from pathlib import Path

import pytest
from simulated_studies import saved, study

import mrseg

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

OF_SEX = {
    *("effects.csv", "stats.html", "mrseg-checksums.json"),
    *("forest.png", "forest.svg", "adjusted_sex.png", "adjusted_sex.svg"),
}


def analysed(formula):
    mrseg.stats(saved(study()), formula, measures="GM", out="out")
    return {path.name for path in Path("out").iterdir()}


def test_only_unedited_figures_of_an_earlier_formula_are_removed(caplog):
    analysed("age + group")
    Path("out/adjusted_age-copy.png").write_bytes(Path("out/adjusted_age.png").read_bytes())
    for name in ("adjusted_group.svg", "forest.svg"):
        Path("out", name).write_text(f"my {name}")
    kept = {"adjusted_age-copy.png", "adjusted_group.svg", "forest-edited-1.svg"}
    assert analysed("sex") == OF_SEX | kept
    assert Path("out/forest-edited-1.svg").read_text() == "my forest.svg"
    assert "not from this analysis: adjusted_age-copy.png, adjusted_group.svg." in caplog.text
    assert "kept as forest-edited-1.svg" in caplog.text
    assert analysed("sex") == OF_SEX | kept


def test_a_comparison_keeps_edited_figures_and_those_of_the_statistics(caplog):
    for folder, dice in (("a", 0.8), ("b", 0.9)):
        Path(folder).mkdir()
        study(6).assign(dice_GM=dice).to_csv(f"{folder}/results.csv", index=False)
    analysed("age")
    mrseg.compare("a", "b", out="out")
    assert Path("out/adjusted_age.svg").is_file()
    assert analysed("sex") > OF_SEX | {"bland_altman.svg"}

    Path("out/by_subject.svg").write_text("mine")
    Path("b/results.csv").write_text("subject,session,status,dice_GM\ns0,v0,ok,0.9\n")
    mrseg.compare("a", "b", out="out")  # without volumes, there is no Bland-Altman plot
    compared = {"comparison.csv", "by_subject.png", "by_subject.svg", "by_subject-edited-1.svg"}
    assert {path.name for path in Path("out").iterdir()} == OF_SEX | compared
    assert Path("out/by_subject-edited-1.svg").read_text() == "mine"
    assert "kept as by_subject-edited-1.svg" in caplog.text


def test_an_edited_table_of_repeatability_is_kept():
    mrseg.stats(saved(study(visits=2)), repeatability=True, out="out")
    Path("out/repeatability.csv").write_text("mine")
    mrseg.stats("r", repeatability=True, out="out")
    assert Path("out/repeatability-edited-1.csv").read_text() == "mine"


def test_the_figures_of_release_0_3_are_known_by_its_page():
    titles = {
        "forest.png": "All measures",
        "adjusted_group-by-years.png": "By group and years, adjusted for the rest",
        "brain_volume_group-ad-.png": "The effect of group[AD] on the cortex&#39;s volume",
        "adjusted_age.png": "By age, adjusted for the rest",
    }
    page = "<title>mrseg statistics: group * years + age</title>"
    Path("out").mkdir()
    for name, title in titles.items():
        Path("out", name).write_text(name)
        picture = base64.b64encode(name.encode()).decode()
        page += f'<img src="data:image/png;base64,{picture}" alt="{title}">'
    Path("out/stats.html").write_text(page)
    Path("out/effects.csv").write_text("measure,term\n")
    Path("out/adjusted_age.png").write_text("edited")
    Path("out/adjusted_copy.png").write_text("forest.png")
    # Nothing tells whether the table or the page was edited.
    kept = {"adjusted_age.png", "adjusted_copy.png", "effects-edited-1.csv", "stats-edited-1.html"}
    assert analysed("sex") == OF_SEX | kept
