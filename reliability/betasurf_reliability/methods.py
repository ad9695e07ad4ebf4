"""The one entrance to the reliability methods, and how each is put together from a search and a simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pkgutil import resolve_name

import numpy as np

from betasurf_reliability.design_points.cornell import cornell
from betasurf_reliability.design_points.form import form
from betasurf_reliability.design_points.moving_surface import moving_surface
from betasurf_reliability.design_points.sorm import second_order
from betasurf_reliability.limit_state import StandardLimitState
from betasurf_reliability.method_table import method_named
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.second_opinion import checked_sampling
from betasurf_reliability.simulation.automatic import checked_subset, simulate
from betasurf_reliability.simulation.estimate import check_options
from betasurf_reliability.simulation.monte_carlo import monte_carlo
from betasurf_reliability.simulation.subset import subset_simulation
from betasurf_reliability.simulation.weighted import weighted_sampling
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import BatchFunction, Progress, Seed, no_progress
from betasurf_surrogates.status import Status

_SMALL_EFFORT = 200_000


@dataclass(frozen=True)
class MethodCall:
    """What every method is given: the arguments of `failure_probability`."""

    g: BatchFunction
    inputs: RandomInputs
    method: str
    tolerance: float
    samples: int | None
    max_calls: int | None
    cheap: bool
    seed: Seed
    progress: Progress


def failure_probability(
    g: BatchFunction,
    inputs: RandomInputs,
    *,
    method: str = "auto",
    tolerance: float = 0.05,
    samples: int | None = None,
    max_calls: int | None = None,
    cheap: bool = True,
    seed: Seed = 0,
    progress: Progress = no_progress,
) -> ReliabilityResult:
    """Beta and Pf = P[g <= 0] by one of `METHODS`.

    `auto` gives the true Pf by sampling, with FORM's design points attached; there `samples` caps the
    effort spent beyond the tolerance. A `cheap` g (a formula or a surrogate) gets a thorough search and
    a sampling error far under `tolerance`, and every method that has a blind spot is checked by another.
    Otherwise the work stops as soon as the tolerance is met.
    """
    implementation = resolve_name(method_named(method).implementation)
    check_options(samples, tolerance)
    call = MethodCall(g, inputs, method, tolerance, samples, max_calls, cheap, seed, progress)
    result: ReliabilityResult = implementation(call)
    return result


def by_cornell(call: MethodCall) -> ReliabilityResult:
    return cornell(call.g, call.inputs, max_calls=call.max_calls)


def by_form(call: MethodCall) -> ReliabilityResult:
    return form(
        call.g,
        call.inputs,
        seed=call.seed,
        max_calls=call.max_calls,
        thorough=call.cheap,
        progress=call.progress,
    )


def by_moving_surface(call: MethodCall) -> ReliabilityResult:
    return moving_surface(
        call.g, call.inputs, tolerance=call.tolerance, max_calls=call.max_calls, progress=call.progress
    )


def by_monte_carlo(call: MethodCall) -> ReliabilityResult:
    return _sampled(monte_carlo, call)


def by_latin_hypercube(call: MethodCall) -> ReliabilityResult:
    return _sampled(partial(monte_carlo, latin=True), call)


def by_sorm(call: MethodCall) -> ReliabilityResult:
    start = _AfterSearch(call, for_curvatures=True)
    check = start.second_opinion() if start.search.status is Status.CONVERGED else None
    return start.finished(second_order(start.search, check, tolerance=call.tolerance))


def by_subset(call: MethodCall) -> ReliabilityResult:
    if not call.cheap:
        return _sampled(subset_simulation, call)
    start = _AfterSearch(call)
    return start.finished(
        checked_subset(
            start.limit_state, start.search, call.tolerance, call.samples, start.rng, call.progress
        )
    )


def by_weighted_sampling(call: MethodCall) -> ReliabilityResult:
    return _AfterSearch(call).weighted(call.method, call.samples)


def by_auto(call: MethodCall) -> ReliabilityResult:
    start = _AfterSearch(call)
    if not call.cheap and start.limit_state.is_linearisable and start.search.status is Status.CONVERGED:
        # The gradients have led to the regions of failure, which subset simulation would pay dearly to find again.
        return start.weighted("is", None)
    # Effort is counted in calls, not seconds, so that a seed gives the same answer on any machine.
    effort = (call.samples or int(np.clip(15e6 / call.inputs.dimension, 3e5, 2e6))) if call.cheap else 0
    return start.finished(start.simulated(effort))


def _sampled(sample: Callable[..., ReliabilityResult], call: MethodCall) -> ReliabilityResult:
    limits = {"samples": call.samples, "tolerance": call.tolerance, "max_calls": call.max_calls}
    return sample(call.g, call.inputs, **limits, seed=call.seed, progress=call.progress)


class _AfterSearch:
    """The start of every method that goes on from FORM's design points."""

    def __init__(self, call: MethodCall, *, for_curvatures: bool = False) -> None:
        self._call, most = call, call.max_calls
        self.limit_state = StandardLimitState(call.g, call.inputs, max_calls=most)
        search_rng, self.rng = np.random.default_rng(call.seed).spawn(2)
        self.search = form(
            call.g,
            call.inputs,
            seed=search_rng,
            max_calls=most if most is None or for_curvatures else max(1, most // 2),
            thorough=call.cheap,
            every_curvature=for_curvatures,
            progress=call.progress,
        )
        self.limit_state.calls = self.search.calls

    def simulated(self, effort: int) -> ReliabilityResult:
        call = self._call
        return simulate(self.limit_state, self.search, call.tolerance, effort, self.rng, call.progress)

    def second_opinion(self) -> ReliabilityResult | None:
        affordable = self._call.cheap and self.limit_state.remaining >= _SMALL_EFFORT
        return self.simulated(_SMALL_EFFORT) if affordable else None

    def weighted(self, scheme: str, samples: int | None) -> ReliabilityResult:
        result = weighted_sampling(
            scheme,
            self.limit_state,
            self.search.design_points,
            samples=samples,
            tolerance=self._call.tolerance,
            effort=_SMALL_EFFORT if self._call.cheap else 0,
            rng=self.rng,
            progress=self._call.progress,
        )
        if result.status is not Status.NOT_CONVERGED and (check := self.second_opinion()):
            result = checked_sampling(result, check, self._call.tolerance)
        return self.finished(result)

    def finished(self, result: ReliabilityResult) -> ReliabilityResult:
        return replace(result, design_points=self.search.design_points, calls=self.limit_state.calls)
