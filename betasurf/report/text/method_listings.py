"""Tables for SORM, systems and curves, the same in the terminal and in the report."""

from collections.abc import Mapping

from betasurf.analyses.results import Results
from betasurf.report.text.listings import Listing
from betasurf.report.text.words import interval, number
from betasurf_reliability.curve import ReliabilityCurve
from betasurf_surrogates.status import Status


def second_order(results: Results) -> Listing:
    rows = [
        (
            name,
            *(number(result.approximations.get(key), ".3f") for key in ("form", "breitung", "hohenbichler")),
        )
        for name, result in results.reliability.items()
        if result.approximations
    ]
    caption = (
        "FORM counts the nearest design point; the other two count all, with their curvatures. The result is "
        "Hohenbichler's. A dash marks a formula that does not hold here."
    )
    return Listing(
        "β by each approximation", ("limit state", "FORM", "Breitung", "Hohenbichler"), rows, caption
    )


def system_bounds(results: Results) -> Listing:
    rows = [
        (name, number(result.pf, ".2e"), interval(bounds.simple, ".2e"), interval(bounds.ditlevsen, ".2e"))
        for name, result in results.reliability.items()
        if (bounds := result.bounds)
    ]
    caption = (
        "The simple bounds hold however the components depend on each other. Ditlevsen's take each component as "
        "flat, so with curved ones a simulated Pf may lie outside them, and is then the better figure. Under "
        "sampling, both allow for the components' own intervals."
    )
    return Listing("Bounds on the Pf of systems", ("system", "Pf", "simple", "Ditlevsen"), rows, caption)


def parameter_label(curve: ReliabilityCurve, units: Mapping[str, str]) -> str:
    name, _, key = curve.parameter.rpartition(".")
    has_its_unit = key in ("mean", "std", "characteristic", "lower", "upper")
    unit = units.get(curve.parameter) or (has_its_unit and units.get(name))
    return f"{curve.parameter} [{unit}]" if unit else curve.parameter


def curve_points(name: str, curve: ReliabilityCurve, units: Mapping[str, str]) -> Listing:
    rows = [
        (
            number(value, ".5g"),
            each.status,
            number(each.beta, ".2f"),
            interval(each.beta_interval, ".2f"),
            number(each.pf, ".1e"),
        )
        for value, each in curve.points.items()
    ]
    caption = ""
    if curve.crossings:
        places = " and ".join(f"{value:.4g}" for value in curve.crossings)
        caption = f"β passes its target of {curve.target_beta:g} at about {curve.parameter} = {places}."
    elif curve.target_beta is not None and curve.status is Status.CONVERGED:
        caption = f"The β shown do not pass their target of {curve.target_beta:g} in this range."
    header = (parameter_label(curve, units), "status", "β", "95 % interval", "Pf")
    return Listing(f"β of {name} against {curve.parameter}", header, rows, caption, 2)
