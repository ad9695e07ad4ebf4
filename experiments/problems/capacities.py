"""Generated capacity-minus-load problems that jump, kink and scatter as nonlinear FE models do.

The capacity is a black box of 2 to 29 lognormal inputs with mean 1. The load is a Gumbel variable outside it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtri

DIMENSIONS = (2, 3, 4, 5, 6, 7, 9, 12, 19, 29)
SAMPLES = 1_000_000


def _smooth(rng, covs):
    """Two power laws that add up. As in most structures, a few inputs matter much more than the rest."""
    powers = rng.uniform(0.3, 1.2, (len(covs), 2)) * 0.7 ** rng.permutation(len(covs))[:, None]
    powers *= rng.choice([1, 1, 1, -1], (len(covs), 1)) * (rng.random(powers.shape) < 0.85)
    shares = rng.dirichlet([3, 3])
    return lambda x: np.exp(np.log(x) @ powers) @ shares


def _direction(rng, covs):
    """A standard normal mixture of one or two inputs."""
    weights = np.zeros(len(covs))
    weights[rng.choice(len(covs), rng.choice([1, 2]), replace=False)] = 1
    weights *= rng.normal(size=len(covs))
    sigmas = np.sqrt(np.log1p(covs**2))
    return lambda x: (np.log(x) / sigmas + sigmas / 2) @ weights / np.linalg.norm(weights)


def _two_modes(rng, covs):
    first, second, reserve = _smooth(rng, covs), _smooth(rng, covs), rng.uniform(1.0, 1.1)
    return lambda x: np.minimum(first(x), reserve * second(x))


def _load_steps(rng, covs):
    """The last converged step."""
    smooth, step = _smooth(rng, covs), rng.uniform(0.005, 0.025)
    return lambda x: step * np.floor(smooth(x) / step)


def _noise(rng, covs):
    """2 % of scatter that repeats at the same point, as from remeshing."""
    smooth, phases = _smooth(rng, covs), rng.uniform(1e4, 1e5, len(covs))
    return lambda x: smooth(x) * (1 + 0.02 * ndtri(np.clip(x @ phases % 1, 1e-4, 1 - 1e-4)))


def _reduced_by(factor):
    """A smooth capacity times `factor(z, size)`, for a standard normal z and a `size` between 0 and 1."""

    def family(rng, covs):
        smooth, z, size = _smooth(rng, covs), _direction(rng, covs), rng.random()
        return lambda x: smooth(x) * factor(z(x), size)

    return family


FAMILIES = {
    "smooth": _smooth,
    "two modes": _two_modes,
    "load steps": _load_steps,
    "noise": _noise,
    "cusp": _reduced_by(lambda z, size: 1 / (1 + (0.08 + 0.12 * size) * np.abs(z) ** (2 / 3))),
    "jump": _reduced_by(lambda z, size: np.where(z > 1 + 1.5 * size, 0.75, 1.0)),
    "several design points": _reduced_by(lambda z, size: 1 / (1 + (0.03 + 0.04 * size) * z**2)),
    "strong curvature": _reduced_by(
        lambda z, size: np.exp(-(0.05 + 0.1 * size) * np.exp(0.7 * np.clip(z, -9, 5)))
    ),
    "narrow region": _reduced_by(lambda z, size: 1 - 0.3 * np.exp(-(((z - 1 - size) / 0.4) ** 2))),
}


@dataclass(frozen=True)
class Structure:
    covs: np.ndarray
    capacity: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Loading:
    mean: float
    cov: float
    beta: float
    beta_error: float  # the standard error of the reference


def _rng(family, seed, part):
    return np.random.default_rng([seed, list(FAMILIES).index(family), part])


@cache
def structure(family, seed):
    rng = _rng(family, seed, 0)
    covs = rng.uniform(0.05, 0.2, rng.choice(DIMENSIONS))
    return Structure(covs, FAMILIES[family](rng, covs))


def loading(family, seed):
    """A load that gives a β between 2.5 and 4. Pf is sampled over the capacity, and exact over the load."""
    rng, built = _rng(family, seed, 1), structure(family, seed)
    cov, wanted, sigmas = rng.uniform(0.1, 0.25), rng.uniform(2.5, 4.0), np.sqrt(np.log1p(built.covs**2))
    normals = (rng.standard_normal((SAMPLES // 20, len(sigmas))) for _ in range(20))
    capacities = np.concatenate([built.capacity(np.exp(sigmas * u - sigmas**2 / 2)) for u in normals])

    def chances(mean, capacities):
        scale = cov * mean * np.sqrt(6) / np.pi
        return stats.gumbel_r.sf(capacities, mean - np.euler_gamma * scale, scale)

    mean = optimize.brentq(
        lambda mean: chances(mean, capacities[:50_000]).mean() - stats.norm.sf(wanted), 0.01, 2
    )
    failing = chances(mean, capacities)
    beta = -ndtri(failing.mean())
    return Loading(
        float(mean), float(cov), float(beta), failing.std() / np.sqrt(SAMPLES) / stats.norm.pdf(beta)
    )
