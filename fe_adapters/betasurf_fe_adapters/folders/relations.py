"""Which of the numbers that vary between decks are free, and which only follow others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from betasurf_surrogates.protocols import Array

LARGEST_ROUNDING = 1e-3  # of a number's size; more is a different number, however few digits it has
_LARGEST_SHARE_OF_SCATTER = 0.05
_ROOM_FOR_THE_FIT = 3  # times the rounding, as fitted coefficients are not the true ones
_SPARE_RUNS = 3
_MOST_TERMS = 4


@dataclass(frozen=True)
class Relation:
    """A column as `constant + sum(weight * column)`, or as `constant * product(column ** weight)`."""

    weights: Mapping[int, float]
    constant: float = 0.0
    is_product: bool = False

    def __call__(self, values: Array) -> Array:
        columns, weights = values[:, list(self.weights)], np.array(list(self.weights.values()))
        if self.is_product:
            return np.asarray(self.constant * np.prod(columns**weights, axis=1))
        return np.asarray(self.constant + columns @ weights)

    def expression(self, names: Mapping[int, str]) -> str:
        if self.is_product:
            factors = [
                names[c] if power == 1 else f"{names[c]}**{power:g}" for c, power in self.weights.items()
            ]
            return " * ".join([f"{self.constant:.15g}", *factors]).removeprefix("1 * ")
        terms = [f"{weight:.15g} * {names[column]}" for column, weight in self.weights.items()]
        text = " + ".join([*terms, f"{self.constant:.15g}"] if self.constant else terms)
        return f" {text}".replace("+ -", "- ").replace(" 1 * ", " ").replace(" -1 * ", " -").strip()


def find_relations(
    values: Array, roundings: Array, *, most_free: int, largest_leads: bool = False
) -> dict[int, Relation] | None:
    """How each column that is not free follows the free ones. Rows are runs, and no column is constant.

    None if more than `most_free` columns are free. Of proportional columns, the first or the largest is free.
    """
    slack = np.minimum(roundings, LARGEST_ROUNDING * abs(values).max(axis=0) / 2)
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    leaders: list[int] = []

    def parallel(column: int, others: list[int]) -> list[list[int]]:
        correlations = abs(standard[:, column] @ standard[:, others]) / len(values)
        return [[others[index]] for index in np.flatnonzero(correlations > 0.99)]

    sizes = abs(values).mean(axis=0)
    for column in range(values.shape[1]):
        candidates = (_relate(values, slack, column, leader) for leader in parallel(column, leaders))
        if (relation := next(filter(None, candidates), None)) is None:
            leaders.append(column)
        elif (
            largest_leads
            and not relation.constant
            and sizes[column] > 1.01 * sizes[leader := min(relation.weights)]
        ):
            leaders[leaders.index(leader)] = column
    free: list[int] = []
    for column in leaders:
        if not _relate(values, slack, column, free):
            free.append(column)
        if len(free) > most_free:
            return None
    relations = {}
    for column in (column for column in range(values.shape[1]) if column not in free):
        candidates = (_relate(values, slack, column, sources) for sources in (*parallel(column, free), free))
        if relation := next(filter(None, candidates), None):
            relations[column] = relation
    return relations


def _relate(values: Array, slack: Array, column: int, sources: Sequence[int]) -> Relation | None:
    """The relation with the shortest coefficients that rounding cannot tell from the truth."""
    y = values[:, column]
    for exact in _fits(values, column, sources) if sources else ():
        if not _holds(exact, values, slack, column):
            continue
        misfit = 2 * np.linalg.norm(exact(values) - y) + 1e-12 * np.linalg.norm(y)
        for digits in range(1, 16):
            weights = {source: float(f"{weight:.{digits}g}") for source, weight in exact.weights.items()}
            short = Relation(weights, float(f"{exact.constant:.{digits}g}"), exact.is_product)
            if np.linalg.norm(short(values) - y) <= misfit and _holds(short, values, slack, column):
                return short
    return None


def _holds(relation: Relation, values: Array, slack: Array, column: int) -> bool:
    y = values[:, column]
    allowed = slack[:, column] + 1e-12 * abs(y).max()
    for source, weight in relation.weights.items():
        allowed = allowed + abs(
            weight * slack[:, source] * (y / values[:, source] if relation.is_product else 1)
        )
    cap = min(LARGEST_ROUNDING * abs(y).max(), _LARGEST_SHARE_OF_SCATTER * y.std())
    return bool((abs(relation(values) - y) <= np.minimum(_ROOM_FOR_THE_FIT * allowed, cap)).all())


def _fits(values: Array, column: int, sources: Sequence[int]) -> Iterator[Relation]:
    """Candidates, the plainest first. Each needs more distinct runs than could fit it by chance."""
    x, y = values[:, sources], values[:, column]
    if len(sources) == 1 and len(y) > 2:
        yield Relation({sources[0]: float(x[:, 0] @ y / (x[:, 0] @ x[:, 0]))})
    if len(y) <= len(sources) + _SPARE_RUNS:
        return
    centred = (x - x.mean(axis=0)) / x.std(axis=0)
    used = abs(_solve(centred, y - y.mean())) > 0.002 * y.std()
    if 0 < used.sum() <= _MOST_TERMS:
        kept = np.array(sources)[used].tolist()
        yield Relation(dict(zip(kept, _solve(x[:, used], y).tolist(), strict=True)))
        weights = _solve(x[:, used] - x[:, used].mean(axis=0), y - y.mean())
        yield Relation(
            dict(zip(kept, weights.tolist(), strict=True)), float(np.mean(y - x[:, used] @ weights))
        )
    one_signed = (x > 0).all(axis=0) | (x < 0).all(axis=0)
    if one_signed.any() and ((y > 0).all() or (y < 0).all()):
        logs = np.log(abs(x[:, one_signed]))
        powers = np.round(_solve(logs - logs.mean(axis=0), np.log(abs(y)) - np.log(abs(y)).mean()))
        factors = {int(c): float(p) for c, p in zip(np.array(sources)[one_signed], powers, strict=True) if p}
        if 0 < len(factors) <= _MOST_TERMS and abs(powers).max() <= _MOST_TERMS:
            yield Relation(factors, float(np.median(y / Relation(factors, 1.0, True)(values))), True)


def _solve(x: Array, y: Array) -> Array:
    scale = np.maximum(abs(x).max(axis=0), 1e-300)
    return np.asarray(np.linalg.lstsq(x / scale, y)[0] / scale)
