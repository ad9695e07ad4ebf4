"""From parameters as engineers state them to a probability law."""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy import optimize, special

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
        raise InputError(f"periods must be above 0, not {periods:g}.")
    lower, upper = _take_cuts(forms, own)
    law = _by_characteristic(name, forms, own) if "characteristic" in own else _by_form(name, forms, own)
    if isinstance(law, Constant):
        if not lower <= law.value <= upper:
            raise InputError(
                f"the constant value {law.value:g} lies outside the bounds. Correct one of them."
            )
        return law
    if math.isfinite(lower) or math.isfinite(upper):
        law = Truncated(law, lower, upper)
        if not law.log_mass > math.log(1e-100):
            raise InputError(
                f"the distribution has no probability between {lower:g} and {upper:g}. Check the units."
            )
    return law if periods == 1 else Maximum(law, periods)


def _check_keys(name: str, forms: tuple[Form, ...], parameters: Mapping[str, float]) -> None:
    known = dict.fromkeys(
        [*(key for form in forms for key in form.keys), *_STAND_INS, *BOUNDS, *CUTS, "periods"]
    )
    for key, value in parameters.items():
        if key not in known and key not in MOMENTS:
            advice = "Did you mean 'std'?" if key.lower() in ("sd", "sigma") else suggest(key, known)
            raise InputError(f"'{key}' is not a parameter of {name}. {advice} {_usage(name, forms)}")
        if math.isnan(value) or (math.isinf(value) and key not in _cut_keys(forms)):
            raise InputError(f"{key} must be a finite number, not {value}.")
    if ("fractile" in parameters) != ("characteristic" in parameters):
        raise InputError(
            "characteristic and fractile go together, as in characteristic = 355, fractile = 0.05."
        )


def _cut_keys(forms: tuple[Form, ...]) -> tuple[str, ...]:
    """`lower` and `upper` truncate too, where the family has no bounds of its own."""
    return CUTS if any("lower" in form.keys for form in forms) else CUTS + BOUNDS


def _take_cuts(forms: tuple[Form, ...], parameters: dict[str, float]) -> tuple[float, float]:
    keys = _cut_keys(forms)
    lower = max(parameters.pop(key, -math.inf) for key in keys if key.endswith("lower"))
    upper = min(parameters.pop(key, math.inf) for key in keys if key.endswith("upper"))
    if not lower < upper:
        raise InputError(f"lower ({lower:g}) must be below upper ({upper:g}). Swap or correct them.")
    return lower, upper


def _by_form(name: str, forms: tuple[Form, ...], stated: Mapping[str, float]) -> Law:
    parameters = _with_std(stated)
    for form in forms:
        if set(form.required) <= set(parameters) <= set(form.keys):
            return Constant(parameters["mean"]) if parameters.get("std") == 0 else form.build(**parameters)
    raise InputError(f"{_usage(name, forms)} It was given {', '.join(stated) or 'nothing'}.")


def _with_std(stated: Mapping[str, float]) -> dict[str, float]:
    parameters = dict(stated)
    for key in ("std", "cov"):
        if parameters.get(key, 0.0) < 0:
            raise InputError(
                f"{key} cannot be negative. Write {-parameters[key]:g}, also for a negative mean."
            )
    if "cov" in parameters and "std" in parameters:
        raise InputError("std and cov say the same thing. Give one of them.")
    if "cov" in parameters and "mean" in parameters:
        if parameters["mean"] == 0 and parameters["cov"] > 0:
            raise InputError("cov is relative to the mean, which is 0. Give std instead.")
        parameters["std"] = parameters.pop("cov") * abs(parameters["mean"])
    return parameters


def _by_characteristic(name: str, forms: tuple[Form, ...], stated: Mapping[str, float]) -> Law:
    """Find the mean that puts the characteristic value at its fractile."""
    others = dict(stated)
    value, fractile = others.pop("characteristic"), others.pop("fractile")
    if "mean" in others:
        raise InputError("characteristic stands for the mean. Give one of them.")
    if not 0 < fractile < 1:
        raise InputError(f"fractile is a probability between 0 and 1 (0.05 for 5 %), not {fractile:g}.")
    if "cov" not in others and "std" not in others and name != "exponential":
        raise InputError("characteristic needs cov (or std) beside it.")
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
    raise InputError(f"no {name} distribution with this scatter has {value:g} as its {fractile:g} fractile.")


def _usage(name: str, forms: tuple[Form, ...]) -> str:
    ways = [
        ", ".join("std or cov" if key == "std" else key for key in form.required or form.optional)
        for form in forms
    ]
    return f"{name} takes ({') or ('.join(ways)})."
