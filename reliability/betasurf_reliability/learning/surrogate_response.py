"""A cheap formula of model outputs, evaluated on their surrogates and carrying their uncertainty."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from betasurf_reliability.learning.fitted_node import FittedNode
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.kriging.boundary import Boundary
from betasurf_surrogates.protocols import Array, Mask
from betasurf_surrogates.status import Status

Formula: TypeAlias = Callable[[Array, Mapping[str, Array]], Array]
"""Takes the (n, d) random inputs and model outputs of shape (..., n), and broadcasts."""


@dataclass(frozen=True, eq=False)
class SurrogateResponse:
    """An `Uncertain` batch function. Where the structure collapses, a margin is negative and all else is NaN."""

    formula: Formula
    sources: Mapping[str, FittedNode]  # by output
    inputs: RandomInputs
    is_margin: bool = True
    clipped_runs: int = 0  # those that count as collapses because g stops at 0

    @classmethod
    def of_output(cls, name: str, source: FittedNode, inputs: RandomInputs) -> Self:
        return cls(lambda x, outputs: outputs[name], {name: source}, inputs)

    @property
    def run_count(self) -> int:
        return max(len(source.runs) for source in self.sources.values())

    def earlier(self) -> Self:
        """As it was at the last checkpoint."""
        return replace(self, sources={name: source.earlier() for name, source in self.sources.items()})

    def predecessors(self, most: int) -> Iterator[Self]:
        """As it was at the last few checkpoints after the first design."""
        stage = self
        for _ in range(most):
            if not all(
                source.schedule and len(source.runs) > source.schedule.first
                for source in stage.sources.values()
            ):
                return
            stage = stage.earlier()
            if stage.can_be_fitted():
                yield stage

    def can_be_fitted(self) -> bool:
        """False where too few runs have finished for the kind of surrogate."""
        try:
            for name, source in self.sources.items():
                source.surrogate(name)
        except InputError:
            return False
        return True

    def after(self, count: int) -> Self:
        return replace(self, sources={name: source.after(count) for name, source in self.sources.items()})

    def __call__(self, x: Array) -> Array:
        values = self._on_fits(x)
        for boundary, source, gain in self._boundaries:
            values = self._with_collapse(values, gain * boundary(source.features(x)))
        return values

    def band(self, x: Array, reach: float) -> tuple[Array, Array]:
        """Bounds at `reach` standard deviations, from whole steps in each output, since formulas have kinks."""
        bands = {
            name: source.surrogate(name).band(source.features(x), reach)
            for name, source in self.sources.items()
        }
        centres = {name: centre for name, (_, centre, _) in bands.items()}
        value, falls, rises = self.formula(x, centres), np.zeros(len(x)), np.zeros(len(x))
        for name, (low, centre, high) in bands.items():
            ends = centre + self._std_inflations[name] * np.stack([low - centre, high - centre])
            changes = self.formula(x, centres | {name: ends}) - value
            falls += np.fmin(np.fmin(*changes), 0.0) ** 2
            rises += np.fmax(np.fmax(*changes), 0.0) ** 2
        low, high = value - np.sqrt(falls), value + np.sqrt(rises)
        for boundary, source, gain in self._boundaries:
            below, _, above = boundary.band(source.features(x), reach)
            low, high = self._with_collapse(low, gain * below), self._with_collapse(high, gain * above)
        return low, high

    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        outputs = {}
        for name, source in self.sources.items():
            fit, features = source.surrogate(name), source.features(x)
            outputs[name] = fit.draws(features, count, rng)
            if (inflation := self._std_inflations[name]) > 1:
                centre = fit(features)
                outputs[name] = centre + inflation * (outputs[name] - centre)
        values = self.formula(x, outputs)
        for boundary, source, gain in self._boundaries:
            values = self._with_collapse(values, gain * boundary.draws(source.features(x), count, rng))
        return values

    def at_runs(self, elsewhere: Array) -> tuple[Array, Array]:
        """The random inputs and the observed value at each run, if all the sources are one model.

        Variables that the runs do not hold are taken from the point `elsewhere`.
        """
        source = next(iter(self.sources.values()))
        x = np.tile(elsewhere, (len(source.runs), 1))
        for name, values in zip(source.names, source.runs.x.T, strict=True):
            if name in self.inputs.names:
                x[:, self.inputs.names.index(name)] = values
        return x, np.array(self.formula(x, {name: source.runs.outputs[name] for name in self.sources}))

    def distance_to_runs(self, x: Array) -> Array:
        """In standard deviations of the runs, for the model whose nearest run is farthest."""
        return np.asarray(np.max([source.distance_to_runs(x) for source in self.sources.values()], axis=0))

    def extrapolates(self, x: Array) -> Mask:
        flags = [
            source.surrogate(name).extrapolates(source.features(x)) for name, source in self.sources.items()
        ]
        return np.asarray(np.any(flags, axis=0))

    @cached_property
    def has_gaps(self) -> bool:
        return any(source.failures(name).systematic.any() for name, source in self.sources.items())

    def gaps(self, x: Array) -> Mask:
        if not self.has_gaps:
            return np.zeros(len(x), dtype=bool)
        return np.asarray(
            np.any(
                [source.failures(name).gaps(source.features(x)) for name, source in self.sources.items()],
                axis=0,
            )
        )

    def fit_status(self) -> tuple[Status, tuple[Diagnostic, ...]]:
        """The status and warnings that a result inherits from the surrogates."""
        qualities = {name: source.surrogate(name).quality() for name, source in self.sources.items()}
        poor = [name for name, quality in qualities.items() if quality.status is Status.POOR_FIT]
        warnings = tuple(Diagnostic("learning.poor_fit", output=name) for name in poor)
        return (Status.POOR_FIT if poor else Status.CONVERGED), warnings

    @cached_property
    def _std_inflations(self) -> dict[str, float]:
        return {name: source.std_inflation(name) for name, source in self.sources.items()}

    @cached_property
    def _boundaries(self) -> list[tuple[Boundary, FittedNode, float]]:
        """Each with the gain that gives it the formula's scatter, so that neither hides the other's failures."""
        found: dict[bytes, tuple[Boundary, FittedNode, float]] = {}
        for name, source in self.sources.items():
            if boundary := source.boundary(name):
                x = self.inputs.sample(200, 0)
                gain = (float(np.nanstd(self._on_fits(x))) or 1.0) / (
                    float(boundary(source.features(x)).std()) or 1.0
                )
                found[source.runs.x.tobytes() + source.runs.known(name).tobytes()] = boundary, source, gain
        return list(found.values())

    def _on_fits(self, x: Array) -> Array:
        return self.formula(
            x, {name: source.surrogate(name)(source.features(x)) for name, source in self.sources.items()}
        )

    def _with_collapse(self, values: Array, stability: Array) -> Array:
        return np.minimum(values, stability) if self.is_margin else np.where(stability > 0, values, np.nan)
