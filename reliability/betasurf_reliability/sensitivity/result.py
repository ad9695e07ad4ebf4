"""What a sensitivity analysis returns."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.status import Status

SensitivityMethod: TypeAlias = Literal["chaos", "sampling", "kucherenko"]
Interval: TypeAlias = tuple[float, float]
Pair: TypeAlias = tuple[str, str]


@dataclass(frozen=True)
class PartialCov:
    """The output's scatter when one input varies and the others stay at their means."""

    cov: float | None
    relative_influence: float | None
    """`cov` over the input's own coefficient of variation."""
    absolute_influence: float | None
    """This input's share of the sum of all squared `cov`."""


@dataclass(frozen=True, repr=False)
class SensitivityResult:
    """Shares of the output's variance by input name, with 95 % intervals. What is undefined is None.

    With independent inputs `first`, `second` and `total` are Sobol indices, and `shapley` is empty. With
    correlated ones (method "kucherenko") `first` and `total` are Kucherenko indices, and `second` is empty.
    """

    method: SensitivityMethod
    mean: float | None
    variance: float | None
    first: dict[str, float | None]
    total: dict[str, float | None]
    second: dict[Pair, float | None]
    shapley: dict[str, float | None]
    first_interval: dict[str, Interval | None]
    total_interval: dict[str, Interval | None]
    second_interval: dict[Pair, Interval | None]
    shapley_interval: dict[str, Interval | None]
    spearman: dict[str, float | None]
    partial_cov: dict[str, PartialCov]
    status: Status
    warnings: tuple[Diagnostic, ...]
    calls: int
    """Points at which the function was evaluated."""

    def __repr__(self) -> str:
        label, shares = ("shapley", self.shapley) if self.shapley else ("total", self.total)
        ranked = sorted(shares.items(), key=lambda item: -(item[1] or 0.0))
        shown = [f"{name}: {share if share is None else round(share, 3)}" for name, share in ranked[:5]]
        listed = ", ".join(shown + ["..."] * (len(ranked) > len(shown)))
        return f"SensitivityResult(method={self.method!r}, {label}={{{listed}}}, status={self.status!r})"
