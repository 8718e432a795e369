"""A file that another program holds open, as Excel does on Windows, costs no earlier file."""

import errno
import os
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from simulated_studies import saved, study
from support import rows

import mrseg
from mrseg._runtime.output import write_whole
from mrseg.study.table import parcels

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@contextmanager
def held_open(path):
    """As on Windows, the file can be read, but not replaced, renamed or removed."""

    def refusing(function):
        def refuse(*paths, **options):
            if path.absolute() in [Path(each).absolute() for each in paths]:
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(*paths, **options)

        return refuse

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "unlink"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        yield


def contents(folder="results"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def refused(path, command):
    with held_open(path), pytest.raises(mrseg.InputError, match=f"{path.name}: .* close it"):
        command()


def batch(**options):
    return mrseg.batch("pictures", "results", pipeline="multilevel", participants="p0", **options)


def test_segment_replaces_all_of_its_files_or_none(pictures):
    first, second = (
        mrseg.segment("pictures/p0.png", pipeline="multilevel", settings={"threshold.count": count})
        for count in (2, 3)
    )
    first.save("results")
    before = contents()
    for path in before:
        refused(path, lambda: second.save("results"))
        assert contents() == before


def test_stats_replaces_all_of_its_files_or_none():
    table = saved(study())
    mrseg.stats(table, "age", measures="GM", out="stats")
    before = contents("stats")
    refused(Path("stats/stats.html"), lambda: mrseg.stats(table, "sex", measures="GM", out="stats"))
    assert contents("stats") == before


@pytest.mark.parametrize("name", ["results.csv", "mrseg-columns.json", "report_files/table.json"])
def test_a_locked_table_keeps_its_record_and_what_was_typed(pictures, name):
    batch()
    pd.read_csv("results/results.csv").assign(age=61).to_csv("results/results.csv", index=False)
    before = contents()
    refused(Path("results", name), batch)
    assert contents() == before
    batch()
    (row,) = rows("results/results.csv")
    assert row["age"] == "61" and "manifest_method" not in row
    assert [path.name for path in Path("results").glob("*edited*")] == ["results-edited-1.csv"]


@pytest.mark.parametrize("has_regions", [True, False])
def test_the_two_tables_change_together(pictures, monkeypatch, has_regions):
    line = dict.fromkeys(parcels.PARCELS.columns, "1") | {"region": "Left-Frontal-Pole"}
    monkeypatch.setattr(parcels, "lines_of", lambda *_: [line])
    batch()
    before = Path("results/results.csv").read_bytes()
    monkeypatch.setattr(parcels, "lines_of", lambda *_: [line] * has_regions)
    refused(Path("results/parcels.csv"), lambda: batch(settings={"threshold.count": 3}))
    assert Path("results/results.csv").read_bytes() == before
    assert Path("results/report_files/parcels.sha256").exists()


def test_a_scan_with_a_locked_file_keeps_its_result_and_its_pictures(pictures):
    batch()
    (slices,) = Path("results/report_files").glob("*.js")
    before = contents("results/p0"), slices.read_bytes()
    with held_open(Path("results/p0/p0_dseg.tsv")):
        assert "close it" in batch(settings={"threshold.count": 3})["error"][0]
    assert (contents("results/p0"), slices.read_bytes()) == before


def test_a_table_that_cannot_even_be_read_asks_to_be_closed(pictures, monkeypatch):
    def refuse(path, read=Path.read_bytes):
        if path.name == "results.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return read(path)

    batch()
    monkeypatch.setattr(Path, "read_bytes", refuse)
    refused(Path("results/results.csv"), batch)


def test_a_table_that_has_lost_its_record_is_not_taken_for_one_of_0_1(pictures):
    batch()
    Path("results/report_files/table.json").unlink()
    assert "manifest_method" not in batch()


@pytest.mark.parametrize("has_links", [True, False], ids=["hard links", "FAT"])
@pytest.mark.parametrize("interrupted", range(4))
def test_a_file_is_never_missing_and_ctrl_c_restores_all(monkeypatch, has_links, interrupted):
    def no_link(*_, **__):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    def watched(source, target, replace=os.replace):
        assert all(path.exists() for path in before)
        replace(source, target)
        calls.append(target)
        if len(calls) == interrupted + 1:
            raise KeyboardInterrupt

    before, calls = {Path("results", name): name.encode() for name in "abc"}, []
    write_whole(before)
    monkeypatch.setattr(os, "replace", watched)
    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    with pytest.raises(KeyboardInterrupt):
        write_whole(dict.fromkeys([Path("results/new"), *before], b"new"))
    assert contents() == before


def test_a_run_that_is_killed_midway_leaves_no_sidecar_beside_other_labels(pictures, monkeypatch):
    def watched(source, target, replace=os.replace):
        seen.append(Path("results/p0_dseg.json").exists())
        replace(source, target)

    result, seen = mrseg.segment("pictures/p0.png", pipeline="multilevel"), []
    result.save("results")
    monkeypatch.setattr(os, "replace", watched)
    result.save("results")
    assert seen and not any(seen)
