"""`mrseg batch`: throughput, growth with the number of scans, the rerun, and the report."""

import json
import shutil
import subprocess
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

import psutil
from common import MRSEG, Cost, ibsr_scans, publish
from playwright.sync_api import sync_playwright

from mrseg.report.page import Entry, Report, report_page
from mrseg.study.sources.scan import Scan
from mrseg.study.table.results import measures, row_of


def batch(folder: Path, count: int, jobs: int) -> Cost:
    """Of `count` IBSR scans, taken round and round. The memory is the parent's alone."""
    images = islice(cycle(image.absolute() for image, _ in ibsr_scans().values()), count)
    manifest = folder / f"{count}.csv"
    manifest.write_text("subject,image\n" + "".join(f"{i},{p}\n" for i, p in enumerate(images)))
    options = ["--pipeline", "brain-ibsr", "--threads", "1", "--jobs", str(jobs)]
    command = [*MRSEG, "batch", manifest, "-o", folder / f"{count}-{jobs}", *options]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.05)
    assert process.returncode == 0
    return Cost(time.perf_counter() - start, peak / 1e6)


def report_seconds(results: Path, count: int) -> tuple[float, float]:
    """To open and to sort a report of `count` scans, made by repeating those in `results`."""
    sidecars = [json.loads(path.read_bytes()) for path in results.rglob("*_dseg.json")]
    sheet = next(results.glob("report_files/*.js")).relative_to(results).as_posix()
    entries = [
        Entry(str(index), row_of(Scan(str(index), results), sidecar), str(index), gallery=sheet)
        for index, sidecar in zip(range(count), cycle(sidecars))
    ]
    ages = {"age": {"values": [60 + index % 30 for index in range(count)], "levels": ()}}
    html = report_page(
        Report(entries, [*measures([entries[0].row]).values()], ages, sidecars[0], sidecars, "")
    )
    (results / "large.html").write_bytes(html)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        start = time.perf_counter()
        page.goto((results / "large.html").as_uri())
        opened = time.perf_counter()
        page.click("th:has-text('GM (ml)')")
        return opened - start, time.perf_counter() - opened


def main(folder: Path) -> None:
    batch(folder, 1, 1)  # fills numba's cache
    one, two, many = batch(folder, 50, 1), batch(folder, 50, 2), batch(folder, 200, 2)
    rerun = batch(folder, 200, 2)
    opening, sorting = report_seconds(folder / "50-2", 5000)
    rows = [
        ["Speed of two workers, relative to one, on 50 scans", one.seconds / two.seconds],
        ["Time for 200 scans, relative to that for 50", many.seconds / two.seconds],
        [
            "Peak memory of the main process with 50 and with 200 scans, MB",
            f"{two.megabytes:.0f}, {many.megabytes:.0f}",
        ],
        [
            "Time to repeat a finished batch of 200, % of the first run",
            100 * rerun.seconds / many.seconds,
        ],
        ["Seconds for each scan on one core, with 200 scans", 2 * many.seconds / 200],
        [
            "Seconds to open a report of 5,000 scans, and to sort it",
            f"{opening:.2f}, {sorting:.2f}",
        ],
    ]
    publish("batch", ["Measure", "Value"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
