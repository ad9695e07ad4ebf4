"""How well the allowance for a field's dropped terms covers what they really do to β.

Each seeded problem is a capacity that rests on a field, under a normal load that is integrated exactly. The
truncated and the whole field share their random numbers, so the gap between their β is surer than either.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize, special

from betasurf_reliability.design_points.form import form
from betasurf_reliability.learning.assessment import leading
from betasurf_surrogates.fields.conditioning import Measurements
from betasurf_surrogates.fields.dropped import truncation_error
from betasurf_surrogates.fields.karhunen_loeve import Expansion
from betasurf_surrogates.fields.kernels import Kernel
from betasurf_surrogates.fields.random_field import Marginal, RandomField, expanded_field
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array
from experiments.imperfect_dome_benchmark import AT_ONCE, FREE, NODES, limit_loads

SEEDS, SHARES = range(100, 112), (0.95, 0.99, 0.998)
TOLERANCE, NOISE = 0.05, 0.005
Capacity = Callable[[Array], Array]


def _dome(values: Array) -> Array:
    nodes = np.tile(NODES, (len(values), 1, 1))
    nodes[:, :FREE, 2] += 8 * (values - 1)
    return np.concatenate([limit_loads(part) for part in np.array_split(nodes, len(nodes) // AT_ONCE + 1)])


def _places(values: Array) -> Array:
    return (np.arange(values.shape[1]) + 0.5) / values.shape[1]


CAPACITIES: dict[str, Capacity] = {
    "weakest link": lambda w: w.min(axis=1),
    "weakest link under a parabolic moment": lambda w: (w / (1.2 - (2 * _places(w) - 1) ** 2)).min(axis=1),
    "one point": lambda w: w[:, w.shape[1] // 3],
    "weighted mean": lambda w: w @ np.sin(np.pi * _places(w)),
    "springs in series": lambda w: 1 / np.mean(1 / w, axis=1),
    "mean square of an imperfection": lambda w: -np.mean((w - 1) ** 2, axis=1),
    "snap-through of a dome": _dome,
    "step between neighbours": lambda w: w[:, w.shape[1] // 3] - w[:, w.shape[1] // 3 + 1],
}


@dataclass(frozen=True)
class Trial:
    gap: float  # the truncated field's β less the whole field's
    doubt: float


def _fields(rng: np.random.Generator, is_dome: bool) -> Callable[..., RandomField]:
    """On a line or a square; a third are measured, and half lognormal."""
    side = np.linspace(0, 1, rng.integers(4, 11))
    line, square = (
        np.linspace(0, 1, rng.choice([8, 20, 50, 120]))[:, None],
        np.dstack(np.meshgrid(side, side)),
    )
    points = NODES[:FREE] / 500 if is_dome else line if rng.random() < 0.6 else square.reshape(-1, 2)
    kind = rng.choice(["exponential", "exponential", "smooth", "squared-exponential"])
    kernel = Kernel(kind, float(np.exp(rng.uniform(np.log(0.15), np.log(1.5)))))
    places = points[rng.choice(len(points), 2, replace=False)]
    measured = (
        Measurements(places, rng.normal(1, 0.08, 2), np.full(2, 0.02)) if rng.random() < 1 / 3 else None
    )
    marginal = Marginal(1.0, 0.2, is_lognormal=True) if rng.random() < 0.5 else Marginal(1.0, 0.12)
    return partial(expanded_field, kernel, points, marginal, measured=measured)


def _beta(capacities: Array, load: float, scatter: float) -> float:
    return float(-special.ndtri(special.ndtr((load - capacities) / scatter).mean()))


def _doubt(field: RandomField, capacity: Capacity, load: float, scatter: float, beta: float) -> float:
    assert isinstance(field.standard, Expansion)
    names = [f"z{i}" for i in range(field.terms + 1)]
    inputs = RandomInputs({name: {"dist": "normal", "mean": 0, "std": 1} for name in names})
    search = form(
        lambda z: (capacity(field(z[:, :-1])) - load) / scatter - z[:, -1],
        inputs,
        thorough=capacity is not _dome,
    )
    alphas = [[point.alpha[name] for name in names[:-1]] for point in leading(search.design_points)]
    return truncation_error(field.standard, beta, alphas)


def trials(name: str, seed: int, samples: int = 200_000) -> Iterator[Trial]:
    """One for each share that drops a term."""
    capacity, rng = CAPACITIES[name], np.random.default_rng([seed, list(CAPACITIES).index(name)])
    field_of = _fields(rng, capacity is _dome)
    whole, beta, ratio = field_of(share=1.0), rng.uniform(1, 3.8), rng.choice([0.5, 1, 2])
    z = rng.standard_normal((samples // 10 if capacity is _dome else samples, whole.terms))
    exact = capacity(whole(z))
    scatter = ratio * exact.std()
    load = optimize.brentq(
        lambda at: _beta(exact, at, scatter) - beta, exact.min() - 5 * scatter, exact.mean()
    )
    for share in SHARES:
        field = field_of(share=share)
        if field.terms < whole.terms:
            found = _beta(capacity(field(z[:, : field.terms])), load, scatter)
            yield Trial(found - beta, _doubt(field, capacity, load, scatter, found))


def main() -> None:
    print("| Capacity | Cases | Largest gap | Covered | Wrongly passed | Needlessly doubted |")
    print("|---|---|---|---|---|---|")
    for name in CAPACITIES:
        found = [trial for seed in SEEDS for trial in trials(name, seed)]
        gaps, doubts = np.abs([[each.gap, each.doubt] for each in found]).T
        counts = (
            gaps <= doubts + NOISE,
            (gaps > TOLERANCE) & (doubts <= TOLERANCE),
            (gaps <= TOLERANCE) & (doubts > TOLERANCE),
        )
        cells = " | ".join(str(each.sum()) for each in counts)
        print(f"| {name} | {len(found)} | {gaps.max():.3f} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
