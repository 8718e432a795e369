"""aparc.csv: its regions in the statistics, and in the tables of ENIGMA and of FreeSurfer."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats
from support import STORED_03

import mrseg
from mrseg.brain.priors.desikan_killiany.regions import REGIONS
from mrseg.report.brain_views import left_views
from mrseg.structures import STRUCTURE_LABELS
from mrseg.study.table import parcels

NAMES = [region.name for region in REGIONS]
SHRINKING, AGES = "ctx-rh-superiortemporal", np.arange(50, 86, 3)
SUBJECTS = [f"{number:03}" for number in range(len(AGES))]
# In the order of FreeSurfer's aparc.stats, which ENIGMA keeps.
GYRI = """bankssts caudalanteriorcingulate caudalmiddlefrontal cuneus entorhinal fusiform
inferiorparietal inferiortemporal isthmuscingulate lateraloccipital lateralorbitofrontal lingual
medialorbitofrontal middletemporal parahippocampal paracentral parsopercularis parsorbitalis
parstriangularis pericalcarine postcentral posteriorcingulate precentral precuneus
rostralanteriorcingulate rostralmiddlefrontal superiorfrontal superiorparietal superiortemporal
supramarginal frontalpole temporalpole transversetemporal insula"""
VOLUMES, THICKNESS = "LandRvolumes.csv", "CorticalMeasuresENIGMA_ThickAvg.csv"


def lines():
    rng = np.random.default_rng(0)
    return [
        {"subject": subject, "session": "", "run": "", "output": f"{subject}/t1", "region": region}
        | {"lobe": "frontal", "volume_ml": rng.normal(9, 0.5), "thickness_mm": rng.normal(2.5, 0.1)}
        | {"area_mm2": rng.normal(3000 - 30 * (age - 68) * (region == SHRINKING), 50)}
        for subject, age in zip(SUBJECTS, AGES, strict=True)
        for region in NAMES
    ]


@pytest.fixture
def folder(tmp_path):
    """Each structure's volume in ml is its FreeSurfer number."""
    table = pd.DataFrame({"subject": SUBJECTS, "status": "ok", "method": "network", "age": AGES})
    table = table.assign(output=[f"{subject}/t1" for subject in SUBJECTS], implausible=False)
    table["volume_intracranial_ml"] = np.random.default_rng(1).normal(1500, 90, len(AGES))
    for label in STRUCTURE_LABELS:
        table[f"volume_{label.name}_ml"] = float(label.value)
    table[["thickness_Left-Cerebral-Cortex_mm", "thickness_Right-Cerebral-Cortex_mm"]] = 2.4, 2.6
    table = table.assign(volume_mass_ml=0, image_contrast="t1")
    table.to_csv(tmp_path / "results.csv", index=False)
    parcels.write(tmp_path, lines())
    return tmp_path


def change_results(folder, **cells):
    """Each keyword is a column, with the new values by their row."""
    table = pd.read_csv(folder / "results.csv", dtype=str)
    for column, values in cells.items():
        table.loc[list(values), column] = list(values.values())
    table.to_csv(folder / "results.csv", index=False)


def test_an_area_is_tested_when_asked_and_adjusted_for_head_size(folder):
    unasked = mrseg.stats(folder, "age")
    assert "regions in aparc.csv were not tested" in unasked.attrs["description"]
    assert not unasked["measure"].str.contains("ctx").any()

    found = mrseg.stats(folder, "age", measures=SHRINKING)
    adjusted = set(found.query("term == 'volume_intracranial_ml'")["measure"])
    assert adjusted == {f"area_{SHRINKING}_mm2", f"volume_{SHRINKING}_ml"}
    found = mrseg.stats(folder, "age", measures=f"area_{SHRINKING}*", intracranial=False)
    line = stats.linregress(AGES, [ln["area_mm2"] for ln in lines() if ln["region"] == SHRINKING])
    assert (found.estimate[0], found.p[0]) == pytest.approx((line.slope, line.pvalue))


