from pathlib import Path

from mrseg.pipeline.request import make_request
from mrseg.study.running.task import Task
from mrseg.study.running.work import perform
from mrseg.study.sources.scan import Scan


def test_an_unforeseen_error_keeps_its_traceback_until_the_scan_succeeds(
    pictures, tmp_path, monkeypatch
):
    scan = Scan("a", pictures / "p0.png", output=Path("a/p0"))
    task, kept = Task(scan, make_request("multilevel"), tmp_path), tmp_path / "a/p0_traceback.txt"
    with monkeypatch.context() as patch:
        patch.setattr("mrseg.threshold.pipeline.otsu_cuts", lambda *_: 1 / 0)
        (error,) = perform([task])
    assert "ZeroDivisionError" in error and str(kept) in error
    assert "in segment_by_otsu" in kept.read_text()
    assert perform([task]) == [""] and not kept.exists()
