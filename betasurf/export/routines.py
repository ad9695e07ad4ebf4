"""The routines of a set of surrogates: one for each output, and one for each region that their runs cover."""

from collections.abc import Callable, Sequence

import numpy as np

from betasurf.export.expressions import Expression, call, if_less
from betasurf.export.polynomials import polynomial
from betasurf.export.regressors import kriging, network
from betasurf.export.routine import POINT, Routine
from betasurf_surrogates.fitting.domain import Domain
from betasurf_surrogates.fitting.file_format import Record
from betasurf_surrogates.storage import SurrogateSet

STEPS: dict[str, Callable[[Routine, Record, Sequence[Expression]], Expression]] = {
    "rsm": polynomial,
    "pce": polynomial,
    "kriging": kriging,
    "neural": network,
}
"""The kinds that can be exported."""


def saved_state(surrogate: SurrogateSet, output: str) -> Record:
    state: Record = surrogate.models[output].to_dict(surrogate.columns[output])["model"]
    return state


def own_inputs(surrogate: SurrogateSet, output: str) -> list[Expression]:
    return [POINT[surrogate.inputs.index(name)] for name in surrogate.columns[output]]


def output_routines(surrogate: SurrogateSet, prefix: str = "") -> list[Routine]:
    routines = []
    for number, (output, model) in enumerate(surrogate.models.items(), 1):
        routine = Routine(f"{prefix}output{number}")
        routine.result = STEPS[model.kind](
            routine, saved_state(surrogate, output), own_inputs(surrogate, output)
        )
        routines.append(routine)
    return routines


def outside_routines(surrogate: SurrogateSet, prefix: str = "") -> list[Routine]:
    """Each gives 1 for a point that its runs do not cover, else 0. Outputs with the same runs share one."""
    distinct = {
        (surrogate.columns[output], repr(model.domain.to_dict())): output
        for output, model in surrogate.models.items()
    }
    return [
        _outside(
            Routine(f"{prefix}outside{number}"),
            surrogate.models[output].domain,
            own_inputs(surrogate, output),
        )
        for number, output in enumerate(distinct.values(), 1)
    ]


def _outside(routine: Routine, domain: Domain, inputs: Sequence[Expression]) -> Routine:
    x, size = routine.vector("own", inputs), len(inputs)
    limits, gaps = routine.table("limits", domain.limits), routine.table("gaps", domain.gaps)
    origin, anchors = routine.table("origin", domain.ranges[:, 0]), routine.table("anchors", domain.anchors)

    def flagged(flag: Expression, i: Expression) -> Expression:
        in_gap = if_less(gaps[i][0], x[i], if_less(x[i], gaps[i][1], 1.0, flag), flag)
        return if_less(x[i], limits[i][0], 1.0, if_less(limits[i][1], x[i], 1.0, in_gap))

    def whitened(j: Expression) -> Expression:
        if np.array_equal(domain.whitening, np.diag(gains := domain.whitening.diagonal())):
            return (x[j] - origin[j]) * routine.table("gains", gains)[j]
        matrix = routine.table("whitening", domain.whitening)
        return routine.sum("coordinate", 0.0, size, lambda i: (x[i] - origin[i]) * matrix[i][j])

    beyond, here = routine.fold("beyond", 0.0, size, flagged), routine.fill("here", size, whitened)
    nearest = routine.fold(
        "nearest",
        2 * domain.reach**2,
        len(domain.anchors),
        lambda least, run: call("min", least, routine.squared_distance(here, anchors[run], size)),
    )
    routine.result = if_less(domain.reach**2, nearest, 1.0, beyond)
    return routine
