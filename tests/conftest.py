import locale
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright
from skimage.data import camera
from support import save

import mrseg
from mrseg._runtime.threads import thread_count
from mrseg.brain import phantom
from mrseg.brain.networks.network import Network
from mrseg.brain.space import icbm152, warp
from mrseg.cli import run_command
from mrseg.study.running import batch
from mrseg.study.running.work import perform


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


def remembering(function, key_of):
    """With its last 30 results, each of up to 16 MB."""
    results = {}

    def remembered(*arguments):
        key = key_of(*arguments)
        found = results[key] = results.pop(key, None) or function(*arguments)
        if len(results) > 30:
            results.pop(next(iter(results)), None)
        return found

    return remembered


@pytest.fixture(scope="session", autouse=True)
def remembered_looks_and_warps():
    """Dozens of tests segment the same brain. Each number of threads works out its own warp."""

    def of_look(network, image):
        return network.sha256, hash(image.tobytes())

    def of_warp(fixed, moving, levels):
        arrays = fixed.data, fixed.affine, moving.data, moving.affine
        return thread_count(), levels, *(hash(array.tobytes()) for array in arrays)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Network, "__call__", remembering(Network.__call__, of_look))
        patch.setattr(warp, "register", remembering(warp.register, of_warp))
        yield


@pytest.fixture(scope="module", autouse=True)
def workers_only_where_tested(request):
    """A worker takes seconds to start, and sees no patch."""

    def in_this_process(works, jobs):
        for work in works:
            yield from zip(work, perform(work), strict=True)

    with pytest.MonkeyPatch.context() as patch:
        if not getattr(request.module, "REAL_WORKERS", False):
            patch.setattr(batch, "run_locally", in_this_process)
        yield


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


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True)
        faults = []
        for event in ("pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r))
        yield page
        browser.close()
    assert not faults


@pytest.fixture
def pictures(tmp_path):
    (tmp_path / "pictures").mkdir()
    for index in range(6):
        Image.fromarray(camera()[index::6, ::6]).save(tmp_path / f"pictures/p{index}.png")
    return tmp_path / "pictures"


@pytest.fixture
def six_brains(tmp_path, brain):
    lines = "".join(f"s{index},{brain.path}\n" for index in range(6))
    (tmp_path / "study.csv").write_text(f"subject,image\n{lines}")
    return tmp_path / "study.csv"
