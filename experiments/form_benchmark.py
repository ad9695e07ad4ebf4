"""FORM, subset simulation and `auto` on the published problems: python -m experiments.form_benchmark"""

import argparse
from collections import defaultdict
from statistics import median

from betasurf_reliability.methods import failure_probability
from betasurf_surrogates.status import Status
from experiments.problems.reliability import PROBLEMS
from experiments.problems.with_gradients import WithGradients

# Column title: the method, whether g is cheap, the reference value, and how near counts as right.
COLUMNS = {
    "FORM": ("form", True, "beta_form", 0.005),
    "thrifty FORM": ("form", False, "beta_form", 0.005),
    "guided FORM": ("form", False, "beta_form", 0.005),
    "guided auto": ("auto", False, "beta", 0.05),
    "subset": ("subset", True, "beta", 0.1),
    "auto": ("auto", True, "beta", 0.05),
}


def trials(problem, method, cheap, reference, seeds, *, guided):
    """The median calls, and for each converged result its error and whether its interval holds."""
    truth = getattr(problem, reference)
    g = WithGradients(problem.g) if guided else problem.g
    results = [
        failure_probability(g, problem.inputs, method=method, cheap=cheap, seed=seed) for seed in range(seeds)
    ]
    converged = [result for result in results if result.status is Status.CONVERGED]
    intervals = [result.beta_interval for result in converged if result.beta_interval]
    errors = [abs(result.beta - truth) for result in converged]
    return (
        median(result.calls for result in results),
        errors,
        [low <= truth <= high for low, high in intervals],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    seeds = parser.parse_args().seeds
    all_errors, all_held = defaultdict(list), defaultdict(list)
    print("| problem | β FORM | β |", *(f"{title}: worst error | calls |" for title in COLUMNS))
    print("|---" * (3 + 2 * len(COLUMNS)) + "|")
    for problem in PROBLEMS.values():
        cells = []
        for title, (method, cheap, reference, _) in COLUMNS.items():
            calls, errors, held = trials(problem, method, cheap, reference, seeds, guided="guided" in title)
            all_errors[title] += errors
            all_held[title] += held
            worst = f"{max(errors):.4f}" if len(errors) == seeds else f"{len(errors)} of {seeds} converged"
            cells.append(f"{worst} | {calls:.0f} |")
        print(f"| {problem.name} | {problem.beta_form:.4f} | {problem.beta:.4f} |", *cells)
    print()
    for title, (*_, limit) in COLUMNS.items():
        errors, held = all_errors[title], all_held[title]
        print(
            f"{title}: {len(errors)} of {len(PROBLEMS) * seeds} converged, "
            f"{sum(error > limit for error in errors)} of them off by more than {limit}, "
            f"worst {max(errors):.4f}"
            + (f"; the interval holds in {sum(held)} of {len(held)}" if held else "")
        )


if __name__ == "__main__":
    main()
