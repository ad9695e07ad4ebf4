"""Where to evaluate a function, and how to turn the values into shares of variance.

Each base sample is a pair of independent points A and B, and hybrids that exchange a part between the two.
If A' is A with B's part and B' is B with A's, that part explains alone E[(fA - fA')(fB' - fB)] / 2 of the
variance, and is involved in E[(fA - fA')²] / 2. Only differences enter, so an offset costs no accuracy
and an idle input gets exactly zero.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from betasurf_reliability.sensitivity.estimates import leading_columns
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, Indices


class PickFreezeScheme(Protocol):
    """A sampling plan. Each base sample takes `normals` random numbers and gives `blocks` points."""

    normals: int
    blocks: int
    shares: int

    def points(self, normals: Array) -> Array:
        """The (blocks, n, d) physical points of n base samples. Blocks 0 and 1 are A and B."""
        ...

    def sums(self, values: Array, normals: Array) -> Array:
        """Numerators and denominators of the shares, (2, shares), from the (blocks, n) values."""
        ...

    def ceilings(self, shares: Array) -> Array:
        """What each of the (..., shares) values cannot exceed, given the others."""
        ...


class SobolScheme:
    """First, total and second-order indices of k independent inputs, from 2k + 2 points per base sample."""

    def __init__(self, inputs: RandomInputs, varying: Indices) -> None:
        self._varying, self._ends = varying, _Ends(inputs, varying)
        k = len(varying)
        self.normals, self.blocks, self.shares = (
            2 * k + self._ends.normals,
            2 * k + 2,
            2 * k + k * (k - 1) // 2,
        )

    def points(self, normals: Array) -> Array:
        a, b = self._ends(np.hsplit(normals[:, : 2 * len(self._varying)], 2), normals)
        exchanged = self._varying[:, None, None] == self._ends.leaders
        return np.concatenate([[a, b], np.where(exchanged, b, a), np.where(exchanged, a, b)])

    def sums(self, values: Array, normals: Array) -> Array:
        a, b = values[:2]
        a_hybrids, b_hybrids = np.split(values[2:], 2)
        alone, involved, variance = _exchange_sums(a, b, a_hybrids, b_hybrids)
        # Exchanging i in A and j in B leaves only their joint effect in common.
        joint = (a_hybrids - a) @ (b_hybrids - b).T
        left, right = np.triu_indices(len(joint), 1)
        numerators = [alone, involved, (joint + joint.T)[left, right] / 2]
        denominators = [variance, variance, (variance[left] + variance[right]) / 2]
        return np.array([np.concatenate(numerators), np.concatenate(denominators)])

    def ceilings(self, shares: Array) -> Array:
        # All of an input's interactions together are estimated far more closely than any one of them.
        k = len(self._varying)
        interactions = shares[..., k : 2 * k] - shares[..., :k]
        left, right = np.triu_indices(k, 1)
        ceilings = np.ones_like(shares)
        ceilings[..., 2 * k :] = np.minimum(interactions[..., left], interactions[..., right])
        return ceilings


class KucherenkoScheme:
    """Kucherenko indices and Shapley effects of k correlated inputs, from 6k points per base sample.

    In the normal space of the copula, what a set of inputs tells is a subspace. Exchanging the component
    in that subspace between A and B samples the other inputs from their conditional distribution.
    """

    def __init__(self, inputs: RandomInputs, varying: Indices) -> None:
        self._inputs, self._varying, self._ends = inputs, varying, _Ends(inputs, varying)
        k = len(varying)
        self.normals, self.blocks, self.shares = 3 * k + self._ends.normals, 6 * k, 3 * k
        self._correlation = inputs.normal_correlation[np.ix_(varying, varying)]
        self._precision = np.linalg.inv(self._correlation)
        self._factor = np.linalg.cholesky(self._correlation)
        self._coupled = np.count_nonzero(self._correlation, axis=0) > 1

    def points(self, normals: Array) -> Array:
        a, b = (u @ self._factor.T for u in np.hsplit(normals[:, : 2 * len(self._varying)], 2))
        gap, order = b - a, self._orders(normals)
        # All that an input tells about the others, and then only what the others cannot tell about it.
        full = gap.T[:, :, None] * self._correlation[:, None, :]
        unique = (gap @ self._precision / np.diag(self._precision)).T[:, :, None] * np.eye(len(gap.T))[
            :, None
        ]
        chains = [b - self._revealed(gap, each) for each in (order, order[:, ::-1])]
        return self._to_physical(
            np.concatenate([[a, b], a + full, b - full, a + unique, b - unique, *chains]), normals
        )

    def sums(self, values: Array, normals: Array) -> Array:
        k = len(self._varying)
        a, b = values[:2]
        hybrids = np.split(values[2 : 2 + 4 * k], 4)
        alone, _, first_variance = _exchange_sums(a, b, *hybrids[:2])
        _, involved, total_variance = _exchange_sums(a, b, *hybrids[2:])
        # An input's Shapley effect is the variance it explains when revealed, averaged over all orders.
        # Pairing each order with its reverse cancels most of the noise of choosing orders at random.
        order, shapley = self._orders(normals), np.zeros(k)
        for each, chain in zip((order, order[:, ::-1]), np.split(values[2 + 4 * k :], 2), strict=True):
            unexplained = (np.vstack([b, chain, a]) - a) ** 2 / 2
            shapley += np.bincount(each.T.ravel(), -np.diff(unexplained, axis=0).ravel(), minlength=k) / 2
        variance = np.full(k, np.sum((a - b) ** 2) / 2)
        return np.array(
            [
                np.concatenate([alone, involved, shapley]),
                np.concatenate([first_variance, total_variance, variance]),
            ]
        )

    def ceilings(self, shares: Array) -> Array:
        return np.ones_like(shares)

    def _orders(self, normals: Array) -> Indices:
        """A random order of the inputs for each base sample."""
        return normals[:, 2 * len(self._varying) : 3 * len(self._varying)].argsort(axis=1)

    def _revealed(self, gap: Array, order: Indices) -> Array:
        """(k - 1, n, k): the part of `gap` that the first 1, 2, ... inputs of each row's `order` explain."""
        rows = np.arange(len(gap))[:, None]
        factor = np.linalg.cholesky(self._correlation[order[:, :, None], order[:, None, :]])
        innovations = np.linalg.solve(factor, gap[rows, order][:, :, None])
        steps = factor[rows, order.argsort(axis=1)] * innovations.transpose(0, 2, 1)
        return np.moveaxis(np.cumsum(steps[:, :, :-1], axis=2), 2, 0)

    def _to_physical(self, z: Array, normals: Array) -> Array:
        """An input without partners has A's value or B's, so most quantile functions can be spared."""
        ends = self._ends(z[:2], normals)
        from_b = np.zeros((*z.shape[:2], self._inputs.dimension), dtype=bool)
        from_b[:, :, self._varying] = np.abs(z - z[1]) < np.abs(z - z[0])
        x: Array = np.where(from_b[:, :, self._ends.leaders], ends[1], ends[0])
        for place in np.flatnonzero(self._coupled):
            column = self._varying[place]
            x[:, :, column] = self._inputs.marginals[column].from_normal(z[:, :, place])
        return x


