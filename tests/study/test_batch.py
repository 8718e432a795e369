import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import dask.config
import pandas as pd
import psutil
import pytest
from distributed import LocalCluster
from support import rows, save, voxels, wait_for

import mrseg
from mrseg._runtime.processes import Worker
from mrseg.study.running import cluster

QUICK = "--pipeline=brain-quick", "--optimizer=em"


@pytest.fixture
def six_brains(tmp_path, brain):
    lines = "".join(f"s{index},{brain.path}\n" for index in range(6))
    (tmp_path / "study.csv").write_text(f"subject,image\n{lines}")
    return tmp_path / "study.csv"


def stamps(folder="results"):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*_dseg.json")}


def start(manifest, *options):
    command = [sys.executable, "-m", "mrseg", "batch", manifest, *QUICK, *options]
    # A shell's background job ignores Ctrl-C, and so would its children.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    signal.signal(signal.SIGINT, before)
    return process


def workers(process):
    return [
        c for c in psutil.Process(process.pid).children() if "spawn_main" in " ".join(c.cmdline())
    ]


@pytest.mark.usefixtures("real_workers")
def test_a_bad_scan_costs_only_itself(mrseg_cli, brain, clean_result, tmp_path):
    (tmp_path / "bad.nii").write_text("no image")
    (tmp_path / "study.csv").write_text(
        f"subject,image,reference,age,status\n007,{brain.path},{brain.truth_path},61,control\n"
        "b,bad.nii,,62,\nc,none.nii,,63,\n"
    )
    run = mrseg_cli("batch", "study.csv", "--jobs", 2)
    assert run.code == 1 and run.err.index("none.nii") < run.err.index("bad.nii")
    good, bad, missing = rows("results/results.csv")
    assert (good["subject"], good["status"], good["error"], good["age"]) == ("007", "ok", "", "61")
    assert good["manifest_status"] == "control" and float(good["dice_WM"]) > 0.9
    assert float(good["volume_GM_ml"]) == pytest.approx(clean_result.volumes_ml["GM"])
    assert "damaged" in bad["error"] and "no such file" in missing["error"]
    assert (voxels(f"results/{good['output']}_dseg.nii.gz") == clean_result.labels.data).all()


@pytest.mark.usefixtures("real_workers")
def test_the_function_returns_the_table_that_it_writes(pictures, tmp_path, capfd, caplog):
    (tmp_path / "bad.png").write_text("no image")
    (tmp_path / "study.csv").write_text(
        "subject,session,image,age,site,sex\n"
        "007,1,pictures/p0.png,61.5,01,F\n8,1,bad.png,n/a,2,M\n9,2,none.png,63,3,\n"
    )
    calls = []
    table = mrseg.batch(
        tmp_path / "study.csv",
        str(tmp_path / "out"),
        pipeline="multilevel",
        jobs=1,
        progress=lambda done, total: calls.append((done, total)),
    )
    assert capfd.readouterr() == ("", "") and calls == [(0, 2), (1, 2), (2, 2)]
    assert "none.png" in caplog.messages[0] and "bad.png" in caplog.messages[1]

    written = rows(tmp_path / "out/results.csv")
    assert list(table.columns) == list(written[0])
    for column in ("subject", "session", "status", "error", "pipeline", "site", "sex"):
        assert list(table[column]) == [row[column] for row in written]
    assert list(table["subject"]) == ["007", "8", "9"]
    assert list(table["status"]) == ["ok", "failed", "failed"]
    for column in ("threshold_1", "seconds"):
        assert table[column][0] == float(written[0][column]) and table[column][1:].isna().all()
    assert table["age"].mean() == 62.25


