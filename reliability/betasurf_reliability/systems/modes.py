"""The failure modes of a structure that can tell which mode governs at a point, each with its own index."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from betasurf_reliability.design_points.form import form
from betasurf_reliability.result import (
    REMOTE_BETA,
    DesignPoint,
    ReliabilityResult,
    SystemBounds,
    probability_of,
)
from betasurf_reliability.systems.first_order import plane_across
from betasurf_reliability.systems.polytopes import ditlevsen_bounds
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, Seed
from betasurf_surrogates.status import Status

ModeT = TypeVar("ModeT", bound=Hashable)

_ROUNDS = 5
_MODES_PER_ROUND = 12
_POINTS_PER_ROUND = 200
_PUSH = 4.0
_STEP = 0.5
_MOST_CALLS = 5000
_LEAST_SHARE = 1e-3  # of the likeliest mode's Pf
_ALIKE = 0.995


@dataclass(frozen=True)
class ModeSource(Generic[ModeT]):
    governing: Callable[[Array], Sequence[ModeT]]
    """Those at some (n, d) points."""
    variants: Callable[[ModeT], Sequence[ModeT]]
    """Modes much like this one, which may seldom govern."""
    margins: Callable[[Array, Sequence[ModeT]], Array]
    """(n, modes)."""
    family: Callable[[ModeT], Hashable]
    """Modes of one family count as one if they fail together."""


def likely_modes(
    source: ModeSource[ModeT], inputs: RandomInputs, hints: Sequence[DesignPoint] = (), *, seed: Seed = 0
) -> dict[ModeT, ReliabilityResult]:
    """FORM's result for each mode that matters, the likeliest first.

    Modes are sought along the axes and at the `hints`, and then around the design points of those found.
    """
    rng, axes = np.random.default_rng(seed), np.eye(inputs.dimension)
    u = np.vstack([0 * axes[0], *(point.u for point in hints), _PUSH * axes, -_PUSH * axes])
    analysed: dict[ModeT, ReliabilityResult] = {}
    waiting: list[ModeT] = []
    likely: dict[ModeT, ReliabilityResult] = {}
    for turn in range(_ROUNDS):
        found = [*source.governing(inputs.to_physical(u)), *waiting]
        waiting = _by_rough_index(
            source, inputs, [mode for mode in dict.fromkeys(found) if mode not in analysed]
        )
        analysed.update(_analysed(source, inputs, mode) for mode in waiting[:_MODES_PER_ROUND])
        before, likely = likely, _distinct(source, analysed)
        if turn and likely.keys() == before.keys():
            break
        waiting += [other for mode in likely if mode not in before for other in source.variants(mode)]
        centres = np.array([each.design_points[0].u for each in likely.values()] or [0 * axes[0]])
        u = rng.choice(centres, _POINTS_PER_ROUND) + rng.standard_normal((_POINTS_PER_ROUND, len(axes)))
    return likely


def series_bounds(points: Sequence[DesignPoint]) -> SystemBounds:
    """On the probability of lying behind any of the planes across these design points."""
    planes = [plane_across(point, point.beta) for point in points]
    singles = [probability_of(point.beta) for point in points]
    return SystemBounds((max(singles), min(1.0, sum(singles))), ditlevsen_bounds(planes))


def _by_rough_index(source: ModeSource[ModeT], inputs: RandomInputs, modes: list[ModeT]) -> list[ModeT]:
    """In the order of a rough index, which takes one analysis for all."""
    axes = np.eye(inputs.dimension)
    values = source.margins(inputs.to_physical(_STEP * np.vstack([0 * axes[0], axes, -axes])), modes)
    ahead, behind = np.vsplit(values[1:], 2)
    with np.errstate(all="ignore"):
        rough = values[0] / np.linalg.norm(ahead - behind, axis=0)
    return [modes[index] for index in np.argsort(rough, kind="stable")]


def _analysed(
    source: ModeSource[ModeT], inputs: RandomInputs, mode: ModeT
) -> tuple[ModeT, ReliabilityResult]:
    """An equal mode may be weaker at the design point, as when a hinge moves along a span."""

    def searched(own: ModeT) -> ReliabilityResult:
        return form(lambda x: source.margins(x, [own])[:, 0], inputs, thorough=False, max_calls=_MOST_CALLS)

    result = searched(mode)
    if result.design_points:
        x = inputs.to_physical(np.array([result.design_points[0].u]))
        for twin in (other for other in source.governing(x) if other == mode):
            if np.diff(source.margins(x, [twin, mode])).item() > 1e-9:
                return twin, searched(twin)
    return mode, result


def _distinct(
    source: ModeSource[ModeT], analysed: dict[ModeT, ReliabilityResult]
) -> dict[ModeT, ReliabilityResult]:
    points = {
        mode: each.design_points[0]
        for mode, each in analysed.items()
        if each.design_points and each.status is Status.CONVERGED
    }
    least = min((point.beta for point in points.values()), default=REMOTE_BETA)
    alphas = {mode: np.array(list(point.alpha.values())) for mode, point in points.items()}
    kept: list[ModeT] = []
    for mode in sorted(points, key=lambda mode: round(points[mode].beta, 4)):
        kin = (other for other in kept if source.family(other) == source.family(mode))
        is_repeat = any(alphas[mode] @ alphas[other] > _ALIKE for other in kin)
        if not is_repeat and probability_of(points[mode].beta) >= _LEAST_SHARE * probability_of(least):
            kept.append(mode)
    return {mode: analysed[mode] for mode in kept}