def test_an_effect_is_drawn_on_its_own_side_and_each_atlas_has_its_picture(folder):
    precentral = [ln | {"region": "Left-Precentral-Gyrus"} for ln in lines()[:: len(NAMES)]]
    parcels.write(folder, lines() + precentral)
    mrseg.stats(folder, "age", measures="area*superiort*,volume*precentral*", out=folder)
    pictures = {path.stem for path in folder.glob("brain*.png")}
    assert pictures == {"brain_area_age", "brain_volume_age", "brain_volume-aparc_age"}
    picture = np.array(Image.open(folder / "brain_area_age.png"), int)[:-300]
    left, right = np.array_split(picture[..., 2] - picture[..., 0] > 50, 2)
    assert right.sum() > 2000 > 10 * left.sum()


def test_the_views_have_the_regions_where_an_anatomist_expects_them():
    lateral, medial, *_ = left_views()

    def middle(view, region):
        return np.argwhere(view.aparc() == NAMES.index(region)).mean(axis=0) / view.light.shape

    assert middle(lateral, "ctx-lh-precentral")[1] < middle(lateral, "ctx-lh-postcentral")[1]
    assert middle(lateral.of_right_side(), "ctx-rh-lateraloccipital")[1] < 0.2
    assert middle(medial, "ctx-lh-entorhinal")[0] > 0.75 > middle(medial, "ctx-lh-cuneus")[0]


def test_enigmas_tables_have_its_columns_and_its_units(mrseg_cli, folder):
    run = mrseg_cli("export", folder, "--format", "enigma", "-o", "out")
    assert run.code == 0 and "must not be pooled" in run.out
    assert "must not be pooled" in Path("out/README-enigma.txt").read_text()
    header, first, *_ = Path("out", VOLUMES).read_text().splitlines()
    assert header == (
        "SubjID,LLatVent,RLatVent,Lthal,Rthal,Lcaud,Rcaud,Lput,Rput,Lpal,Rpal,Lhippo,Rhippo,Lamyg,"
        "Ramyg,Laccumb,Raccumb,ICV"
    )
    numbers = 4, 43, 10, 49, 11, 50, 12, 51, 13, 52, 17, 53, 18, 54, 26, 58
    assert first.split(",")[:-1] == ["000", *(f"{number}000.0" for number in numbers)]

    regions = pd.DataFrame(lines()[: len(NAMES)])
    areas_mm2 = [regions["area_mm2"][:34].sum(), regions["area_mm2"][34:].sum()]
    intracranial_mm3 = 1000 * pd.read_csv(folder / "results.csv")["volume_intracranial_ml"][0]
    for kind, column in (("ThickAvg", "thickness_mm"), ("SurfAvg", "area_mm2")):
        table = pd.read_csv(f"out/CorticalMeasuresENIGMA_{kind}.csv")
        names = [f"{side}_{gyrus}_{kind.lower()}" for side in "LR" for gyrus in GYRI.split()]
        totals = ["LThickness", "RThickness", "LSurfArea", "RSurfArea", "ICV"]
        assert list(table) == ["SubjID", *names, *totals]
        expected = [*regions[column], 2.4, 2.6, *areas_mm2, intracranial_mm3]
        assert table.iloc[0, 1:].tolist() == pytest.approx(expected, rel=3e-4)


def test_freesurfers_tables_have_its_columns_between_tabs(folder):
    tables = mrseg.export(folder, "freesurfer", out=folder)
    for name, table in tables.items():
        written = pd.read_csv(folder / name, sep="\t", dtype={table.columns[0]: str})
        pd.testing.assert_frame_equal(written, table)
    aseg = tables["aseg_stats.txt"].set_index("Measure:volume").loc["000"] / 1000
    assert aseg[["Left-Thalamus", "Brain-Stem", "rhCortexVol", "CortexVol"]].tolist() == [
        10,
        16,
        42,
        45,
    ]
    assert aseg["TotalGrayVol"] == aseg["SubCortGrayVol"] + 3 + 42 + 8 + 47
    for word, total in (
        ("thickness", ["MeanThickness"]),
        ("area", ["WhiteSurfArea"]),
        ("volume", []),
    ):
        names = [f"rh_{part}_{word}" for part in GYRI.split() + total]
        expected = [f"rh.aparc.{word}", *names, "BrainSegVolNotVent", "eTIV"]
        assert list(tables[f"rh.aparc.{word}.txt"]) == expected
    insula_mm3 = tables["rh.aparc.volume.txt"]["rh_insula_volume"].iloc[-1]
    assert insula_mm3 == pytest.approx(1000 * lines()[-1]["volume_ml"], abs=0.1)


