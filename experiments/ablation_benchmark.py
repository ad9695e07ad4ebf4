"""Each rule for choosing runs taken out in turn: python -m experiments.ablation_benchmark [learning | designs]"""

import argparse
from contextlib import ExitStack, contextmanager
from functools import partial
from pkgutil import resolve_name
from statistics import mean
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

from betasurf_reliability.learning.fitted_node import FittedNode
from experiments import costly_optimisation_benchmark, hidden_modes_benchmark, learning_benchmark
from experiments.problems.reliability import PROBLEMS

LEARNING, SEARCH = "betasurf_reliability.learning.", "betasurf_reliability.optimisation.surrogate_assisted."
SYSTEMS_PER_SEED = 8


def no_points(g, *_):
    return np.empty((0, g.inputs.dimension))


def least_certain(errors, distances, count):
    """The U function of AK-MCS."""
    return np.argsort(distances, kind="stable")[:count].tolist()


def staying(self, design):
    yield from ()
    return design


# What stands in for each rule, by the name that it replaces.
LEARNING_RULES = {
    "nothing": {},
    "wide first design": {"first_design._REACH": 0.0},
    "inflated standard deviation": {"fitted_node._RUNS_JUDGED": 0},
    "variance reduction": {"acquisition.variance_reduction_batch": least_certain},
    "stopping window": {"stopping.window_length": lambda *_, **__: 0},
    "short window": {"stopping._SHORT_WINDOW": 5},
    "exploration": {"exploration.exploration_points": lambda g, *_: (no_points(g), False)},
    "confirmation": {"acquisition.unconfirmed_design_points": no_points},
    "factor on the interval": {"beta_uncertainty._SAFETY": 1.0},
    "earlier fits": {"beta_uncertainty._PREDECESSORS": 0},
    "least width": {"assessment._LEAST_SHARE": 0.0},
}
SEARCH_RULES = {
    "nothing": {},
    "trust-region SORA": {"trust_region.TrustRegionSora.search": staying},
    "adaptive radius": {"trust_region._LEAST_RADIUS": 0.2, "trust_region._MOST_RADIUS": 0.2},
    "runs on the way": {"trust_region._PASSING_ERROR": np.inf},
    "optimistic runs": {"trust_region.TrustRegionSora._optimistic_requests": lambda *_: []},
    "runs on the way and optimistic runs": {
        "trust_region._PASSING_ERROR": np.inf,
        "trust_region.TrustRegionSora._optimistic_requests": lambda *_: [],
    },
    "pessimistic point": {"performance_measure._OWN_SHARE": -np.inf},
    "confirmation": {"design_check.DesignCheck.confirmations": lambda _: []},
}


@contextmanager
def sharing(memo, rule):
    """The variants of a trial begin with the same runs, so they share what depends on the runs alone."""
    fit = FittedNode.surrogate
    changes_interval = any(
        name.startswith(("fitted_node", "beta_unc")) for name in LEARNING_RULES.get(rule, ())
    )

    def shared_fit(node, output):
        key = type(node.prototypes[output]), output, node.runs.digest
        return memo.get(key) or memo.setdefault(key, fit(node, output))

    def shared(function, tag, g, *arguments, **options):
        key = function, tag, g.sources["g"].runs.digest, options.get("fine")
        return memo.get(key) or memo.setdefault(key, function(g, *arguments, **options))

    tags = {
        "beta_learner.beta_uncertainty": changes_interval and rule,
        "assessment.sampled_beta": 0,
        "acquisition.form": 0,
    }
    with ExitStack() as patches:
        patches.enter_context(patch.object(FittedNode, "surrogate", shared_fit))
        for name, tag in tags.items() if rule else ():
            patches.enter_context(patch(LEARNING + name, partial(shared, resolve_name(LEARNING + name), tag)))
        yield


def without_each(trial, package, rules):
    memo, found = {}, {}
    for rule, stand_ins in rules.items():
        with sharing(memo, package == LEARNING and rule), ExitStack() as patches:
            for name, value in stand_ins.items():
                patches.enter_context(patch(package + name, value))
            found[rule] = trial()
    return found


def learning_trials(seeds):
    """The hardest problems spend the whole budget whatever the rules, and are left out."""
    names = [name for name in PROBLEMS if name not in (*learning_benchmark.HARDEST, "rp63")]
    for seed in seeds:
        for variant in ("exact", "noisy"):
            yield from (partial(learning_benchmark.trial, name, variant, seed) for name in names)
        for family in hidden_modes_benchmark.FAMILIES:
            systems = range(SYSTEMS_PER_SEED * seed, SYSTEMS_PER_SEED * (seed + 1))
            yield from (partial(hidden_modes_benchmark.trial, family, system) for system in systems)


def print_learning(found):
    print(f"{len(found)} trials\n| without | mean runs | off by over 0.05 | outside | worst if converged |")
    for rule in found[0]:
        trials = [each[rule] for each in found]
        print(
            f"| {rule} | {mean(each.runs for each in trials):.1f} | {sum(each.error > 0.05 for each in trials)} "
            f"| {sum(not each.inside for each in trials)} "
            f"| {max(each.error for each in trials if each.converged):.2f} |"
        )


def design_trials(seeds):
    trial, cases = costly_optimisation_benchmark.trial, costly_optimisation_benchmark.CASES
    return [partial(trial, name, seed, "form", "kriging") for seed in seeds for name in cases]


def print_designs(found):
    print(
        f"{len(found)} trials\n| without | mean runs | most excess cost | largest miss of β | not converged |"
    )
    for rule in found[0]:
        trials = [each[rule] for each in found]
        print(
            f"| {rule} | {mean(each.runs for each in trials):.1f} "
            f"| {np.nanmax([each.excess for each in trials]):.2f} % "
            f"| {np.nanmax([abs(each.miss) for each in trials]):.3f} "
            f"| {sum(each.status != 'converged' for each in trials)} |"
        )


SUBJECTS = {
    "learning": (learning_trials, LEARNING, LEARNING_RULES, print_learning),
    "designs": (design_trials, SEARCH, SEARCH_RULES, print_designs),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subjects", nargs="*", default=list(SUBJECTS))
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    options = parser.parse_args()
    for trials, package, rules, show in map(SUBJECTS.__getitem__, options.subjects):
        show(Parallel(-1)(delayed(without_each)(trial, package, rules) for trial in trials(options.seeds)))


if __name__ == "__main__":
    main()
