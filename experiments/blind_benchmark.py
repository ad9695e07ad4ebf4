"""β of generated capacities, through real studies: python -m experiments.blind_benchmark

Develop on seeds below 1000. Those from 1000 on are kept for the figure that is reported, and are run only for that.
"""

import argparse
import math
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from joblib import Parallel, delayed

import betasurf as bs
from experiments.learning_benchmark import compared
from experiments.problems.capacities import FAMILIES, loading, structure

MODEL = """
import numpy as np
from experiments.problems.capacities import structure


def solve(x):
    return {{"capacity": float(structure({family!r}, {seed}).capacity(np.array([list(x.values())]))[0])}}
"""


@dataclass(frozen=True)
class Trial:
    family: str
    runs: int
    error: float
    inside: bool
    converged: bool


def write_study(folder, family, seed, load, table_runs):
    built = structure(family, seed)
    inputs = {
        f"x{i}": {"dist": "lognormal", "mean": 1, "cov": float(cov)} for i, cov in enumerate(built.covs)
    }
    if table_runs:
        x = bs.design(inputs, table_runs, seed=seed)
        header = ",".join([*inputs, "capacity"])
        np.savetxt(
            folder / "runs.csv", np.c_[x, built.capacity(x)], delimiter=",", header=header, comments=""
        )
    (folder / "box.py").write_text(MODEL.format(family=family, seed=seed), encoding="utf-8")
    lines = [
        f"seed = {seed}\n[variables]",
        *(f'{name} = {{ dist = "lognormal", mean = 1, cov = {law["cov"]} }}' for name, law in inputs.items()),
        f'load = {{ dist = "gumbel", mean = {load.mean}, cov = {load.cov} }}',
        '[models.box]\nkind = "data"\npath = "runs.csv"'
        if table_runs
        else '[models.box]\nkind = "python"\nfile = "box.py"',
        f'inputs = {list(inputs)}\noutputs = ["capacity"]',
        '[limit_states]\ncollapse = "capacity - load"\n[execution]\nisolate = false',
    ]
    (folder / "study.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "study.toml"


def trial(family, seed, table_runs=0):
    load = loading(family, seed)
    with TemporaryDirectory() as folder:
        results = bs.load_study(write_study(Path(folder), family, seed, load, table_runs)).run(report=False)
    return Trial(family, results.model_runs, *compared(results.reliability["collapse"], load.beta))


def print_row(label, trials):
    worst = max((each.error for each in trials if each.converged), default=math.nan)
    print(
        f"| {label} | {len(trials)} | {median(each.runs for each in trials):g} "
        f"| {sum(each.converged for each in trials)} | {sum(each.inside for each in trials)} "
        f"| {sum(each.converged and each.error > 0.15 for each in trials)} | {worst:.2f} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=6, help="problems in each family")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument(
        "--table", type=int, default=0, metavar="RUNS", help="give only a table of this many runs"
    )
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print(
        "| family | problems | median runs | converged | inside | converged, off by over 0.15 | worst if converged |"
    )
    print("|---|" + "--:|" * 6)
    seeds, trials = range(options.first_seed, options.first_seed + options.count), []
    for family in options.families:
        found = Parallel(options.jobs)(delayed(trial)(family, seed, options.table) for seed in seeds)
        print_row(family, found)
        trials += found
    print_row("all", trials)


if __name__ == "__main__":
    main()
