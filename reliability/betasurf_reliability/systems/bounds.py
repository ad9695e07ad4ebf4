"""Bounds on the failure probability of a system, from the results of its components."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from scipy.special import ndtri

from betasurf_reliability.result import Interval, ReliabilityResult, SystemBounds, probability_of
from betasurf_reliability.second_opinion import distance_between, hull
from betasurf_reliability.simulation.estimate import finite
from betasurf_reliability.systems.cut_sets import CutSets
from betasurf_reliability.systems.first_order import Region, all_of, any_of, linearised
from betasurf_reliability.systems.polytopes import Polytope, ditlevsen_bounds, union_probability
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.status import Status, downgrade

_SLACK = 0.03  # in beta
_MOST_POLYTOPES = 100


def bounded_first_order(
    result: ReliabilityResult, cut_sets: CutSets, components: Mapping[str, Region], system: Region
) -> ReliabilityResult:
    """With the bounds that follow from the linearised components."""
    ranges = {name: _region_range(region) for name, region in components.items()}
    return replace(result, bounds=SystemBounds(_simple(cut_sets, ranges), _second_order(system)))


def bounded_simulation(
    result: ReliabilityResult,
    cut_sets: CutSets,
    components: Mapping[str, ReliabilityResult],
    joint: Mapping[tuple[str, ...], Region],
) -> ReliabilityResult:
    """With bounds that allow for the components' intervals. A Pf outside the simple ones has missed a mode.

    `joint` holds the regions of those cut sets that were linearised as a whole.
    """
    least, most = _simple(
        cut_sets, {name: _pf_range(each.beta_interval) for name, each in components.items()}
    )
    at_best, at_worst = (_second_order(_region_at(cut_sets, components, joint, end)) for end in (1, 0))
    ditlevsen = None
    if at_best and at_worst:
        low, high = (min(max(bound, least), most) for bound in (at_best[0], at_worst[1]))
        ditlevsen = low, max(low, high)
    result = replace(result, bounds=SystemBounds((least, most), ditlevsen))
    allowed = finite(-float(ndtri(most))), finite(-float(ndtri(least)))
    if distance_between(result.beta_interval, allowed) <= _SLACK:
        return result
    warning = Diagnostic("simulation.outside_system_bounds", least=least, most=most)
    widened = replace(result, beta_interval=hull(result.beta_interval, allowed))
    return downgrade(widened, Status.NOT_CONVERGED, (warning,))


def _region_at(
    cut_sets: CutSets,
    components: Mapping[str, ReliabilityResult],
    joint: Mapping[tuple[str, ...], Region],
    end: int,
) -> Region:
    """The linearised system, with every component at that end of its interval."""
    regions = {
        name: linearised(each, None if each.beta is None else (each.beta_interval or (None, None))[end])
        for name, each in components.items()
    }
    return any_of([joint.get(tuple(cut)) or all_of([regions[name] for name in cut]) for cut in cut_sets])


def _region_range(region: Region) -> tuple[float, float]:
    if region is None:
        return 0.0, 1.0
    probability = union_probability(region) if region else 0.0
    return probability, probability


def _pf_range(interval: Interval | None) -> tuple[float, float]:
    low, high = interval or (None, None)
    return 0.0 if high is None else probability_of(high), 1.0 if low is None else probability_of(low)


def _all_fail_at_least(probabilities: Sequence[float]) -> float:
    least, *others = sorted(probabilities)
    return max(0.0, least - math.fsum(1 - other for other in others))


def _simple(cut_sets: CutSets, ranges: Mapping[str, tuple[float, float]]) -> tuple[float, float]:
    least = max(_all_fail_at_least([ranges[name][0] for name in cut]) for cut in cut_sets)
    return least, min(1.0, sum(min(ranges[name][1] for name in cut) for cut in cut_sets))


def _second_order(region: Region) -> tuple[float, float] | None:
    if not region or len(region) > _MOST_POLYTOPES:
        return None
    return (
        _by_rarest_pair(region[0])
        if len(region) == 1 and len(region[0].betas) > 2
        else ditlevsen_bounds(region)
    )


def _by_rarest_pair(polytope: Polytope) -> tuple[float, float]:
    """The counterpart of Ditlevsen's bounds for a parallel system."""
    rarest = min(
        union_probability([first & second]) for first, second in combinations(polytope.half_spaces(), 2)
    )
    return min(rarest, _all_fail_at_least([probability_of(beta) for beta in polytope.betas])), rarest
