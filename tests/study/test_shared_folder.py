"""Several runs in one output folder never report each other's numbers."""

import errno
import fcntl
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from support import rows

import mrseg
from mrseg._runtime.output import PARTIAL
from mrseg.study.running import batch

pytestmark = pytest.mark.usefixtures("in_an_empty_folder", "pictures")
OTHER_SETTINGS = {"settings": {"threshold.count": 3}}


def run(source="pictures", meanwhile=None, **options):
    """A batch, which calls `meanwhile` after its last scan and before it writes its table."""

    def progress(done, total):
        if meanwhile and done == total:
            meanwhile()

    return mrseg.batch(source, "results", pipeline="multilevel", progress=progress, **options)


@pytest.mark.parametrize(
    "other",
    [OTHER_SETTINGS, {"seed": 1}, {"optimizer": "de"}, OTHER_SETTINGS | {"participants": "p1"}],
    ids=["settings", "seed", "optimizer", "another participant"],
)
def test_a_batch_with_other_settings_stops_while_the_first_runs(other):
    def second():
        with pytest.raises(mrseg.InputError, match="results: another batch is running"):
            run(**other)

    table = run(participants="p0", meanwhile=second)
    alone = mrseg.batch("pictures", "alone", pipeline="multilevel", participants="p0")
    assert table.filter(like="threshold").equals(alone.filter(like="threshold"))
    assert set(run(**other)["status"]) == {"ok"}


def test_jobs_with_the_same_settings_run_side_by_side_and_the_last_lists_all():
    run(participants=["p0", "p2"], meanwhile=lambda: run(participants="p1", threads=1))
    assert [row["subject"] for row in rows("results/results.csv")] == ["p0", "p1", "p2"]


def test_jobs_that_end_together_write_the_table_in_turn(monkeypatch):
    summarize, writing, overlaps = batch.summarize_batch, [], []
    all_segmented = threading.Barrier(3, timeout=60)

    def watched(*arguments):
        writing.append(None)
        result = summarize(*arguments)
        overlaps.append(len(writing) > 1)
        writing.pop()
        return result

    monkeypatch.setattr(batch, "summarize_batch", watched)
    options = [{"participants": f"p{i}", "meanwhile": all_segmented.wait} for i in range(3)]
    jobs = [threading.Thread(target=run, kwargs=each) for each in options]
    for job in jobs:
        job.start()
    for job in jobs:
        job.join()
    assert overlaps == [False] * 3 and len(rows("results/results.csv")) == 3
    assert not list(Path("results").glob("*edited*"))


def test_a_job_leaves_the_unfinished_files_of_another_alone():
    draft = Path(f"results/.0{PARTIAL}")

    def second():
        draft.touch()
        run(participants="p1")
        assert draft.exists()

    run(participants="p0", meanwhile=second)
    run(participants="p0")
    assert not draft.exists()


STUCK_BATCH = """
import mrseg
mrseg.batch("pictures", "results", pipeline="multilevel", progress=lambda *_: input("started\\n"))
"""


def test_a_killed_batch_blocks_no_other():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", STUCK_BATCH], text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "started\n"
            with pytest.raises(mrseg.InputError, match="another batch is running"):
                run(**OTHER_SETTINGS)
        finally:
            process.kill()
    assert set(run(**OTHER_SETTINGS)["status"]) == {"ok"}


def segment_into_the_batch():
    mrseg.segment("pictures/p0.png", pipeline="multilevel", **OTHER_SETTINGS).save("results/p0")


def batch_of_another_image():
    Path("p0.png").write_bytes(Path("pictures/p5.png").read_bytes())
    Path("other.csv").write_text("subject,image\np0,p0.png\n")
    run("other.csv")


@pytest.mark.parametrize(
    "meanwhile",
    [segment_into_the_batch, batch_of_another_image, Path("results/p0/p0_dseg.json").unlink],
)
def test_a_result_that_was_replaced_meanwhile_stays_out_of_the_table(meanwhile, caplog):
    table = run(participants=["p0", "p1"], meanwhile=meanwhile)
    assert list(table["status"]) == ["failed", "ok"] and table["threshold_1"].isna()[0]
    assert "p0_dseg.json: another run replaced or removed this result" in table["error"][0]
    assert table["error"][0] in caplog.text
    assert list(run(participants=["p0", "p1"])["status"]) == ["ok", "ok"]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK], ids=["Lustre", "NFS"])
def test_without_locks_a_batch_runs_and_takes_only_its_own_results(monkeypatch, code):
    def unsupported(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    table = run(meanwhile=lambda: run(participants="p0", **OTHER_SETTINGS))
    assert list(table["status"]) == ["failed", *["ok"] * 5] and "threshold_3" not in table


def test_scans_that_have_moved_keep_their_results():
    before = run()
    Path("pictures").rename("moved")
    assert run("moved")["seconds"].equals(before["seconds"])