class _Ends:
    """Makes A and B. The further members of groups take the last `normals` random numbers of a base sample."""

    def __init__(self, inputs: RandomInputs, varying: Indices) -> None:
        self._inputs, self._varying, self.leaders = inputs, varying, leading_columns(inputs)
        self._followers = np.flatnonzero(self.leaders != np.arange(inputs.dimension))
        self.normals = 2 * len(self._followers)

    def __call__(self, varying: Sequence[Array] | Array, normals: Array) -> Array:
        z = np.zeros((2, len(normals), self._inputs.dimension))
        z[:, :, self._varying] = varying
        z[:, :, self._followers] = np.hsplit(normals[:, normals.shape[1] - self.normals :], 2)
        return self._inputs.from_normals(z)


def _exchange_sums(a: Array, b: Array, a_hybrids: Array, b_hybrids: Array) -> tuple[Array, Array, Array]:
    """Per exchanged part: the variance it explains alone, that it is involved in, and the whole variance.

    Taking the whole variance from the same four values (Azzini's estimator) lets the errors cancel.
    """
    a_changes, b_changes = a_hybrids - a, b_hybrids - b
    alone = -np.sum(a_changes * b_changes, axis=1) / 2
    involved = np.sum(a_changes**2 + b_changes**2, axis=1) / 4
    return alone, involved, np.sum((a - b) ** 2 + (a_hybrids - b_hybrids) ** 2, axis=1) / 4


def complete_sums(scheme: PickFreezeScheme, values: Array, normals: Array) -> Array:
    """The scheme's sums over the base samples that have all their values."""
    complete = np.isfinite(values).all(axis=0)
    return scheme.sums(values[:, complete], normals[complete])


def ratios(sums: Array) -> Array:
    """Shares from (..., 2, shares) sums; NaN where no variance was seen."""
    return np.asarray(sums[..., 0, :] / sums[..., 1, :])
