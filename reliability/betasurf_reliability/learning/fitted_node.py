"""One model's runs, and the surrogates fitted to them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.base import clone

from betasurf_reliability.learning.failed_runs import FailedRuns, NearestRuns
from betasurf_reliability.learning.refit_schedule import RefitSchedule
from betasurf_surrogates.errors import InputError, located
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.kriging.boundary import Boundary
from betasurf_surrogates.protocols import Array, Mask
from betasurf_surrogates.training import TrainingSet

_RUNS_JUDGED = 6
_LARGEST_RESIDUAL = 5.0  # in standard deviations; one surprise must not outweigh everything
_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class FittedNode:
    """Stands in for a model. `features` maps the random inputs to the runs' columns, called `names`.

    `prototypes` holds an unfitted surrogate for each output, which is fitted when it is first needed.
    """

    names: Sequence[str]
    features: Callable[[Array], Array]
    prototypes: Mapping[str, Surrogate]
    runs: TrainingSet
    schedule: RefitSchedule | None = None  # None trusts the surrogates' own error estimates
    _memo: dict[tuple[str, str, bytes], Any] = field(default_factory=dict)
    """By the content of the runs, so nodes with the same prototypes share it and it never goes stale."""

    @classmethod
    def of_fit(
        cls, names: Sequence[str], features: Callable[[Array], Array], output: str, fit: Surrogate
    ) -> Self:
        """Around a surrogate whose runs are not at hand."""
        runs = TrainingSet.of(np.empty((0, len(names))), {output: np.empty(0)})
        return cls(names, features, {}, runs).using({output: fit})

    def using(self, fits: Mapping[str, Surrogate]) -> Self:
        """With these surrogates, which are fitted to all the runs."""
        memo = {("fit", output, self.runs.digest): fit for output, fit in fits.items()}
        return replace(self, prototypes={**self.prototypes, **fits}, _memo=memo)

    def refitted_by(self, prototype: Surrogate) -> Self:
        return replace(self, prototypes=dict.fromkeys(self.prototypes, prototype), schedule=None, _memo={})

    def with_runs(self, runs: TrainingSet) -> Self:
        return replace(self, runs=runs)

    def with_collapses(self, marked: Mask) -> Self:
        """With the marked runs counted as collapses, and their outputs left out of the fits."""
        outputs = {name: np.where(marked, np.nan, values) for name, values in self.runs.outputs.items()}
        return self.with_runs(TrainingSet(self.runs.x, outputs, self.runs.collapsed | marked))

    def after(self, count: int) -> Self:
        """As it was after this many runs."""
        return self if count >= len(self.runs) else self.with_runs(self.runs.first(max(0, count)))

    def earlier(self) -> Self:
        """As it was at the last checkpoint."""
        return self.after((self.schedule or RefitSchedule()).previous(len(self.runs)))

    def known_runs(self, output: str) -> tuple[Array, Array]:
        """The points and values that a surrogate of this output is fitted to."""
        known, x, y = self.runs.known(output), self.runs.x, self.runs.outputs[output]
        if known.sum() < 2:
            raise InputError.of("learning.too_few_values", output=output, known=known.sum(), runs=len(known))
        return (x, y) if known.all() else (x[known], y[known])

    def surrogate(self, output: str) -> Surrogate:
        def fit() -> Surrogate:
            x, y = self.known_runs(output)
            with located(f"output '{output}'"):
                return clone(self.prototypes[output]).fit(x, y)  # type: ignore[no-any-return]

        return self._remembered("fit", output, fit)

    def std_inflation(self, output: str) -> float:
        """The RMS of the latest runs' standardised residuals, as predicted before they were made; at least 1."""
        residuals, stage = np.empty(0), self
        while self.schedule and len(residuals) < _RUNS_JUDGED and len(stage.runs) > len(self.names) + 2:
            residuals, stage = np.append(residuals, stage._latest_residuals(output)), stage.earlier()
        return max(1.0, float(np.sqrt(np.mean(residuals**2)))) if len(residuals) else 1.0

    def boundary(self, output: str) -> Boundary | None:
        """Negative where the structure collapses before it gives this output; None if no run has."""
        known = self.runs.known(output)
        if np.array_equal(answered := known | self.runs.collapsed, known):
            return None
        return self._remembered("boundary", output, lambda: Boundary(self.runs.x[answered], known[answered]))

    def failures(self, output: str) -> FailedRuns:
        return self._remembered("failures", output, lambda: FailedRuns(self.runs, output))

    def distance_to_runs(self, x: Array) -> Array:
        """In standard deviations of the runs."""
        return NearestRuns(self.runs.x)(self.features(x))[1]

    def _latest_residuals(self, output: str) -> Array:
        def residuals() -> Array:
            before, new = self.earlier(), np.flatnonzero(self.runs.known(output))
            new = new[new >= len(before.runs)]
            try:
                low, predicted, high = before.surrogate(output).band(self.runs.x[new], 1.0)
            except InputError:  # too few runs for this kind of surrogate
                return np.empty(0)
            errors = self.runs.outputs[output][new] - predicted
            std = np.where(errors > 0, high - predicted, predicted - low) + 1e-14 * np.abs(predicted) + 1e-300
            return np.asarray(np.minimum(np.abs(errors), _LARGEST_RESIDUAL * std) / std)

        return self._remembered("residuals", output, residuals)

    def _remembered(self, what: str, output: str, compute: Callable[[], _T]) -> _T:
        if (key := (what, output, self.runs.digest)) not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]  # type: ignore[no-any-return]
