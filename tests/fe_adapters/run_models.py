"""Small models for the tests of the run layer, and a way to run a campaign in another process."""

import subprocess
import sys
import textwrap
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from betasurf_fe_adapters.python_model import PythonModel
from betasurf_fe_adapters.runs.model import Outcome, Reading

ROOT = Path(__file__).resolve().parents[2]

_PRELUDE = """\
import os, signal, sys, time
from pathlib import Path
HERE = Path(__file__).parent
def calls():
    return (HERE / "calls").read_text().split()
def solve(x):
    with open(HERE / "calls", "a") as log:
        log.write(f"{x['a']}\\n")
"""

_CAMPAIGN = """\
import signal, sys
import numpy as np
from betasurf_fe_adapters.python_model import PythonModel
from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_fe_adapters.runs.store import RunStore
signal.signal(signal.SIGINT, signal.default_int_handler)
folder, count, workers = sys.argv[1:]
model = PythonModel(folder + "/model.py", "solve", ["a"], ["y"])
with RunStore(folder + "/store") as store:
    runs = Campaign("m", model, store, workers=int(workers)).evaluate(np.arange(int(count))[:, None])
print(sum(run.outputs["y"] for run in runs))
"""


@dataclass
class Difference:
    """y = a - 2 b. It gives `readings[a]` instead while that list lasts."""

    inputs: tuple = ("a", "b")
    outputs: tuple = ("y",)
    fingerprint: str = "difference"
    readings: dict = field(default_factory=dict)
    calls: list = field(default_factory=list)

    def run(self, x, folder):
        self.calls.append(x["a"])
        if self.readings.get(x["a"]):
            return self.readings[x["a"]].pop(0)
        return Reading(Outcome.FINISHED, {"y": x["a"] - 2 * x["b"]})


def points(*a):
    return np.column_stack([a, np.ones(len(a))])


def logging_model(folder, body):
    """A Python model of `a` that notes each call in a file before it goes on with `body`."""
    (folder / "model.py").write_text(_PRELUDE + textwrap.indent(textwrap.dedent(body), "    "))
    return PythonModel(folder / "model.py", "solve", ["a"], ["y"])


def calls(folder):
    log = folder / "calls"
    return [float(line) for line in log.read_text().split()] if log.exists() else []


def start_campaign(folder, count, *, workers=1, **options):
    command = [sys.executable, "-c", _CAMPAIGN, str(folder), str(count), str(workers)]
    return subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError
