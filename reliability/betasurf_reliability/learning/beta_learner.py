"""Which runs to make next for β, from acquisition, exploration and the stopping window."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from betasurf_reliability.learning import acquisition, exploration, stopping
from betasurf_reliability.learning.assessment import SURROGATE_SHARE, first_order_error
from betasurf_reliability.learning.beta_uncertainty import BetaUncertainty, beta_uncertainty
from betasurf_reliability.learning.refit_schedule import RefitSchedule
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.method_table import METHODS, Index
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.simulation.rare_event import sample_event
from betasurf_surrogates.one_thread import one_thread
from betasurf_surrogates.protocols import Array

_NARROW = 0.8  # of the tolerance; the rest is for the sampling error
_MOST_CHECKPOINTS, _CHECKPOINT_SAMPLES = 12, 15_000


@dataclass(frozen=True)
class Checkpoint:
    """β after this many runs, with its 95 % interval, from a quick simulation."""

    runs: int
    beta: float
    low: float
    high: float


class BetaLearner:
    """Its points depend only on the runs so far. It keeps nothing but what it has worked out from them."""

    def __init__(
        self, schedule: RefitSchedule, *, method: str = "auto", tolerance: float = 0.05, seed: int = 0
    ) -> None:
        self._schedule, self._method, self._tolerance, self._seed = schedule, method, tolerance, seed
        self._needs_slopes_only = METHODS[method].index is Index.CORNELL
        self._uncertainties: dict[tuple[bytes, bool], BetaUncertainty] = {}

    @one_thread()
    def narrowing_runs(self, g: SurrogateResponse) -> Array:
        """The first stage alone: no points once the interval is narrow."""
        count = self._schedule.runs_to_next(g.run_count)
        if self._needs_slopes_only:
            error = first_order_error(
                g, self._method, ReliabilityResult(self._method, None, None), self._seed
            )
            return acquisition.star_points(g, both_sides=max(error) > _NARROW * self._tolerance)[:count]
        return g.inputs.to_physical(_best_runs(self.uncertainty(g), 0 if self._is_narrow(g) else count))

    @one_thread()
    def next_runs(self, g: SurrogateResponse) -> Array:
        """A narrow interval must then stay narrow while further runs explore, and confirm the design point."""
        if len(x := self.narrowing_runs(g)) or self._needs_slopes_only:
            return x
        count, uncertainty = self._schedule.runs_to_next(g.run_count), self.uncertainty(g)
        rng, allowed = np.random.default_rng([self._seed, g.run_count]), SURROGATE_SHARE * self._tolerance
        unexplored, must_explore = exploration.exploration_points(g, uncertainty, count, rng)
        window = stopping.window_length(uncertainty, self._tolerance, is_explored=not len(unexplored))
        if math.isinf(uncertainty.beta):  # every other run then goes to where failure seems nearest
            unexplored = unexplored[: count * (g.run_count % 2)]
        passed, urgent = stopping.runs_since_narrow(g, self._is_narrow, window), unexplored[:0]
        if passed + count >= window:
            unconfirmed = acquisition.unconfirmed_design_points(g, self._method, allowed, self._seed)
            urgent = np.vstack([unconfirmed, acquisition.beyond_failed_runs(g)])
        if passed >= window and not len(urgent) and not must_explore:
            uncertainty, unexplored = self.uncertainty(g, fine=True), unexplored[:0]
            if uncertainty.is_within(allowed):
                return urgent
        x = g.inputs.to_physical(
            np.vstack([urgent, unexplored[: (count + 1) // 2], _best_runs(uncertainty, count)])
        )
        return np.asarray(x[g.distance_to_runs(x) > acquisition.SAME_POINT][:count])

    def uncertainty(self, g: SurrogateResponse, *, fine: bool = False) -> BetaUncertainty:
        """Measured once for each set of runs."""
        key = b"".join(source.runs.digest for source in g.sources.values()), fine
        if key not in self._uncertainties:
            self._uncertainties[key] = beta_uncertainty(g, self._seed, fine=fine)
        return self._uncertainties[key]

    def history(self, g: SurrogateResponse) -> tuple[Checkpoint, ...]:
        if not METHODS[self._method].is_sampled:  # their index is not the one that is followed here
            return ()
        counts = [g.run_count]
        while (count := self._schedule.previous(counts[-1])) >= max(self._schedule.first, 3):
            counts.append(count)
        shown = np.unique(np.linspace(0, len(counts) - 1, _MOST_CHECKPOINTS).round().astype(int))[::-1]
        stages = [stage for index in shown if (stage := g.after(counts[index])).can_be_fitted()]
        return tuple(map(self._checkpoint, stages))

    def _is_narrow(self, g: SurrogateResponse) -> bool:
        return self.uncertainty(g).is_within(_NARROW * self._tolerance)

    def _checkpoint(self, g: SurrogateResponse) -> Checkpoint:
        """The β that comes with the interval is from a small sample, whose scatter would hide how β settles."""
        rough = self.uncertainty(g)
        side = -1.0 if rough.beta < 0 else 1.0
        with np.errstate(all="ignore"):
            event = sample_event(
                lambda u: side * g(g.inputs.to_physical(u)),
                g.inputs.dimension,
                per_level=_CHECKPOINT_SAMPLES,
                rng=np.random.default_rng(self._seed),
            )
        if not event.probability or not math.isfinite(rough.beta):
            return Checkpoint(g.run_count, rough.beta, rough.low, rough.high)
        beta = -side * float(ndtri(event.probability))
        # Each level's share of a tenth has a squared relative error of 9 / n, about tripled by its chains.
        scatter = 1.96 * math.sqrt(27 * event.levels / _CHECKPOINT_SAMPLES) / max(1.0, abs(beta))
        below, above = (math.hypot(end - rough.beta, scatter) for end in (rough.low, rough.high))
        return Checkpoint(g.run_count, beta, beta - below, beta + above)


STAGES = BetaLearner.narrowing_runs, BetaLearner.next_runs
"""With several limit states, each goes through the first before any begins the second, so they share one window."""


def _best_runs(uncertainty: BetaUncertainty, count: int) -> Array:
    chosen = acquisition.variance_reduction_batch(uncertainty.errors, np.abs(uncertainty.margins), count)
    return uncertainty.points[chosen]
