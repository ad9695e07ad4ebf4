"""Everything an expression may do. Each operation passes NaN on, so a failed run never compares as safe."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from betasurf_surrogates.protocols import Array

CONSTANTS = {"pi": math.pi}


@dataclass(frozen=True)
class Operation:
    apply: Callable[..., Any]
    arity: int | None = 1  # None stands for two or more


def _truth(test: Callable[[Array, Array], Any]) -> Operation:
    return Operation(lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b)), 2)


def _folded(pairwise: Callable[[Array, Array], Any]) -> Operation:
    return Operation(lambda *values: reduce(pairwise, values), None)


def _where(condition: Array, if_true: Array, if_false: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


COMPARISONS: Mapping[str, Operation] = {
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
}
LOGIC: Mapping[str, Operation] = {"and": _truth(np.logical_and), "or": _truth(np.logical_or)}
FUNCTIONS: Mapping[str, Operation] = {
    **{
        name: Operation(getattr(np, name))
        for name in (
            *("abs", "sqrt", "exp", "log", "log10", "sign", "floor", "ceil", "radians", "degrees"),
            *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
        )
    },
    "ln": Operation(np.log),
    "atan2": Operation(np.arctan2, 2),
    "hypot": _folded(np.hypot),
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "where": Operation(_where, 3),
}
OPERATIONS: Mapping[str, Operation] = {
    "+": Operation(np.add, 2),
    "-": Operation(np.subtract, 2),
    "*": Operation(np.multiply, 2),
    "/": Operation(np.divide, 2),
    "**": Operation(np.power, 2),
    "negate": Operation(np.negative),
    **COMPARISONS,
    **LOGIC,
    **FUNCTIONS,
}
