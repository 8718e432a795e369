import gc
import locale
import os
import pickle
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright
from remembered_stages import forget_stages, remember_stages
from skimage.data import camera
from support import save
from threadpoolctl import threadpool_limits

import mrseg
from mrseg._runtime.startup import reuse_freed_memory
from mrseg.brain import phantom
from mrseg.brain.measures import thickness
from mrseg.brain.space import icbm152
from mrseg.cli import run_command
from mrseg.study.running import batch
from mrseg.study.running.local import run_locally
from mrseg.study.running.work import perform


def pytest_configure(config):
    """As the command sets up its own process. Each of xdist's workers gets its own cores, too."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the processes that tests start
    threadpool_limits(1, user_api="blas")
    gc.set_threshold(200_000)
    reuse_freed_memory(many_scans=True)
    if hasattr(config, "workerinput") and hasattr(os, "sched_setaffinity"):
        cores, worker = sorted(os.sched_getaffinity(0)), config.workerinput
        index = int(worker["workerid"].removeprefix("gw"))
        os.sched_setaffinity(0, cores[index :: worker["workercount"]] or cores)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("MRSEG_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"may not skip: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.getbasetemp()
        if "PYTEST_XDIST_WORKER" in os.environ:  # the workers share one atlas
            folder = folder.parent
        patch.setenv("MRSEG_CACHE", str(folder / "cache"))
        yield


@pytest.fixture(scope="session", autouse=True)
def remembered_stages():
    with pytest.MonkeyPatch.context() as patch:
        remember_stages(patch)
        yield


@pytest.fixture
def nothing_remembered(monkeypatch):
    """Every stage really runs, even if an earlier test has given it the same input."""
    forget_stages(monkeypatch)


@pytest.fixture(scope="module", autouse=True)
def batches_in_this_process():
    """A worker takes seconds to start, and sees no patch. The work is pickled as for a worker."""

    def in_this_process(works, jobs):
        for work in works:
            yield from zip(work, perform(pickle.loads(pickle.dumps(work))), strict=True)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batch, "run_locally", in_this_process)
        yield


@pytest.fixture
def real_workers(monkeypatch):
    monkeypatch.setattr(batch, "run_locally", run_locally)


@pytest.fixture(autouse=True)
def same_locale():
    """ITK's DICOM writer sets the process's locale to C, in which later tests cannot decode."""
    before = locale.setlocale(locale.LC_ALL)
    yield
    locale.setlocale(locale.LC_ALL, before)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("MRSEG_DATA")
    if not folder or not Path(folder, "ibsr18").is_dir():
        pytest.skip("needs real scans: set MRSEG_DATA (see docs/benchmarks.md)")
    return Path(folder).resolve()


class Brain(NamedTuple):
    scan: np.ndarray
    truth: np.ndarray
    fractions: np.ndarray
    affine: np.ndarray
    path: Path
    truth_path: Path


@pytest.fixture(scope="session")
def brain(tmp_path_factory):
    """A simulated 2 mm scan with its true labels, in memory and as files."""
    template, probabilities = icbm152.read()
    fractions = phantom.sharpened(probabilities[::2, ::2, ::2])
    scan = phantom.simulate(fractions, np.random.default_rng(1)).round().astype(np.int16)
    truth, affine = phantom.true_labels(fractions), template.affine @ np.diag([2, 2, 2, 1])
    folder = tmp_path_factory.mktemp("brain")
    paths = save(folder / "b_T1w.nii.gz", scan, affine), save(folder / "t.nii.gz", truth, affine)
    return Brain(scan, truth, fractions, affine, *paths)


@pytest.fixture(scope="session")
def clean_result(brain):
    return mrseg.segment(brain.path)


@pytest.fixture(scope="session")
def quick_result(brain):
    return mrseg.segment(brain.path, pipeline="brain-quick")


@pytest.fixture(scope="session")
def em_result(brain):
    return mrseg.segment(brain.path, pipeline="brain-quick", optimizer="em")


@pytest.fixture
def thickness_at_2_mm(monkeypatch):
    """The simulated brain gets a thickness, although its voxels are too large for a true one."""
    monkeypatch.setattr(thickness, "LONGEST_SIDE_MM", 3)
    monkeypatch.setattr(thickness, "LARGEST_VOXEL_MM3", 27)


class Run(NamedTuple):
    code: int
    out: str
    err: str

    def refused(self, *words):
        """Exit 2, with one message that has all the words."""
        assert self.code == 2, self
        assert self.err.count("error:") == 1 and "Traceback" not in self.err, self.err
        for word in words:
            assert str(word) in self.err
        return True


@pytest.fixture
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def mrseg_cli(monkeypatch, capfd, caplog, in_an_empty_folder):
    """Run the command line in this process, from an empty folder."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["mrseg", *map(str, arguments)])
        capfd.readouterr()
        caplog.clear()
        with pytest.raises(SystemExit) as leaving:
            run_command()
        out, err = capfd.readouterr()
        return Run(leaving.value.code or 0, out, err + "".join(caplog.messages))

    return run


@pytest.fixture(scope="session")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium on the PATH")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium) as browser,
    ):
        yield browser


@pytest.fixture
def page(browser):
    """It has a context of its own, and so shares no storage with another test's."""
    with browser.new_page(offline=True) as page:
        faults = []
        for event in ("pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r))
        yield page
    assert not faults


@pytest.fixture
def pictures(tmp_path):
    (tmp_path / "pictures").mkdir()
    for index in range(6):
        Image.fromarray(camera()[index::6, ::6]).save(tmp_path / f"pictures/p{index}.png")
    return tmp_path / "pictures"
