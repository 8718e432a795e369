"""The default numbers of workers and threads fit a container's or a scheduler's quota."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import mrseg
from mrseg._runtime import processes, resources
from mrseg._runtime.threads import thread_count
from mrseg.study.running import batch

GIB = 2**30
V2 = "30 25 0:26 {root} {top} rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = (
    "31 25 0:27 {root} {top}/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "32 25 0:28 {root} {top}/memory rw - cgroup cgroup rw,memory\n"
    "33 25 0:29 / {top}/unified rw - cgroup2 cgroup2 rw"
)
V1_GROUPS = "5:cpuset:/\n4:cpu,cpuacct:{0}\n3:memory:{0}\n0::/"


def v1_files(group, quota, memory):
    return {
        f"cpu,cpuacct/{group}cpu.cfs_quota_us": quota,
        f"cpu,cpuacct/{group}cpu.cfs_period_us": 100_000,
        f"memory/{group}memory.limit_in_bytes": memory,
    }


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Describe the control groups of a machine with 128 cores and 256 GiB."""

    def describe(files, groups="0::/", mounts=V2, root="/"):
        top = tmp_path / "control groups"
        for name, text in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(f"{text}\n")
        (tmp_path / "cgroup").write_text(groups)
        escaped = str(top).replace(" ", r"\040")
        (tmp_path / "mountinfo").write_text(mounts.format(root=root, top=escaped))

    sizes = {"SC_PHYS_PAGES": 256 * GIB // 4096, "SC_PAGE_SIZE": 4096, "SC_OPEN_MAX": 4096}
    monkeypatch.setattr(os, "sysconf", sizes.__getitem__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128), raising=False)
    monkeypatch.setattr(resources, "_PROCESS", tmp_path)
    resources._processor_quota.cache_clear()
    yield describe
    resources._processor_quota.cache_clear()


CASES = {
    "Docker, v2": (({"cpu.max": "200000 100000", "memory.max": 4 * GIB},), 2, 4),
    "half a core": (({"cpu.max": "50000 100000", "memory.high": GIB},), 1, 1),
    "no limit, v2": (({"cpu.max": "max 100000", "memory.max": "max"},), 128, 256),
    "SLURM limits the job and not its step": (
        (
            {"job/cpu.max": "350000 100000", "job/memory.max": 8 * GIB}
            | {"job/step/cpu.max": "max 100000", "job/step/memory.max": 16 * GIB}
            | {"other/memory.max": GIB},
            "0::/job/step",
        ),
        4,
        8,
    ),
    "Docker, v1": (
        (v1_files("", 300_000, 2 * GIB), V1_GROUPS.format("/docker/1"), V1, "/docker/1"),
        3,
        2,
    ),
    "SLURM, v1": ((v1_files("job/", -1, 6 * GIB), V1_GROUPS.format("/job/step"), V1), 128, 6),
    "no limit, v1": ((v1_files("", -1, 2**63 - 4096), V1_GROUPS.format("/"), V1), 128, 256),
    "unreadable": (({"cpu.max": "", "memory.max": "?"}, "?\n0::/", f"?\n{V2}"), 128, 256),
    "not Linux": (None, 128, 256),
}


@pytest.mark.parametrize(("layout", "cores", "gib"), CASES.values(), ids=CASES)
def test_the_tightest_limit_counts(machine, layout, cores, gib):
    if layout:
        machine(*layout)
    assert (thread_count(), resources.available_memory()) == (cores, gib * GIB)


@pytest.fixture
def workers_and_threads(monkeypatch, in_an_empty_folder):
    def of_batch(visits=1, **options):
        def record(works, jobs):
            found.extend([jobs, works[0][0].request.threads])
            raise KeyboardInterrupt

        Path("scan.nii").touch()
        lines = [f"{person},{visit},scan.nii" for person in range(130) for visit in range(visits)]
        Path("study.csv").write_text("\n".join(["subject,session,image", *lines]))
        found = []
        monkeypatch.setattr(batch, "run_locally", record)
        monkeypatch.setattr("mrseg.brain.method.BrainMethod.warm_up", lambda _: None)
        with pytest.raises(KeyboardInterrupt):
            mrseg.batch("study.csv", "results", **options)
        return tuple(found)

    return of_batch


@pytest.mark.parametrize(
    ("cores", "gib", "options", "expected"),
    [
        (4, 64, {}, (4, 1)),
        (8, 2, {}, (2, 4)),
        (8, 0.5, {}, (1, 8)),
        (8, 8, {"visits": 3, "longitudinal": True}, (3, 2)),
        (8, 2, {"jobs": 8}, (8, 1)),
    ],
)
def test_a_batch_fits_its_container(machine, workers_and_threads, cores, gib, options, expected):
    machine({"cpu.max": f"{cores}00000 100000", "memory.max": int(gib * GIB)})
    assert workers_and_threads(**options) == expected


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(processes, "sys", SimpleNamespace(platform="win32", maxsize=sys.maxsize))


def test_on_windows_a_batch_waits_for_few_enough_handles(
    machine, windows, workers_and_threads, caplog
):
    assert workers_and_threads() == (61, 2) and "jobs" not in caplog.text
    assert workers_and_threads(jobs=100) == (61, 2) and "Windows allows only 61" in caplog.text


@pytest.mark.parametrize(("gib", "jobs", "expected"), [(64, None, 61), (64, 99, 61), (1, None, 3)])
def test_optimizers_trials_keep_to_the_same_limits(
    machine, windows, monkeypatch, gib, jobs, expected
):
    def record(function, items, jobs, rerun_script):
        yield 0, jobs

    machine({"memory.max": gib * GIB})
    monkeypatch.setattr(processes, "in_workers", record)
    assert next(processes.in_processes(abs, [(1,)] * 200, jobs)) == expected


@pytest.mark.parametrize("command", ["segment", "batch"])
def test_with_one_thread_the_files_are_written_on_one_too(
    command, pictures, mrseg_cli, monkeypatch
):
    shared = []
    monkeypatch.setattr("mrseg._runtime.threads.available_cores", lambda: 8)
    monkeypatch.setattr("mrseg._runtime.threads._helpers", lambda count, _: shared.append(count))
    source = pictures if command == "batch" else pictures / "p0.png"
    run = mrseg_cli(command, source, "--pipeline", "multilevel", "--threads", 1)
    assert (run.code, shared) == (0, [])
