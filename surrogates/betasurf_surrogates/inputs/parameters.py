"""From parameters as engineers state them to a probability law."""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy import optimize, special

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.inputs.families import MOMENTS, Form, forms_of
from betasurf_surrogates.inputs.laws import Constant, Law, Maximum, Truncated

BOUNDS = ("lower", "upper")
CUTS = ("truncate_lower", "truncate_upper")
_STAND_INS = ("cov", "characteristic", "fractile")


def build_law(name: str, parameters: Mapping[str, float]) -> Law:
    """The family's law, then truncated, then maximised over `periods`."""
    forms = forms_of(name)
    _check_keys(name, forms, parameters)
    own = dict(parameters)
    periods = own.pop("periods", 1.0)
    if periods <= 0:
        raise InputError.of("distribution.bad_periods", periods=periods)
    lower, upper = _take_cuts(forms, own)
    law = _by_characteristic(name, forms, own) if "characteristic" in own else _by_form(name, forms, own)
    if isinstance(law, Constant):
        if not lower <= law.value <= upper:
            raise InputError.of("distribution.constant_outside_bounds", value=law.value)
        return law
    if math.isfinite(lower) or math.isfinite(upper):
        law = Truncated(law, lower, upper)
        if not law.log_mass > math.log(1e-100):
            raise InputError.of("distribution.no_probability", lower=lower, upper=upper)
    return law if periods == 1 else Maximum(law, periods)


def _check_keys(name: str, forms: tuple[Form, ...], parameters: Mapping[str, float]) -> None:
    known = dict.fromkeys(
        [*(key for form in forms for key in form.keys), *_STAND_INS, *BOUNDS, *CUTS, "periods"]
    )
    for key, value in parameters.items():
        if key not in known and key not in MOMENTS:
            advice = suggest("std", ["std"]) if key.lower() in ("sd", "sigma") else suggest(key, known)
            raise InputError.of(
                "distribution.unknown_parameter",
                key=key,
                dist=name,
                suggestion=advice,
                usage=_usage(name, forms),
            )
        if math.isnan(value) or (math.isinf(value) and key not in _cut_keys(forms)):
            raise InputError.of("distribution.not_finite", key=key, value=value)
    if ("fractile" in parameters) != ("characteristic" in parameters):
        raise InputError.of("distribution.characteristic_without_fractile")


def _cut_keys(forms: tuple[Form, ...]) -> tuple[str, ...]:
    """`lower` and `upper` truncate too, where the family has no bounds of its own."""
    return CUTS if any("lower" in form.keys for form in forms) else CUTS + BOUNDS


def _take_cuts(forms: tuple[Form, ...], parameters: dict[str, float]) -> tuple[float, float]:
    keys = _cut_keys(forms)
    lower = max(parameters.pop(key, -math.inf) for key in keys if key.endswith("lower"))
    upper = min(parameters.pop(key, math.inf) for key in keys if key.endswith("upper"))
    if not lower < upper:
        raise InputError.of("distribution.bounds_reversed", lower=lower, upper=upper)
    return lower, upper


def _by_form(name: str, forms: tuple[Form, ...], stated: Mapping[str, float]) -> Law:
    parameters = _with_std(stated)
    for form in forms:
        if set(form.required) <= set(parameters) <= set(form.keys):
            return Constant(parameters["mean"]) if parameters.get("std") == 0 else form.build(**parameters)
    given = list(stated) or Diagnostic("distribution.no_parameters")
    raise InputError.of("distribution.wrong_parameters", usage=_usage(name, forms), given=given)


def _with_std(stated: Mapping[str, float]) -> dict[str, float]:
    parameters = dict(stated)
    for key in ("std", "cov"):
        if parameters.get(key, 0.0) < 0:
            raise InputError.of("distribution.negative_scatter", key=key, size=-parameters[key])
    if "cov" in parameters and "std" in parameters:
        raise InputError.of("distribution.std_and_cov")
    if "cov" in parameters and "mean" in parameters:
        if parameters["mean"] == 0 and parameters["cov"] > 0:
            raise InputError.of("distribution.cov_of_zero_mean")
        parameters["std"] = parameters.pop("cov") * abs(parameters["mean"])
    return parameters


def _by_characteristic(name: str, forms: tuple[Form, ...], stated: Mapping[str, float]) -> Law:
    """Find the mean that puts the characteristic value at its fractile."""
    others = dict(stated)
    value, fractile = others.pop("characteristic"), others.pop("fractile")
    if "mean" in others:
        raise InputError.of("distribution.characteristic_and_mean")
    if not 0 < fractile < 1:
        raise InputError.of("distribution.bad_fractile", fractile=fractile)
    if "cov" not in others and "std" not in others and name != "exponential":
        raise InputError.of("distribution.characteristic_without_scatter")
    z = np.array([special.ndtri(fractile)])
    refusals: list[InputError] = []

    def miss(mean: float) -> float:
        try:
            return float(_by_form(name, forms, {**others, "mean": mean}).from_normal(z)[0]) - value
        except InputError as refusal:
            refusals.append(refusal)
            return math.nan

    steps = np.geomspace(1e-2, 1e3, 60)
    for side in (1, -1):  # outwards from the value itself, so the nearest mean is found first
        if "std" in others:
            means = [value, *(value + side * others["std"] * steps)]
        else:
            means = [value, *(value * (1 + steps) ** side)]
        for (near, near_miss), (far, far_miss) in pairwise((mean, miss(mean)) for mean in means):
            if near_miss * far_miss <= 0:
                mean = optimize.brentq(miss, near, far, xtol=1e-300, rtol=1e-14)
                return _by_form(name, forms, {**others, "mean": mean})
    if math.isnan(miss(value)):
        raise refusals[-1]
    raise InputError.of("distribution.characteristic_out_of_reach", dist=name, value=value, fractile=fractile)


def _usage(name: str, forms: tuple[Form, ...]) -> Diagnostic:
    first, *others = (
        ["std or cov" if key == "std" else key for key in form.required or form.optional] for form in forms
    )
    code = "distribution.takes_either" if others else "distribution.takes"
    return Diagnostic(code, dist=name, first=first, second=others[0] if others else None)
