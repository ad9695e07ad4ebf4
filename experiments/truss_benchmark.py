"""How the truss solver's time grows, and how it compares with CalculiX: python -m experiments.truss_benchmark

Times are the best of several, on one thread: processor time, or the clock for both sides of the comparison.
"""

import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time
from timeit import repeat

import numpy as np
from scipy.interpolate import CubicSpline
from threadpoolctl import threadpool_limits

from betasurf_fe_adapters.structures.truss.outputs import TrussOutput
from experiments.problems import calculix_truss
from experiments.problems.trusses import roof, star_dome

MOST_GROWTH = 1.3  # the power of the number of bars
LEAST_SPEED_UP = 20
ACCURACY = 1e-5
LIMIT_LOAD = 3.155800
UNCHANGED = np.zeros((1, 1))
OUTPUTS = {
    "sag": TrussOutput("displacement"),
    "critical": TrussOutput("critical_load_factor"),
    "limit": TrussOutput("limit_load_factor"),
}


def seconds(task: Callable[[], object], times: int = 5, clock: Callable[[], float] = process_time) -> float:
    return min(repeat(task, number=1, repeat=times, timer=clock))


def roof_times(bays: int) -> tuple[int, float, float, float]:
    grid = roof(bays)
    newton, arc = grid.model(OUTPUTS), grid.model(OUTPUTS, control="arc-length")
    return (
        len(grid.truss.bars),
        seconds(lambda: newton.evaluate(UNCHANGED, ["sag"])),
        seconds(lambda: arc.evaluate(UNCHANGED, ["sag"]), 3),
        seconds(lambda: arc.evaluate(UNCHANGED, ["critical"]), 3),
    )


def grows_gently() -> bool:
    print("| Roof, bars | By Newton | By arc length | Critical load factor |\n|---|---|---|---|")
    rows = np.array([roof_times(bays) for bays in (8, 12, 18, 25)])
    for bars, *times in rows:
        print(f"| {bars:,.0f} | " + " | ".join(f"{1e3 * time:,.0f} ms" for time in times) + " |")
    growth = np.log(rows[-1] / rows[0])
    powers = growth[1:] / growth[0]
    print("| Power of the number of bars | " + " | ".join(f"{power:.2f}" for power in powers) + " |\n")
    return bool(powers.max() <= MOST_GROWTH)


def calculix_limit_load(folder: Path, increments: int) -> float:
    """CalculiX has no arc length, so the apex is pushed just past the peak, which a spline then locates."""
    deck = calculix_truss.deck(star_dome(), nonlinear=True, increments=increments, pushed_to=-1.0)
    path = CubicSpline(np.linspace(0, 1, increments + 1), [0, *-calculix_truss.run(folder, deck)[:, 0, 2]])
    return float(path(np.linspace(0, 1, 2001)).max())


def beats_calculix() -> bool:
    dome, rng = star_dome(), np.random.default_rng(0)
    model = dome.model(OUTPUTS, {f"z{k}": {"coordinates": rng.normal(0, 0.03, (13, 3))} for k in range(5)})
    perfect, samples = np.zeros((1, 5)), rng.standard_normal((2000, 5))
    ours = seconds(lambda: model.evaluate(perfect, ["limit"]), 30, perf_counter)
    in_batch = seconds(lambda: model.evaluate(samples, ["limit"]), 2) / len(samples)
    error = abs(model.evaluate(perfect, ["limit"])["limit"][0] / LIMIT_LOAD - 1)
    print("| The dome's limit load | Time | Error |\n|---|---|---|")
    print(f"| betasurf, one run | {1e3 * ours:.1f} ms | {error:.0e} |")
    print(
        f"| the same with its derivatives | {1e3 * seconds(lambda: model.gradients(perfect, ['limit']), 30):.1f} ms | |"
    )
    print(f"| betasurf, each of {len(samples):,} imperfect domes | {1e3 * in_batch:.2f} ms | |")
    if not shutil.which("ccx"):
        print("\nCalculiX (ccx) is not installed, so there is no comparison.")
        return True
    with TemporaryDirectory() as name:
        errors = (
            (count, abs(calculix_limit_load(Path(name), count) / LIMIT_LOAD - 1)) for count in range(2, 50)
        )
        fewest, their_error = next(pair for pair in errors if pair[1] <= ACCURACY)
        theirs = seconds(lambda: calculix_limit_load(Path(name), fewest), 10, perf_counter)
    print(f"| CalculiX, {fewest} increments | {1e3 * theirs:.0f} ms | {their_error:.0e} |")
    print(
        f"\nbetasurf is {theirs / ours:.0f} times as fast for one run, and {theirs / in_batch:.0f} times in a batch."
    )
    return error <= ACCURACY and theirs / ours >= LEAST_SPEED_UP


def main() -> int:
    os.environ["OMP_NUM_THREADS"] = "1"
    with threadpool_limits(1):
        return 0 if all([grows_gently(), beats_calculix()]) else 1


if __name__ == "__main__":
    sys.exit(main())
