"""Ways to sample a rare event, each as a source of independent terms whose mean is its probability.

`centres` are the design points of the event, as rows of u, nearest first. There may be none.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr

from betasurf_reliability.design_points.differences import unit
from betasurf_reliability.simulation.importance import log_weights, shares_of
from betasurf_surrogates.protocols import Array, BatchFunction, Indices, Mask

_ORIGIN_SHARE = 0.1
_DISTANCE_IF_UNKNOWN = 7.0
_STATION_STEP = 0.75
_HALVINGS = 10
_WIDE_SHARE = 0.5


@dataclass(frozen=True)
class TermSampler:
    terms: Callable[[int], Array]
    calls_per_term: int
    samples_per_term: int = 1
    largest_term: float = 1.0


def importance(margin: BatchFunction, centres: Array, rng: np.random.Generator) -> TermSampler:
    """Unit normals on the design points. One more on the origin bounds the weights."""
    shares = np.ones(1)
    if len(centres):
        shares = np.append((1 - _ORIGIN_SHARE) * shares_of(np.linalg.norm(centres, axis=1)), _ORIGIN_SHARE)
    centres = np.vstack([centres, np.zeros(centres.shape[1])])

    def terms(count: int) -> Array:
        u = rng.choice(centres, size=count, p=shares) + rng.standard_normal((count, centres.shape[1]))
        return np.asarray(np.exp(log_weights(u, centres, shares)) * (margin(u) <= 0))

    return TermSampler(terms, 1, largest_term=1 / shares[-1])


def directional(margin: BatchFunction, centres: Array, rng: np.random.Generator) -> TermSampler:
    """Random lines through the origin. The probability along each is integrated."""
    dimension = centres.shape[1]
    stations = _stations(dimension, centres)

    def terms(count: int) -> Array:
        directions = unit(rng.standard_normal((count, dimension)))
        return _along_lines(
            lambda lines, t: margin(t[:, None] * directions[lines]) <= 0, count, stations, dimension, rng
        )

    return TermSampler(terms, _calls_per_line(stations))


def conditional(margin: BatchFunction, centres: Array, rng: np.random.Generator) -> TermSampler:
    """The variable that points at a design point is integrated, given a sample of all the others.

    With several design points, the lines of each count only the part of space that is nearest to its plane.
    """
    dimension = centres.shape[1]
    stations = _stations(1, centres)
    if_flat = float(ndtr(-_nearest(centres))) if len(centres) == 1 else 0.0
    centres = centres if len(centres) else np.eye(dimension)
    distances, axes = np.linalg.norm(centres, axis=1), unit(centres)
    shares = shares_of(distances)

    def terms(count: int) -> Array:
        owners = rng.choice(len(centres), size=count, p=shares)
        directions, bases = axes[owners], rng.standard_normal((count, dimension))
        bases -= (bases * directions).sum(axis=1, keepdims=True) * directions
        bases, weights = _some_wider(bases, dimension - 1, rng)

        def inside(lines: Indices, t: Array) -> Mask:
            u = bases[lines] + t[:, None] * directions[lines]
            found: Mask = (u @ axes.T - distances).argmax(axis=1) == owners[lines]
            found[found] = margin(u[found]) <= 0
            return found

        # Only the excess over a plane is weighted, or the weights would add scatter to a flat g.
        excess = _along_lines(inside, count, stations, 1, rng) - if_flat
        return np.asarray((if_flat + weights * excess) / shares[owners])

    return TermSampler(terms, _calls_per_line(stations), largest_term=1 / shares.min() / (1 - _WIDE_SHARE))


def stratified(margin: BatchFunction, centres: Array, rng: np.random.Generator) -> TermSampler:
    """One point in each of a row of strata whose probabilities halve towards the tail.

    The strata are slabs across the line on which the design points lie, or else spherical shells.
    """
    dimension = centres.shape[1]
    leading = centres[np.linalg.norm(centres, axis=1) < _nearest(centres) + 1]
    slabs = len(leading) > 0 and np.abs(unit(leading) @ unit(leading[0])).min() > 0.9
    freedom = 1 if slabs else dimension
    least = chdtrc(freedom, _nearest(centres) ** 2) / 16
    tails = 0.5 ** np.arange(math.ceil(-math.log2(max(least, 1e-300))))
    weights = -np.diff(tails, append=0.0)

    def terms(count: int) -> Array:
        radii = np.sqrt(chdtri(freedom, tails - weights * rng.random((count, len(tails))))).reshape(-1, 1)
        u = rng.standard_normal((len(radii), dimension))
        if slabs:
            axis = unit(centres[0])
            along = (u @ axis)[:, None]
            u += (np.sign(along) * radii - along) * axis
        else:
            u = radii * unit(u)
        return np.asarray((margin(u) <= 0).reshape(count, -1) @ weights)

    return TermSampler(terms, len(tails), samples_per_term=len(tails))


SCHEMES = {"is": importance, "directional": directional, "conditional": conditional, "stratified": stratified}


def _some_wider(normals: Array, freedom: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Standard normal points with some moved outwards, and the weights that make up for it.

    Where g bends towards the origin, a few outer lines hold much of Pf, and a small sample would lack them.
    """
    variance = 1 + 3 / math.sqrt(max(freedom, 1))
    points = normals * np.where(rng.random((len(normals), 1)) < _WIDE_SHARE, math.sqrt(variance), 1.0)
    log_ratios = 0.5 * ((points**2).sum(axis=1) * (1 - 1 / variance) - freedom * math.log(variance))
    return points, 1 / (1 - _WIDE_SHARE + _WIDE_SHARE * np.exp(log_ratios))


