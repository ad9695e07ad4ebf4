"""The named methods on the published problems with at most ten inputs: python -m experiments.methods_benchmark"""

import argparse
from statistics import median

from betasurf_reliability.methods import failure_probability
from betasurf_surrogates.status import Status
from experiments.problems.reliability import PROBLEMS

# The method, and whether g counts as cheap. The samplers run as on a solver: unchecked, and only to the tolerance.
ROWS = [
    ("sorm", True),
    ("sorm", False),
    ("moving-rsm", False),
    *((method, False) for method in ("is", "conditional", "directional", "stratified", "lhs")),
]
MAX_CALLS = 500_000


def row(method, cheap, problems, seeds):
    errors, held, calls = [], 0, []
    for problem in problems:
        truth = problem.beta_form if method == "moving-rsm" else problem.beta
        for seed in range(seeds):
            result = failure_probability(
                problem.g, problem.inputs, method=method, cheap=cheap, seed=seed, max_calls=MAX_CALLS
            )
            if result.status is Status.CONVERGED:
                low, high = result.beta_interval
                errors.append(abs(result.beta - truth))
                held += low <= truth <= high
                calls.append(result.calls)
    return (
        f"| `{method}`{', checked' if cheap else ''} | {len(errors)} of {len(problems) * seeds} "
        f"| {max(errors):.3f} | {held} of {len(errors)} | {median(calls):.0f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    seeds = parser.parse_args().seeds
    problems = [problem for problem in PROBLEMS.values() if problem.inputs.dimension <= 10]
    print("| method | converged | worst error in β | interval holds | median calls |\n|---|---|---|---|---|")
    for method, cheap in ROWS:
        print(row(method, cheap, problems, seeds), flush=True)


if __name__ == "__main__":
    main()
