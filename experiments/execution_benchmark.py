"""What a second worker gains, and what a full store costs: python -m experiments.execution_benchmark

The one-second runs sleep, so the figures show betasurf's own overhead whatever else the computer is doing.
"""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.command.outputs import PatternOutput
from betasurf_fe_adapters.command.results import PatternJudge, ResultReader
from betasurf_fe_adapters.python_model import PythonModel
from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_fe_adapters.runs.model import Outcome
from betasurf_fe_adapters.runs.store import RunStore

LEAST_SPEED_UP = 1.8
MOST_GROWTH = 1.3
STORED = (1_000, 10_000)


def python_model(folder, seconds):
    file = folder / f"sleep_{seconds}.py"
    file.write_text(f"import time\ndef solve(x):\n    time.sleep({seconds})\n    return 2 * x['a']\n")
    return PythonModel(file, "solve", ["a"], ["y"])


def command_model():
    command = [sys.executable, "-I", "-S", "-c", "import time; time.sleep(1); print(2 * {{a}})"]
    reader = ResultReader({"y": PatternOutput("stdout.log", r"(\S+)")}, PatternJudge())
    return CommandModel(command, (), {}, ("a",), reader)


def seconds_for(campaign, values):
    start = perf_counter()
    runs = campaign.evaluate(np.array(values, dtype=float)[:, None])
    assert all(run.outcome is Outcome.FINISHED for run in runs), runs
    return perf_counter() - start


def seconds_on(workers, model, runs):
    """The time for the runs, and before that the time that the workers take to start."""
    with (
        TemporaryDirectory() as folder,
        RunStore(folder) as store,
        Campaign("m", model, store, workers=workers) as campaign,
    ):
        start = seconds_for(campaign, range(-workers, 0)) - 1
        return seconds_for(campaign, range(runs)), start


def seconds_per_run(folder):
    """For a run asked for alone, by the store's size. The stores take turns, so that both meet the same load."""
    model = python_model(folder, 0)
    with ExitStack() as opened:
        campaigns = {}
        for size in STORED:
            store = opened.enter_context(RunStore(folder / str(size)))
            seconds_for(Campaign("m", model, store), range(size))
            campaigns[size] = opened.enter_context(Campaign("m", model, store, isolate=True))
        times = [[seconds_for(campaigns[size], [-new]) for size in STORED] for new in range(1, 201)]
    return np.quantile(times, 0.1, axis=0)  # the slower calls measure the computer's other work


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    runs = parser.parse_args().runs
    with TemporaryDirectory() as name:
        print(
            f"{f'{runs} one-second runs':<22}{'1 worker':>10}{'2 workers':>11}{'speed-up':>10}{'their start':>13}"
        )
        speed_ups = []
        for title, model in (("Python model", python_model(Path(name), 1)), ("command", command_model())):
            (one, _), (two, start) = (seconds_on(workers, model, runs) for workers in (1, 2))
            speed_ups.append(one / two)
            print(f"{title:<22}{one:>8.1f} s{two:>9.1f} s{one / two:>10.2f}{start:>11.1f} s", flush=True)
        times = seconds_per_run(Path(name))
    print(f"\n{'Stored runs':<22}{'per new run':>12}")
    for size, seconds in zip(STORED, times, strict=True):
        print(f"{size:<22,}{1000 * seconds:>9.2f} ms")
    if min(speed_ups) < LEAST_SPEED_UP or times[1] > MOST_GROWTH * times[0]:
        sys.exit(
            f"Missed: a speed-up of {LEAST_SPEED_UP}, with at most {MOST_GROWTH} times the time per run."
        )


if __name__ == "__main__":
    main()
