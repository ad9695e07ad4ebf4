"""Random series systems returned as one output: python -m experiments.hidden_modes_benchmark"""

from functools import cache, partial
from statistics import median

import numpy as np
from scipy.special import ndtr

import betasurf as bs
from experiments.learning_benchmark import judged

SYSTEMS = 20


def random_system(seed, curvature):
    """Two or three about equally likely modes in three to ten inputs, of slopes up to four times apart."""
    rng = np.random.default_rng([seed, 2])
    dimension, modes = rng.choice([3, 4, 5, 6, 8, 10]), rng.choice([2, 2, 3])
    alphas = rng.normal(size=(modes, dimension)) * (rng.random((modes, dimension)) < 0.5)
    alphas[np.arange(modes), rng.choice(dimension, modes, replace=False)] += 1
    alphas /= np.linalg.norm(alphas, axis=1, keepdims=True)
    betas, slopes = rng.uniform(2.7, 3.8) + rng.uniform(0, 0.3, modes), np.exp(rng.uniform(-0.7, 0.7, modes))
    bends = curvature * rng.normal(size=(dimension, modes))

    def g(u):
        return ((betas - u @ alphas.T + u**2 @ bends) * slopes).min(axis=1)

    return g, {f"u{i}": {"dist": "normal", "mean": 0, "std": 1} for i in range(dimension)}


def random_utilisations(seed):
    """Two or three members. Each has a sum of loads over a product of strengths, amplified by second-order effects."""
    rng = np.random.default_rng([seed, 5])
    loads, strengths, modes = rng.choice([2, 3]), rng.choice([2, 3, 5]), rng.choice([2, 2, 3])
    laws = [(dist, rng.uniform(0.1, 0.25)) for dist in ("gumbel", "normal", "lognormal")[:loads]]
    laws += [("lognormal", rng.uniform(0.04, 0.15)) for _ in range(strengths)]
    inputs = {f"x{i}": {"dist": dist, "mean": 1.0, "cov": cov} for i, (dist, cov) in enumerate(laws)}
    levers, powers = rng.random((loads, modes)) ** 2 + 0.02, rng.choice([0, 0, 0.5, 1, 1], (strengths, modes))
    powers[rng.choice(strengths, modes), np.arange(modes)] = 1
    amplifications = rng.uniform(0, 0.15, modes)

    def demands(x):
        first_order = x[:, :loads] @ levers / levers.sum(axis=0) / np.exp(np.log(x[:, loads:]) @ powers)
        return first_order * (1 + amplifications * np.abs(first_order))

    sample, betas = (
        demands(bs.RandomInputs(inputs).sample(400_000, 0)),
        rng.uniform(2.7, 3.5) + rng.uniform(0, 0.3, modes),
    )
    limits = [np.quantile(demand, ndtr(beta)) for demand, beta in zip(sample.T, betas, strict=True)]
    return lambda x: 1 - (demands(x) / limits).max(axis=1), inputs


FAMILIES = {
    "plane": partial(random_system, curvature=0.0),
    "curved": partial(random_system, curvature=0.02),
    "utilisations of members": random_utilisations,
}


@cache
def reference(family, seed):
    g, inputs = FAMILIES[family](seed)
    return bs.failure_probability(g, inputs, seed=1000).beta, g, inputs


def trial(family, seed):
    return judged(family, "exact", *reference(family, seed), seed=seed)


def main():
    print(
        "| modes | median runs | within 0.05 | inside the interval | worst error if converged |\n|---|--:|--:|--:|--:|"
    )
    for family in FAMILIES:
        trials = [trial(family, seed) for seed in range(SYSTEMS)]
        print(
            f"| {family} | {median(each.runs for each in trials):g} "
            f"| {sum(each.error <= 0.05 for each in trials)}/{SYSTEMS} "
            f"| {sum(each.inside for each in trials)}/{SYSTEMS} "
            f"| {max(each.error for each in trials if each.converged):.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
