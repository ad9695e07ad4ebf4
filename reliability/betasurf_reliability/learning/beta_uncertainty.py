"""What a surrogate's error means for β."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.result import REMOTE_BETA
from betasurf_reliability.simulation.rare_event import sample_event
from betasurf_surrogates.protocols import Array

_REACH = 2.5  # in standard deviations of the surrogate's error
_POINTS, _FINE_POINTS = 500, 2000
_DRAWS = 400
_PREDECESSORS = 3
_SAFETY = 1.4  # a search stops at the first narrow interval, which is more often too narrow than too wide
_MOST_CANDIDATES = 300
_REMOTE_SHARE = 0.1


def allowed_half_width(tolerance: float, low: float, high: float) -> float:
    """Beyond β = 8 (Pf under 1e-15) no decision needs more digits, and no run is spent on them."""
    nearest = max(low, -high)
    return max(tolerance, _REMOTE_SHARE * nearest) if nearest > REMOTE_BETA else tolerance


@dataclass(frozen=True, eq=False, repr=False)
class BetaUncertainty:
    """β on the surrogate, and the 95 % interval from its error alone; infinite where no bound is known.

    `points` (in u) are the least certain of all that might fail. At each, `margins` is the limit state's value
    and `errors` are joint draws of how wrong that may be.
    """

    beta: float
    low: float
    high: float
    points: Array
    margins: Array
    errors: Array

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2 if self.low < self.high else 0.0

    def is_within(self, tolerance: float) -> bool:
        return self.half_width <= allowed_half_width(tolerance, self.low, self.high)


def beta_uncertainty(g: SurrogateResponse, seed: int, *, fine: bool = False) -> BetaUncertainty:
    """Sample the event that g might fail, and count the failures there under joint draws of the surrogates.

    This is far tighter than moving the whole surface by two standard deviations, as errors partly cancel.
    A `fine` measure takes more points, and also spans the answers of the last few fits, whose transforms or
    kernel may have differed.
    """
    points = _FINE_POINTS if fine else _POINTS
    rng, inputs = np.random.default_rng([seed, g.run_count, points]), g.inputs
    # The rarer of failure and survival is the one that subset simulation can measure.
    side = -1.0 if np.mean(g(inputs.sample(400, rng)) <= 0) > 0.5 else 1.0

    def pessimistic(u: Array) -> Array:
        x = inputs.to_physical(u)
        low, high = g.band(x, _REACH)
        return np.where(g.gaps(x), np.nan, low if side > 0 else -high)

    with np.errstate(all="ignore"):
        event = sample_event(pessimistic, inputs.dimension, per_level=4 * points, rng=rng)
        if not len(event.points):
            beta = side * math.inf
            u = 2 * rng.standard_normal((4 * points, inputs.dimension))
            u = u[np.argsort(pessimistic(u))[:20]]  # the nearest thing to failure
            x = inputs.to_physical(u)
            return BetaUncertainty(
                beta,
                beta,
                beta,
                u,
                np.zeros(len(u)),
                _in_standard_deviations(g(x), g.draws(x, _DRAWS, rng))[1],
            )
        u = event.points[rng.permutation(len(event.points))[:points]]
        x = inputs.to_physical(u)
        margins, draws = g(x), g.draws(x, _DRAWS, rng)
        beta = -side * ndtri(event.probability * np.mean(side * margins <= 0))
        betas = -side * ndtri(event.probability * np.mean(side * draws <= 0, axis=1))
        low, high = np.quantile(betas, [0.025, 0.975], method="nearest")
        if fine and np.isfinite(beta):
            low, high = beta - _SAFETY * max(0, beta - low), beta + _SAFETY * max(0, high - beta)
        for earlier in g.predecessors(_PREDECESSORS) if fine else ():
            if share := np.mean(side * earlier(x) <= 0):
                other = -side * ndtri(event.probability * share)
                low, high = min(low, other), max(high, other)
        margins, errors = _in_standard_deviations(margins, draws)
    distinct = np.unique(u, axis=0, return_index=True)[1]
    kept = distinct[np.argsort(np.abs(margins[distinct]), kind="stable")[:_MOST_CANDIDATES]]
    return BetaUncertainty(
        float(beta), float(min(low, beta)), float(max(high, beta)), u[kept], margins[kept], errors[:, kept]
    )


def _in_standard_deviations(margins: Array, draws: Array) -> tuple[Array, Array]:
    """Measured by quantiles and clipped, since a warped output has draws with very long tails."""
    errors = draws - margins
    if not np.isfinite(errors).all():
        errors = np.nan_to_num(errors, posinf=1e150, neginf=-1e150)
    ordered = np.sort(errors, axis=0)  # several times as fast as np.quantile
    ranks = (len(errors) - 1) * ndtr(np.array([-1.0, 1.0]))
    lower, beyond = ranks.astype(int), ranks[:, None] % 1
    below, above = (1 - beyond) * ordered[lower] + beyond * ordered[lower + 1]
    towards_zero = np.maximum(np.where(margins > 0, -below, above), 1e-150)
    scaled = errors / np.where(errors < 0, np.maximum(-below, 1e-150), np.maximum(above, 1e-150))
    return np.nan_to_num(margins / towards_zero, nan=1e150), np.clip(scaled, -4.0, 4.0)
