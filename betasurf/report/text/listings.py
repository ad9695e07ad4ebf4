"""Results as tables of text, the same in the terminal and in the report."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from betasurf.analyses.results import Results
from betasurf.analyses.views.fields import FieldSummary
from betasurf.report.text.words import fit_score, interval, number
from betasurf_reliability.method_table import METHODS
from betasurf_reliability.result import DesignPoint
from betasurf_reliability.sensitivity.result import SensitivityResult
from betasurf_surrogates.fitting.kinds import SURROGATES
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.polynomial.response_surface import ResponseSurface

_NOTABLE_INTERACTION = 0.001


@dataclass(frozen=True)
class Listing:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1  # the others hold numbers


def with_unit(name: str, units: Mapping[str, str]) -> str:
    return f"{name} [{units[name]}]" if name in units else name


def reliability(results: Results) -> Listing:
    rows = [
        (
            name,
            METHODS[result.method].title,
            result.status,
            number(result.beta, ".3f"),
            interval(result.beta_interval),
            number(result.pf, ".2e"),
            number(result.target_beta, "g"),
        )
        for name, result in results.reliability.items()
    ]
    return Listing(
        "Reliability", ("limit state", "method", "status", "β", "95 % interval", "Pf", "target"), rows, "", 3
    )


def design_point(title: str, point: DesignPoint, results: Results, *, most: int | None = None) -> Listing:
    alphas, shares = (
        by_field(point.alpha, results.fields, math.hypot),
        by_field(point.importance, results.fields, _sum),
    )
    names = sorted(alphas, key=lambda name: -shares.get(name, 0.0))
    rows = [
        (
            f"{name} (field)" if name in results.fields else with_unit(name, results.units),
            number(point.x.get(name)),
            number(alphas[name], ".3f" if name in results.fields else "+.3f"),
            number(shares.get(name), ".1%"),
            number(point.partial_factors.get(name), ".3f"),
            number(point.beta_by_mean.get(name), ".3g"),
            number(point.beta_by_std.get(name), ".3g"),
        )
        for name in names[:most]
    ]
    caption = (
        "The likeliest combination of values at failure. α is positive for loads and negative for resistances; "
        "EN 1990 uses the opposite sign. Partial factors refer to the stated characteristic value, or else to the "
        "5 % fractile of a resistance and the 95 % fractile of a load."
    )
    if results.fields:
        caption += " A field's α is the length of its terms' α, and has no sign."
    header = ("variable", "value", "α", "share", "partial factor", "dβ/dmean", "dβ/dstd")
    return Listing(f"{title} (FORM β = {point.beta:.3f})", header, rows, caption + _left_out(names, most))


def by_field(
    values: Mapping[str, float], fields: Mapping[str, FieldSummary], combine: Callable[..., float]
) -> dict[str, float]:
    """With one combined value in place of each field's terms."""
    left = dict(values)
    joined = {
        name: combine(*(left.pop(term) for term in field.terms if term in values))
        for name, field in fields.items()
    }
    return left | joined


def _sum(*values: float) -> float:
    return sum(values)


def ranked_inputs(result: SensitivityResult) -> list[str]:
    shares = result.shapley or result.total
    return sorted(shares, key=lambda name: -(shares[name] or 0.0))


def sensitivity(output: str, result: SensitivityResult, *, most: int | None = None) -> Listing:
    columns = [("first", result.first, result.first_interval), ("total", result.total, result.total_interval)]
    if result.shapley:
        columns.insert(0, ("Shapley", result.shapley, result.shapley_interval))
    names = ranked_inputs(result)
    rows = [
        (
            name,
            *(_with_error(values[name], bounds[name]) for _, values, bounds in columns),
            number(result.spearman.get(name), "+.2f"),
            number(result.partial_cov[name].cov if name in result.partial_cov else None, ".3f"),
        )
        for name in names[:most]
    ]
    std = None if result.variance is None else result.variance**0.5
    caption = (
        f"Mean {number(result.mean)}, standard deviation {number(std)}. First order is the share of the variance "
        "that an input explains alone; total includes its interactions; ± spans the 95 % interval."
    )
    family = "Shapley effects and Kucherenko indices" if result.shapley else "Sobol indices"
    header = ("input", *(label for label, _, _ in columns), "Spearman", "partial CoV")
    return Listing(f"{family} of {output}", header, rows, caption + _left_out(names, most))