@pytest.mark.usefixtures("real_workers")
def test_the_function_and_the_command_take_up_each_others_work(mrseg_cli, pictures):
    Path("study.csv").write_text("subject,image\nab,p0.png\ncd,p1.png\n")
    options = {"data": "pictures", "pipeline": "multilevel", "optimizer": "de", "seed": 3}
    flags = [f"--{name}={value}" for name, value in options.items()]
    options["settings"] = {"threshold.count": 3}

    first = mrseg.batch("study.csv", "results", participants="ab", **options)
    assert list(first["subject"]) == ["ab"]
    run = mrseg_cli("batch", "study.csv", "--set", "threshold.count=3", *flags)
    assert "1 already done" in run.out
    before = stamps(), Path("results/results.csv").read_bytes()
    second = mrseg.batch("study.csv", "results", **options)
    assert (stamps(), Path("results/results.csv").read_bytes()) == before
    pd.testing.assert_frame_equal(second[:1], first)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"jobs": 0}, "jobs"), ({"participants": ["x"]}, "participant"), ({"extras": ["x"]}, "'x'")],
)
def test_the_function_refuses_bad_options_before_it_writes(pictures, tmp_path, options, message):
    with pytest.raises(mrseg.InputError, match=message):
        mrseg.batch(pictures, tmp_path / "out", pipeline="multilevel", **options)
    assert not (tmp_path / "out").exists()


UNGUARDED_SCRIPT = """
import sys
import mrseg

print("started")
main = sys.modules["__main__"]
table = mrseg.batch("pictures", "results", pipeline="multilevel", jobs=2)
print(*table["status"], sys.modules["__main__"] is main)
"""


