"""Safety formats: from the resistances that a nonlinear model computes to a design resistance."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self, TypeAlias

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status, worst

Format: TypeAlias = Literal["probabilistic", "ecov", "global", "partial"]

LEAST_RUNS = 8
_LARGE_SAMPLE = 2000  # from here on a test rejects any real resistance, and the tail itself can be seen
_TAIL_POINTS = 50
_NOTABLE_MISFIT, _GRAVE_MISFIT = 0.02, 0.05
_NO_SCATTER = 1e-9


@dataclass(frozen=True)
class Factors:
    beta: float = 3.8
    alpha_r: float = 0.8
    gamma_rd: float = 1.06
    ecov_divisor: float = 1.65
    global_factor: float = 1.27

    @property
    def reach(self) -> float:
        """How many standard deviations the design value lies below the median."""
        return self.alpha_r * self.beta


@dataclass(frozen=True)
class FormatResult:
    """One format's design resistance, or None and a warning that says why. `figures` are the steps to it."""

    design: float | None
    interval: tuple[float, float] | None = None
    figures: Mapping[str, float] = field(default_factory=dict, repr=False)
    runs: int = 0
    status: Status = Status.CONVERGED
    warnings: tuple[Diagnostic, ...] = ()

    @classmethod
    def none(cls, reason: Diagnostic, status: Status = Status.NOT_CONVERGED) -> Self:
        return cls(None, status=status, warnings=(reason,))

    def downgrade(self, status: Status, *warnings: Diagnostic) -> Self:
        return replace(self, status=worst(self.status, status), warnings=(*self.warnings, *warnings))

    def widened(self, designs: Array) -> Self:
        """With a surrogate's error. `designs` are design values on the fit and then on its draws, NaN for none."""
        if self.design is None:
            return self
        ratios = np.nan_to_num(designs[1:] / designs[:1])  # a draw that gives no resistance counts as zero
        errors = np.quantile(ratios, [0.025, 0.975]) - 1 if len(ratios) else np.ones(2)
        own = np.array(self.interval or (self.design, self.design)) / self.design - 1
        below, above = np.hypot(own, errors).tolist()
        wider = replace(self, interval=(self.design * max(0.0, 1 - below), self.design * (1 + above)))
        if (error := np.abs(errors).max()) <= _GRAVE_MISFIT:
            return wider
        return wider.downgrade(Status.POOR_FIT, Diagnostic("safety_formats.uncertain_surrogate", error=error))

    def carries(self, load: float | None) -> bool | None:
        """None without a load or a result, and where the load lies inside the interval."""
        if load is None or self.design is None:
            return None
        low, high = self.interval or (self.design, self.design)
        return None if low < load <= high else load <= low

    def utilisation(self, load: float | None) -> float | None:
        return None if load is None or self.design is None else load / self.design


def characteristic_strength(strength: Distribution) -> float:
    """As stated, or else the 5 % fractile on the weak side, which for a negative strength is the upper one."""
    if strength.characteristic is not None:
        return strength.characteristic
    return float(strength.ppf(0.05 if strength.ppf(0.5) > 0 else 0.95))


def design_resistance(name: Format, values: Array, factors: Factors) -> FormatResult:
    """From the resistances that the format asks for: a sample, those at mean and characteristic values, or one."""
    if (values <= 0).any():
        return FormatResult.none(Diagnostic("safety_formats.not_positive", value=values.min()))
    return _FORMATS[name](values, factors)


def lognormal_quantile(mean: float, cov: float, n_std: float) -> float:
    """The value `n_std` standard deviations below the median, in the logarithm."""
    variance = math.log1p(cov**2)
    return mean * math.exp(-n_std * math.sqrt(variance) - variance / 2)


def _probabilistic(sample: Array, factors: Factors) -> FormatResult:
    mean, cov = float(sample.mean()), float(sample.std(ddof=1) / sample.mean())
    if cov < _NO_SCATTER:
        return FormatResult.none(Diagnostic("safety_formats.no_scatter", value=mean))
    quantile, spread = lognormal_quantile(mean, cov, factors.reach), math.sqrt(math.log1p(cov**2))
    design = quantile / factors.gamma_rd
    # The interval of a normal quantile, for independent runs. A Latin hypercube errs less than those.
    root = math.sqrt(len(sample))
    limits = stats.nct.ppf([0.975, 0.025], len(sample) - 1, factors.reach * root) / root
    low, high = (design * np.exp((factors.reach - limits) * spread)).tolist()
    figures = {
        "mean": mean,
        "cov": cov,
        "probability": float(ndtr(-factors.reach)),
        "quantile": quantile,
        "short_form": mean * math.exp(-factors.reach * cov) / factors.gamma_rd,
    }
    result = FormatResult(design, (low, high), figures)
    if len(sample) >= _LARGE_SAMPLE:
        return _compared_with_tail(result, sample)
    return _tested_for_lognormality(result, sample)


def _compared_with_tail(result: FormatResult, sample: Array) -> FormatResult:
    probability = max(result.figures["probability"], _TAIL_POINTS / len(sample))
    seen = float(np.quantile(sample, probability))
    fitted = lognormal_quantile(result.figures["mean"], result.figures["cov"], -float(ndtri(probability)))
    excess = fitted / seen - 1
    if abs(excess) <= _NOTABLE_MISFIT:
        return result
    warning = Diagnostic(
        "safety_formats.unsafe_tail" if excess > 0 else "safety_formats.safe_tail",
        probability=probability,
        seen=seen,
        fitted=fitted,
    )
    return result.downgrade(Status.POOR_FIT if excess > _GRAVE_MISFIT else Status.CONVERGED, warning)


def _tested_for_lognormality(result: FormatResult, sample: Array) -> FormatResult:
    scores = stats.zscore(np.log(sample), ddof=1)
    if (p := stats.shapiro(scores).pvalue) >= 0.05:
        return result
    is_unsafe = scores.min() < ndtri(0.625 / (len(sample) + 0.25))  # Blom's expected least score
    warning = Diagnostic(
        "safety_formats.weaker_than_lognormal" if is_unsafe else "safety_formats.stronger_than_lognormal", p=p
    )
    return result.downgrade(Status.POOR_FIT if is_unsafe else Status.CONVERGED, warning)


def _ecov(values: Array, factors: Factors) -> FormatResult:
    mean, characteristic = values.tolist()
    if characteristic >= mean:
        return FormatResult.none(
            Diagnostic("safety_formats.no_ecov_scatter", characteristic=characteristic, mean=mean)
        )
    cov = math.log(mean / characteristic) / factors.ecov_divisor
    gamma_r = math.exp(factors.reach * cov)
    figures = {"mean": mean, "characteristic": characteristic, "cov": cov, "gamma_r": gamma_r}
    return FormatResult(mean / (gamma_r * factors.gamma_rd), figures=figures)


def _global(values: Array, factors: Factors) -> FormatResult:
    return FormatResult(values.item() / factors.global_factor, figures={"computed": values.item()})


def _partial(values: Array, factors: Factors) -> FormatResult:
    return FormatResult(values.item(), figures={"computed": values.item()})


_FORMATS: dict[Format, Callable[[Array, Factors], FormatResult]] = {
    "probabilistic": _probabilistic,
    "ecov": _ecov,
    "global": _global,
    "partial": _partial,
}
