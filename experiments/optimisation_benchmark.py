"""Published, recomputed and own designs side by side: python -m experiments.optimisation_benchmark"""

import argparse
import time

from betasurf_reliability.optimisation.descent.gradient import optimise
from betasurf_reliability.optimisation.descent.inverse import solve_inverse
from betasurf_reliability.optimisation.problem import SearchSettings
from experiments.problems import optimisation as problems

# The builder, its arguments, the published and the recomputed value, and the published miss of beta.
INVERSE = [
    (problems.cantilever_mean, (0.0,), 0.45555, 0.45559, None),
    (problems.cantilever_mean, (0.5,), 0.45971, 0.45974, None),
    (problems.cantilever_mean, (0.9,), 0.46335, 0.46338, None),
    (problems.cantilever_std, (0.0,), 0.0451, 0.045107, None),
    (problems.cantilever_std, (0.5,), 0.04388, 0.043912, None),
    (problems.cantilever_std, (0.9,), 0.04283, 0.042828, None),
    (problems.slab, (3.8,), 673, 668.83, 0.015),
]
OPTIMA = [
    (problems.three_means, (1,), 898.961, 898.81, 0.0008),
    (problems.three_means, (2,), 1069.47, 1069.72, 0.0016),
    (problems.three_means, (3,), 1273.20, 1273.08, 0.0004),
    (problems.three_means, (4,), 1517.91, 1515.04, 0.0108),
    (problems.priced_scatter, (1,), 46.2351, 47.160, 0.0346),
    (problems.priced_scatter, (2,), 81.531, 82.418, 0.0206),
    (problems.priced_scatter, (3,), 132.418, 134.03, 0.0315),
    (problems.priced_scatter, (4,), 198.55, 197.22, 0.006),
    (problems.two_constraints, (2, 2.5), 24.2475, 24.2752, 0.009),
    (problems.two_constraints, (2.5, 2.5), 24.4028, 24.3949, 0.004),
    (problems.two_constraints, (3, 2.5), 24.8631, 24.8204, 0.0068),
    (problems.two_constraints, (3, 2), 23.1394, 23.0845, 0.0185),
    (problems.two_constraints, (3, 1.5), 22.0606, 21.9541, 0.0339),
    (problems.two_constraints, (3, 1), 21.285, 21.1991, 0.0237),
    (problems.box_beam, (1,), 1937.67, 1938.26, 0.0034),
    (problems.box_beam, (3.09,), 2399.36, 2400.82, 0.0053),
    (problems.box_beam, (5,), 3418.7, 3418.21, 0.0005),
]


def cases():
    for build, arguments, *references in INVERSE + OPTIMA:
        yield f"{build.__name__}({', '.join(map(str, arguments))})", build(*arguments), *references
    for each in problems.PROBLEMS.values():
        yield each.name, each.problem, each.published, each.objective, None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="form", help="the references hold for form only")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(
        "| problem | published | recomputed | own | β missed, published | β missed, own | analyses | CPU s |"
    )
    print("|---" * 8 + "|")
    for name, problem, published, recomputed, published_miss in cases():
        started = time.process_time()
        found = (optimise if problem.objective else solve_inverse)(
            problem, SearchSettings(options.method, seed=options.seed)
        )
        seconds = time.process_time() - started
        if found.status != "converged":
            print(
                f"| {name} | {published} | {recomputed} | {found.status} | | | {found.analyses} | {seconds:.2f} |"
            )
            continue
        own = found.objective if problem.objective else next(iter(found.design.values()))
        miss = max(abs(found.betas[each] - problem.targets[each]) for each in found.active)
        print(
            f"| {name} | {published} | {recomputed} | {own:.7g} | {published_miss or ''} | {miss:.0e} "
            f"| {found.analyses} | {seconds:.2f} |"
        )


if __name__ == "__main__":
    main()
