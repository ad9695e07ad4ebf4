"""The joint distribution of a study's inputs, and its map to independent standard normals u."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import linalg

from betasurf_surrogates.errors import InputError, located, suggest
from betasurf_surrogates.inputs import nataf
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.limits import require_few_variables
from betasurf_surrogates.protocols import Array, Seed

CorrelationKind: TypeAlias = Literal["pearson", "spearman"]
Pair: TypeAlias = tuple[str, str, float]

CACHED_ROWS = 8192
"""So many points at a time stay in the cache, yet outweigh the cost of an array call."""


class RandomInputs:
    """The joint distribution of d named inputs: their marginals, joined by the Nataf model (a Gaussian copula).

    `sample(n)` returns (n, d) points. `to_standard` maps such points to independent standard normals u, and
    `to_physical` maps those back.

    Parameters
    ----------
    variables : mapping of str to Distribution or dict
        In column order. A dict describes a distribution, as in ``{"dist": "normal", "mean": 8, "std": 0.6}``.
    correlation : iterable of (str, str, float), optional
        Two names and their coefficient. Pairs that are not listed are independent.
    correlation_kind : {"pearson", "spearman"}, default "pearson"
        Whether the coefficients are those of the values or of their ranks.
    groups : mapping of str to sequence of str, optional
        Sets of independent inputs, such as a field's terms, that count as one in a sensitivity analysis.

    Attributes
    ----------
    names : tuple of str
    means, stds : ndarray of shape (d,)
    covariance : ndarray of shape (d, d)

    References
    ----------
    Liu and Der Kiureghian (1986), Multivariate distribution models with prescribed marginals and covariances,
    Probabilistic Engineering Mechanics 1.

    Examples
    --------
    >>> load = bs.Distribution("gumbel", mean=100, std=20)
    >>> inputs = bs.RandomInputs({"P1": load, "P2": load}, [("P1", "P2", 0.5)])
    >>> print(inputs.sample(1000).shape, inputs.covariance[0, 1].round(3))
    (1000, 2) 200.0
    """

    def __init__(
        self,
        variables: Mapping[str, Distribution | Mapping[str, Any]],
        correlation: Iterable[Sequence[Any]] = (),
        *,
        correlation_kind: CorrelationKind = "pearson",
        groups: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        if not variables:
            raise InputError.of("random_inputs.none")
        require_few_variables(len(variables))
        if correlation_kind not in ("pearson", "spearman"):
            raise InputError.of("random_inputs.bad_correlation_kind", correlation_kind=correlation_kind)
        self.names = tuple(variables)
        self.marginals = tuple(_marginal(name, variable) for name, variable in variables.items())
        self.correlation: tuple[Pair, ...] = tuple(
            (first, second, float(rho)) for first, second, rho in correlation
        )
        self.correlation_kind: CorrelationKind = correlation_kind
        self.normal_correlation = self._normal_correlation()
        self.independent = bool(np.array_equal(self.normal_correlation, np.eye(self.dimension)))
        self.cholesky = self._cholesky()
        self.groups = {group: tuple(members) for group, members in (groups or {}).items() if members}
        self.group_of = {member: group for group, members in self.groups.items() for member in members}
        self._check_groups()

    @property
    def dimension(self) -> int:
        return len(self.names)

    @property
    def factors(self) -> dict[str, list[int]]:
        """The columns of each group, and of each input that is in none."""
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            columns.setdefault(self.group_of.get(name, name), []).append(column)
        return columns

    @property
    def means(self) -> Array:
        return np.array([marginal.mean for marginal in self.marginals])

    @property
    def centre(self) -> Array:
        """The means, or the median of a variable that has none."""
        return np.array(
            [m.mean if np.isfinite(m.mean) else float(m.from_normal(0.0)) for m in self.marginals]
        )

    @property
    def stds(self) -> Array:
        return np.array([marginal.std for marginal in self.marginals])

    @property
    def rank_correlation(self) -> Array:
        ranks = nataf.spearman_from_normal(self.normal_correlation)
        np.fill_diagonal(ranks, 1.0)
        return ranks

    @cached_property
    def covariance(self) -> Array:
        stds = self.stds
        covariance = np.diag(stds**2)
        for i, j in np.argwhere(np.triu(self.normal_correlation, 1)):
            pearson = nataf.pearson_from_normal(
                self.marginals[i], self.marginals[j], self.normal_correlation[i, j]
            )
            covariance[i, j] = covariance[j, i] = pearson * stds[i] * stds[j]
        return covariance

    def from_normals(self, z: Array) -> Array:
        """Physical values from normals that are already correlated."""
        rows = np.asarray(z, dtype=float).reshape(-1, self.dimension)
        x = np.empty(rows.shape)
        with np.errstate(all="ignore"):
            for start in range(0, len(rows), CACHED_ROWS):
                block = slice(start, start + CACHED_ROWS)
                for column, marginal in enumerate(self.marginals):
                    x[block, column] = marginal.law.from_normal(rows[block, column])
        return x.reshape(z.shape)

    def to_normals(self, x: Array) -> Array:
        z = np.empty_like(x, dtype=float)
        for column, marginal in enumerate(self.marginals):
            z[..., column] = marginal.to_normal(x[..., column])
        return z

    def to_physical(self, u: Array) -> Array:
        return self.from_normals(self._correlated(np.asarray(u, dtype=float)))

    def to_standard(self, x: Array) -> Array:
        z = self.to_normals(np.asarray(x, dtype=float))
        if self.independent:
            return z
        return np.asarray(linalg.solve_triangular(self.cholesky, z.T, lower=True, check_finite=False).T)

    def gradient_to_standard(self, u: Array, physical_gradient: Array) -> Array:
        """dg/du from dg/dx at the same points."""
        z = self._correlated(u)
        slopes = np.stack(
            [m.normal_slope(z[..., column]) for column, m in enumerate(self.marginals)], axis=-1
        )
        return (physical_gradient * slopes) @ self.cholesky

    def sample(self, n: int, seed: Seed = 0) -> Array:
        return self.to_physical(np.random.default_rng(seed).standard_normal((n, self.dimension)))

    def select(self, names: Sequence[str]) -> "RandomInputs":
        """The joint distribution of these inputs alone, in this order."""
        pairs = [pair for pair in self.correlation if pair[0] in names and pair[1] in names]
        groups = {
            group: [name for name in members if name in names] for group, members in self.groups.items()
        }
        return RandomInputs(
            {name: self[name] for name in names}, pairs, correlation_kind=self.correlation_kind, groups=groups
        )

    def replace(self, name: str, distribution: Distribution) -> "RandomInputs":
        variables = dict(zip(self.names, self.marginals, strict=True))
        variables[self.names[self._column(name)]] = distribution
        return RandomInputs(
            variables, self.correlation, correlation_kind=self.correlation_kind, groups=self.groups
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "variables": {name: self[name].to_dict() for name in self.names},
            "correlation": [list(pair) for pair in self.correlation],
            "correlation_kind": self.correlation_kind,
        } | (
            {"groups": {group: list(members) for group, members in self.groups.items()}}
            if self.groups
            else {}
        )

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> "RandomInputs":
        return cls(**description)

    def __getitem__(self, name: str) -> Distribution:
        return self.marginals[self._column(name)]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, RandomInputs)
            and (self.names, self.marginals) == (other.names, other.marginals)
            and np.array_equal(self.normal_correlation, other.normal_correlation)
        )

    def __hash__(self) -> int:
        return hash((self.names, self.marginals))

    def __repr__(self) -> str:
        return f"RandomInputs({', '.join(self.names)}; {'independent' if self.independent else 'correlated'})"

    def _column(self, name: str) -> int:
        if name not in self.names:
            raise InputError.of(
                "random_inputs.unknown_variable", name=name, suggestion=suggest(name, self.names)
            )
        return self.names.index(name)

    def _check_groups(self) -> None:
        correlated = {name for first, second, _ in self.correlation for name in (first, second)}
        for member, group in self.group_of.items():
            if group in self.names or self[member].is_constant:
                raise InputError.of("random_inputs.bad_group", group=group)
            if member in correlated:
                raise InputError.of("random_inputs.correlated_member", member=member, group=group)

    def _correlated(self, u: Array) -> Array:
        return u if self.independent else u @ self.cholesky.T

    def _normal_correlation(self) -> Array:
        matrix = np.eye(self.dimension)
        stated: dict[frozenset[str], float] = {}
        for first, second, rho in self.correlation:
            with located(f"correlation of {first} and {second}"):
                i, j = self._column(first), self._column(second)
                if i == j:
                    raise InputError.of("random_inputs.self_correlation")
                matrix[i, j] = matrix[j, i] = self._underlying(self.marginals[i], self.marginals[j], rho)
                if stated.setdefault(frozenset((first, second)), rho) != rho:
                    raise InputError.of("random_inputs.pair_listed_twice")
        return matrix

    def _underlying(self, first: Distribution, second: Distribution, rho: float) -> float:
        if not -1 < rho < 1:
            raise InputError.of("random_inputs.correlation_out_of_range", rho=rho)
        if first.is_constant or second.is_constant:
            return 0.0
        if self.correlation_kind == "spearman":
            return nataf.normal_from_spearman(rho)
        return nataf.normal_from_pearson(first, second, rho)

    def _cholesky(self) -> Array:
        if self.independent:
            return np.eye(self.dimension)
        eigenvalues, vectors = np.linalg.eigh(self.normal_correlation)
        if eigenvalues[0] < 1e-10:
            weights = np.abs(vectors[:, 0])
            involved = [
                name for name, weight in zip(self.names, weights, strict=True) if weight > 0.2 * weights.max()
            ]
            raise InputError.of(
                "random_inputs.not_positive_definite", names=involved, eigenvalue=eigenvalues[0]
            )
        return np.asarray(np.linalg.cholesky(self.normal_correlation), dtype=float)


def _marginal(name: str, variable: Distribution | Mapping[str, Any]) -> Distribution:
    with located(f"variable {name}"):
        if isinstance(variable, Distribution):
            return variable
        if not isinstance(variable, Mapping):
            raise InputError.of("random_inputs.not_a_distribution")
        return Distribution.from_dict(variable)
