"""Which polynomials suit each input, and which distribution to assume where none is stated."""

from collections.abc import Sequence

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.fitting.quality import UNNAMED, Remark
from betasurf_surrogates.fitting.runs import is_constant
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.polynomial.univariate import (
    FARTHEST,
    Family,
    of_logarithm,
    of_variable,
    through_normal,
)
from betasurf_surrogates.protocols import Array

_AMPLE_DEGREE = 5
_FLAT_KURTOSIS = 2.1  # a uniform law has 1.8, a normal one 3


def candidate_bases(marginals: Sequence[Distribution], x: Array) -> list[list[Family]]:
    """Bases that are orthonormal under the marginals, for the runs to choose between.

    The first is in the inputs themselves, and is exact for sums such as R - S. The second takes positive
    inputs by their logarithm, which suits products and powers, and heavy-tailed ones in normal space.
    """
    plain, mapped = [], []
    for marginal, column in zip(marginals, x.T, strict=True):
        own = of_variable(marginal)
        if marginal.is_constant or is_constant(column):
            plain.append(Family())
            mapped.append(plain[-1])
            continue
        if _suits_logarithm(marginal) and (column.min() > 0 or own.degree == 0):
            other = of_logarithm(marginal)
        elif own.degree == 0 or (
            own.degree < _AMPLE_DEGREE and np.isfinite(marginal.to_normal(column)).all()
        ):
            other = through_normal(marginal)
        else:
            other = own
        plain.append(own if own.degree else other)
        mapped.append(other)
    return [plain] if plain == mapped else [plain, mapped]


def inferred_marginal(column: Array) -> Distribution:
    """Uniform for evenly spread values, else normal or lognormal, whichever makes them more likely."""
    if is_constant(column):
        return Distribution("normal", mean=column[0], std=0)
    mean, std = column.mean(), column.std()
    if np.mean((((column - mean) / std) ** 2) ** 2) < _FLAT_KURTOSIS:
        return Distribution("uniform", lower=column.min(), upper=column.max())
    if column.min() > 0 and std > mean / FARTHEST:
        logs = np.log(column)
        if np.exp(logs.mean()) * logs.std() < std and logs.std() < 5:
            log_mean, log_variance = logs.mean(), logs.var()
            return Distribution(
                "lognormal", mean=np.exp(log_mean + log_variance / 2), cov=np.expm1(log_variance) ** 0.5
            )
    return Distribution("normal", mean=mean, std=std)


def assumptions(inferred: Sequence[Distribution]) -> list[Remark]:
    names = np.array(["" if marginal.is_constant else marginal.name for marginal in inferred])
    return [
        Remark.about(Diagnostic("remarks.assumed_distribution", inputs=UNNAMED, law=law), names == law)
        for law in ("uniform", "normal", "lognormal")
        if law in names
    ]


def outside_support(marginals: Sequence[Distribution], x: Array) -> list[Remark]:
    remarks: list[Remark] = []
    for i, (marginal, column) in enumerate(zip(marginals, x.T, strict=True)):
        nearest = np.clip(column, marginal.lower, marginal.upper)
        printing_error = 1e-6 * (np.abs(nearest) + np.ptp(column))
        if count := np.count_nonzero(np.abs(column - nearest) > printing_error):
            warning = Diagnostic(
                "remarks.outside_support",
                count=count,
                runs=len(x),
                inputs=UNNAMED,
                lower=marginal.lower,
                upper=marginal.upper,
            )
            remarks.append(Remark(warning, (i,)))
    return remarks


def _suits_logarithm(marginal: Distribution) -> bool:
    """Whether the input keeps clear of zero, and varies enough for its logarithm to be anything new."""
    if marginal.name == "gumbel":  # a load, which mostly acts linearly
        return False
    least, low, median = marginal.from_normal([-FARTHEST, -3, 0])
    return bool(least > 0 and low < 0.997 * median and (marginal.name == "lognormal" or low > 0.01 * median))
