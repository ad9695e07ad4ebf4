"""A system with planes in place of its components' limit states."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_
from typing import TypeAlias

import numpy as np

from betasurf_reliability.result import DesignPoint, Interval, ReliabilityResult, probability_of
from betasurf_reliability.simulation.estimate import finite
from betasurf_reliability.systems.cut_sets import CutSets
from betasurf_reliability.systems.polytopes import Polytope, union_beta
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import BatchFunction
from betasurf_surrogates.status import Status, worst

Region: TypeAlias = list[Polytope] | None
"""A union of polytopes: empty where nothing fails, and None where that is not known."""

_NEGLIGIBLE_BEYOND = 2.0
_STEP = 0.05


@dataclass(frozen=True)
class Linearisation:
    """Systems of some limit states, each of which `margin` gives as a function, by its name."""

    inputs: RandomInputs
    margin: Callable[[str], BatchFunction]
    form: Callable[[tuple[str, ...]], ReliabilityResult]
    """FORM's result for all the components of a cut set failing together."""

    def joint(self, cut: Sequence[str]) -> tuple[ReliabilityResult, Region]:
        """Curved components fail together far from their own design points, so they are linearised there."""
        result = self.form(tuple(cut))
        if linearised(result) == []:
            return result, []
        return result, linearised_jointly([*map(self.margin, cut)], self.inputs, result.design_points)

    def system(
        self, cut_sets: CutSets, component: Callable[[str], ReliabilityResult]
    ) -> tuple[ReliabilityResult, Region]:
        """A `component` is asked for only where it stands alone, or its cut set cannot be linearised as a whole."""
        evidence, regions = [], []
        for cut in cut_sets:
            result, region = self.joint(cut) if len(cut) > 1 else (component(cut[0]), None)
            evidence.append(result)
            regions.append(
                all_of([linearised(component(name)) for name in cut]) if region is None else region
            )
        whole = any_of(regions)
        return first_order_system(evidence, whole), whole


def plane_across(point: DesignPoint, beta: float) -> Polytope:
    """The side that fails of the plane at this distance, in the point's direction."""
    return Polytope(np.array([list(point.alpha.values())]), np.array([beta]))


def linearised(component: ReliabilityResult, beta: float | None = None) -> Region:
    """Planes across the design points, moved so that the region has the index `beta`, if that is given."""
    if not component.design_points:
        return [] if component.nothing_failed else None
    first = component.design_points[0].beta
    points = [point for point in component.design_points if abs(point.beta) < abs(first) + _NEGLIGIBLE_BEYOND]

    def region(shift: float) -> list[Polytope]:
        planes = [plane_across(point, point.beta + shift) for point in points]
        return planes if first >= 0 else [reduce(and_, planes)]

    shift = 0.0
    if beta is not None:
        for _ in range(3 if points[1:] else 1):
            shift += finite(beta - union_beta(region(shift))) or 0.0
    return region(shift)


def linearised_jointly(
    components: Sequence[BatchFunction], inputs: RandomInputs, points: Sequence[DesignPoint]
) -> Region:
    """A cut set's region, with every component linearised at each of the cut set's own design points."""
    if not points or points[0].beta <= 0:
        return None
    axes = np.eye(inputs.dimension)
    star = _STEP * np.vstack([0 * axes[0], axes, -axes])
    polytopes = []
    for point in points:
        u = np.array(point.u)
        values = np.array([g(inputs.to_physical(u + star)) for g in components])
        if not np.isfinite(values).all():
            return None
        ahead, behind = np.hsplit(values[:, 1:], 2)
        gradients = (ahead - behind) / (2 * _STEP)
        if not (slopes := np.linalg.norm(gradients, axis=1)).all():
            return None
        polytopes.append(Polytope(-gradients / slopes[:, None], (values[:, 0] - gradients @ u) / slopes))
    return polytopes


def all_of(regions: Sequence[Region]) -> Region:
    known = [region for region in regions if region is not None]
    if len(known) < len(regions):
        return [] if [] in known else None
    return reduce(lambda first, second: [a & b for a in first for b in second], known)


def any_of(regions: Sequence[Region]) -> Region:
    return None if None in regions else [polytope for region in regions for polytope in region or ()]


def first_order_system(cut_sets: Sequence[ReliabilityResult], region: Region) -> ReliabilityResult:
    """The index of the linearised `region`, with the warnings of the results on which its cut sets rest."""
    possible = [each for each in cut_sets if not each.nothing_failed]
    if not possible:
        return replace(cut_sets[0], target_beta=None)
    beta = finite(union_beta(region)) if region else None
    status = worst(*(each.status for each in possible))
    # What FORM says of corners and rival design points is accounted for here.
    warnings = [
        warning
        for each in possible
        for warning in (each.index_warnings if each.status is Status.CONVERGED else each.warnings)
    ]
    if beta is None:
        status = worst(status, Status.NOT_CONVERGED)
        warnings.append(Diagnostic("form.system_not_linearised"))
    return ReliabilityResult(
        "form",
        beta,
        None if beta is None else probability_of(beta),
        (None, None) if beta is None else _interval(beta, possible),
        tuple(sorted((point for each in possible for point in each.design_points), key=lambda p: p.beta)),
        status,
        tuple(dict.fromkeys(warnings)),
        sum(each.calls for each in cut_sets),
    )


def _interval(beta: float, cut_sets: Sequence[ReliabilityResult]) -> Interval | None:
    """As wide as the widest among the cut sets that matter."""
    betas = [(each.beta, each.beta_interval) for each in cut_sets if each.beta is not None]
    least = min((own for own, _ in betas), default=math.inf)
    half_widths = [
        (math.inf if ends[0] is None else own - ends[0], math.inf if ends[1] is None else ends[1] - own)
        for own, ends in betas
        if ends is not None and own < least + 1
    ]
    if not half_widths:
        return None
    below, above = np.max(half_widths, axis=0).tolist()
    return finite(beta - below), finite(beta + above)