@pytest.mark.parametrize("arguments", [["script.py"], ["-m", "script"], ["-"]], ids=" ".join)
def test_a_script_needs_no_main_guard(pictures, tmp_path, arguments):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    run = subprocess.run(
        [sys.executable, *arguments],
        input=UNGUARDED_SCRIPT,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (run.stdout, run.stderr) == ("started\nok ok ok ok ok ok True\n", "")


def imported_by(*arguments):
    """The packages that a command's own process imports, and those that any of its workers do."""
    code = "import sys, mrseg.cli\ntry: mrseg.cli.main()\nfinally: print('\\n', *sys.modules)"
    command = [sys.executable, "-X", "importtime", "-c", code, *arguments]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    own = run.stdout.splitlines()[-1].split()
    logged = [line.split("|")[-1].strip() for line in run.stderr.splitlines()]
    return {name.split(".")[0] for name in own}, {name.split(".")[0] for name in logged}


def test_the_command_imports_only_what_it_needs(brain, clean_result, tmp_path):
    own, _ = imported_by("batch", "--help")
    assert "typer" in own and "numpy" not in own

    (tmp_path / "study.csv").write_text(f"subject,image\na,{brain.path}\n")
    own, with_workers = imported_by("batch", tmp_path / "study.csv", "-o", tmp_path / "results")
    assert "numba" in with_workers and "numba" not in own
    assert "pandas" not in with_workers


def test_only_what_is_missing_or_changed_is_done_again(mrseg_cli, pictures):
    def redone(*options):
        before = stamps()
        assert mrseg_cli("batch", pictures, "--pipeline", "multilevel", *options).code == 0
        return sorted(
            path.parent.name for path, stamp in stamps().items() if before.get(path) != stamp
        )

    assert len(redone()) == 6 and redone("--jobs", 1, "--threads", 2) == []
    status = (pictures / "p1.png").stat()
    (pictures / "p1.png").write_bytes((pictures / "p0.png").read_bytes())
    os.utime(pictures / "p1.png", ns=(status.st_atime_ns, status.st_mtime_ns))
    Path("results/p2/p2_dseg.png").unlink()
    Path("results/p3/p3_dseg.json").write_text("{")
    assert redone() == ["p1", "p2", "p3"]
    assert len(redone("--set", "threshold.count=3")) == 6


def test_users_names_stay_text_and_never_share_an_output(mrseg_cli, pictures, tmp_path):
    subjects = ["../x", "__/x", "=1+1", "<script>", "A", "a", "report_files", "/", "患者"]
    lines = "".join(f"{subject},pictures/p0.png\n" for subject in subjects)
    (tmp_path / "study.csv").write_text(f"subject,image\n{lines}", encoding="utf-8")
    assert mrseg_cli("batch", "study.csv", "--pipeline", "multilevel", "-o", "o/o").code == 0
    table = rows("o/o/results.csv")
    assert [row["subject"] for row in table] == [s.replace("=", "'=") for s in subjects]
    assert len({str(path).lower() for path in stamps("o/o")}) == len(subjects)
    assert [path.name for path in Path("o").iterdir()] == ["o"]


def test_a_plain_folder_gives_each_scan_once(mrseg_cli, brain, tmp_path):
    for name in ("a/t1.nii", "b/t1.nii", "c.img", "c_mask.nii", "._c.nii"):
        save(tmp_path / name, brain.scan[40:50], brain.affine)
    for _ in range(2):  # the second time, the results lie in the folder too
        assert mrseg_cli("batch", ".", "--pipeline", "multilevel").code == 0
        assert [row["subject"] for row in rows("results/results.csv")] == [
            "a/t1.nii",
            "b/t1.nii",
            "c",
        ]


def test_bids_in_gives_a_valid_derivative_out(mrseg_cli, brain, tmp_path):
    names = ["sub-01_ses-a_run-1", "sub-01_ses-a_run-2", "sub-01_ses-b_acq-x", "sub-02_ses-a"]
    for name in names:
        save(
            Path("raw", *name.split("_")[:2], "anat", f"{name}_T1w.nii.gz"),
            brain.scan,
            brain.affine,
        )
    Path("raw/dataset_description.json").write_text('{"Name": "raw", "BIDSVersion": "1.10.0"}')
    Path("raw/participants.tsv").write_text("participant_id\tage\nsub-01\t30\nsub-02\t40\n")
    command = [
        "batch",
        "raw",
        "--save",
        "probseg,mask,corrected,regions",
        "--pipeline=brain-quick",
        "--participant-label",
    ]

    assert mrseg_cli(*command, "03").refused("participant '03'")
    assert mrseg_cli(*command, "01", "-o", "raw").refused("derivatives/mrseg")
    assert mrseg_cli(*command, "sub-01").code == 0 and len(rows("results/results.csv")) == 3
    assert mrseg_cli(*command, "01", "02").code == 0
    table = [(r["subject"], r["session"], r["run"], r["age"]) for r in rows("results/results.csv")]
    assert table[1:] == [("01", "a", "2", "30"), ("01", "b", "", "30"), ("02", "a", "", "40")]

    description = json.loads(Path("results/dataset_description.json").read_text())
    assert (
        description["DatasetType"] == "derivative"
        and description["GeneratedBy"][0]["Name"] == "mrseg"
    )
    validator = [Path(sys.executable).with_name("bids-validator-deno"), "results", "--json"]
    quiet = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    report = json.loads(subprocess.run(validator, capture_output=True, env=quiet).stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert report["summary"]["totalFiles"] >= 4 * 10


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_is_taken_up_where_it_stopped(mrseg_cli, six_brains, how):
    process = start(six_brains, "--jobs", "1")
    wait_for(stamps)
    children = workers(process)
    os.killpg(process.pid, how) if how == signal.SIGINT else process.kill()
    assert "Traceback" not in process.communicate(timeout=60)[1]
    wait_for(lambda: all(not c.is_running() or c.status() == "zombie" for c in children))
    before = stamps()
    assert children and len(before) < 6 and mrseg_cli("batch", six_brains, *QUICK).code == 0
    assert len(stamps()) == 6 and before.items() <= stamps().items()
    assert not list(Path("results").rglob("*partial"))


def test_a_killed_worker_costs_one_scan(mrseg_cli, six_brains):
    process = start(six_brains, "--jobs", "2")
    wait_for(lambda: len(workers(process)) == 2)
    workers(process)[0].kill()
    process.communicate(timeout=120)
    errors = [row["error"] for row in rows("results/results.csv") if row["status"] != "ok"]
    assert process.returncode == 1 and len(errors) == 1 and "killed" in errors[0]


@pytest.mark.parametrize(("limit", "said"), [(66, ""), (54, "allows only 2 jobs")])
def test_jobs_stay_within_the_limit_on_open_files(pictures, tmp_path, limit, said):
    command = [sys.executable, "-m", "mrseg", "batch", pictures, "--pipeline=multilevel"]
    limited = ["sh", "-c", f'ulimit -n {limit}; exec "$@"', "sh", *command, "--jobs=200"]
    run = subprocess.run(limited, cwd=tmp_path, capture_output=True, text=True)
    assert "6 done" in run.stdout and said in run.stderr and bool(said) == bool(run.stderr)


def test_a_worker_costs_three_open_files():
    Worker(abs).stop()  # the first also starts Python's tracker of resources
    before = psutil.Process().num_fds()
    worker = Worker(abs)
    worker.connection.send(-2)
    assert (worker.connection.recv(), psutil.Process().num_fds() - before) == (2, 3)
    worker.stop()
    assert psutil.Process().num_fds() == before


def test_dask_gives_the_same_labels_although_a_worker_is_killed(mrseg_cli, six_brains, em_result):
    def start_dask(*arguments):
        options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *options, "--scheduler-file", file]
        started.append(subprocess.Popen(command, cwd="/", stderr=subprocess.DEVNULL))

    started, file = [], Path("scheduler.json").absolute()
    try:
        start_dask("scheduler", "--port", "0")
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start_dask("worker", "--nthreads", "1", "--no-nanny")
        started.append(batch := start(six_brains, "--scheduler", address))
        wait_for(stamps)
        sockets = psutil.Process(batch.pid).net_connections()
        assert sockets and not [s for s in sockets if s.status == psutil.CONN_LISTEN]
        started[1].kill()
        assert len(stamps()) < 6
        batch.communicate(timeout=180)
        assert batch.returncode == 0
    finally:
        for process in started:
            process.kill()
            process.wait()
    labels = list(Path("results").rglob("*_dseg.nii.gz"))
    assert len(labels) == 6 and all((voxels(p) == em_result.labels.data).all() for p in labels)


def test_on_dask_a_scan_that_kills_its_worker_fails_no_other(monkeypatch):
    def perform(work):
        if work[0].scan.image == "deadly":
            time.sleep(0.2)  # until the other is queued behind it
            os._exit(1)
        time.sleep(0.5)
        return [""]

    monkeypatch.setattr(cluster, "perform", perform)
    tasks = [SimpleNamespace(scan=SimpleNamespace(image=name)) for name in ("deadly", "innocent")]
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as local,
    ):
        outcomes = cluster.run_on_cluster([[task] for task in tasks], local.scheduler_address)
        errors = {task.scan.image: error for task, error in outcomes}
    assert errors == {"deadly": f"deadly: {cluster.DIED}", "innocent": ""}


def test_another_tools_labels_are_scored_as_evaluate_scores_them(mrseg_cli, brain, clean_result):
    save(Path("theirs.nii"), clean_result.labels.data * 10, brain.affine)
    Path("study.csv").write_text(f"subject,image,reference\na,theirs.nii,{brain.truth_path}\n")
    command = ["batch", "study.csv", "--pipeline", "external"]
    assert "labels.map" in mrseg_cli(*command).err
    assert mrseg_cli(*command, "--set", "labels.map=10=1,20=2,30=3").code == 0
    expected = mrseg.evaluate(clean_result.labels, brain.truth_path, surfaces=False)
    assert float(rows("results/results.csv")[0]["dice_GM"]) == pytest.approx(
        expected.labels[2].dice
    )
