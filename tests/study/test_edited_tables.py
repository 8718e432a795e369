"""A table of results that has been through a spreadsheet gives the same statistics."""

from pathlib import Path

import pandas as pd
import pytest
from simulated_studies import GM, ICV, saved, study
from support import rows

import mrseg

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def fitted(table, **options):
    return mrseg.stats(saved(table, **options), "age + sex")


@pytest.mark.parametrize(
    ("true", "false"),
    [(1, 0), (1.0, 0.0), ("yes", "no"), ("WAHR", "FALSCH"), ("x", ""), ("1,00", "0,00")],
)
def test_a_recoded_mark_keeps_an_implausible_scan_out(true, false, caplog):
    table = study().assign(implausible=[true] + [false] * 23)
    pd.testing.assert_frame_equal(fitted(table), fitted(study()[1:]))
    assert "implausible: s0" in caplog.text


def test_a_mark_that_cannot_be_read_is_refused():
    with pytest.raises(mrseg.InputError, match=r"results.csv: line 2 has 'maybe' for implausible"):
        fitted(study().assign(implausible="maybe"))


@pytest.mark.parametrize(
    ("thousands", "decimal", "digits"),
    [(",", ".", 0), (",", ".", 2), (".", ",", 0), (".", ",", 2), (" ", ",", 0), ("'", ".", 2)],
)
@pytest.mark.parametrize("count", [1, 24])
def test_marks_for_thousands_are_no_decimal_marks(thousands, decimal, digits, count):
    table = study().round({ICV: digits})
    cells = [f"{ml:{',' * (at < count)}.{digits}f}" for at, ml in enumerate(table[ICV])]
    marks = str.maketrans({",": thousands, ".": decimal})
    edited = table.assign(**{ICV: [cell.translate(marks) for cell in cells]})
    pd.testing.assert_frame_equal(fitted(edited, sep=";", decimal=decimal), fitted(table))


def test_three_decimals_after_a_comma_stay_decimals_unless_nothing_tells():
    table = study().assign(**{"volume_Left-Hippocampus_ml": lambda t: t[GM] / 170}).round(3)
    table = table.astype({"age": int})
    edited = fitted(table, sep=";", decimal=",", float_format="%.3f")
    pd.testing.assert_frame_equal(edited, fitted(table))
    with pytest.raises(mrseg.InputError, match=r"line 2 has '3,\d+' .* decimals or thousands"):
        fitted(table.filter(regex="^[sa]|Hippo"), sep=";", decimal=",", float_format="%.3f")


@pytest.mark.parametrize("recase", [str.upper, str.lower, str.title])
def test_the_header_may_be_in_any_letter_case(recase):
    table = study().assign(**{"volume_Left-Insular-Cortex_ml": lambda t: t[GM] / 70})
    found = fitted(table.assign(status="OK").rename(columns=recase))
    found["term"] = found.term.str.lower()
    pd.testing.assert_frame_equal(found, fitted(table).assign(term=lambda t: t.term.str.lower()))


def test_a_batch_does_not_take_a_recased_header_for_the_users_columns(mrseg_cli, pictures):
    command = "batch", pictures, "--pipeline=multilevel", "--pattern=p0*", "--jobs=1"
    mrseg_cli(*command)
    table = Path("results/results.csv")
    header, line = table.read_text().splitlines()
    table.write_text(f"{header.upper()},Age\n{line},70\n")
    mrseg_cli(*command)
    assert list(rows(table)[0]) == [*header.split(","), "Age"]


@pytest.mark.parametrize("column", ["edited", "manifest_edited"])
def test_a_users_own_column_edited_stays_a_predictor(column):
    table = study().assign(**{"edited": "", column: study()["sex"]})
    found = mrseg.stats(saved(table), "age + edited")
    assert found["p"].tolist() == pytest.approx(fitted(study())["p"].tolist())
