"""One run of subset simulation: reach a rare event through a chain of likelier ones."""

import math
from dataclasses import dataclass, field

import numpy as np

from betasurf_surrogates.protocols import Array, BatchFunction

_LEVEL_SHARE = 0.1
_BEST_ACCEPTANCE = 0.4
_PLATEAU_ROUNDS = 20
_SMALLEST_PROBABILITY = 1e-30


@dataclass(frozen=True)
class EventSample:
    """`points` are rows of u, distributed as the inputs given the event; Markov chains repeat some."""

    probability: float
    points: Array = field(repr=False)
    values: Array = field(repr=False)
    bound: float
    """When no point was found, the probability is below this with about 95 % confidence."""
    levels: int


def sample_event(
    g_u: BatchFunction,
    dimension: int,
    *,
    per_level: int,
    rng: np.random.Generator,
    smallest: float = _SMALLEST_PROBABILITY,
) -> EventSample:
    """Estimate P[g_u <= 0] for standard normal u, and sample that event (Au and Beck).

    Each level keeps the lowest tenth of its points and regrows them by Markov chains. NaN is outside the
    event. The probability is 0, with no points, if g_u stops falling or the levels pass `smallest`.
    """
    level = _Level(g_u, dimension, per_level, rng)
    kept = max(1, int(_LEVEL_SHARE * per_level))
    reached, levels = 1.0, 1
    while True:
        points, values, threshold, count = level.lowest(kept)
        if threshold <= 0 or not len(points) or reached < smallest:
            inside = values <= 0
            # Neighbours in a chain are alike, so they count for less than independent points.
            independent = count if levels == 1 else count * _LEVEL_SHARE
            bound = reached * min(1.0, 3 / independent)
            share = int(inside.sum()) / count
            return EventSample(reached * share, points[inside], values[inside], bound, levels)
        reached *= len(points) / count
        level.descend(points, values, threshold)
        levels += 1


class _Level:
    """Draws standard normal points given g_u < threshold."""

    def __init__(self, g_u: BatchFunction, dimension: int, size: int, rng: np.random.Generator) -> None:
        self._g_u = g_u
        self._size = size
        self._rng = rng
        self._threshold: float | None = None
        self._heads = np.empty((0, dimension))
        self._head_values = np.empty(0)
        self._stride = 0.6

    def descend(self, seeds: Array, values: Array, threshold: float) -> None:
        self._heads, self._head_values, self._threshold = seeds, values, threshold

    def lowest(self, kept: int) -> tuple[Array, Array, float, int]:
        """About `kept` lowest points, their values, the threshold they lie under and the number drawn.

        The threshold is 0 once that many lie in the event. On a plateau, ties leave few points under
        it, and drawing goes on until there are enough.
        """
        points, values = self._draw()
        rank = min(kept, len(values) - 1)
        threshold = max(float(np.partition(values, rank)[rank]), 0.0)
        count = len(values)
        below = values < threshold if threshold > 0 else values <= 0
        points, values = points[below], values[below]
        plateau = threshold > 0 and len(values) < kept / 4
        while plateau and len(values) < kept and count < _PLATEAU_ROUNDS * self._size:
            more, more_values = self._draw()
            below = more_values < threshold
            points, values = np.vstack([points, more[below]]), np.concatenate([values, more_values[below]])
            count += len(more)
        return points, values, threshold, count

    def _draw(self) -> tuple[Array, Array]:
        if self._threshold is None:
            points = self._rng.standard_normal((self._size, self._heads.shape[1]))
            values = self._g_u(points)
            return points, np.where(np.isnan(values), np.inf, values)
        length = max(2, round(self._size / len(self._heads)))
        points = np.empty((length, *self._heads.shape))
        values = np.empty((length, len(self._heads)))
        for step in range(length):
            self._advance(self._threshold)
            points[step], values[step] = self._heads, self._head_values
        return points.reshape(-1, points.shape[2]), values.reshape(-1)

    def _advance(self, threshold: float) -> None:
        """One Crank-Nicolson move of every chain. It keeps the normal density in any dimension."""
        proposed = self._rng.standard_normal(self._heads.shape)
        proposed *= self._stride
        proposed += math.sqrt(1 - self._stride**2) * self._heads
        values = self._g_u(proposed)
        accepted = values < threshold
        np.copyto(self._heads, proposed, where=accepted[:, None])
        np.copyto(self._head_values, values, where=accepted)
        surplus = np.count_nonzero(accepted) / len(accepted) - _BEST_ACCEPTANCE
        self._stride = min(1.0, self._stride * math.exp(0.5 * surplus))
