"""`betasurf fit` with default settings on tables of growing size: time, memory, kind, file size and error.

python -m experiments.scale_benchmark [ROWSxINPUTS ...]

Each fit is a process of its own that reads a CSV file and saves the surrogate. Linux and macOS only.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from betasurf_surrogates.storage import load_surrogate

SIZES = [(rows, inputs) for inputs in (10, 100) for rows in (200, 2_000, 20_000, 200_000)]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

# A child starts with its parent's peak memory, so a small process stands between the two.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def runs(rows, inputs, seed):
    """Positive inputs of fading weight. The output has a power law, a wave and a saturation: no kind is exact."""
    u = np.random.default_rng(seed).normal(size=(rows, inputs))
    x = np.exp(0.15 * u)
    weights = 1 / np.arange(1, inputs + 1)
    y = 2 * np.prod(x**weights, axis=1) + 0.2 * np.sin(u[:, 1] + u[:, 2]) + 0.3 * np.tanh(u @ weights[::-1])
    return x, y


def write_table(path, rows, inputs):
    header = ",".join([*(f"x{i + 1}" for i in range(inputs)), "y"])
    np.savetxt(path, np.column_stack(runs(rows, inputs, 0)), "%.7g", ",", header=header, comments="")


def measure(rows, inputs, folder):
    table, saved = folder / "runs.csv", folder / "surrogate.json"
    write_table(table, rows, inputs)
    fit = [sys.executable, "-m", "betasurf", "fit", table, "--outputs", "y", "-o", saved]
    command = [sys.executable, "-c", MEASURE, *fit]
    done = subprocess.run(command, env=os.environ | ONE_THREAD, check=True, stdout=subprocess.PIPE)
    seconds, peak = map(float, done.stdout.split())
    model, (x, y) = load_surrogate(saved).models["y"], runs(5000, inputs, 1)
    return (
        f"| {rows:,} | {inputs} | {table.stat().st_size / 1e6:.2f} | {seconds:.1f} | {peak / 1e6:.0f} | "
        f"`{model.kind}` | {saved.stat().st_size / 1e6:.2f} | {model.quality().cv_rmse / y.std():.2g} | "
        f"{np.sqrt(np.mean((model(x) - y) ** 2)) / y.std():.2g} |"
    )


def main():
    sizes = [tuple(map(int, size.split("x"))) for size in sys.argv[1:]] or SIZES
    print(
        "| Rows | Inputs | Table, MB | CPU, s | Peak memory, MB | Kind | File, MB | Stated error | Test error |"
    )
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for rows, inputs in sizes:
            print(measure(rows, inputs, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