def _nearest(centres: Array) -> float:
    return float(np.linalg.norm(centres[0])) if len(centres) else _DISTANCE_IF_UNKNOWN


def _stations(freedom: int, centres: Array) -> Array:
    """Radii out to where the probability that is left no longer counts."""
    farthest = math.sqrt(chdtri(freedom, max(1e-5 * ndtr(-_nearest(centres)), 1e-305)))
    # In many dimensions there is next to no probability near the origin either.
    first = max(math.sqrt(freedom) - 3, _STATION_STEP)
    return np.append(0.0, np.arange(first, farthest + _STATION_STEP, _STATION_STEP))


def _calls_per_line(stations: Array) -> int:
    return 2 * (2 * len(stations) + _HALVINGS)


def _along_lines(
    inside: Callable[[Indices, Array], Mask],
    count: int,
    stations: Array,
    freedom: int,
    rng: np.random.Generator,
) -> Array:
    """The probability of being `inside` on each line, whose signed coordinate has a chi-distributed size.

    Every change of side between stations is located. One random probe between each two stations then makes
    up, on average, for whatever was too thin to be seen, so the result has no bias.
    """

    def on_rays(rays: Indices, radii: Array) -> Mask:
        return inside(rays // 2, np.where(rays % 2, -radii, radii))

    shape = 2 * count, len(stations)
    every_ray = np.repeat(np.arange(2 * count), len(stations))
    at_start = on_rays(every_ray, np.tile(stations, 2 * count)).reshape(shape)
    at_end = np.column_stack([at_start[:, 1:], at_start[:, -1]])
    rays, cells = np.nonzero(at_start != at_end)
    inner, outer = stations[cells], stations[cells + 1]
    for _ in range(_HALVINGS if len(rays) else 0):
        middle = (inner + outer) / 2
        same = on_rays(rays, middle) == at_start[rays, cells]
        inner, outer = np.where(same, middle, inner), np.where(same, outer, middle)

    tails = chdtrc(freedom, stations**2)
    beyond = np.append(tails[1:], 0.0)
    at_change = np.tile(beyond, (2 * count, 1))
    at_change[rays, cells] = chdtrc(freedom, ((inner + outer) / 2) ** 2)
    seen = at_start * (tails - at_change) + at_end * (at_change - beyond)

    probes = tails - (tails - beyond) * rng.random(shape)
    expected = np.where(probes > at_change, at_start, at_end)
    found = on_rays(every_ray, np.sqrt(chdtri(freedom, probes)).ravel()).reshape(shape)
    missed = (tails - beyond) * (found.astype(float) - expected)
    return np.asarray((seen + missed).reshape(count, -1).sum(axis=1) / 2)
