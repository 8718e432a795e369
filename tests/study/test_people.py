"""A person counts once, however their scans are named."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated_studies import GM, saved, study
from support import save

import mrseg
from mrseg.study.sources.reading import of_participants, read_study

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def folder_of(layout, people):
    rng = np.random.default_rng(0)
    for person, visit in np.ndindex(people, 2):
        voxels = rng.integers(100 + 20 * person, size=(8, 8, 8)).astype(np.uint8)
        save(Path("scans", f"{layout.format(person + 1, visit + 1)}.nii.gz"), voxels)
    lines = "".join(f"s0{person + 1}\t{60 + person**2}\n" for person in range(people))
    Path("scans/participants.tsv").write_text(f"participant_id\tage\n{lines}")
    return "scans"


@pytest.mark.parametrize(
    "layout",
    ["s0{}_visit{}_t1", "sub-s0{}/ses-{}/t1", "s0{}_202{}", "s0{}-v{}", "{1}y/S{0}", "s0{}/{}/a"],
)
def test_a_folders_scans_belong_to_their_participant(layout):
    found = read_study(folder_of(layout, 3))
    assert sorted(scan.person for scan in found.scans) == ["s01", "s01", "s02", "s02", "s03", "s03"]
    assert [scan.columns["age"] for scan in of_participants(found, ["s02"])] == ["61", "61"]


def test_a_batch_keeps_its_names_and_its_statistics_count_people():
    table = mrseg.batch(folder_of("s0{}_202{}", 5), "r", pipeline="multilevel")
    assert list(table.output[:2]) == ["s01_2021/s01_2021", "s01_2022/s01_2022"]
    Path("ratings.csv").write_text("subject,rating\ns01,reject\n")
    found = mrseg.stats("r", "age", measures="threshold_1", ratings="ratings.csv")
    assert (found.n[0], found.subjects[0]) == (8, 4)


@pytest.mark.parametrize(
    "name", ["{}_visit{}_t1", "sub-{}/ses-{}/t1.nii.gz", "{}-V{}", "tp{1}/{0}.nii"]
)
def test_a_table_without_participants_is_read_by_the_visits_in_its_names(name, caplog):
    table = study(people=8, visits=3)
    expected = mrseg.stats(saved(table), "age")
    table["subject"] = list(map(name.format, table.subject, table.years))
    pd.testing.assert_frame_equal(mrseg.stats(saved(table.assign(session="")), "age"), expected)
    assert "24 subjects are 8 people" in caplog.text
    Path("r").rename("first")
    second = saved(table.assign(session="", **{GM: table[GM] + 1}))
    assert set(mrseg.compare("first", second).subjects) == {8}


@pytest.mark.parametrize(
    ("name", "is_doubted"),
    [("s{0}_202{1}", True), ("MS-V{0}{1}", False), ("TP{0}{1}/t1", False), ("c{1}_{0}", False)],
)
def test_other_names_stay_apart_and_are_doubted_if_they_look_like_visits(name, is_doubted, caplog):
    table = study(people=8, visits=3)
    table["subject"] = list(map(name.format, table.index // 3, table.years))
    assert set(mrseg.stats(saved(table), "age").subjects) == {24}
    assert ("but look like one" in caplog.text) == is_doubted


@pytest.mark.parametrize("names", [("s{}a", "s{}b"), ("s{}", "S{}"), ("{}", "00{}")])
def test_a_letter_or_another_spelling_for_each_visit_is_doubted(names, caplog):
    table = study(people=8, visits=2)
    table["subject"] = [names[at % 2].format(at // 2 + 1) for at in table.index]
    mrseg.stats(saved(table), "age")
    assert "but look like one" in caplog.text
