"""Designs from black-box models, through real studies: python -m experiments.costly_optimisation_benchmark"""

import argparse
import json
import tempfile
import time
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

import betasurf as bs
from betasurf_reliability.methods import failure_probability
from experiments.problems.optimisation import PROBLEMS, cantilever_mean

OBJECTIVES = {
    "youn_choi": "d1 + d2",
    "short_column": "b * h",
    "cantilever": "w * t",
    "steel_column": "b * d + 5 * h",
    "speed_reducer": "0.7854 * d1 * d2**2 * (3.3333 * d3**2 + 14.9334 * d3 - 43.0934) - 1.508 * d1 * (d6**2 + d7**2)"
    " + 7.477 * (d6**3 + d7**3) + 0.7854 * (d4 * d6**2 + d5 * d7**2)",
}
CASES = {name: PROBLEMS[name].problem for name in OBJECTIVES} | {"inverse": cantilever_mean()}
MODEL = """
import sys

sys.path.insert(0, {root!r})
from experiments.costly_optimisation_benchmark import margins


def solve(x):
    return margins({name!r}, x)
"""


@dataclass(frozen=True)
class Trial:
    runs: int
    excess: float  # of the objective, in per cent
    miss: float  # of β
    seconds: float
    status: str


def margins(name, x):
    """The black box. It is not told a design value that is only a mean, and has no use for one."""
    problem = CASES[name]
    situation = problem.at(np.array([x.get(each.name, each.start) for each in problem.variables]))
    point = np.array([[x[key] for key in situation.inputs.names]])
    return {f"{key}_margin": float(g(point)[0]) for key, g in situation.limit_states.items()}


def variable_lines(problem):
    """A mean that follows a design value is linked to it."""
    starts = np.array([each.start for each in problem.variables], dtype=float)
    moved = starts * (1 + 0.001 * np.arange(1, len(starts) + 1))
    here, there = problem.at(starts).inputs, problem.at(moved).inputs
    for key in here.names:
        first, second = here[key], there[key]
        links = [
            each.name
            for each, at in zip(problem.variables, moved, strict=True)
            if np.isclose(second.mean, at)
        ]
        scatter = (
            f"std = {first.std}" if np.isclose(first.std, second.std) else f"cov = {first.std / first.mean}"
        )
        mean = json.dumps(links[0] if links else first.mean)
        yield f'{key} = {{ dist = "{first.to_dict()["dist"]}", mean = {mean}, {scatter} }}'
    yield f"[correlation]\npairs = {json.dumps(here.correlation)}"


def write_study(folder, name, method, surrogate):
    problem = CASES[name]
    lines = [
        "[design]",
        *(
            f"{v.name} = {{ lower = {v.lower}, upper = {v.upper}, start = {v.start} }}"
            for v in problem.variables
        ),
        "[variables]",
        *variable_lines(problem),
        '[models.box]\nkind = "python"\nfile = "box.py"\nfunction = "solve"',
        f"outputs = {json.dumps([f'{key}_margin' for key in problem.targets])}",
        "[limit_states]",
        *(f'{key} = {{ g = "{key}_margin", target_beta = {beta} }}' for key, beta in problem.targets.items()),
        f'[reliability]\nmethod = "{method}"\n[surrogate]\nkind = "{surrogate}"',
        f'[optimise]\nminimise = "{OBJECTIVES[name]}"' if name in OBJECTIVES else "[inverse]",
    ]
    root = str(Path(__file__).resolve().parents[1])
    (folder / "box.py").write_text(MODEL.format(root=root, name=name), encoding="utf-8")
    (folder / "study.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "study.toml"


def worst_miss(name, optimum, method):
    """On the true model: the furthest that an active β is from its target, or that any other falls short of it."""
    problem = CASES[name]
    situation, misses = problem.at(np.array(list(optimum.design.values()))), []
    for key, target in problem.targets.items():
        beta = failure_probability(situation.limit_states[key], situation.inputs, method=method, seed=99).beta
        if beta is not None and (beta < target or abs((optimum.betas[key] or np.inf) - target) < 0.05):
            misses.append(beta - target)
    return max(misses, key=abs, default=np.nan)


def trial(name, seed, method, surrogate):
    started = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        results = bs.load_study(write_study(Path(folder), name, method, surrogate), seed=seed).run(
            report=False
        )
    optimum, seconds = results.optimum, time.process_time() - started
    excess = 100 * (optimum.objective / PROBLEMS[name].objective - 1) if optimum.objective else np.nan
    miss = worst_miss(name, optimum, method) if optimum.design else np.nan
    return Trial(results.model_runs, excess, miss, seconds, results.status)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--method", default="form", help="the reliability method")
    parser.add_argument(
        "--surrogate", default="auto", help="kriging makes the same runs, and compares no kinds"
    )
    options = parser.parse_args()
    print("problem        seed  runs  vs FORM, %   β miss   CPU s  status")
    runs = []
    for name, seed in product(options.names, options.seeds):
        found = trial(name, seed, options.method, options.surrogate)
        print(
            f"{name:14} {seed:4} {found.runs:5} {found.excess:+11.3f} {found.miss:+8.3f} "
            f"{found.seconds:7.1f}  {found.status}"
        )
        runs.append(found.runs)
    print(f"runs: median {median(runs):g}, most {max(runs)}")


if __name__ == "__main__":
    main()
