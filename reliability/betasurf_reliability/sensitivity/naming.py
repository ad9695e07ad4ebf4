"""Puts the inputs' names to estimated shares."""

from collections.abc import Sequence
from itertools import combinations
from typing import TypeVar

import numpy as np

from betasurf_reliability.sensitivity.result import Interval, Method, Pair, PartialCov, SensitivityResult
from betasurf_reliability.sensitivity.shares import Shares, varying_columns
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array

Key = TypeVar("Key", str, Pair)

_CORRELATED = (
    "The inputs are correlated, so these are Kucherenko indices. First order includes what an input tells "
    "about its partners, and total counts only what no other input can tell, so total may be the smaller. "
    "To rank the inputs use the Shapley effects, which add up to 1."
)


def named_result(
    method: Method,
    shares: Shares,
    inputs: RandomInputs,
    ranks: list[float | None],
    partial: dict[str, PartialCov],
    calls: int,
) -> SensitivityResult:
    """The result for every input, constants included, with the shares kept between 0 and 1."""
    names = list(inputs.factors)
    led = {columns[0]: name for name, columns in inputs.factors.items()}
    varying = [led[column] for column in varying_columns(inputs).tolist()]
    k = len(varying)
    table = np.clip([shares.values, shares.lower, shares.upper], 0.0, 1.0).T
    # A constant input explains nothing, unless there is nothing to explain.
    idle = np.full(3, np.nan if np.isnan(shares.values).all() else 0.0)
    first, first_interval = _named(names, varying, table[:k], idle)
    total, total_interval = _named(names, varying, table[k : 2 * k], idle)
    if inputs.independent:
        pairs = list(combinations(names, 2))
        stated = set(pairs)
        estimated = [pair if pair in stated else pair[::-1] for pair in combinations(varying, 2)]
        second, second_interval = _named(pairs, estimated, table[2 * k :], idle)
        shapley: dict[str, float | None] = {}
        shapley_interval: dict[str, Interval | None] = {}
    else:
        second, second_interval = {}, {}
        shapley, shapley_interval = _named(names, varying, table[2 * k :], idle)
    return SensitivityResult(
        method=method,
        mean=_defined(shares.mean),
        variance=_defined(shares.variance),
        first=first,
        total=total,
        second=second,
        shapley=shapley,
        first_interval=first_interval,
        total_interval=total_interval,
        second_interval=second_interval,
        shapley_interval=shapley_interval,
        spearman={name: None if name in inputs.groups else ranks[column] for column, name in led.items()},
        partial_cov=partial,
        status=shares.status,
        warnings=shares.warnings + (() if inputs.independent else (_CORRELATED,)),
        calls=calls,
    )


def _named(
    keys: Sequence[Key], estimated: Sequence[Key], table: Array, idle: Array
) -> tuple[dict[Key, float | None], dict[Key, Interval | None]]:
    """Values and intervals for all `keys`, from rows of (value, lower, upper) for the `estimated` ones."""
    rows = dict.fromkeys(keys, idle) | dict(zip(estimated, table, strict=True))
    return (
        {key: _defined(row[0]) for key, row in rows.items()},
        {key: None if np.isnan(row[0]) else (float(row[1]), float(row[2])) for key, row in rows.items()},
    )


def _defined(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
