"""Where the runs lie around a limit state, seen in the one or two model inputs that matter most."""

from dataclasses import dataclass

import numpy as np

from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.result import DesignPoint
from betasurf_surrogates.fitting.runs import some_rows
from betasurf_surrogates.protocols import Array, BatchFunction

_GRID, _MOST_RUNS = 90, 1500


@dataclass(frozen=True, eq=False, repr=False)
class RunMap:
    """Variables that the model does not take are held at the design point, as are all others on the grid."""

    names: tuple[str, ...]
    runs: Array  # (runs, names)
    run_margins: Array  # NaN where a run gave no answer, -inf where it collapsed
    grid: tuple[Array, ...]  # the values along each axis
    margins: Array  # on the grid, the first name varying fastest
    design_points: Array  # (points, names)


def run_map(g: BatchFunction, points: tuple[DesignPoint, ...]) -> RunMap | None:
    """None where the runs have no place among the random variables, or belong to several models."""
    if not isinstance(g, SurrogateResponse):
        return None
    source, inputs = next(iter(g.sources.values())), g.inputs
    one_model = all(other.runs is source.runs for other in g.sources.values())
    if not points or not one_model or not set(source.names) <= set(inputs.names):
        return None
    names = tuple(sorted(source.names, key=lambda name: -max(point.importance[name] for point in points))[:2])
    shown = [inputs.names.index(name) for name in names]
    at_points = np.array([[point.x[name] for name in inputs.names] for point in points])
    rows = some_rows(len(source.runs), _MOST_RUNS)
    x, run_margins = (values[rows] for values in g.at_runs(at_points[0]))
    run_margins[np.isnan(run_margins) & source.runs.collapsed[rows]] = -np.inf
    everything = np.vstack([x, at_points])[:, shown]
    pads = 0.06 * np.ptp(everything, axis=0)
    if not pads.all():
        return None
    grid = tuple(np.linspace(everything.min(axis=0) - pads, everything.max(axis=0) + pads, _GRID).T)
    mesh = np.meshgrid(*grid)
    on_grid = np.tile(at_points[0], (mesh[0].size, 1))
    on_grid[:, shown] = np.column_stack([axis.ravel() for axis in mesh])
    return RunMap(
        names, x[:, shown], run_margins, grid, g(on_grid).reshape(mesh[0].shape), at_points[:, shown]
    )
