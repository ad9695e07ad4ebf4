"""The drawings of one run of a truss."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from betasurf_fe_adapters.structures.drawing import Drawing, LoadPath, Sketch
from betasurf_fe_adapters.structures.truss.analysis import Analysis, LoadFactor
from betasurf_fe_adapters.structures.truss.layout import AXES
from betasurf_fe_adapters.structures.truss.outputs import OF_THE_STATE, ON_THE_PATH, stresses
from betasurf_fe_adapters.structures.truss.stable_path import load
from betasurf_fe_adapters.structures.truss.steps import PathPoints, norm
from betasurf_fe_adapters.structures.truss.unstable_path import trace
from betasurf_surrogates.protocols import Array

_MOST_LABELS = 40
_POINTS_TO_LOADS = 10
_POINTS_TO_CRITICAL = 20
_PAST_THE_PEAK = 2.0  # times the displacements at the last marked point
_MOST_POINTS_PAST = 60


def draw(analysis: Analysis, quantities: Collection[str]) -> list[Drawing]:
    """The truss, and the states that these quantities come from."""
    truss, nodes, loads = analysis.truss, analysis.values.coordinates[0], analysis.values.loads[0]
    is_held, is_loaded = truss.fixed.any(axis=1), loads.any(axis=1)
    bare = Sketch("", nodes[truss.connectivity], nodes[is_held], truss.fixed[is_held])
    drawings: list[Drawing] = [
        replace(
            bare,
            caption=f"The truss: {len(truss.nodes)} nodes and {len(truss.bars)} bars, with its supports and loads.",
            loads=np.stack([nodes, loads], axis=1)[is_loaded],
            labels=tuple(zip(truss.nodes, nodes, strict=True)) if len(nodes) <= _MOST_LABELS else (),
        )
    ]
    if not analysis.has_load[0]:
        return drawings
    if set(quantities) & set(OF_THE_STATE) and np.isfinite(analysis.state.displacements).all():
        drawings.append(_deformed(analysis, bare))
    if "buckling_load_factor" in quantities and analysis.buckling.is_found[0]:
        drawings.append(_buckled(analysis, bare, analysis.buckling, "The linear buckling mode"))
    if set(quantities) & set(ON_THE_PATH) and analysis.critical.is_found[0]:
        what = f"The mode in which the truss loses its stability, at a {_kind(analysis)}"
        drawings.append(_buckled(analysis, bare, analysis.critical, what))
        drawings.append(_path_past_critical(analysis, with_peak="limit_load_factor" in quantities))
    elif analysis.structure.measure != "linear" and set(quantities) - {"volume", "buckling_load_factor"}:
        if analysis.state.is_collapsed[0]:
            drawings.append(_path_past_critical(analysis, with_peak=False))
        else:
            points = _stable_points(analysis, np.linspace(0, 1, _POINTS_TO_LOADS + 1)[1:])
            drawings.append(_load_path(analysis, "The load path up to the loads as given.", points, []))
    return drawings


def _kind(analysis: Analysis) -> str:
    return "limit point" if analysis.stable_path.is_limit[0] else "bifurcation"


def _at_ends(analysis: Analysis, unknowns: Array) -> Array:
    return np.asarray(analysis.truss.at_nodes(unknowns)[0][analysis.truss.connectivity])


def _deformed(analysis: Analysis, bare: Sketch) -> Sketch:
    state = analysis.state
    caption = "The deformed shape under the loads."
    if state.is_collapsed[0]:
        caption = (
            f"The deformed shape where stability is lost, at only {state.factor[0]:.4g} times the loads."
        )
    return replace(
        bare,
        caption=caption,
        movement=_at_ends(analysis, state.displacements),
        is_to_scale=True,
        values=stresses(analysis)[0],
        value_label="stress (tension positive)",
    )


def _buckled(analysis: Analysis, bare: Sketch, factor: LoadFactor, what: str) -> Sketch:
    mode = factor.mode * np.copysign(1, np.vdot(factor.mode, analysis.linear))
    return replace(
        bare, caption=f"{what}: load factor {factor.value[0]:.4g}.", movement=_at_ends(analysis, mode)
    )


def _path_past_critical(analysis: Analysis, *, with_peak: bool) -> LoadPath:
    critical, end = analysis.critical, analysis.stable_path
    shares = 1 - np.linspace(1, 0, _POINTS_TO_CRITICAL + 1)[1:-1] ** 2  # closer where the path flattens
    points = [*_stable_points(analysis, critical.value[0] * shares), end.points]
    marks = [(_kind(analysis), critical.displacements[0], critical.value[0])]
    if with_peak and not end.is_limit[0] and analysis.limit.is_found[0]:
        marks.append(("limit point", analysis.limit.displacements[0], analysis.limit.value[0]))
    points += _unstable_points(analysis, float(np.linalg.norm(marks[-1][1])), marks[-1][2])
    return _load_path(analysis, f"The load path. Beyond the {_kind(analysis)} it is unstable.", points, marks)


def _load_path(
    analysis: Analysis, caption: str, points: list[PathPoints], marks: list[tuple[str, Array, float]]
) -> LoadPath:
    """Against the displacement that is largest at the first mark."""
    shown = marks[0][1] if marks else points[-1].displacements[0]
    unknown = int(np.abs(shown).argmax())
    node, axis = divmod(int(analysis.truss.free[unknown]), analysis.truss.dim)
    sign = np.copysign(1, shown[unknown])
    return LoadPath(
        caption,
        sign * np.array([point.displacements[0, unknown] for point in points]),
        np.array([point.factor[0] for point in points]),
        f"movement of node {analysis.truss.nodes[node]} in {'−' if sign < 0 else ''}{AXES[axis]}",
        [(name, float(sign * place[unknown]), float(factor)) for name, place, factor in marks],
    )


def _stable_points(analysis: Analysis, factors: Array) -> list[PathPoints]:
    points = [PathPoints.unloaded(analysis.linear)]
    for factor in factors:
        end = load(analysis.structure, points[-1].copy(), np.array([factor]), "newton")
        if not end.is_loaded[0]:
            break
        points.append(end.points)
    return points


def _unstable_points(analysis: Analysis, reach: float, highest: float) -> list[PathPoints]:
    points: list[PathPoints] = []
    for point in trace(analysis.structure, analysis.stable_path.points, reach / _POINTS_TO_CRITICAL, highest):
        points.append(point)
        is_far = norm(point.displacements)[0] > _PAST_THE_PEAK * reach or abs(point.factor[0]) > 1.5 * highest
        if is_far or len(points) == _MOST_POINTS_PAST:
            break
    return points
