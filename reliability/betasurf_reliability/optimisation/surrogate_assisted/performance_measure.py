"""What the surrogates must get right at one design: the performance measures, and the outputs' statistics."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from betasurf_reliability.learning.acquisition import variance_reduction_batch
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.optimisation.problem import DesignProblem, Situation
from betasurf_reliability.optimisation.surrogate_assisted.inverse_form import WorstPoint, inverse_form
from betasurf_reliability.systems.cut_sets import margin_scale
from betasurf_surrogates.protocols import Array, BatchFunction

REACH = 2.0  # in standard deviations of the surrogate's error
_SAFE_SHARE = 0.6  # of its slack, which the error of an inactive margin may take up
_OWN_SHARE = 0.7
_CROWD, _NOISE_ALLOWANCE = 3, 1.5
_CONFIRMED_WITHIN = 0.5  # in standard deviations of the inputs
_PLAIN_VALUE_SCALE = 0.25  # of the runs' standard deviation; stands for the scatter of a value that has none
_MEAN_ERROR, _STD_ERROR = 0.002, 0.02  # relative
_SAMPLES, _DRAWS = 200, 200


@dataclass(frozen=True, eq=False)
class PerformanceMeasure:
    """The least g on the sphere of radius β (inverse FORM), on surrogates and with their error."""

    g: SurrogateResponse
    target: float
    worst: WorstPoint

    @property
    def error(self) -> float:
        """In β: how much worse the margin may be anywhere on the sphere, or how much better at its worst point."""
        return max(self.worst.value - self.pessimistic.value, self.upside) / self.worst.slope

    @cached_property
    def upside(self) -> float:
        """By how much the margin may be greater at its worst point."""
        return (
            float(self.g.band(self.g.inputs.to_physical(self.worst.u[None]), REACH)[1][0]) - self.worst.value
        )

    @property
    def best_run(self) -> Array:
        """The worst point itself, if most of the error is there: a run there confirms it too."""
        return (
            self.worst.u if self.upside > _OWN_SHARE * self.error * self.worst.slope else self.pessimistic.u
        )

    @cached_property
    def pessimistic(self) -> WorstPoint:
        """The worst point if the surrogates err on the unsafe side. A run there also teaches the slopes."""
        g, start = self.g, self.worst.u[None]
        return inverse_form(lambda x: g.band(x, REACH)[0], g.inputs, self.target, start, wide=True)

    def error_ratio(self, allowed: float) -> float:
        """Above 1 if the error exceeds what is `allowed`, and also matters for whether the target is met."""
        return self.error / max(allowed, _SAFE_SHARE * abs(self.worst.slack), self._noise)

    @cached_property
    def _noise(self) -> float:
        """In β. The error that is left among several runs is the solver's own, which more runs would not remove."""
        is_crowded = runs_beside(self.g, self.worst.u) >= _CROWD
        return _NOISE_ALLOWANCE * self.upside / self.worst.slope if is_crowded else 0.0


def margins_of(
    problem: DesignProblem, situation: Situation, names: Iterable[str]
) -> dict[str, BatchFunction]:
    """Of these limit states and systems."""
    return {
        name: _system_margin(problem.systems[name], situation)
        if name in problem.systems
        else situation.limit_states[name]
        for name in names
    }


def is_confirmed(g: SurrogateResponse, u: Array) -> bool:
    """Whether the models have answered close to this point."""
    return all(
        (
            distances[g.sources[name].runs.known(name) | g.sources[name].runs.collapsed] < _CONFIRMED_WITHIN
        ).any()
        for name, distances in _distances_to_runs(g, u)
    )


def runs_beside(g: SurrogateResponse, u: Array) -> int:
    """How many runs, finished or not, were made at almost this point."""
    return max(int(np.sum(distances < _CONFIRMED_WITHIN)) for _, distances in _distances_to_runs(g, u))


def runs_for_statistic(output: SurrogateResponse, kind: str, count: int) -> Array:
    """Points in u; none once the "mean" or the "std" is known well enough."""
    rng = np.random.default_rng(0)
    u = rng.standard_normal((_SAMPLES, output.inputs.dimension))
    x = output.inputs.to_physical(u)
    with np.errstate(all="ignore"):
        values, draws = np.nan_to_num(output(x)), np.nan_to_num(output.draws(x, _DRAWS, rng))
    if kind == "mean":
        is_known = REACH * draws.mean(axis=1).std() <= _MEAN_ERROR * max(abs(values.mean()), values.std())
    else:
        is_known = REACH * draws.std(axis=1).std() <= _STD_ERROR * values.std()
    return u[:0] if is_known else u[variance_reduction_batch(draws - values, np.zeros(len(u)), count)]


def runs_for_value(output: SurrogateResponse) -> Array:
    """The means, in u, unless a run has fixed the output's value there."""
    x = output.inputs.centre[None]
    u, (low, high) = np.nan_to_num(output.inputs.to_standard(x)), output.band(x, REACH)
    is_known = (high - low)[0] / 2 <= _MEAN_ERROR * abs(output(x)[0]) or runs_beside(output, u[0]) > 1
    return u[:0] if is_known and is_confirmed(output, u[0]) else u


def _distances_to_runs(g: SurrogateResponse, u: Array) -> Iterator[tuple[str, Array]]:
    x, sample = g.inputs.to_physical(u[None]), g.inputs.sample(_SAMPLES, 0)
    for name, source in g.sources.items():
        seen = source.features(sample)
        scale = np.where(
            np.ptp(seen, axis=0) > 0, seen.std(axis=0), _PLAIN_VALUE_SCALE * source.runs.x.std(axis=0)
        )
        scale = np.where(scale > 0, scale, np.inf)
        yield name, cdist(source.features(x) / scale, source.runs.x / scale)[0]


def _system_margin(cut_sets: tuple[tuple[str, ...], ...], situation: Situation) -> BatchFunction:
    parts = {name: situation.limit_states[name] for cut in cut_sets for name in cut}
    scales = {name: margin_scale(g, situation.inputs) for name, g in parts.items()}

    def formula(x: Array, outputs: Mapping[str, Array]) -> Array:
        given = [g.formula(x, outputs) if isinstance(g, SurrogateResponse) else g(x) for g in parts.values()]
        values = dict(zip(parts, np.broadcast_arrays(*given), strict=True))
        return np.asarray(
            np.min([np.max([values[name] / scales[name] for name in cut], 0) for cut in cut_sets], 0)
        )

    sources = {
        name: each
        for g in parts.values()
        if isinstance(g, SurrogateResponse)
        for name, each in g.sources.items()
    }
    return SurrogateResponse(formula, sources, situation.inputs) if sources else lambda x: formula(x, {})