def test_it_leaves_out_the_scans_that_stats_leaves_out(folder, caplog):
    change_results(
        folder,
        status={0: "failed"},
        implausible={1: "True"},
        method={2: "atlas"},
        volume_mass_ml={3: "20"},
        image_contrast={5: "flair"},
    )
    (folder / "ratings.csv").write_text("subject,rating\n004,reject\n")
    options = {"ratings": folder / "ratings.csv", "exclude_focal": True}
    mrseg.stats(folder, "age", measures=SHRINKING, **options)
    by_stats = re.findall("left out.*", caplog.text)
    caplog.clear()
    tables = mrseg.export(folder, "enigma", out=folder, **options)
    assert len(by_stats) == 6 and re.findall("left out.*", caplog.text) == by_stats
    assert all(table["SubjID"].tolist() == SUBJECTS[6:] for table in tables.values())
    assert "004, as the segmentation was rejected" in (folder / "README-enigma.txt").read_text()

    kept = mrseg.export(folder, "enigma", include_implausible=True)[VOLUMES]["SubjID"]
    assert (
        set(SUBJECTS) - set(kept) == {"000", "002", "005"}
        and "mass or a cavity: 003" in caplog.text
    )


def test_what_was_not_measured_is_na_and_is_named(folder, caplog):
    coarse = {"thickness_mm": None, "area_mm2": None}
    parcels.write(folder, [ln | coarse if ln["subject"] == "001" else ln for ln in lines()])
    change_results(folder, volume_intracranial_ml={2: ""})
    mrseg.export(folder, "enigma", out=folder)
    table = pd.read_csv(folder / THICKNESS, dtype=str, keep_default_na=False)
    assert table.loc[1, ["L_insula_thickavg", "LSurfArea"]].tolist() == ["NA", "NA"]
    assert table["ICV"][2] == "NA"
    assert "cortical thickness: 001." in caplog.text and "whole heads: 002." in caplog.text


def test_a_table_that_was_edited_is_kept_and_a_stale_one_is_removed(folder, caplog):
    out = folder / "out"
    mrseg.export(folder, "enigma", out=out)
    (out / THICKNESS).write_text(edited := (out / THICKNESS).read_text().replace("2.4,", "NA,"))
    parcels.write(folder, [])
    assert list(mrseg.export(folder, "enigma", out=out)) == [VOLUMES]
    copy = THICKNESS.replace(".csv", "-edited-1.csv")
    assert {path.name for path in out.glob("*.csv")} == {VOLUMES, copy}
    assert (out / copy).read_text() == edited and copy in caplog.text
    assert "run the batch with --save aparc" in caplog.text


def test_an_earlier_releases_visits_are_named_by_their_sessions():
    table = mrseg.export(STORED_03 / "results", "enigma")[VOLUMES]
    assert table["SubjID"].tolist()[:3] == ["007_ses-1", "007_ses-2", "a_ses-1"]


def test_what_cannot_be_exported_is_refused_and_nothing_is_written(mrseg_cli, folder):
    assert mrseg_cli("export", folder, "--format=enigmma").refused("Did you mean 'enigma'")
    command = ["export", folder, "--format=enigma"]
    (folder / "aparc.csv").unlink()
    change_results(folder, subject={1: "000"})
    assert mrseg_cli(*command).refused("several rows are named 000")
    (folder / "results.csv").write_text("subject,status,volume_GM_ml\na,ok,600\n")
    assert mrseg_cli(*command).refused("no volumes of structures")
    (folder / "results.csv").write_text("subject,status,volume_GM_ml\na,failed,\n")
    assert mrseg_cli(*command).refused("the segmentation failed: a")
    assert not (folder / "export").exists()
