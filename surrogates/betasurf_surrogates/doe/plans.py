"""Every design of experiments, by name."""

from numbers import Integral
from typing import Literal, TypeAlias, get_args

import numpy as np

from betasurf_surrogates.doe.classical import central_composite, full_factorial, star
from betasurf_surrogates.doe.latin_hypercube import Variant, latin_hypercube
from betasurf_surrogates.doe.sobol_sequence import SobolNormals
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.limits import most_runs
from betasurf_surrogates.protocols import Array, Seed

DesignKind: TypeAlias = Literal["lhs", "lhs-mean", "lhs-median", "sobol", "mc", "factorial", "ccd", "star"]

_HYPERCUBES: dict[str, Variant] = {"lhs": "random", "lhs-mean": "mean", "lhs-median": "median"}
_CLASSICAL = {"factorial": full_factorial, "ccd": central_composite, "star": star}


def design(
    kind: DesignKind, inputs: RandomInputs, runs: int | None = None, *, seed: Seed = 0, spread: float = 1.0
) -> Array:
    """The physical points of a design, one row per run.

    `runs` defaults to a classical plan's own size, and otherwise to max(10, d + 3). Every plan is laid out
    in standard normal space and scaled there by `spread`, so it stays inside bounded supports.
    """
    _check(kind, runs, spread)
    if kind in _CLASSICAL:
        return inputs.to_physical(spread * _classical(kind, inputs, runs))
    runs = runs or max(10, inputs.dimension + 3)
    if runs > (most := most_runs(inputs.dimension)):
        raise InputError.of("doe.too_many_runs", inputs=inputs.dimension, most=most, runs=runs)
    rng = np.random.default_rng(seed)
    if kind in _HYPERCUBES:
        return latin_hypercube(inputs, runs, variant=_HYPERCUBES[kind], seed=rng, spread=spread).points
    if kind == "sobol":
        return inputs.to_physical(spread * SobolNormals(inputs.dimension, rng).take(runs))
    return inputs.to_physical(spread * rng.standard_normal((runs, inputs.dimension)))


def _classical(kind: str, inputs: RandomInputs, runs: int | None) -> Array:
    """A constant gets no axis, since moving along it would only repeat runs."""
    varying = np.flatnonzero([not marginal.is_constant for marginal in inputs.marginals])
    if not varying.size:
        raise InputError.of("doe.all_constant", kind=kind)
    coded = _CLASSICAL[kind](len(varying), runs)
    u = np.zeros((len(coded), inputs.dimension))
    u[:, varying] = coded
    return u


def _check(kind: str, runs: int | None, spread: float) -> None:
    if kind not in get_args(DesignKind):
        raise InputError.of("doe.unknown", kind=kind, suggestion=suggest(kind, get_args(DesignKind)))
    if runs is not None and not (isinstance(runs, Integral) and runs >= 1):
        raise InputError.of("doe.bad_runs", runs=runs)
    if not 0 < spread < np.inf:
        raise InputError.of("doe.bad_spread", spread=spread)
