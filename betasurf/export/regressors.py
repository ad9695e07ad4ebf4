"""The steps of Kriging and of a network, which share their scales of input and output."""

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from betasurf.export.expressions import Expression, Operand, call, clip
from betasurf.export.routine import Routine
from betasurf_surrogates.fitting.file_format import Record
from betasurf_surrogates.kriging.covariance import Kernel
from betasurf_surrogates.kriging.modes.envelope import Envelope
from betasurf_surrogates.kriging.posterior import GaussianProcess
from betasurf_surrogates.kriging.transforms import LARGEST_EXPONENT, InputScale, Warp
from betasurf_surrogates.neural.ensemble import Ensemble
from betasurf_surrogates.protocols import Array


def kriging(routine: Routine, state: Record, x: Sequence[Expression]) -> Expression:
    if state.get("facets"):
        return _envelope(routine, Envelope.from_dict(state["facets"], len(x)), x)
    z = _scaled(routine, InputScale.from_dict(state["scale"], len(x)), x)
    return _unwarped(
        Warp.from_dict(state["warp"]), _mean(routine, GaussianProcess.from_dict(state, len(x)), z)
    )


def network(routine: Routine, state: Record, x: Sequence[Expression]) -> Expression:
    ensemble = Ensemble.from_dict(state["networks"], len(x))
    z = _scaled(routine, InputScale.from_dict(state["scale"], len(x)), x)
    direct = routine.table("direct", ensemble.direct)

    def member(m: Expression) -> Expression:
        values = z
        for layer in ensemble.layers:
            values = _layer(routine, layer, m, values, is_last=layer is ensemble.layers[-1])
        return routine.sum("member", values[0], len(x), lambda i: direct[m][i] * z[i])

    mean = routine.sum("total", 0.0, len(ensemble.direct), member) / len(ensemble.direct)
    latent = routine.let("latent", state["centre"] + state["spread"] * mean)
    return _unwarped(Warp.from_dict(state["warp"]), latent)


def _layer(routine: Routine, layer: Array, m: Expression, before: Expression, *, is_last: bool) -> Expression:
    weights, size = routine.table("layer", layer.mT)[m], layer.shape[1] - 1

    def unit(j: Expression) -> Expression:
        value = routine.sum("unit", weights[j][size], size, lambda i: weights[j][i] * before[i])
        return value if is_last else call("tanh", value)

    return routine.fill("units", layer.shape[2], unit)


def _envelope(routine: Routine, envelope: Envelope, x: Sequence[Expression]) -> Expression:
    z = _scaled(routine, envelope.scale, x)
    modes = [_mean(routine, mode, z) for mode in envelope.curved]
    if envelope.planes.size:
        modes.append(_least_plane(routine, envelope.planes, z))
    least = routine.let("least", reduce(partial(call, "min"), modes))
    return _unwarped(envelope.warp, envelope.side * least)


def _least_plane(routine: Routine, planes: Array, z: Expression) -> Expression:
    size, count = len(planes) - 1, planes.shape[1]
    table = routine.table("planes", np.roll(planes.T, -1, axis=1))

    def height(p: Expression) -> Expression:
        return routine.sum("height", table[p][size], size, lambda i: table[p][i] * z[i])

    heights = routine.fill("heights", count, height)
    return routine.fold("lowest", heights[0], count, lambda so_far, p: call("min", so_far, heights[p]))


def _mean(routine: Routine, posterior: GaussianProcess, z: Expression) -> Expression:
    covariance, (runs, size) = posterior.covariance, posterior.z.shape
    constant, *others = posterior.mean_terms()
    linear, squares, weights = map(routine.table, ("linear", "squares", "weights"), others)
    lengths = routine.table("lengths", covariance.lengths)
    points = routine.table("points", posterior.z / covariance.lengths)
    trend = routine.sum("trend", constant, size, lambda i: linear[i] * z[i] + squares[i] * (z[i] * z[i] - 1))
    here = routine.fill("here", size, lambda i: z[i] / lengths[i])

    def share(run: Expression) -> Expression:
        square = routine.squared_distance(here, points[run], size)
        return weights[run] * _correlation(routine, covariance.kernel, square)

    return routine.let("mean", trend + routine.sum("detail", 0.0, runs, share))


def _correlation(routine: Routine, kernel: Kernel, square: Expression) -> Expression:
    if kernel == "gaussian":
        return call("exp", -0.5 * square)
    r = routine.let("r", call("sqrt", {"matern52": 5.0, "matern32": 3.0}[kernel] * square))
    return (1 + r + r * r / 3 if kernel == "matern52" else 1 + r) * call("exp", -1.0 * r)


def _scaled(routine: Routine, scale: InputScale, x: Sequence[Expression]) -> Expression:
    values: list[Operand] = []
    for value, floor, centre, spread in zip(x, scale.floor, scale.centre, scale.spread, strict=True):
        if floor:
            value = call("log", call("max", value / floor, 1.0)) + call("min", value / floor - 1, 0.0)
        values.append((value - centre) / spread if spread > 0 else 0.0)
    return routine.vector("z", values)


def _unwarped(warp: Warp, latent: Expression) -> Expression:
    if warp.kind == "log":
        latent = call("min", latent, 0.0) + call("exp", clip(latent, 0.0, LARGEST_EXPONENT))
    elif warp.kind == "asinh":
        latent = call("sinh", clip(latent, -LARGEST_EXPONENT, LARGEST_EXPONENT))
    return warp.centre + warp.scale * latent
