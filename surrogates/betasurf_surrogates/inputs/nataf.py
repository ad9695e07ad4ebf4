"""The Nataf model: correlation between inputs, carried by the normals beneath them."""

import math

import numpy as np
from scipy import optimize, special

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.protocols import Array

_NODES, _WEIGHTS = special.roots_hermitenorm(96)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def pearson_from_normal(first: Distribution, second: Distribution, normal_correlation: float) -> float:
    """The Pearson correlation of two inputs whose underlying normals have this correlation."""
    partner_z = normal_correlation * _NODES[:, None] + math.sqrt(1 - normal_correlation**2) * _NODES
    return float(_WEIGHTS * _standardised(first, _NODES) @ _standardised(second, partner_z) @ _WEIGHTS)


def normal_from_pearson(first: Distribution, second: Distribution, pearson: float) -> float:
    if not math.isfinite(first.std + second.std):
        raise InputError.of("random_inputs.infinite_variance")
    if pearson == 0 or (first.name == second.name == "normal" and _plain(first) and _plain(second)):
        return pearson
    least, greatest = (pearson_from_normal(first, second, end) for end in (-1.0, 1.0))
    if not least < pearson < greatest:
        raise InputError.of(
            "random_inputs.correlation_out_of_reach", least=least, greatest=greatest, pearson=pearson
        )
    return float(
        optimize.brentq(lambda rho: pearson_from_normal(first, second, rho) - pearson, -1, 1, xtol=1e-13)
    )


def normal_from_spearman(spearman: float) -> float:
    return 2 * math.sin(math.pi * spearman / 6)


def spearman_from_normal(normal_correlation: Array) -> Array:
    return 6 / np.pi * np.arcsin(normal_correlation / 2)


def _plain(distribution: Distribution) -> bool:
    return set(distribution.parameters) <= {"mean", "std", "cov"}


def _standardised(distribution: Distribution, z: Array) -> Array:
    """Scaled by the quadrature's own moments, so that its error cancels and equal laws correlate to 1."""
    at_nodes = distribution.from_normal(_NODES)
    mean = _WEIGHTS @ at_nodes
    return np.asarray((distribution.from_normal(z) - mean) / np.sqrt(_WEIGHTS @ (at_nodes - mean) ** 2))
