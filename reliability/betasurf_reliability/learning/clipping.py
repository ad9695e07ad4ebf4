"""Outputs that stop at the limit: a stress capped at yield, a capacity that is used up, a flag.

Every failing run then has g = 0 exactly. A fit would waver about that plateau and call half of it safe.
"""

from dataclasses import replace

import numpy as np

from betasurf_reliability.learning.surrogate_response import SurrogateResponse

_TIE, _SURPRISE = 1e-5, 0.05  # as shares of the largest margin of any run


def with_plateau_as_failure(g: SurrogateResponse) -> SurrogateResponse:
    """If g is clipped at 0, the same limit state with the runs on the plateau counted as collapses."""
    source = next(iter(g.sources.values()))
    if not g.is_margin or any(other.runs is not source.runs for other in g.sources.values()):
        return g
    x, margins = g.at_runs(g.inputs.centre)
    scale = np.max(margins, initial=0.0, where=np.isfinite(margins))
    plateau = np.abs(margins) <= _TIE * scale
    if plateau.sum() < 2 or (margins < -_TIE * scale).any():
        return g
    censored = source.with_collapses(plateau)
    sources = {name: replace(censored, features=own.features) for name, own in g.sources.items()}
    without = replace(g, sources=sources, clipped_runs=int(plateau.sum()))
    if not without.can_be_fitted():
        return g
    # Rounded outputs tie too, but only on the limit state itself, where the other runs foretell it.
    outputs = {name: censored.surrogate(name)(source.runs.x[plateau]) for name in g.sources}
    return without if (np.abs(g.formula(x[plateau], outputs)) > _SURPRISE * scale).any() else g
