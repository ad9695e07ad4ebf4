"""Standard test functions for searches without derivatives. Each has the minimum 0."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from betasurf_reliability.optimisation.searches.ams import aimed_multilevel_sampling
from betasurf_reliability.optimisation.searches.annealing import simulated_annealing
from betasurf_reliability.optimisation.searches.candidates import best_of


def sphere(y):
    return (y**2).sum(axis=1)


def ackley(y):
    funnel = 20 * np.exp(-0.2 * np.sqrt((y**2).mean(axis=1)))
    return 20 + np.e - funnel - np.exp(np.cos(2 * np.pi * y).mean(axis=1))


def rastrigin(y):
    return (10 + y**2 - 10 * np.cos(2 * np.pi * y)).sum(axis=1)


def rosenbrock(y):
    return 100 * (y[:, 1] - y[:, 0] ** 2) ** 2 + (1 - y[:, 0]) ** 2


@dataclass(frozen=True)
class SearchCase:
    """The box reaches `bound` each way, and the function is moved off its centre by `shift` of that."""

    function: Callable
    dimension: int
    bound: float
    levels: int
    shrinkage: float
    reference: float
    """The median that AMS is known to reach with ten samples a level."""
    shift: float = 0.3

    def least(self, search, seed):
        def judge(points, ceiling):
            return best_of(points, self.function(points - self.shift * self.bound))

        upper = np.full(self.dimension, self.bound)
        if search == "annealing":
            return simulated_annealing(judge, -upper, upper, levels=self.levels, samples=10, seed=seed).cost
        last_width = self.shrinkage ** (self.levels - 1)
        return aimed_multilevel_sampling(
            judge, -upper, upper, levels=self.levels, samples=10, last_width=last_width, seed=seed
        ).cost


TEST_FUNCTIONS = [
    SearchCase(sphere, 2, 5.12, 10, 0.45, 1.3e-6),
    SearchCase(ackley, 2, 32.768, 10, 0.45, 0.025),
    SearchCase(ackley, 2, 32.768, 30, 0.815, 0.048),
    SearchCase(rosenbrock, 2, 2.048, 30, 0.815, 0.010, shift=0.0),
    SearchCase(rastrigin, 2, 5.12, 30, 0.815, 1.0),
    SearchCase(ackley, 10, 32.768, 30, 0.815, 4.7),
]
