"""The design resistance as tables of text."""

from collections.abc import Mapping

from betasurf.analyses.resistance import Resistance
from betasurf.report.text.listings import Listing, with_unit
from betasurf.report.text.words import FORMATS, interval, number
from betasurf_reliability.resistance import Factors, Format, FormatResult

_STEPS: dict[Format, str] = {
    "probabilistic": (
        "the mean is {mean:.5g} and the CoV {cov:.3f}, so the exact lognormal {probability:.2g} quantile is "
        "{quantile:.5g}, which is divided by γRd. The short form, mean × exp(-αR β CoV) / γRd, gives {short_form:.5g}."
    ),
    "ecov": (
        "{mean:.5g} with mean and {characteristic:.5g} with characteristic strengths give a CoV of {cov:.3f}; the "
        "first is divided by γR = {gamma_r:.3f} and by γRd."
    ),
    "global": "the computed {computed:.5g} is divided by {factors.global_factor:g}.",
    "partial": "the resistance as computed. Strengths this low can change a nonlinear model's failure mode.",
}


def formats(resistance: Resistance, units: Mapping[str, str]) -> Listing:
    load, factors = resistance.design_load, resistance.factors
    rows = [
        (
            FORMATS[name],
            result.status,
            str(result.runs),
            number(result.design, ".5g"),
            interval(result.interval, ".5g"),
            *([number(result.utilisation(load), ".1%")] if load else []),
        )
        for name, result in resistance.formats.items()
    ]
    header = (
        "format",
        "status",
        "runs",
        "design resistance",
        "95 % interval",
        *(["utilisation"] if load else []),
    )
    caption = (
        f"The fully probabilistic format and ECoV use β = {factors.beta:g}, αR = {factors.alpha_r:g} and "
        f"γRd = {factors.gamma_rd:g}; the other two have fixed factors, which do not follow β."
    )
    caption += f" Utilisation is the design load of {load:.5g} over the design resistance." if load else ""
    return Listing(f"Design resistance from {with_unit(resistance.output, units)}", header, rows, caption, 2)


def steps(resistance: Resistance) -> list[str]:
    """How each format came to its value."""
    return [
        _step(name, result, resistance.factors)
        for name, result in resistance.formats.items()
        if result.design
    ]


def strengths(resistance: Resistance, units: Mapping[str, str]) -> Listing:
    runs = {
        "mean": "mean",
        "characteristic": "characteristic",
        "global": "global factor",
        "partial": "partial factors",
    }
    rows = [
        (with_unit(name, units), *(number(values.get(run)) for run in runs))
        for name, values in resistance.strengths.items()
    ]
    caption = (
        f"At their means in these runs: {', '.join(resistance.at_means)}." if resistance.at_means else ""
    )
    return Listing("Strengths in the single runs", ("material", *runs.values()), rows, caption)


def _step(name: Format, result: FormatResult, factors: Factors) -> str:
    return f"{FORMATS[name]}: {_STEPS[name].format(factors=factors, **result.figures)}"
