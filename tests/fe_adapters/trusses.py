"""Trusses for the tests, and all their results at once."""

from types import SimpleNamespace

import numpy as np

from betasurf_fe_adapters.structures.truss import outputs
from betasurf_fe_adapters.structures.truss.analysis import analyse
from betasurf_fe_adapters.structures.truss.layout import Truss, TrussValues


def build(node_count, bars, supports, dim=2):
    fixed = [[axis in supports.get(node, "") for axis in "xyz"[:dim]] for node in range(node_count)]
    return Truss([f"n{i}" for i in range(node_count)], [f"b{i}" for i in range(len(bars))], bars, fixed)


def solve(truss, nodes, areas, moduli, loads, strain="linear", control="newton"):
    """The results of the runs that have an answer. Any of the arrays may have a leading axis of runs."""
    arrays = nodes, areas, moduli, loads
    runs = max(
        len(array) if np.ndim(array) > axes else 1 for array, axes in zip(arrays, (2, 1, 1, 2), strict=True)
    )
    with np.errstate(all="ignore"):
        analysis, reasons = analyse(truss, truss.broadcast(TrussValues(*arrays), runs), strain, control)
        return SimpleNamespace(
            displacements=outputs.node_vectors(analysis, "displacement"),
            reactions=outputs.node_vectors(analysis, "reaction"),
            stresses=outputs.stresses(analysis),
            forces=outputs.each(analysis, outputs.TrussOutput("force")),
            volume=outputs.each(analysis, outputs.TrussOutput("volume")).sum(axis=1),
            reasons=reasons,
        )
