"""Factorial, central composite and star plans, in coded units: the centre is 0 and the corners are at ±1."""

from itertools import combinations, count

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array

_MOST_RUNS = 100_000
_MOST_COMPOSITE_INPUTS = 30
_AXIAL_RANGE = (np.sqrt(2), 3.0)


def full_factorial(dimension: int, runs: int | None = None) -> Array:
    """Every combination of evenly spaced levels: two of them, or as many as make `runs`."""
    if 2**dimension > _MOST_RUNS:
        raise InputError.of("doe.factorial_too_many_inputs", inputs=dimension, most=_MOST_RUNS)
    runs = runs or 2**dimension
    if runs > _MOST_RUNS:
        raise InputError.of("doe.factorial_too_many_runs", most=_MOST_RUNS, runs=runs)
    levels = max(2, int(runs ** (1 / dimension) + 1e-9))
    _check_runs("full factorial", dimension, runs, [levels**dimension, (levels + 1) ** dimension])
    axes = np.meshgrid(*[np.linspace(-1.0, 1.0, levels)] * dimension, indexing="ij")
    return np.column_stack([axis.ravel() for axis in axes])


def star(dimension: int, runs: int | None = None) -> Array:
    """The centre, then one step down and one up along each axis."""
    _check_runs("star", dimension, runs, [2 * dimension + 1])
    return np.vstack([np.zeros(dimension), np.kron(np.eye(dimension), [[-1.0], [1.0]])])


def central_composite(dimension: int, runs: int | None = None) -> Array:
    """A star and the corners of a cube, which together determine a full quadratic.

    The corners are a fraction that confounds no two terms of the quadratic, unless `runs` asks for all.
    The star's arms make the plan rotatable, but stop at 3 so as not to ask the solver for absurd inputs.
    """
    if dimension > _MOST_COMPOSITE_INPUTS:
        raise InputError.of("doe.composite_too_many_inputs", inputs=dimension, most=_MOST_COMPOSITE_INPUTS)
    corners, axial = _resolution_five(dimension), star(dimension)
    sizes = {len(axial) + size for size in (len(corners), 2**dimension) if size <= _MOST_RUNS}
    _check_runs("central composite", dimension, runs, sorted(sizes))
    if runs == len(axial) + 2**dimension:
        corners = full_factorial(dimension)
    return np.vstack([np.clip(len(corners) ** 0.25, *_AXIAL_RANGE) * axial, corners])


def _resolution_five(dimension: int) -> Array:
    """Two-level columns of which no four or fewer multiply to a constant.

    Column w is the Walsh function (-1) ** popcount(row & w), so multiplying columns XORs their words.
    """
    words: list[int] = []
    confounded = {0}
    for _ in range(dimension):
        word = next(word for word in count(1) if word not in confounded)
        confounded |= {word ^ a ^ b for a, b in combinations([0, 0, *words], 2)}
        words.append(word)
    rows = np.arange(2 ** words[-1].bit_length())
    return np.asarray((-1.0) ** np.bitwise_count(rows[:, None] & np.array(words)))


def _check_runs(plan: str, dimension: int, runs: int | None, sizes: list[int]) -> None:
    if runs is not None and runs not in sizes:
        code = "doe.wrong_size" if len(sizes) == 1 else "doe.between_sizes"
        raise InputError.of(code, plan=plan, inputs=dimension, runs=runs, sizes=sizes)
