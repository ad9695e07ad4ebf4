"""Which runs to make next for β. The answer depends only on the runs so far, so a study resumes exactly."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from betasurf_reliability.design_points.form import form
from betasurf_reliability.learning.assessment import (
    FIRST_ORDER_METHODS,
    SURROGATE_SHARE,
    first_order_error,
    leading,
)
from betasurf_reliability.learning.beta_uncertainty import BetaUncertainty, beta_uncertainty
from betasurf_reliability.learning.exploration import disputed, scouts
from betasurf_reliability.learning.refit_schedule import RefitSchedule
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.simulation.rare_event import sample_event
from betasurf_surrogates.one_thread import one_thread
from betasurf_surrogates.protocols import Array

_NARROW = 0.8  # of the tolerance; the rest is for the sampling error
_SHORT_TRIAL_RUNS, _TRIAL_RUNS, _LONG_TRIAL_RUNS = 3, 5, 8
_DISPUTE = 1.0  # of the tolerance: a second opinion that differs by more lengthens the trial
_SHARP = 0.1  # of the tolerance: evidence this strong shortens the trial
_SAME, _CONFIRMED_WITHIN = 1e-6, 0.25  # in standard deviations of the runs
_MOST_MILESTONES, _MILESTONE_SAMPLES = 12, 15_000


@dataclass(frozen=True)
class Checkpoint:
    """β after this many runs, with its 95 % interval, from a quick simulation."""

    runs: int
    beta: float
    low: float
    high: float


class Learner:
    """Ask with the limit state on today's surrogates; run the points; ask again, until none come back.

    Runs go where they narrow β most. A narrow interval is then put on trial: it must stay narrow while further
    runs scout for unsuspected failure regions and confirm the design point.
    """

    def __init__(
        self, pace: RefitSchedule, *, method: str = "auto", tolerance: float = 0.05, seed: int = 0
    ) -> None:
        self._pace, self._method, self._tolerance, self._seed = pace, method, tolerance, seed
        self._doubts: dict[tuple[bytes, bool], BetaUncertainty] = {}

    @one_thread()
    def narrow(self, g: SurrogateResponse) -> Array:
        """The first stage alone: no points once the interval is narrow."""
        if self._method == "cornell":
            return self._for_slopes(g)
        doubt = self.doubt(g)
        count = 0 if doubt.is_within(_NARROW * self._tolerance) else self._pace.runs_to_next(g.run_count)
        return g.inputs.to_physical(doubt.best_runs(count))

    @one_thread()
    def ask(self, g: SurrogateResponse) -> Array:
        if len(x := self.narrow(g)) or self._method == "cornell":
            return x
        count, doubt = self._pace.runs_to_next(g.run_count), self.doubt(g)
        rng = np.random.default_rng([self._seed, g.run_count])
        scouting, is_owed = scouts(g, doubt, count, rng)
        suspects, probability = disputed(g, count, rng)
        pf = ndtr(-np.clip(doubt.beta, -5, 30))
        at_stake = ndtri(min(pf + probability, 1 - 1e-9)) - ndtri(pf)
        needed = _TRIAL_RUNS
        if doubt.is_within(_SHARP * self._tolerance):
            # A near-exact fit has little to test but whether another mode hides, which more inputs make easier.
            needed = (
                int(np.clip(g.inputs.dimension, needed, _LONG_TRIAL_RUNS))
                if len(scouting)
                else _SHORT_TRIAL_RUNS
            )
        if math.isinf(doubt.beta):  # that nothing can fail is the claim which the runs so far support least
            needed, scouting = 2 * _TRIAL_RUNS, scouting[: count * (g.run_count % 2)]
        elif at_stake > _DISPUTE * self._tolerance:
            needed = _LONG_TRIAL_RUNS
        else:
            suspects = suspects[:0]
        tried = self._runs_on_trial(g, needed)
        urgent = self._confirmations(g) if tried + count >= needed else scouting[:0]
        if tried >= needed and not len(urgent) and not is_owed:
            doubt, scouting = self.doubt(g, fine=True), scouting[:0]
            if doubt.is_within(SURROGATE_SHARE * self._tolerance):
                return urgent
        looks = [scouting[: (count + 1) // 2], suspects[: (count + 1) // 2]]
        looks = looks if g.run_count // count % 2 else looks[::-1]
        x = g.inputs.to_physical(np.vstack([urgent, *looks, doubt.best_runs(count)]))
        return np.asarray(x[_distances_to_runs(g, x) > _SAME][:count])

    def history(self, g: SurrogateResponse) -> tuple[Checkpoint, ...]:
        if self._method in FIRST_ORDER_METHODS:  # their index is not the one that is followed here
            return ()
        counts = [g.run_count]
        while (count := self._pace.previous(counts[-1])) >= max(self._pace.first, 3):
            counts.append(count)
        shown = np.unique(np.linspace(0, len(counts) - 1, _MOST_MILESTONES).round().astype(int))[::-1]
        stages = [stage for index in shown if (stage := g.after(counts[index])).can_be_fitted()]
        return tuple(self._milestone(stage) for stage in stages)

    def doubt(self, g: SurrogateResponse, *, fine: bool = False) -> BetaUncertainty:
        """Measured once for each set of runs."""
        key = b"".join(source.runs.digest for source in g.sources.values()), fine
        if key not in self._doubts:
            self._doubts[key] = beta_uncertainty(g, self._seed, fine=fine)
        return self._doubts[key]

    def _for_slopes(self, g: SurrogateResponse) -> Array:
        """Cornell's index needs only the slopes at the means: a short step along each axis, and back if in doubt."""
        inputs = g.inputs
        error = first_order_error(g, "cornell", ReliabilityResult("cornell", None, None), self._seed)
        steps = np.vstack([np.diag(size * inputs.stds) for size in (0.1, -0.1)])
        x = inputs.means + steps
        new = _distances_to_runs(g, x) > _SAME
        if max(error) <= _NARROW * self._tolerance:
            new[inputs.dimension :] = False
        return np.asarray(x[new][: self._pace.runs_to_next(g.run_count)])

    def _milestone(self, g: SurrogateResponse) -> Checkpoint:
        """The doubt's own β is from a small sample, whose scatter would hide how β settles."""
        doubt = self.doubt(g)
        side = -1.0 if doubt.beta < 0 else 1.0
        with np.errstate(all="ignore"):
            event = sample_event(
                lambda u: side * g(g.inputs.to_physical(u)),
                g.inputs.dimension,
                per_level=_MILESTONE_SAMPLES,
                rng=np.random.default_rng(self._seed),
            )
        if not event.probability or not math.isfinite(doubt.beta):
            return Checkpoint(g.run_count, doubt.beta, doubt.low, doubt.high)
        beta = -side * float(ndtri(event.probability))
        # Each level's share of a tenth has a squared relative error of 9 / n, about tripled by its chains.
        scatter = 1.96 * math.sqrt(27 * event.levels / _MILESTONE_SAMPLES) / max(1.0, abs(beta))
        below, above = (math.hypot(end - doubt.beta, scatter) for end in (doubt.low, doubt.high))
        return Checkpoint(g.run_count, beta, beta - below, beta + above)

    def _runs_on_trial(self, g: SurrogateResponse, needed: int) -> int:
        """For how many runs, up to about those needed, the interval has been narrow."""
        tried = 0
        for stage in g.predecessors(needed):
            if tried >= needed or not self.doubt(stage).is_within(_NARROW * self._tolerance):
                break
            tried = g.run_count - stage.run_count
        return tried

    def _confirmations(self, g: SurrogateResponse) -> Array:
        """Points in u: design points with no run near them, and probes beside runs that failed for no known reason."""
        found = form(g, g.inputs, seed=self._seed)
        u = np.reshape([point.u for point in leading(found.design_points)], (-1, g.inputs.dimension))
        x = g.inputs.to_physical(u)
        if len(u):
            distances = _distances_to_runs(g, x)
            wanted = g.extrapolates(x) & (distances > _CONFIRMED_WITHIN)
            wanted[0] = distances[0] > _CONFIRMED_WITHIN
            if max(first_order_error(g, self._method, found, self._seed)) > SURROGATE_SHARE * self._tolerance:
                wanted |= distances > 1e-3
            u = u[wanted & ~g.gaps(x)]
        return np.vstack([u, _probes(g)])


def _distances_to_runs(g: SurrogateResponse, x: Array) -> Array:
    return np.asarray(np.max([source.distance_to_runs(x) for source in g.sources.values()], axis=0))


def _probes(g: SurrogateResponse) -> Array:
    """A little further out than each unexplained failure: if that run finishes, the failure was an accident."""
    probes = np.empty((0, g.inputs.dimension))
    for output, source in g.sources.items():
        if set(source.names) <= set(g.inputs.names):
            failures = source.unexplained_failures(output)
            x = np.tile(g.inputs.centre, (len(failures), 1))
            x[:, [g.inputs.names.index(name) for name in source.names]] = failures
            probes = np.vstack([probes, 1.02 * g.inputs.to_standard(x)])
    return np.unique(probes[np.isfinite(probes).all(axis=1)], axis=0)
