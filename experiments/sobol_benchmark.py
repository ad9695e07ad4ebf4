"""How good Sobol indices from a polynomial chaos are at few runs: `python -m experiments.sobol_benchmark`."""

import argparse

import numpy as np
from rich.console import Console
from rich.table import Table

from betasurf_reliability.sensitivity.analysis import sensitivity
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.status import Status
from experiments.problems.sensitivity import PROBLEMS, SensitivityProblem

_SMALLEST_JUDGED = 1e-3  # nobody asks whether an interval holds an index below this
_MISLEADING_ERROR = 0.05


def trial(problem: SensitivityProblem, runs: int, seed: int) -> tuple[float, float, float, bool]:
    """The worst error of an index, the intervals' coverage and widest half-width, and convergence."""
    x = design("lhs", problem.inputs, runs, seed=seed)
    chaos = PolynomialChaos(inputs=problem.inputs).fit(x, problem.function(x))
    result = sensitivity(chaos, problem.inputs, seed=seed)
    truth = np.array(problem.first + problem.total)
    indices = np.array([index or 0.0 for index in (*result.first.values(), *result.total.values())])
    intervals = (*result.first_interval.values(), *result.total_interval.values())
    lower, upper = np.array([interval or (0.0, 1.0) for interval in intervals]).T
    covered = ((lower <= truth) & (truth <= upper))[truth >= _SMALLEST_JUDGED]
    widest = np.max(upper - lower) / 2
    return np.abs(indices - truth).max(), covered.mean(), widest, result.status == Status.CONVERGED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--runs-per-input", type=int, default=15)
    options = parser.parse_args()
    table = Table(
        "problem", "runs", "median error", "worst error", "median ±", "coverage", "converged", "misled"
    )
    table.caption = (
        f"Errors are of each seed's worst index. Misled: converged, yet off by {_MISLEADING_ERROR}."
    )
    for name, problem in PROBLEMS.items():
        runs = options.runs_per_input * problem.inputs.dimension
        error, coverage, widest, converged = np.array(
            [trial(problem, runs, s) for s in range(options.seeds)]
        ).T
        table.add_row(
            name,
            str(runs),
            *(f"{figure:.4f}" for figure in (np.median(error), error.max(), np.median(widest))),
            f"{coverage.mean():.0%}",
            f"{converged.sum():.0f}/{options.seeds}",
            f"{converged[error > _MISLEADING_ERROR].sum():.0f}",
        )
    Console().print(table)


if __name__ == "__main__":
    main()
