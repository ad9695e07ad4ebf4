"""Failure or survival, whichever is rarer: that is the event worth sampling."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from betasurf_reliability.limit_state import BudgetSpentError, StandardLimitState
from betasurf_reliability.result import DesignPoint
from betasurf_reliability.simulation.estimate import Estimate
from betasurf_surrogates.protocols import Array

_PILOT_SAMPLES = 50


class RareSide:
    """A margin in standard normal space that is at or below 0 exactly in the rarer event."""

    def __init__(self, limit_state: StandardLimitState, rng: np.random.Generator, *, gaps_fail: bool) -> None:
        self._limit_state = limit_state
        self._gaps_fail = gaps_fail
        self.is_survival = False
        with suppress(BudgetSpentError):
            pilot = self(rng.standard_normal((_PILOT_SAMPLES, limit_state.dimension)))
            self.is_survival = bool(np.mean(pilot <= 0) > 0.5)

    def __call__(self, u: Array) -> Array:
        values = self._limit_state(u)
        values[np.isnan(values)] = -np.inf if self._gaps_fail else np.inf
        return np.where(values == 0, np.finfo(float).tiny, -values) if self.is_survival else values

    def marked_by(self, points: Sequence[DesignPoint]) -> list[DesignPoint]:
        """A design point marks the rare event only if the origin lies outside that event."""
        return [point for point in points if point.beta and (point.beta < 0) == self.is_survival]

    def of_failure(self, estimate: Estimate) -> Estimate:
        """An estimate of the rare event, as one of failure."""
        return estimate.opposite() if self.is_survival else estimate
