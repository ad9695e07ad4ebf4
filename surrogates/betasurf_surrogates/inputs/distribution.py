"""The distribution of one random input."""

import math
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.families import forms_of
from betasurf_surrogates.inputs.laws import Constant, Law, Map, Scaled, log_normal_pdf
from betasurf_surrogates.inputs.parameters import BOUNDS, CUTS, build_law
from betasurf_surrogates.protocols import Array

_SPREAD_AND_CENTRE = ("mean", "std", "cov", "characteristic", "fractile")


class Distribution:
    """The distribution of one random input: a named family with named parameters.

    `pdf`, `cdf`, `ppf`, `to_normal` and `from_normal` take an array of any shape, and return one of that shape.

    Parameters
    ----------
    dist : str
        "normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gamma", "beta", "exponential",
        "uniform", "triangular", "constant", or the name of any continuous distribution of `scipy.stats`.
    **parameters : float
        The family's own, or `mean` with `std` or `cov`. These are moments of the variable itself, never of its
        logarithm. `characteristic` with `fractile` may stand for the mean. `truncate_lower` and `truncate_upper`
        then cut the law (as do `lower` and `upper`, where the family has no bounds of its own), and `periods`
        takes the maximum over that many reference periods.

    Attributes
    ----------
    mean, std : float
        Of the final variable, after any truncation and `periods`.
    lower, upper : float
        The ends of its range, which may be infinite.

    Examples
    --------
    >>> strength = bs.Distribution("lognormal", mean=30, cov=0.2)
    >>> print(strength.std, strength.ppf(0.05).round(1))
    6.0 21.2
    """

    def __init__(self, /, dist: str, **parameters: float) -> None:
        for key, value in parameters.items():
            if isinstance(value, bool) or not isinstance(value, Real):
                raise InputError.of("distribution.not_a_number", key=key, value=value)
        self.name = dist.strip().lower()
        self.parameters: Mapping[str, float] = {key: float(value) for key, value in parameters.items()}
        try:
            with np.errstate(all="ignore"):
                self.law: Law = build_law(self.name, self.parameters)
        except (OverflowError, ZeroDivisionError):
            raise InputError.of("distribution.overflow") from None
        self.lower, self.upper = self.law.support()

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def std(self) -> float:
        return self._moments[1]

    @property
    def is_constant(self) -> bool:
        return isinstance(self.law, Constant)

    @property
    def characteristic(self) -> float | None:
        """The characteristic value, if one was stated."""
        return self.parameters.get("characteristic")

    def from_normal(self, z: ArrayLike) -> Array:
        """The value that has the same probability below it as the standard normal value `z`."""
        return _applied(self.law.from_normal, z)

    def to_normal(self, x: ArrayLike) -> Array:
        """The inverse of `from_normal`; infinite outside the support."""
        return _applied(self.law.to_normal, x)

    def normal_slope(self, z: ArrayLike) -> Array:
        """dx/dz of `from_normal`."""

        def slope(z: Array) -> Array:
            ratio = np.exp(log_normal_pdf(z) - self.law.log_pdf(self.law.from_normal(z)))
            return np.where(np.isfinite(ratio), ratio, 0.0)  # x has reached a bound in floating point

        return _applied(slope, z)

    def pdf(self, x: ArrayLike) -> Array:
        return _applied(lambda x: np.exp(self.law.log_pdf(x)), x)

    def cdf(self, x: ArrayLike) -> Array:
        if self.is_constant:
            return _applied(lambda x: (x >= self.lower).astype(float), x)
        return np.asarray(special.ndtr(self.to_normal(x)))

    def ppf(self, probability: ArrayLike) -> Array:
        return self.from_normal(special.ndtri(probability))

    def with_moments(self, mean: float, std: float) -> "Distribution":
        """The same family, with this mean and standard deviation of the final variable.

        Bounds stay where they are, except those of a uniform or triangular law, which move and stretch.
        """
        if self.is_constant or std == 0:
            return Distribution("normal", mean=mean, std=std)
        if self.name in ("uniform", "triangular"):
            return self._stretched(mean, std)
        name, kept = self._family_by_moments()
        changed = Distribution(name, mean=mean, std=std, **kept)
        if isinstance(changed.law, Scaled):
            return changed

        def trial(step: Array) -> "Distribution":
            return Distribution(name, mean=centre + spread * step[0], std=spread * math.exp(step[1]), **kept)

        def miss(step: Array) -> Array:
            return np.asarray(np.subtract(trial(step)._moments, (mean, std)) / std)

        centre, spread = self._uncut()._moments
        found = optimize.root(miss, np.zeros(2), tol=1e-12)
        if np.abs(found.fun).max() > 1e-8:
            raise InputError.of("distribution.moments_out_of_reach", dist=self.name, mean=mean, std=std)
        return trial(found.x)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values. An infinite bound is the same as none."""
        return {"dist": self.name} | {
            key: value for key, value in self.parameters.items() if math.isfinite(value)
        }

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> "Distribution":
        if not isinstance(description.get("dist"), str):
            raise InputError.of("distribution.unnamed")
        return cls(**description)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(frozenset(self.to_dict().items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Distribution.from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        arguments = "".join(f", {key}={value:.6g}" for key, value in self.parameters.items())
        return f"Distribution({self.name!r}{arguments})"

    @cached_property
    def _moments(self) -> tuple[float, float]:
        if isinstance(self.law, Scaled) and "mean" in self.parameters and self.name != "exponential":
            mean = self.parameters["mean"]  # as stated, free of round-off
            return mean, self.parameters.get("std") or self.parameters["cov"] * abs(mean)
        with np.errstate(all="ignore"):
            return self.law.moments()

    def _family_by_moments(self) -> tuple[str, dict[str, float]]:
        """The family's name, and the parameters that stay when its mean and std are restated."""
        kept = {key: self.parameters[key] for key in (*CUTS, "periods", "shift") if key in self.parameters}
        if self.name == "exponential":  # one parameter cannot set two moments; the gamma family contains it
            return "gamma", kept | {key: self.parameters[key] for key in BOUNDS if key in self.parameters}
        by_moments = next(form for form in forms_of(self.name) if "std" in form.required)
        staying = by_moments.keys + BOUNDS
        return self.name, kept | {
            key: value
            for key, value in self.parameters.items()
            if key in staying and key not in _SPREAD_AND_CENTRE
        }

    def _stretched(self, mean: float, std: float) -> "Distribution":
        uncut = self._uncut()
        places = {"lower": uncut.lower, "upper": uncut.upper}
        places |= {key: self.parameters[key] for key in ("mode", *CUTS) if key in self.parameters}
        moved = {key: mean + (place - self.mean) * std / self.std for key, place in places.items()}
        return Distribution(self.name, **moved, periods=self.parameters.get("periods", 1))

    def _uncut(self) -> "Distribution":
        own = {key for form in forms_of(self.name) for key in form.keys} | set(_SPREAD_AND_CENTRE)
        return Distribution(self.name, **{key: value for key, value in self.parameters.items() if key in own})


def _applied(function: Map, values: ArrayLike) -> Array:
    array = np.asarray(values, dtype=float)
    with np.errstate(all="ignore"):  # infinite z and the ends of the support are legitimate arguments
        return function(np.atleast_1d(array)).reshape(array.shape)
