"""The failure modes behind a limit state that rises with a frame's multiplier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from betasurf.analyses.reliability.kinks import built_in_solvers, multipliers_of, outputs_at
from betasurf.runs.fitted_graph import FittedGraph, Response
from betasurf_fe_adapters.structures.frame.model import FrameModel
from betasurf_fe_adapters.structures.frame.modes import Mode
from betasurf_reliability.method_table import METHODS, Index
from betasurf_reliability.result import DesignPoint, ReliabilityResult, SystemBounds, probability_of
from betasurf_reliability.systems.modes import ModeSource, likely_modes, series_bounds
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status, downgrade

_MOST_MODES = 30
_TRIED_MULTIPLIERS = np.geomspace(1e-3, 1e6, 73)
_SAME_BETA = 1e-3
_MISSED_BY = 0.05


@dataclass(frozen=True)
class FailureMode:
    kind: str
    places: tuple[str, ...]
    multiplier: float  # at the means
    point: DesignPoint


@dataclass(frozen=True)
class FailureModes:
    output: str
    modes: tuple[FailureMode, ...]  # the likeliest first
    bounds: SystemBounds


def with_failure_modes(
    graph: FittedGraph, margin: Response, result: ReliabilityResult
) -> tuple[ReliabilityResult, FailureModes | None]:
    """The result, mended if it missed a nearer mode, and the modes. None if the limit state has no such modes."""
    study, solvers = margin.study, built_in_solvers(graph, margin)
    outputs = [name for name in multipliers_of(study) if name in solvers]
    if len(outputs) != 1 or not isinstance(frame := solvers.pop(output := outputs[0]), FrameModel):
        return result, None
    formula, centre = study.formula(margin.expression), study.columns(frame.inputs, study.centre)

    def margins_at(x: Array, multipliers: Array) -> Array:
        others, margins = outputs_at(study, solvers, x), np.empty(multipliers.shape)
        for column, own in enumerate(multipliers.T):
            margins[:, column] = formula(x, others | {output: own})
        return margins

    def margins(x: Array, modes: Sequence[Mode]) -> Array:
        return margins_at(x, frame.mode_multipliers(study.columns(frame.inputs, x), modes))

    x = study.inputs.sample(32, 0)
    rises = np.diff(margins_at(x, np.tile(_TRIED_MULTIPLIERS, (len(x), 1))))
    if (rises < 0).any() or not (rises > 0).any():
        return result, None
    graph.progress("Finding the failure modes", 0, None)
    source = ModeSource(
        governing=lambda x: frame.modes(study.columns(frame.inputs, x), output),
        variants=lambda mode: frame.neighbours(centre, mode),
        margins=margins,
        family=lambda mode: (mode.kind, mode.joints(frame.frame)),
    )
    if not (found := likely_modes(source, study.inputs, result.design_points, seed=study.file.seed)):
        return result, None
    listed = list(found)[:_MOST_MODES]
    modes = tuple(
        FailureMode(mode.kind, mode.places(frame.frame), multiplier, found[mode].design_points[0])
        for mode, multiplier in zip(listed, frame.mode_multipliers(centre, listed)[0].tolist(), strict=True)
    )
    bounds = series_bounds([mode.point for mode in modes])
    return _with_nearest(result, modes[0].point), FailureModes(output, modes, bounds)


def _with_nearest(result: ReliabilityResult, nearest: DesignPoint) -> ReliabilityResult:
    """A search on the multiplier follows the mode that governs at its start, which need not be the likeliest."""
    if not result.design_points or nearest.beta > result.design_points[0].beta - _SAME_BETA:
        return result
    result = replace(result, design_points=(nearest, *result.design_points))
    if (method := METHODS[result.method]).is_form:
        return replace(result, beta=nearest.beta, pf=probability_of(nearest.beta), beta_interval=None)
    if (
        result.beta is not None
        and result.beta < nearest.beta + _MISSED_BY
        and method.index is not Index.SECOND_ORDER
    ):
        return result
    return downgrade(result, Status.NOT_CONVERGED, (Diagnostic("analyses.missed_mode", beta=nearest.beta),))
