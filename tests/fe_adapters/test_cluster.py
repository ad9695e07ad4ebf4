import signal
import socket
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest

from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.command.outputs import PatternOutput
from betasurf_fe_adapters.command.results import PatternJudge, ResultReader
from betasurf_fe_adapters.command.template import Template
from betasurf_fe_adapters.python_model import PythonModel
from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_fe_adapters.runs.cluster import Cluster
from betasurf_fe_adapters.runs.job_queue import JobQueue
from betasurf_fe_adapters.runs.model import Outcome
from betasurf_fe_adapters.runs.store import RunStore
from tests.codes import params_of, refused
from tests.fe_adapters.run_models import Difference, points, wait_until

distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and sh")


@pytest.fixture(scope="module")
def scheduler():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **options) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def workers(scheduler, tmp_path_factory):
    """Two workers, each a process with a folder of its own. The test that kills one comes last."""
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
    command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    command += ["--nthreads", "1", "--no-nanny", "--local-directory", "."]
    with ExitStack() as stack:
        started = []
        for _ in range(2):
            process = subprocess.Popen(
                command, cwd=tmp_path_factory.mktemp("worker"), stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            started.append(process)
        wait_until(lambda: len(scheduler.scheduler.workers) == 2)
        yield started


@pytest.fixture
def on_cluster(scheduler, workers, tmp_path):
    with RunStore(tmp_path / "store") as store, Cluster(scheduler.scheduler_address) as cluster:
        yield lambda model, **options: Campaign("m", model, store, elsewhere=cluster.executor, **options)


def python_model(folder, text, **options):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text("import os, signal, sys, time\nfrom pathlib import Path\n" + text)
    return PythonModel(folder / "model.py", "solve", ["a"], ["y"], **options)


def test_a_python_model_travels_with_its_modules_and_data(on_cluster, tmp_path):
    home = tmp_path / "home"
    (home / "lib").mkdir(parents=True)
    (home / "lib" / "helper.py").write_text("def twice(a): return 2 * a")
    (home / "offset.txt").write_text("0.5")
    text = (
        "TOP = Path(__file__).parents[1]\nsys.path.append(str(TOP / 'lib'))\nfrom helper import twice\n"
        "def solve(x): return twice(x['a']) + float((TOP / 'offset.txt').read_text())"
    )
    campaign = on_cluster(python_model(home / "study", text, files=["../offset.txt"]))
    campaign.evaluate(np.array([[1.0]]))
    home.rename(tmp_path / "out of the workers' reach")
    assert [run.outputs["y"] for run in campaign.evaluate(np.array([[2.0], [3.0]]))] == [4.5, 6.5]


def test_a_deck_travels_and_its_folder_comes_back(on_cluster, tmp_path):
    command = ["sh", "-c", "mkdir out; cat deck mesh >out/y; pwd"]
    reader = ResultReader({"y": PatternOutput("out/y", r"(\S+)")}, PatternJudge())
    model = CommandModel(command, [Template("deck", b"{{a:.1f}}")], {"mesh": b"e2"}, ("a",), reader)
    model.run({"a": 1.0}, tmp_path / "here")  # what reading leaves in the model must travel too
    (run,) = on_cluster(model).evaluate(np.array([[1.5]]))
    assert run.outputs == {"y": 150}
    assert (run.folder / "out" / "y").read_text() == "1.5e2"
    made_in = Path((run.folder / "stdout.log").read_text().strip())
    assert not made_in.is_relative_to(tmp_path)
    assert not made_in.exists()


def test_a_data_file_edited_before_it_was_sent_is_not_passed_off_as_the_old_one(on_cluster, tmp_path):
    (tmp_path / "data").write_text("1")
    campaign = on_cluster(python_model(tmp_path, "def solve(x): return 1", files=["data"]))
    (tmp_path / "data").write_text("2")
    with refused("python_model.different_on_worker") as raised:
        campaign.evaluate(np.array([[1.0]]))
    assert raised.value.code == "cluster.on_worker"
    assert campaign.stored() == []


def test_a_file_that_a_worker_lacks_gets_a_hint(tmp_path, on_cluster):
    text = "def solve(x): return len(open('absent.txt').read())"
    (run,) = on_cluster(python_model(tmp_path, text)).evaluate(np.array([[1.0]]))
    assert run.message.code == "cluster.unlisted_data"


def test_a_segmentation_fault_costs_one_run_and_no_worker(on_cluster, workers, tmp_path):
    text = "def solve(x): return x['a'] or os.kill(os.getpid(), signal.SIGSEGV)"
    crashed, finished = on_cluster(python_model(tmp_path, text)).evaluate(np.array([[0.0], [1.0]]))
    assert (crashed.outcome, finished.outcome) == (Outcome.CRASHED, Outcome.FINISHED)
    assert params_of("campaign.died_of_signal", [crashed.message]) == {"signal": "SIGSEGV"}
    assert [worker.poll() for worker in workers] == [None, None]


def test_an_interrupt_ends_the_run_on_the_worker(on_cluster, tmp_path):
    note = tmp_path / "pid"
    text = f"def solve(x):\n if x['a']: return 1\n Path({str(note)!r}).write_text(str(os.getpid())); time.sleep(99)"

    def interrupt(task, done, total):
        if done:
            wait_until(lambda: note.exists() and note.read_text())
            raise KeyboardInterrupt

    campaign = on_cluster(python_model(tmp_path, text), progress=interrupt)
    with pytest.raises(KeyboardInterrupt):
        campaign.evaluate(np.array([[0.0], [1.0]]))
    wait_until(lambda: not psutil.pid_exists(int(note.read_text())))
    assert [run.number for run in campaign.stored()] == [2]


def test_a_worker_killed_in_mid_campaign_loses_only_its_run_in_flight(on_cluster, workers, tmp_path):
    log, victim = tmp_path / "calls", workers[0].pid
    text = f"""
def solve(x):
    with open({str(log)!r}, "a") as log:
        print(x["a"], os.getppid(), file=log)
    if os.getppid() == {victim} and open({str(log)!r}).read().split().count("{victim}") == 2:
        os.kill({victim}, {signal.SIGKILL.value})
        time.sleep(99)
    return 3 * x["a"]
"""
    runs = on_cluster(python_model(tmp_path, text)).evaluate(np.arange(8.0)[:, None])
    assert [run.outputs["y"] for run in runs] == list(range(0, 24, 3))
    calls = [line.split() for line in log.read_text().splitlines()]
    _, in_flight = (a for a, worker in calls if worker == str(victim))
    assert Counter(a for a, _ in calls) == Counter([*map(str, np.arange(8.0)), in_flight])


def test_an_unreachable_scheduler_is_named_but_stored_runs_need_none(tmp_path):
    with socket.socket() as deaf, RunStore(tmp_path) as store:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        Campaign("m", Difference(), store).evaluate(points(5))
        campaign = Campaign("m", Difference(), store, elsewhere=Cluster(address, timeout=0.2).executor)
        assert campaign.evaluate(points(5))[0].outputs == {"y": 3}
        with refused("cluster.no_scheduler", address=address):
            campaign.evaluate(points(6))


def test_without_dask_the_message_names_what_to_install(monkeypatch):
    monkeypatch.setattr("betasurf_fe_adapters.runs.cluster.find_spec", lambda name: None)
    with refused("cluster.no_dask"):
        Cluster("tcp://127.0.0.1:1").slots()


def job_queue(kind, folder):
    return JobQueue(
        kind=kind,
        jobs=2,
        cores=8,
        memory="16GiB",
        walltime="48:00:00",
        logs=folder,
        queue="long",
        account="bridge",
        interface=next(name for name in psutil.net_if_addrs() if name.startswith("lo")),
        directives=["--exclusive"],
        prologue=["module load calculix"],
    )


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["-p long", "-A bridge", "--cpus-per-task=8", "--mem=16G", "-t 48:00:00", "--exclusive"]),
        (
            "pbs",
            ["-q long", "-A bridge", "-l select=1:ncpus=8:mem=16GB", "-l walltime=48:00:00", "--exclusive"],
        ),
    ],
)
def test_a_job_makes_one_run_at_a_time_on_all_its_cores(tmp_path, kind, lines):
    handler = signal.getsignal(signal.SIGINT)
    script = job_queue(kind, tmp_path).script()
    assert signal.getsignal(signal.SIGINT) is handler
    prefix = {"slurm": "#SBATCH", "pbs": "#PBS"}[kind]
    assert {"module load calculix", *(f"{prefix} {line}" for line in lines)} <= set(script.splitlines())
    assert "export OMP_NUM_THREADS=8 " in script
    assert script.rpartition("--nthreads ")[2].startswith("1 ")


def test_a_missing_or_refusing_queue_is_quoted(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with refused("cluster.no_queue", program="sbatch"):
        job_queue("slurm", tmp_path).start()
    (tmp_path / "sbatch").write_text("#!/bin/sh\necho Invalid account >&2; exit 1")
    (tmp_path / "sbatch").chmod(0o755)
    with refused("cluster.not_submitted") as raised:
        job_queue("slurm", tmp_path).start()
    assert "Invalid account" in raised.value.params["reason"]
