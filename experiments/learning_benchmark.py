"""Active learning on the published problems as black boxes: python -m experiments.learning_benchmark"""

import argparse
import math
import time
from dataclasses import dataclass
from statistics import median

import numpy as np
from joblib import Parallel, delayed

import betasurf as bs
from experiments.problems.reliability import PROBLEMS

VARIANTS = ("exact", "rounded", "noisy")
HARDEST = ("modified_rastrigin", "damped_oscillator_15", "damped_oscillator_27_5")


@dataclass(frozen=True)
class Trial:
    problem: str
    variant: str
    runs: int
    error: float
    inside: bool
    converged: bool
    seconds: float


def black_box(problem, variant):
    """The model and its threshold. A solver prints a ratio to four digits, and remeshing adds a ripple."""
    if variant == "exact":
        return problem.g, 0.0
    scale = abs(problem.g(problem.inputs.means[None])[0])
    phases = np.random.default_rng(0).uniform(1e3, 1e4, problem.inputs.dimension) / problem.inputs.stds

    def model(x):
        ratio = 1 + problem.g(x) / scale
        if variant == "noisy":
            return ratio * (1 + 0.01 * math.sqrt(2) * np.sin(x @ phases))
        return np.array([float(f"{value:.4g}") for value in ratio])

    return model, 1.0


def trial(name, variant, seed):
    problem = PROBLEMS[name]
    model, threshold = black_box(problem, variant)
    return judged(name, variant, problem.beta, model, problem.inputs, threshold=threshold, seed=seed)


def judged(name, variant, beta, model, inputs, **options):
    start, result = time.process_time(), bs.active_learning(model, inputs, **options)
    return Trial(name, variant, result.calls, *compared(result, beta), time.process_time() - start)


def compared(result, beta):
    """The error, whether the interval holds, and whether the result is converged.

    An interval with an open end says too little to count as holding, unless the status owns up to that.
    """
    (low, high), converged = result.beta_interval or (None, None), result.status == "converged"
    inside = (low is None or low <= beta) and (high is None or beta <= high)
    error = math.inf if result.beta is None else abs(result.beta - beta)
    return error, bool(inside and not (converged and None in (low, high))), converged


def print_problems(trials):
    print(
        "| problem | inputs | median runs | worst error | inside | converged | seconds |\n|---|" + "--:|" * 6
    )
    for name in dict.fromkeys(each.problem for each in trials):
        own = [each for each in trials if each.problem == name]
        print(
            f"| `{name}` | {PROBLEMS[name].inputs.dimension} | {median(each.runs for each in own):g} "
            f"| {max(each.error for each in own):.3f} | {sum(each.inside for each in own)}/{len(own)} "
            f"| {sum(each.converged for each in own)}/{len(own)} | {median(each.seconds for each in own):.1f} |"
        )


def print_summary(trials):
    print(
        "| model | trials | median runs | within 0.05 | the same, ordinary problems | inside the interval "
        "| worst error if converged |\n|---|" + "--:|" * 6
    )
    for variant in dict.fromkeys(each.variant for each in trials):
        own = [each for each in trials if each.variant == variant]
        ordinary = [
            each
            for each in own
            if each.problem not in HARDEST and PROBLEMS[each.problem].inputs.dimension <= 10
        ]
        shares = [np.mean([each.error <= 0.05 for each in group]) for group in (own, ordinary or own)]
        print(
            f"| {variant} | {len(own)} | {median(each.runs for each in own):g} | {shares[0]:.0%} | {shares[1]:.0%} "
            f"| {np.mean([each.inside for each in own]):.0%} "
            f"| {max((each.error for each in own if each.converged), default=math.nan):.3f} |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=VARIANTS)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    options = parser.parse_args()
    trials = []
    for variant in options.variants:
        jobs = (
            delayed(trial)(name, variant, seed) for name in options.problems for seed in range(options.seeds)
        )
        found = Parallel(options.jobs)(jobs)
        trials += found
        print(f"\n{variant} model\n")
        print_problems(found)
        print(flush=True)
    print_summary(trials)


if __name__ == "__main__":
    main()
