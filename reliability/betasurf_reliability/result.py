"""What every reliability method returns. An open end or an unknown value is None, never inf or NaN."""

import math
from dataclasses import dataclass, field
from typing import TypeAlias

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.status import Status

REMOTE_BETA = 8.0  # Pf under 1e-15: no search can guarantee more, and no decision needs more

Interval: TypeAlias = tuple[float | None, float | None]


@dataclass(frozen=True)
class DesignPoint:
    """A point of g = 0 that is locally nearest to the origin of standard normal space.

    `beta` is negative when the origin fails. `alpha` is u / beta: positive for loads, negative for
    resistances. Under correlation alpha depends on the order of the variables; `importance` does not.
    """

    beta: float
    x: dict[str, float]
    alpha: dict[str, float] = field(repr=False)
    u: tuple[float, ...] = field(repr=False)
    importance: dict[str, float] = field(default_factory=dict, repr=False)
    """Shares that sum to 1; alpha squared for independent variables."""
    beta_by_mean: dict[str, float | None] = field(default_factory=dict, repr=False)
    """d beta / d mean at a fixed standard deviation; None where the distribution cannot move so."""
    beta_by_std: dict[str, float | None] = field(default_factory=dict, repr=False)
    characteristic: dict[str, float] = field(default_factory=dict, repr=False)
    """The stated value, or else the 5 % fractile of a resistance and the 95 % fractile of a load."""
    partial_factors: dict[str, float | None] = field(default_factory=dict, repr=False)
    """Design over characteristic value for a load, the inverse for a resistance; None if signs differ."""
    slope: float | None = field(default=None, repr=False)
    """Length of the gradient of g in standard normal space; None at a corner or a jump."""
    curvatures: tuple[float, ...] = field(default=(), repr=False)
    """Principal curvatures, positive where the surface bends away from the origin."""


@dataclass(frozen=True)
class SystemBounds:
    """Bounds on the Pf of a system, from those of its components."""

    simple: tuple[float, float]
    """These hold whatever the dependence between the components."""
    ditlevsen: tuple[float, float] | None
    """These hold for the linearised components. None if some component has no design point."""


@dataclass(frozen=True, repr=False)
class ReliabilityResult:
    """The signed index, the failure probability and the evidence for them."""

    method: str
    beta: float | None
    pf: float | None
    beta_interval: Interval | None = None
    design_points: tuple[DesignPoint, ...] = ()
    status: Status = Status.CONVERGED
    warnings: tuple[Diagnostic, ...] = ()
    calls: int = 0
    target_beta: float | None = None
    approximations: dict[str, float | None] = field(default_factory=dict)
    """Under SORM, beta by each formula; None where a formula does not hold."""
    bounds: SystemBounds | None = None
    target_slack: float = 0.0
    """At a design that was sought for the target, how far below it beta may end and still have reached it."""
    nothing_failed: bool = False
    """The search or the sample met no failure. Status `no_failure_found` also stands for its opposite."""
    pf_caveats: tuple[Diagnostic, ...] = ()
    """Those of the warnings that concern only the step from a first-order index to Pf."""

    @property
    def index_warnings(self) -> tuple[Diagnostic, ...]:
        """The warnings that remain once Pf is worked out from the design points in a better way."""
        return tuple(warning for warning in self.warnings if warning not in self.pf_caveats)

    @property
    def signed_index(self) -> float:
        """Beta; infinite if nothing or everything fails, and NaN if it is not known."""
        if self.beta is not None:
            return self.beta
        if self.status is not Status.NO_FAILURE_FOUND:
            return math.nan
        return math.inf if self.nothing_failed else -math.inf

    @property
    def meets_target(self) -> bool | None:
        """None with no target, or when the target lies inside the interval."""
        if self.target_beta is None:
            return None
        if self.target_slack and self.beta is not None and self.beta >= self.target_beta - self.target_slack:
            return True
        low, high = self.beta_interval or (self.beta, self.beta)
        if low is not None and low >= self.target_beta:
            return True
        if high is not None and high < self.target_beta:
            return False
        return None

    def __repr__(self) -> str:
        interval = ""
        if self.beta_interval is not None:
            low, high = (_shown(end, ".4g") for end in self.beta_interval)
            interval = f", beta_interval=({low}, {high})"
        return (
            f"ReliabilityResult(method={self.method!r}, beta={_shown(self.beta, '.4g')}, "
            f"pf={_shown(self.pf, '.3g')}{interval}, status={self.status!r}, calls={self.calls})"
        )


def probability_of(beta: float) -> float:
    """Phi(-beta), exact in the far tail."""
    return math.erfc(beta / math.sqrt(2)) / 2


def _shown(value: float | None, style: str) -> str:
    return "None" if value is None else format(value, style)
