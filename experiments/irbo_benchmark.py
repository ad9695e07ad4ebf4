"""The examples of Slowik (2022) by the inverse network and the double loop: python -m experiments.irbo_benchmark"""

import argparse
from dataclasses import replace
from statistics import median

import numpy as np

from betasurf_reliability.optimisation.irbo.search import Irbo
from betasurf_reliability.optimisation.problem import SearchSettings
from betasurf_reliability.optimisation.searches.double_loop import SEARCHES, double_loop
from betasurf_reliability.optimisation.searches.evaluator import DesignEvaluator
from experiments.problems.optimisation import box_beam, priced_scatter, three_means, two_constraints
from experiments.problems.search import TEST_FUNCTIONS

# Targets, the published objective and β, and the objective at the true optimum with each β on its target.
EXAMPLES = {
    three_means: [
        ((1,), 898.961, (1.0008,), 898.81),
        ((2,), 1069.47, (1.9984,), 1069.72),
        ((3,), 1273.20, (3.0004,), 1273.08),
        ((4,), 1517.91, (4.0108,), 1515.04),
    ],
    priced_scatter: [
        ((1,), 46.2351, (0.96538,), 47.160),
        ((2,), 81.531, (1.9794,), 82.418),
        ((3,), 132.418, (2.9685,), 134.03),
        ((4,), 198.55, (3.994,), 197.22),
    ],
    two_constraints: [
        ((2, 2.5), 24.2475, (2.0001, 2.491), 24.2785),
        ((2.5, 2.5), 24.4028, (2.504, 2.4986), 24.3949),
        ((3, 2.5), 24.8631, (3.0047, 2.5068), 24.8204),
        ((3, 2), 23.1394, (3.0185, 2.0072), 23.0845),
        ((3, 1.5), 22.0606, (3.0339, 1.5192), 21.9541),
        ((3, 1), 21.285, (3.0213, 1.0237), 21.1991),
    ],
    box_beam: [
        ((1,), 1937.67, (0.99656,), 1938.26),
        ((3.09,), 2399.36, (3.0847,), 2400.82),
        ((5,), 3418.7, (5.0005,), 3418.21),
    ],
}


def for_targets(problem, targets, seed):
    return DesignEvaluator(
        replace(problem, targets=dict(zip(problem.targets, targets, strict=True))), SearchSettings(seed=seed)
    )


def miss(betas, targets):
    return max(abs(beta - target) for beta, target in zip(betas, targets, strict=True))


def farthest(answers, reference):
    return max((answer.objective for answer in answers), key=lambda objective: abs(objective - reference))


def inverse_network(seeds):
    print(
        "| example | targets | true optimum | published | own | β miss, published | network | polished | analyses |"
    )
    print("|---" * 9 + "|")
    for example, rows in EXAMPLES.items():
        problem = example()
        networks = [Irbo(DesignEvaluator(problem, SearchSettings(seed=seed))) for seed in range(seeds)]
        for targets, published, published_betas, reference in rows:
            answers = [irbo.solve(for_targets(problem, targets, seed)) for seed, irbo in enumerate(networks)]
            before = max(miss(each.unpolished.betas.values(), targets) for each in answers if each.unpolished)
            after = max(miss(each.betas.values(), targets) for each in answers)
            print(
                f"| {example.__name__} | {', '.join(map(str, targets))} | {reference:g} | {published:g} "
                f"| {farthest(answers, reference):.6g} | {miss(published_betas, targets):.4f} | {before:.4f} "
                f"| {after:.0e} | {median(each.analyses for each in answers):.0f} |",
                flush=True,
            )


def double_loops(seeds):
    print("\n| example | true optimum |" + "".join(f" {search} | analyses |" for search in SEARCHES))
    print("|---" * 6 + "|")
    for example, rows in EXAMPLES.items():
        targets, _, _, reference = rows[2]
        cells = ""
        for search in SEARCHES:
            answers = [
                double_loop(for_targets(example(), targets, seed), search=search) for seed in range(seeds)
            ]
            cells += (
                f" {farthest(answers, reference):.6g} | {median(each.analyses for each in answers):.0f} |"
            )
        print(f"| {example.__name__} | {reference:g} |{cells}", flush=True)


def plain_searches(seeds=50):
    print("\n| function, variables | levels × samples |" + "".join(f" {search} |" for search in SEARCHES))
    print("|---" * 4 + "|")
    for case in TEST_FUNCTIONS:
        medians = (np.median([case.least(search, seed) for seed in range(seeds)]) for search in SEARCHES)
        cells = "".join(f" {value:.2g} |" for value in medians)
        print(f"| {case.function.__name__}, {case.dimension} | {case.levels} × 10 |{cells}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="the worst of these is shown")
    seeds = parser.parse_args().seeds
    inverse_network(seeds)
    double_loops(seeds)
    plain_searches()


if __name__ == "__main__":
    main()
