"""The table of a frame's failure modes, the same in the terminal and in the report."""

from betasurf.analyses.reliability.failure_modes import FailureModes
from betasurf.report.text.listings import Listing
from betasurf.report.text.words import interval, number
from betasurf_reliability.result import probability_of


def failure_modes(name: str, found: FailureModes, *, most: int | None = None) -> Listing:
    rows = [
        (
            mode.kind,
            ", ".join(mode.places),
            number(mode.multiplier, ".3f"),
            number(mode.point.beta, ".3f"),
            number(probability_of(mode.point.beta), ".2e"),
        )
        for mode in found.modes[:most]
    ]
    caption = (
        f"Any one of these is a failure. Each β is FORM's. Taken as flat, the modes together have a Pf of "
        f"{interval(found.bounds.ditlevsen, '.2e')} by Ditlevsen's bounds, and {interval(found.bounds.simple, '.2e')} "
        "by the simple ones. With curved modes a simulated Pf may lie outside these, and is then the better figure."
    )
    if len(rows) < len(found.modes):
        caption += f" {len(found.modes) - len(rows)} less likely modes are in the report."
    header = ("kind", "where it yields", f"{found.output} at the means", "β", "Pf")
    return Listing(f"Failure modes of {name}", header, rows, caption, 2)
