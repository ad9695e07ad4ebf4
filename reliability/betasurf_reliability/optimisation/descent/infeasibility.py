"""The answer when no design meets the targets: how far beta can be moved within the bounds."""

import math

import numpy as np
from scipy.optimize import Bounds, minimize

from betasurf_reliability.optimisation.descent.verified_search import VerifiedEndPoint, VerifiedSearch
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.simulation.estimate import finite
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status


def infeasible(name: str, search: VerifiedSearch, nearest: VerifiedEndPoint) -> Optimum:
    targets, missed = search.problem.targets, nearest.candidate.missed
    ranges = {each: _range(search, each, nearest) for each in missed if each in targets}
    warnings = [
        Diagnostic(
            "optimiser.out_of_reach", name=each, target=targets[each], least=_shown(least), most=_shown(most)
        )
        for each, (least, most) in ranges.items()
        if targets[each] > most or (search.equal and targets[each] < least)
    ]
    status = Status.INFEASIBLE
    together = list(dict.fromkeys([*missed, *nearest.candidate.active]))
    if not warnings and ranges and len(together) == 1:
        status = Status.NOT_CONVERGED
        warnings.append(Diagnostic("optimiser.target_skipped", name=together[0]))
    if not warnings:
        quoted = [f"'{each}'" for each in together]
        warnings.append(
            Diagnostic(
                "optimiser.conflict" if together[1:] else "optimiser.unmet", names=together, quoted=quoted
            )
        )
    return Optimum(
        name,
        None,
        None,
        dict.fromkeys(targets),
        status,
        tuple(warnings),
        reachable={each: (finite(least), finite(most)) for each, (least, most) in ranges.items()},
        history=search.history(nearest.candidate),
        analyses=search.analysis.analyses,
    )


def _shown(beta: float) -> float | Diagnostic:
    if math.isfinite(beta):
        return beta
    return Diagnostic("optimiser.never_fails" if beta > 0 else "optimiser.always_fails")


def _range(search: VerifiedSearch, name: str, nearest: VerifiedEndPoint) -> tuple[float, float]:
    """The least and the greatest verified index, at the extremes of the quick one."""
    scaled, size = search.scaled, len(nearest.candidate.z)
    verified = [nearest.results[name].signed_index]
    if size:
        spread = scaled.spread(8 + 4 * size, search.rng)
        starts = np.vstack([nearest.candidate.z, spread, np.unique(spread.round(), axis=0)])
        starts = np.array([z for z in starts if scaled.values(z) is not None])
        betas = np.array([search.analysis.mode_betas(name, scaled.design(z)).min() for z in starts])
        extremes = [_extreme(search, name, starts[np.argmin(sign * betas)], sign) for sign in (1, -1)]
        verified += [search.verify(z)[name].signed_index for z in extremes]
    known = [beta for beta in verified if not math.isnan(beta)]
    return min(known, default=-math.inf), max(known, default=math.inf)


def _extreme(search: VerifiedSearch, name: str, start: Array, sign: int) -> Array:
    scaled = search.scaled
    rows = 1 + np.flatnonzero(np.array(scaled.rows(start).names) == name)
    best = [(math.inf, start)]

    def signed_margin(z: Array) -> tuple[float, Array]:
        if (values := scaled.values(z)) is None:
            return best[-1][0] + 1, np.zeros(len(z))
        row = rows[values[rows].argmin()]
        best.append((sign * values[row], z.copy()))
        return sign * values[row], sign * scaled.slopes(z, values)[row]

    minimize(signed_margin, start, jac=True, bounds=Bounds(0, 1), method="L-BFGS-B", options={"maxfun": 30})
    return min(best, key=lambda each: each[0])[1]
