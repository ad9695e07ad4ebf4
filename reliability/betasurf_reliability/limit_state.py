"""A limit state seen from standard normal space, with a record of what it was asked."""

import math
from numbers import Integral

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.random_inputs import CACHED_ROWS, RandomInputs
from betasurf_surrogates.protocols import Array, BatchFunction, Differentiable, Linearisable

FARTHEST = 37.0
"""Beyond this distance from the origin a normal tail probability underflows."""

_DEFAULT_ALLOWANCE = 20_000_000
_GAPS_KEPT = 1000
_NUMBERS_PER_BATCH = 1_000_000
_STEP = 1e-4
_STAR = np.reshape([0, _STEP, -_STEP], (3, 1, 1))


class BudgetSpentError(Exception):
    """The next batch would pass `max_calls`. The methods catch this and report what they have."""


class StandardLimitState:
    """G(u) = g(x(u)). Failure is G <= 0, -inf is a collapse, and NaN is a gap: a point with no answer."""

    def __init__(self, g: BatchFunction, inputs: RandomInputs, *, max_calls: int | None = None) -> None:
        require_count("max_calls", max_calls)
        self.g = g
        self.inputs = inputs
        self.dimension = inputs.dimension
        self.batch_size = max(100, _NUMBERS_PER_BATCH // inputs.dimension)
        self._max_calls = math.inf if max_calls is None else max_calls
        self.allowance = max_calls or _DEFAULT_ALLOWANCE
        """Where open-ended sampling gives up."""
        self.calls = 0
        self.gap_count = 0
        self._gaps = np.empty((0, inputs.dimension))
        self.is_linearisable = isinstance(g, Linearisable)
        self._planes: dict[bytes, tuple[float, Array]] = {}

    @property
    def remaining(self) -> float:
        return self._max_calls - self.calls

    def __call__(self, u: Array) -> Array:
        self._spend(len(u))
        values = np.empty(len(u))
        size = min(self.batch_size, 2 * CACHED_ROWS)
        for start in range(0, len(u), size):
            rows = slice(start, start + size)
            values[rows] = self._evaluate(u[rows])
        self._note_gaps(u, values)
        return values

    def linearised(self, u: Array) -> tuple[Array, Array]:
        """G and dG/du at each row, if `is_linearisable`. A point counts as one call, and only the first time."""
        assert isinstance(self.g, Linearisable)
        if fresh := {row.tobytes(): row for row in u if row.tobytes() not in self._planes}:
            self._spend(len(fresh))
            points = np.array(list(fresh.values()))
            with np.errstate(all="ignore"):
                # One pass through the marginals, which can cost more than a small structure's solve.
                x, ahead, behind = self.inputs.from_normals(points @ self.inputs.cholesky.T + _STAR)
                values, by_x = self.g.linearised(x)
                gradients = (by_x * (ahead - behind) / (2 * _STEP)) @ self.inputs.cholesky
            self._note_gaps(points, values)
            self._planes.update(zip(fresh, zip(values, gradients, strict=True), strict=True))
        planes = [self._planes[row.tobytes()] for row in u]
        return np.array([value for value, _ in planes]), np.reshape([slope for _, slope in planes], u.shape)

    def exact_gradient(self, u: Array) -> Array | None:
        """dG/du at one point, counted as one call, if g knows its derivatives there."""
        if self.is_linearisable:
            exact: Array = self.linearised(u[None])[1][0]
            return exact if 0 < np.linalg.norm(exact) < np.inf else None
        if not isinstance(self.g, Differentiable):
            return None
        self._spend(1)
        with np.errstate(all="ignore"):
            by_x = self.g.gradient(self.inputs.to_physical(u[None]))
            gradient: Array = self.inputs.gradient_to_standard(u[None], by_x)[0]
        return gradient if np.isfinite(gradient).all() else None

    def describe_gaps(self) -> Diagnostic:
        """A sentence on how many points had no answer, and where they lie."""
        x = self.inputs.to_physical(self._gaps)
        # Marginal normal scores, which do not depend on the order of correlated variables.
        shift = self._gaps.mean(axis=0) @ self.inputs.cholesky.T
        clear = 0.5 + 2 / math.sqrt(len(x))
        places = [
            Diagnostic(
                "gaps.high" if shift[i] > 0 else "gaps.low",
                name=self.inputs.names[i],
                least=x[:, i].min(),
                most=x[:, i].max(),
            )
            for i in np.argsort(-np.abs(shift))[:3]
            if abs(shift[i]) > clear
        ]
        places[1:] = [Diagnostic("gaps.also", place=place) for place in places[1:]]
        return Diagnostic(
            "gaps.clustered" if places else "gaps.scattered",
            count=self.gap_count,
            calls=self.calls,
            places=places,
        )

    def _note_gaps(self, u: Array, values: Array) -> None:
        if (gaps := np.isnan(values)).any():
            self.gap_count += int(gaps.sum())
            self._gaps = np.vstack([self._gaps, u[gaps][: _GAPS_KEPT - len(self._gaps)]])

    def _spend(self, count: int) -> None:
        if count > self.remaining:
            raise BudgetSpentError
        self.calls += count

    def _evaluate(self, u: Array) -> Array:
        # Searches go far into the tails, where overflow is expected; the NaNs it makes are counted.
        with np.errstate(all="ignore"):
            values = np.asarray(self.g(self.inputs.to_physical(u)), dtype=float)
        if values.shape not in {(len(u),), (len(u), 1)}:
            raise InputError.of("reliability.wrong_shape", shape=values.shape, points=len(u))
        return values.reshape(-1)


def require_count(name: str, count: int | None) -> None:
    """Refuse a number of samples or calls that is given but is not a positive whole number."""
    if count is not None and not (isinstance(count, Integral) and count >= 1):
        raise InputError.of("reliability.bad_count", name=name, count=count)
