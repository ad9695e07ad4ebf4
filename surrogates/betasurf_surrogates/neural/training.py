"""The size of the networks and the way to train them. Importing this imports torch."""

import numpy as np
import torch

from betasurf_surrogates.fitting.runs import twin_groups
from betasurf_surrogates.neural import early_stopping, marquardt
from betasurf_surrogates.neural.ensemble import Trained
from betasurf_surrogates.protocols import Array

_FEWEST_UNITS, _MOST_UNITS, _LAYER_UNITS = 4, 20, 48
_SECOND_ORDER_STEPS, _FIRST_ORDER_STEPS = 120, 5000
_MOST_SECOND_ORDER_RUNS = 3000
_USUAL_WORK, _MOST_WORK = 2e7, 1.2e8  # runs times weights squared, which is the cost of a second-order step
_FEWEST_PARTS = 5  # a member misses at most one of them


def train(z: Array, y: Array, *, members: int, hidden: int | None, steps: int | None, seed: int) -> Trained:
    """Train on standardised runs. Members differ in their first weights and in the runs that they miss."""
    rng, groups = np.random.default_rng(seed), twin_groups(z)
    points, weights_per_unit = int(groups.max()) + 1, z.shape[1] + 2
    parts = rng.permutation(points)[groups] % max(members, _FEWEST_PARTS)
    unseen = parts == np.arange(members)[:, None]
    affordable = min(points, np.sqrt(_USUAL_WORK / len(y))) / weights_per_unit
    units = hidden or int(np.clip(affordable, _FEWEST_UNITS, _MOST_UNITS))
    few = len(y) <= _MOST_SECOND_ORDER_RUNS and len(y) * (units * weights_per_unit) ** 2 <= _MOST_WORK

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # on matrices this small, threads cost more than they bring
    try:
        if few or not unseen.any(axis=1).all():
            return marquardt.train(z, y, unseen, hidden=units, steps=steps or _SECOND_ORDER_STEPS, rng=rng)
        return early_stopping.train(
            z, y, unseen, hidden=hidden or _LAYER_UNITS, steps=steps or _FIRST_ORDER_STEPS, rng=rng
        )
    finally:
        torch.set_num_threads(threads)
