import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest

from ckm_agents.learning import workers
from ckm_agents.learning.study import Study
from ckm_agents.policies.learned.run import locked

IS_POSIX = os.name == "posix"
STUDY = """
scenarios = ["walled.toml"]
algorithms = ["ppo"]
seeds = [0, 1]
steps = 6400
episodes = 4
"""


@pytest.fixture
def study(tmp_path, walled, monkeypatch):
    monkeypatch.setattr("ckm_agents.reports.comparison.SOLVER_SEEDS", 2)
    walled.save(tmp_path / "walled.toml")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def kill_with_children(process):
    children = []
    with suppress(psutil.NoSuchProcess):
        children = psutil.Process(process.pid).children(recursive=True)
    for one in (process, *children):
        with suppress(psutil.NoSuchProcess):
            one.kill()
    process.wait()


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler on 127.0.0.1, and two worker processes with folders of their own."""
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        processes=False,
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
    ) as scheduler:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += [
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        processes = []
        for name in ("one", "two"):
            (tmp_path / name).mkdir()
            environment = os.environ | {"TMPDIR": str(tmp_path / name)}
            processes.append(subprocess.Popen(command, cwd=tmp_path / name, env=environment))
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, processes
        finally:
            for process in processes:
                kill_with_children(process)


def test_a_cluster_that_loses_a_worker_gives_the_local_results(ckm, study, cluster, tmp_path):
    address, processes = cluster

    def kill_one_midway():
        for _ in range(6000):
            if list(tmp_path.glob("one/*/run.json")):
                kill_with_children(processes[0])
                return True
            time.sleep(0.02)
        return False

    with ThreadPoolExecutor() as pool:
        killed = pool.submit(kill_one_midway)
        assert ckm("study", study, "-o", "far", "--cluster", address)[0] == 0
    assert killed.result()
    assert ckm("study", study, "-o", "near")[0] == 0
    near, far = (Path(place, "walled-k2") for place in ("near", "far"))
    assert (near / "results.csv").read_text() == (far / "results.csv").read_text()
    pooled = json.loads((near / "results.json").read_text())["agents"][-1]
    assert pooled["final_share"] == pytest.approx(
        np.mean([run["final_share"] for run in pooled["runs"]])
    )
    assert (pooled["agent"], pooled["seeds"], (near / "curves.png").exists()) == ("ppo", 2, True)

    assert "2 of 2 runs are finished" in ckm("study", study, "-o", "near")[2]
    study.write_text(STUDY.replace("6400", "9000"))
    assert "other settings" in ckm("study", study, "-o", "near")[2]


def test_a_failed_run_does_not_lose_the_rest(study, tmp_path, monkeypatch):
    def fail_seed_0(files, is_unwanted):
        record = json.loads(files["run.json"])
        if record["training"]["seed"] == 0:
            raise MemoryError("out of memory")
        return files | {"run.json": json.dumps(record | {"finished": True}).encode()}

    monkeypatch.setattr(workers, "train_elsewhere", fail_seed_0)
    jobs = Study.load(study).jobs
    with workers.open_executor() as executor:
        assert workers.run_jobs(jobs, tmp_path / "out", executor) == {
            jobs[0].place: "out of memory"
        }
    assert workers.unfinished(jobs, tmp_path / "out") == jobs[:1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("seeds", "seed", "Did you mean 'seeds'"),
        ('"ppo"', '"pop"', "unknown algorithm"),
        ("[0, 1]", "[0, 0]", "twice"),
        ("[0, 1]", "5", "must be a list"),
        ("6400", "{ pop = 1 }", "unknown key 'pop'"),
        ("episodes = 4", "format = 2", "newer"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(ckm, study, old, new, cause):
    study.write_text(STUDY.replace(old, new))
    status, _, message = ckm("study", study)
    assert (status, cause in message, Path("runs").exists()) == (2, True, False)


def training_process(parent):
    """Wait for the process in which a study's run trains."""
    for _ in range(1200):
        for child in psutil.Process(parent.pid).children(recursive=True):
            with suppress(psutil.Error):
                if "ckm_agents.learning.child" in child.cmdline():
                    return child
        time.sleep(0.05)
    pytest.fail("no training began")


def has_ended(process):
    for _ in range(600):
        try:
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    process.kill()
    return False


def endless_study(study, *options):
    study.write_text(STUDY.replace("6400", "1_000_000_000").replace("0, 1", "0"))
    command = [sys.executable, "-m", "ckm_agents", "study", study, "-o", "out", *options]
    return subprocess.Popen(
        command,
        cwd=study.parent,
        env=os.environ | {"TMPDIR": str(study.parent)},
        # A shell's background job ignores Ctrl-C, and would hand that on.
        preexec_fn=(lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) if IS_POSIX else None,
    )


@pytest.mark.parametrize("how", ["kill", "ctrl-c"] if IS_POSIX else ["kill"])
def test_a_training_ends_with_its_study_which_holds_its_folder_until_then(ckm, study, how):
    with endless_study(study) as parent:
        try:
            child = training_process(parent)
            assert "is in use" in ckm("study", study, "-o", "out")[2]
            parent.kill() if how == "kill" else parent.send_signal(signal.SIGINT)
            assert has_ended(child)
        finally:
            parent.kill()


def test_a_training_never_reads_standard_input_and_ends_when_its_folder_is_released(tmp_path):
    """On Windows, a thread that waits for standard input can block the import of torch."""
    script = (
        "import sys, time, types, pathlib\n"
        "from ckm_agents.learning import child\n"
        "def train_run(run):\n"
        "    time.sleep(0.6); print('training', flush=True); time.sleep(60)\n"
        "sys.modules['ckm_agents.learning.training'] = types.SimpleNamespace(train_run=train_run)\n"
        "run = types.SimpleNamespace(training=types.SimpleNamespace(is_customised=False))\n"
        "child.Run.open, sys.stdin = lambda folder: run, None\n"
        "child.main(pathlib.Path(sys.argv[1]))"
    )
    command = [sys.executable, "-c", script, tmp_path / "run"]
    with locked(tmp_path / "run"):
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        assert child.stdout.readline().strip() == b"training"
    child.communicate(timeout=30)
    assert (child.returncode, (tmp_path / "run").exists()) == (1, False)


@pytest.mark.parametrize("victim", ["study", "worker"])
def test_a_training_on_a_cluster_ends_with_its_study_or_worker(study, cluster, victim):
    address, (worker, spare) = cluster
    spare.kill()
    with endless_study(study, "--cluster", address) as parent:
        try:
            child = training_process(worker)
            (parent if victim == "study" else worker).kill()
            assert has_ended(child)
        finally:
            parent.kill()
