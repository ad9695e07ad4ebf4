"""The named families, and the sets of parameters that each may be given by."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import optimize, special, stats

from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.inputs.laws import Constant, Law, Map, Scaled, gumbel_from_normal, normal_from_gumbel
from betasurf_surrogates.inputs.scipy_maps import normal_maps
from betasurf_surrogates.protocols import Array


@dataclass(frozen=True)
class Form:
    """One way to state a family: `build` takes the required parameters and any of the optional ones."""

    required: tuple[str, ...]
    build: Callable[..., Law]
    optional: tuple[str, ...] = ()

    @property
    def keys(self) -> tuple[str, ...]:
        return self.required + self.optional


def _positive(**parameters: float) -> None:
    for key, value in parameters.items():
        if not value > 0:
            raise InputError.of("distribution.not_positive", key=key, value=value)


def _width(lower: float, upper: float) -> float:
    if not lower < upper:
        raise InputError.of("distribution.bounds_reversed", lower=lower, upper=upper)
    return upper - lower


def _cov_above_shift(name: str, mean: float, std: float, shift: float) -> float:
    if mean <= shift:
        raise InputError.of("distribution.mean_below_shift", dist=name, shift=shift, mean=mean)
    return std / (mean - shift)


def _normal(mean: float, std: float) -> Scaled:
    return Scaled(stats.norm, {}, np.asarray, np.asarray, mean, std)


def _lognormal(log_mean: float, log_std: float, shift: float = 0.0) -> Scaled:
    _positive(log_std=log_std)
    if abs(log_mean) > 700:
        raise InputError.of("distribution.log_mean_too_large", log_mean=log_mean)
    maps: tuple[Map, Map] = (lambda z: np.exp(log_std * z), lambda y: np.log(y) / log_std)
    return Scaled(stats.lognorm, {"s": log_std}, *maps, shift, math.exp(log_mean))


def _lognormal_by_moments(mean: float, std: float, shift: float = 0.0) -> Scaled:
    log_variance = math.log1p(_cov_above_shift("lognormal", mean, std, shift) ** 2)
    return _lognormal(math.log(mean - shift) - log_variance / 2, math.sqrt(log_variance), shift)


def _gumbel(side: int, location: float, scale: float) -> Scaled:
    """`side` is 1 for maxima and -1 for minima."""
    _positive(scale=scale)
    maps: tuple[Map, Map] = (
        lambda z: side * gumbel_from_normal(side * z),
        lambda y: side * normal_from_gumbel(side * y),
    )
    return Scaled(stats.gumbel_r if side > 0 else stats.gumbel_l, {}, *maps, location, scale)


def _gumbel_by_moments(side: int, mean: float, std: float) -> Scaled:
    scale = std * math.sqrt(6) / math.pi
    return _gumbel(side, mean - side * np.euler_gamma * scale, scale)


def _log_gumbel(side: int, shape: float, scale: float, shift: float = 0.0) -> Scaled:
    """Fréchet (side 1) or Weibull (side -1): the laws whose logarithm is a Gumbel."""
    _positive(shape=shape, scale=scale)
    logarithm = _gumbel(side, 0.0, 1.0)
    maps: tuple[Map, Map] = (
        lambda z: np.exp(logarithm.forward(z) / shape),
        lambda y: logarithm.backward(shape * np.log(y)),
    )
    return Scaled(stats.invweibull if side > 0 else stats.weibull_min, {"c": shape}, *maps, shift, scale)


def _log_gumbel_by_moments(side: int, mean: float, std: float, shift: float = 0.0) -> Scaled:
    name = "frechet" if side > 0 else "weibull"
    cov = _cov_above_shift(name, mean, std, shift)

    def excess(power: float) -> float:  # of ln(1 + cov²); power is 1 / shape
        return math.lgamma(1 - 2 * side * power) - 2 * math.lgamma(1 - side * power) - math.log1p(cov**2)

    limits = 1e-6, (0.5 - 1e-9 if side > 0 else 50.0)
    if not excess(limits[0]) < 0 < excess(limits[1]):
        raise InputError.of("distribution.cov_out_of_reach", dist=name, cov=cov)
    power = optimize.brentq(excess, *limits, xtol=1e-16, rtol=1e-14)
    return _log_gumbel(side, 1 / power, (mean - shift) / math.gamma(1 - side * power), shift)


def _exponential(mean: float, shift: float = 0.0) -> Scaled:
    _cov_above_shift("exponential", mean, 0.0, shift)
    return _log_gumbel(-1, 1.0, mean - shift, shift)


def _exponential_by_rate(rate: float, shift: float = 0.0) -> Scaled:
    _positive(rate=rate)
    return _exponential(shift + 1 / rate, shift)


def _gamma(shape: float, scale: float, shift: float = 0.0) -> Scaled:
    _positive(shape=shape, scale=scale)
    return Scaled(stats.gamma, {"a": shape}, *normal_maps(stats.gamma, {"a": shape}), shift, scale)


def _gamma_by_moments(mean: float, std: float, shift: float = 0.0) -> Scaled:
    cov = _cov_above_shift("gamma", mean, std, shift)
    return _gamma(cov**-2, std * cov, shift)


def _beta(alpha: float, beta: float, lower: float, upper: float) -> Scaled:
    _positive(alpha=alpha, beta=beta)
    shapes = {"a": alpha, "b": beta}
    return Scaled(stats.beta, shapes, *normal_maps(stats.beta, shapes), lower, _width(lower, upper))


def _beta_by_moments(mean: float, std: float, lower: float, upper: float) -> Scaled:
    share = (mean - lower) / _width(lower, upper)
    if not 0 < share < 1:
        raise InputError.of("distribution.mean_outside_bounds", mean=mean, lower=lower, upper=upper)
    greatest_std = math.sqrt((mean - lower) * (upper - mean))
    if std >= greatest_std:
        raise InputError.of("distribution.std_too_large", most=greatest_std, std=std)
    weight = (greatest_std / std) ** 2 - 1
    return _beta(share * weight, (1 - share) * weight, lower, upper)


def _uniform(lower: float, upper: float) -> Scaled:
    return Scaled(stats.uniform, {}, special.ndtr, special.ndtri, lower, _width(lower, upper))


def _triangular(lower: float, upper: float, mode: float | None = None) -> Scaled:
    width = _width(lower, upper)
    peak = 0.5 if mode is None else (mode - lower) / width
    if not 0 <= peak <= 1:
        raise InputError.of("distribution.mode_outside_bounds", mode=mode, lower=lower, upper=upper)

    def forward(z: Array) -> Array:
        below, above = special.ndtr(z), special.ndtr(-z)
        rising = (below <= peak) if peak < 0.5 else (above >= 1 - peak)
        return np.asarray(np.where(rising, np.sqrt(peak * below), 1 - np.sqrt((1 - peak) * above)))

    def backward(y: Array) -> Array:
        rising = (y < peak) | (peak == 1)
        return np.asarray(
            np.where(rising, special.ndtri(y * y / peak), -special.ndtri((1 - y) ** 2 / (1 - peak)))
        )

    return Scaled(stats.triang, {"c": peak}, forward, backward, lower, width)


def _symmetric(build: Callable[[float, float], Scaled], reach: float, mean: float, std: float) -> Scaled:
    return build(mean - reach * std, mean + reach * std)


def _scipy(name: str, loc: float = 0.0, scale: float = 1.0, **shapes: float) -> Scaled:
    family = getattr(stats, name)
    _positive(scale=scale)
    if np.isnan(family.support(**shapes)).any():
        raise InputError.of("distribution.bad_shapes", dist=name, shapes=shapes)
    return Scaled(family, shapes, *normal_maps(family, shapes), loc, scale)


def _scipy_by_moments(name: str, mean: float, std: float, **shapes: float) -> Scaled:
    standard = _scipy(name, **shapes)
    standard_mean, standard_std = standard.moments()
    if not math.isfinite(standard_std):
        raise InputError.of("distribution.infinite_std", dist=name)
    scale = std / standard_std
    return replace(standard, location=mean - scale * standard_mean, scale=scale)


MOMENTS = ("mean", "std")
_BOUNDS = ("lower", "upper")
_SHIFT = ("shift",)


def _gumbel_forms(side: int) -> tuple[Form, ...]:
    return Form(MOMENTS, partial(_gumbel_by_moments, side)), Form(
        ("location", "scale"), partial(_gumbel, side)
    )


def _log_gumbel_forms(side: int) -> tuple[Form, ...]:
    return (
        Form(MOMENTS, partial(_log_gumbel_by_moments, side), _SHIFT),
        Form(("shape", "scale"), partial(_log_gumbel, side), _SHIFT),
    )


FAMILIES: Mapping[str, tuple[Form, ...]] = {
    "normal": (Form(MOMENTS, _normal),),
    "lognormal": (
        Form(MOMENTS, _lognormal_by_moments, _SHIFT),
        Form(("log_mean", "log_std"), _lognormal, _SHIFT),
    ),
    "gumbel": _gumbel_forms(1),
    "gumbel_min": _gumbel_forms(-1),
    "weibull": _log_gumbel_forms(-1),
    "frechet": _log_gumbel_forms(1),
    "gamma": (Form(MOMENTS, _gamma_by_moments, _SHIFT), Form(("shape", "scale"), _gamma, _SHIFT)),
    "beta": (Form(MOMENTS + _BOUNDS, _beta_by_moments), Form(("alpha", "beta", *_BOUNDS), _beta)),
    "exponential": (Form(("mean",), _exponential, _SHIFT), Form(("rate",), _exponential_by_rate, _SHIFT)),
    "uniform": (Form(_BOUNDS, _uniform), Form(MOMENTS, partial(_symmetric, _uniform, math.sqrt(3)))),
    "triangular": (
        Form(_BOUNDS, _triangular, ("mode",)),
        Form(MOMENTS, partial(_symmetric, _triangular, math.sqrt(6))),
    ),
    "constant": (Form(("value",), Constant),),
}


def forms_of(name: str) -> tuple[Form, ...]:
    if name in FAMILIES:
        return FAMILIES[name]
    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous):
        raise InputError.of("distribution.unknown", dist=name, suggestion=suggest(name, FAMILIES))
    shapes = tuple((family.shapes or "").replace(",", " ").split())
    return (
        Form(shapes, partial(_scipy, name), ("loc", "scale")),
        Form(shapes + MOMENTS, partial(_scipy_by_moments, name)),
    )
