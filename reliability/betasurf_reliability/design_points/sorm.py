"""The second-order reliability method: a paraboloid at each design point, joined as a series system."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from betasurf_reliability.result import DesignPoint, ReliabilityResult, probability_of
from betasurf_reliability.second_opinion import checked_approximation
from betasurf_reliability.simulation.estimate import finite
from betasurf_reliability.systems.polytopes import Polytope, union_beta
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.status import Status

# Where nothing checks it, the correction to FORM is trusted up to this share of itself.
_UNCERTAIN_SHARE = 0.3


def second_order(
    search: ReliabilityResult, check: ReliabilityResult | None, *, tolerance: float
) -> ReliabilityResult:
    """Correct FORM's `search` for curvature. `check` is a sampled result, where one can be afforded.

    Beta is Hohenbichler's, or else Breitung's, or else first-order, as far as the formulas hold.
    """
    points = search.design_points
    if search.status is not Status.CONVERGED or search.beta is None:
        return replace(search, method="sorm")
    by_formula = {"breitung": _joined(points, _breitung), "hohenbichler": _joined(points, _hohenbichler)}
    valid = [beta for beta in by_formula.values() if beta is not None]
    first_order = _joined(points, lambda point: abs(point.beta))
    beta = valid[-1] if valid else search.beta if first_order is None else first_order
    warnings = list(search.index_warnings)
    if len(valid) < len(by_formula):
        warnings.append(Diagnostic("sorm.one_formula" if valid else "sorm.first_order_only"))
    noise = search.beta - ((search.beta_interval or (None,))[0] or search.beta)
    if check is not None:
        error = noise
    elif valid and first_order is not None:
        error = noise + max(valid) - min(valid) + _UNCERTAIN_SHARE * abs(beta - first_order) + 0.005
    else:
        error = math.inf
    result = replace(
        search,
        method="sorm",
        beta=beta,
        pf=probability_of(beta),
        beta_interval=(finite(beta - error), finite(beta + error)),
        warnings=tuple(warnings),
        approximations={"form": search.beta} | by_formula,
    )
    if check is not None:
        return checked_approximation(result, check, tolerance)
    if error <= tolerance:
        return replace(result, warnings=(*warnings, Diagnostic("sorm.unchecked")))
    warnings.append(Diagnostic("sorm.too_curved", tolerance=tolerance))
    return replace(result, beta_interval=(None, None), status=Status.NOT_CONVERGED, warnings=tuple(warnings))


def _joined(points: Sequence[DesignPoint], index: Callable[[DesignPoint], float | None]) -> float | None:
    """Each point becomes the plane with its own probability; what lies behind several counts once."""
    sign = -1.0 if points[0].beta < 0 else 1.0
    planes = []
    for point in points:
        if (distance := index(point)) is None:
            if abs(point.beta) < abs(points[0].beta) + 1:
                return None
            distance = abs(point.beta)  # too remote to spoil the answer
        planes.append(Polytope(sign * np.array([list(point.alpha.values())]), np.array([distance])))
    return finite(sign * union_beta(planes))


def _breitung(point: DesignPoint) -> float | None:
    return _corrected(point, abs(point.beta))


def _hohenbichler(point: DesignPoint) -> float | None:
    hazard = math.exp(-(point.beta**2) / 2 - log_ndtr(-abs(point.beta))) / math.sqrt(2 * math.pi)
    return _corrected(point, hazard)


def _corrected(point: DesignPoint, factor: float) -> float | None:
    """The distance of the plane that has the probability Phi(-beta) prod (1 + factor k)^(-1/2)."""
    stretches = 1 + factor * np.array(point.curvatures)
    if point.slope is None or (stretches < 0.01).any():
        return None
    log_tail = log_ndtr(-abs(point.beta)) - np.log(stretches).sum() / 2
    return -float(ndtri_exp(log_tail)) if log_tail < 0 else None