def interactions(output: str, result: SensitivityResult) -> Listing:
    notable = {
        pair: share for pair, share in result.second.items() if share and share >= _NOTABLE_INTERACTION
    }
    pairs = sorted(notable, key=notable.__getitem__, reverse=True)[:10]
    rows = [(" × ".join(pair), _with_error(notable[pair], result.second_interval[pair])) for pair in pairs]
    return Listing(f"Strongest interactions in {output}", ("inputs", "second order"), rows)


def surrogates(results: Results) -> Listing:
    rows = [
        (
            with_unit(name, results.units),
            SURROGATES[quality.kind].title,
            quality.status,
            str(quality.runs),
            fit_score(quality.r2),
            fit_score(quality.q2),
            number(quality.cv_rmse, ".2g"),
        )
        for name, quality in results.surrogates.items()
    ]
    caption = "Q² and the error are measured on runs that the fit has not seen; Q² = 1 is perfect."
    return Listing("Surrogates", ("output", "kind", "status", "runs", "R²", "Q²", "error"), rows, caption, 3)


def comparisons(results: Results) -> Listing:
    rows = [
        (
            output,
            SURROGATES[row.kind].title,
            row.left_out or ("best" if row.kind == comparison.best.kind else ""),
            fit_score(row.q2),
            number(row.error, ".2g"),
        )
        for output, comparison in results.comparisons.items()
        for row in comparison.rows
    ]
    caption = (
        "All kinds predict the same held-out runs. Where only β is asked, errors near failure weigh more."
    )
    return Listing("Kinds compared", ("output", "kind", "remark", "Q²", "error"), rows, caption, 3)


def response_surfaces(results: Results) -> list[tuple[str, Listing]]:
    """The equation and the analysis of variance of each."""
    found = []
    for output, model in results.surrogate.models.items() if results.surrogate else ():
        if isinstance(model, ResponseSurface) and results.surrogate:
            names = results.surrogate.columns[output]
            rows = [
                (
                    row.source,
                    str(row.df),
                    number(row.ss, ".6g"),
                    number(row.ms),
                    number(row.F),
                    number(row.p, ".2g"),
                )
                for row in model.anova(names)
            ]
            anova = Listing(f"Analysis of variance of {output}", ("source", "df", "SS", "MS", "F", "p"), rows)
            found.append((model.equation(names, output), anova))
    return found


def variables(inputs: RandomInputs, units: Mapping[str, str]) -> Listing:
    rows = [
        (
            with_unit(name, units),
            law.name + _modifiers(law.parameters, law.lower, law.upper),
            number(law.mean),
            number(law.std),
            *(number(fractile) for fractile in law.ppf([0.05, 0.95])),
        )
        for name, law in zip(inputs.names, inputs.marginals, strict=True)
        if name not in inputs.group_of
    ]
    return Listing(
        "Random variables", ("variable", "distribution", "mean", "std", "5 %", "95 %"), rows, "", 2
    )


def fields(summaries: Mapping[str, FieldSummary]) -> Listing:
    rows = [
        (
            name,
            field.dist + (", bounded" if field.method == "bounded" else ""),
            field.kernel,
            *map(str, (field.points, field.measured, len(field.terms))),
            f"{field.share:.1%}",
        )
        for name, field in summaries.items()
    ]
    header = ("field", "distribution", "kernel", "points", "measured", "terms", "variance kept")
    return Listing("Random fields", header, rows, "Each term is a standard normal random input.", 3)


def correlations(inputs: RandomInputs) -> Listing:
    rows = [(first, second, number(rho, ".3g")) for first, second, rho in inputs.correlation]
    return Listing("Correlations", ("variable", "with", inputs.correlation_kind.capitalize()), rows, "", 2)


def _modifiers(parameters: Mapping[str, float], lower: float, upper: float) -> str:
    bounded = any(key.endswith(("lower", "upper")) for key in parameters)
    periods = f", maximum of {parameters['periods']:g}" if "periods" in parameters else ""
    return (f", {lower:.4g} to {upper:.4g}" if bounded else "") + periods


def _with_error(value: float | None, bounds: tuple[float, float] | None) -> str:
    if value is None or bounds is None:
        return number(value, ".3f")
    return f"{value:.3f} ± {max(value - bounds[0], bounds[1] - value):.3f}"


def _left_out(names: Sequence[str], most: int | None) -> str:
    return f" {len(names) - most} lesser inputs are in the report." if most and len(names) > most else ""
