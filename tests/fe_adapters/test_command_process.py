import _thread
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.command.outputs import PatternOutput
from betasurf_fe_adapters.command.results import PatternJudge, ResultReader
from betasurf_fe_adapters.command.template import Template
from betasurf_fe_adapters.runs.model import Outcome
from tests.codes import codes, params_of

FAMILY = """
import os, subprocess, sys, time
sleep = [sys.executable, "-c", "import time; time.sleep(60)"]
children = [subprocess.Popen(sleep), subprocess.Popen(sleep, start_new_session=True)]
with open("draft", "w") as file:
    print(os.getpid(), *(child.pid for child in children), file=file)
os.rename("draft", "pids")
time.sleep(60)
"""


def model_of(script, *arguments, timeout=None):
    reader = ResultReader({"y": PatternOutput("stdout.log", r"y = (\S+)")}, PatternJudge())
    command, templates = [sys.executable, "solver.py", *arguments], [Template("in/deck", b"{{x:.2f}}")]
    return CommandModel(
        command, templates, {"solver.py": script.encode(), "out/": b""}, ("x",), reader, timeout
    )


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def all_ended(folder):
    def is_alive(pid):
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        return False

    pids = [int(pid) for pid in (folder / "pids").read_text().split()]
    return eventually(lambda: not any(map(is_alive, pids)))


def test_a_pickled_model_brings_its_files_and_uses_no_shell_and_no_input(tmp_path):
    script = """
import json, os, sys
assert sys.stdin.read() == "" and os.path.isdir("out")
assert sys.argv[1:] == ["a b > $HOME; *", "--x=1.23"]
print("y =", float(open("in/deck").read()) + json.load(open("inputs.json"))["x"])
"""
    model = pickle.loads(pickle.dumps(model_of(script, "a b > $HOME; *", "--x={{x:.2f}}")))
    reading = model.run({"x": 1.2345}, tmp_path / "run")
    assert reading.outputs == {"y": 2.46}, reading.message


def test_a_time_out_ends_the_whole_process_tree(tmp_path):
    reading = model_of(FAMILY, timeout=2).run({"x": 1}, tmp_path / "run")
    assert reading.outcome is Outcome.CRASHED
    assert params_of("solver.timed_out", [reading.message]) == {"timeout": 2}
    assert all_ended(tmp_path / "run")
    assert not model_of(FAMILY, timeout=2).reread(reading, tmp_path / "run").transient
    assert model_of(FAMILY, timeout=5).reread(reading, tmp_path / "run").transient


@pytest.fixture
def _interruptible():
    """A shell starts a background command with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_interruptible")
def test_ctrl_c_ends_the_whole_process_tree(tmp_path):
    started = (tmp_path / "run" / "pids").exists
    threading.Thread(target=lambda: eventually(started) and _thread.interrupt_main()).start()
    with pytest.raises(KeyboardInterrupt):
        model_of(FAMILY).run({"x": 1}, tmp_path / "run")
    assert all_ended(tmp_path / "run")


def test_no_solver_outlives_a_killed_betasurf(tmp_path):
    task = pickle.dumps((model_of(FAMILY), {"x": 1}, tmp_path / "run"))
    code = f"import pickle; model, *job = pickle.loads({task!r}); model.run(*job)"
    with subprocess.Popen([sys.executable, "-c", code], cwd=Path(__file__).parents[2]) as owner:
        eventually((tmp_path / "run" / "pids").exists)
        owner.kill()
    assert all_ended(tmp_path / "run")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no process groups to watch")
def test_a_command_that_returns_before_its_solver_is_no_finished_run(tmp_path):
    script = """
import signal
import subprocess, sys
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
print(child.pid, file=open("pids", "w"))
"""
    reading = model_of(script).run({"x": 1}, tmp_path / "run")
    assert reading.outcome is Outcome.CRASHED
    assert "solver.left_running" in codes([reading.message])
    assert all_ended(tmp_path / "run")
