"""Each rule of active learning taken out in turn: python -m experiments.ablation_benchmark"""

from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from betasurf_reliability.learning.fitted_node import FittedNode


def no_points(g, *_):
    return np.empty((0, g.inputs.dimension))


def least_certain(errors, distances, count):
    """The U function of AK-MCS."""
    return np.argsort(distances, kind="stable")[:count].tolist()


WITHOUT = {
    "nothing": {},
    "wide first design": {"first_design._REACH": 0.0},
    "variance reduction": {"acquisition.variance_reduction_batch": least_certain},
    "design point confirmation": {"acquisition.unconfirmed_design_points": no_points},
    "exploration": {"exploration.exploration_points": lambda g, *_: (no_points(g), False)},
    "least far runs": {"exploration._LEAST_FAR_RUNS": 0},
    "committee": {"exploration.committee_disagreement": lambda g, *_: (no_points(g), 0.0)},
    "window": {"stopping.window_length": lambda *_, **__: 0},
    "sharp window": {"stopping._SHARP": -1.0},
    "std inflation": {"fitted_node._RUNS_JUDGED": 0},
    "safety factor": {"beta_uncertainty._SAFETY": 1.0},
    "earlier fits": {"beta_uncertainty._PREDECESSORS": 0},
    "least width": {"assessment._LEAST_SHARE": 0.0},
}


def with_each_rule_out(trial, rules):
    """The variants begin with the same runs, so they share their fits."""
    fits, fit, found = {}, FittedNode.surrogate, {}

    def shared_fit(node, output):
        key = type(node.prototypes[output]), node.runs.digest
        return fits.get(key) or fits.setdefault(key, fit(node, output))

    for rule in rules:
        with ExitStack() as patches:
            patches.enter_context(patch.object(FittedNode, "surrogate", shared_fit))
            for name, value in WITHOUT[rule].items():
                patches.enter_context(patch(f"betasurf_reliability.learning.{name}", value))
            found[rule] = trial()
    return found
