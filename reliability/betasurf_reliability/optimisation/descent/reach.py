"""The answer when no design meets the targets: how far beta can be moved within the bounds."""

import math

import numpy as np
from scipy.optimize import Bounds, minimize

from betasurf_reliability.optimisation.descent.verified_search import Settled, VerifiedSearch
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.simulation.estimate import finite
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status


def infeasible(name: str, quest: VerifiedSearch, nearest: Settled) -> Optimum:
    targets, missed = quest.problem.targets, nearest.candidate.missed
    ranges = {each: _range(quest, each, nearest) for each in missed if each in targets}
    warnings = [
        f"The target {targets[each]:g} of '{each}' is out of reach: within the bounds, beta runs from "
        f"{_shown(least)} to {_shown(most)}. Widen the bounds or change the target."
        for each, (least, most) in ranges.items()
        if targets[each] > most or (quest.equal and targets[each] < least)
    ]
    status = Status.INFEASIBLE
    together = list(dict.fromkeys([*missed, *nearest.candidate.active]))
    if not warnings and ranges and len(together) == 1:
        status = Status.NOT_CONVERGED
        warnings.append(
            f"The target of '{together[0]}' lies within the range of beta, but no design was found that has it. "
            "Beta may jump past it, or be noisy. Check the limit state, or start from another design."
        )
    if not warnings:
        listed = ", ".join(f"'{each}'" for each in together)
        warnings.append(
            f"No design was found within the bounds that meets {listed}{' at once' if together[1:] else ''}. "
            "Widen the bounds, or ease a target or a constraint."
        )
    return Optimum(
        name,
        None,
        None,
        dict.fromkeys(targets),
        status,
        tuple(warnings),
        reachable={each: (finite(least), finite(most)) for each, (least, most) in ranges.items()},
        history=quest.history(nearest.candidate),
        analyses=quest.analysis.analyses,
    )


def _shown(beta: float) -> str:
    return f"{beta:.4g}" if math.isfinite(beta) else "no failure at all" if beta > 0 else "certain failure"


def _range(quest: VerifiedSearch, name: str, nearest: Settled) -> tuple[float, float]:
    """The least and the greatest verified index, at the extremes of the quick one."""
    landscape, size = quest.landscape, len(nearest.candidate.z)
    verified = [nearest.results[name].signed_index]
    if size:
        spread = landscape.spread(8 + 4 * size, quest.rng)
        starts = np.vstack([nearest.candidate.z, spread, np.unique(spread.round(), axis=0)])
        starts = np.array([z for z in starts if landscape.values(z) is not None])
        betas = np.array([quest.analysis.mode_betas(name, landscape.design(z)).min() for z in starts])
        extremes = [_extreme(quest, name, starts[np.argmin(sign * betas)], sign) for sign in (1, -1)]
        verified += [quest.verify(z)[name].signed_index for z in extremes]
    known = [beta for beta in verified if not math.isnan(beta)]
    return min(known, default=-math.inf), max(known, default=math.inf)


def _extreme(quest: VerifiedSearch, name: str, start: Array, sign: int) -> Array:
    landscape = quest.landscape
    rows = 1 + np.flatnonzero(np.array(landscape.rows(start).names) == name)
    best = [(math.inf, start)]

    def signed_margin(z: Array) -> tuple[float, Array]:
        if (values := landscape.values(z)) is None:
            return best[-1][0] + 1, np.zeros(len(z))
        row = rows[values[rows].argmin()]
        best.append((sign * values[row], z.copy()))
        return sign * values[row], sign * landscape.slopes(z, values)[row]

    minimize(signed_margin, start, jac=True, bounds=Bounds(0, 1), method="L-BFGS-B", options={"maxfun": 30})
    return min(best, key=lambda each: each[0])[1]
