"""Cross-validation, one fold at a time, on folds that every kind of surrogate shares."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.runs import some_rows, twin_groups
from betasurf_surrogates.protocols import Array, BatchFunction, Indices

_ENOUGH_LEFT_OUT = 1000  # points, which measure an error to a few per cent
_LEAST_VARIANCE_SEEN = 0.5  # among the runs left out, as a share of that among all
_MOST_TRAINED_ON = 50_000  # runs; a fit to more is hardly better, and Q² errs on the low side


@dataclass(frozen=True, eq=False, repr=False)
class Folds:
    """Each run's group of twins and its fold. Only the first `count` folds are ever left out."""

    groups: Indices
    labels: Indices
    count: int

    @classmethod
    def of(cls, x: Array, y: Array) -> Self:
        """The inputs alone decide a run's fold. The output can only ask for more folds to be left out."""
        groups = twin_groups(x)
        points = int(groups.max()) + 1
        count = points if points <= 20 else 10 if points <= 150 else 5
        labels = np.random.default_rng(0).permutation(points)[groups] % count
        # Where a few runs hold most of the variance, folds without them would say nothing of it.
        squares = (y - y.mean()) ** 2
        seen = np.bincount(labels, squares).cumsum() / np.bincount(labels).cumsum()
        needed = min(count, math.ceil(count * _ENOUGH_LEFT_OUT / points))
        while needed < count and seen[needed - 1] < _LEAST_VARIANCE_SEEN * squares.mean():
            needed += 1
        return cls(groups, labels, needed)

    @property
    def points(self) -> int:
        return int(self.groups.max()) + 1


class CrossValidation:
    """`held_out` is each run as predicted by a whole new `fit` that saw neither it nor its twins.

    It is NaN where that has not been done. If a fit is refused, all is NaN and `refusal` says why.
    """

    def __init__(
        self, fit: Callable[[Array, Array], BatchFunction], x: Array, y: Array, folds: Folds
    ) -> None:
        self._fit, self._x, self._y, self._folds = fit, x, y, folds
        self.held_out = np.full(len(y), np.nan)
        self.folds_done = 0
        self.refusal = None if folds.points > 2 else Diagnostic("kind_comparison.none_to_leave_out")

    @property
    def complete(self) -> bool:
        return self.folds_done == self._folds.count

    def advance(self) -> None:
        """Leave out the next fold."""
        out = self._folds.labels == self.folds_done
        rest = np.flatnonzero(~out)
        rest = rest[some_rows(len(rest), _MOST_TRAINED_ON)]
        try:
            self.held_out[out] = self._fit(self._x[rest], self._y[rest])(self._x[out])
            self.folds_done += 1
        except InputError as refusal:
            self.held_out[:], self.refusal = np.nan, refusal.diagnostic

    def finish(self) -> Array:
        while not (self.complete or self.refusal):
            self.advance()
        return self.held_out
