"""Tables of the inverse network's proposal, the Pareto set and the cost curve, for the terminal and the report."""

from collections.abc import Mapping

from betasurf.analyses.design.outline import Outline
from betasurf.analyses.results import Results
from betasurf.report.text.listings import Listing, with_unit
from betasurf.report.text.words import number
from betasurf_reliability.optimisation.result import Optimum

_MOST_COLUMNS = 4
_MOST_DESIGNS = 15


def tables(results: Results) -> list[Listing]:
    """One that the search has nothing for has no rows."""
    return [_polish(results), _pareto_set(results), _cost_curve(results)]


def _polish(results: Results) -> Listing:
    optimum, outline = _answer(results)
    before, rows = optimum.unpolished, []
    if before and optimum.design:
        rows = [
            (name, number(before.design[name], ".6g"), number(optimum.design[name], ".6g"), "")
            for name in outline.free_names
        ]
        rows.append(("objective", number(before.objective, ".6g"), number(optimum.objective, ".6g"), ""))
        rows += [
            (
                f"β of {name}",
                number(before.betas[name], ".4f"),
                number(optimum.betas.get(name), ".4f"),
                f"{target:g}",
            )
            for name, target in outline.targets.items()
        ]
    caption = (
        f"The inverse network supplied {', '.join(optimum.dependent)}. Both columns give the true β; "
        "only the polished design is the answer."
    )
    return Listing("Before and after the polish", ("", "network", "polished", "target"), rows, caption)


def _pareto_set(results: Results) -> Listing:
    optimum, outline = _answer(results)
    names, targets = outline.free_names[:_MOST_COLUMNS], list(outline.targets)[:2]
    criteria = list(optimum.pareto[0].criteria) if optimum.pareto else []
    rows = [
        (
            "chosen" if point.design == optimum.design else "",
            *_values(point.design, names),
            *_values(point.criteria, criteria),
            *(number(point.betas.get(name), ".2f") for name in targets),
            number(point.score, ".4f"),
        )
        for point in optimum.pareto[:_MOST_DESIGNS]
    ]
    header = ("", *(with_unit(name, results.units) for name in names), *criteria)
    caption = (
        "Each of these meets the targets, and no other design beats it in every criterion. The score is the "
        "weighted sum of the criteria, each divided by its average, and negative if it is to be least."
    )
    if len(optimum.pareto) > len(rows):
        caption += f" These are the best {len(rows)} of {len(optimum.pareto)}; results.json has them all."
    if results.surrogates:
        caption += " Only the chosen design was analysed in full; the others rest on the surrogates alone."
    return Listing("Pareto set", (*header, *(f"β of {name}" for name in targets), "score"), rows, caption)


def _cost_curve(results: Results) -> Listing:
    optimum, outline = _answer(results)
    names = outline.free_names[:_MOST_COLUMNS]
    rows = [
        (f"{beta:g}", point.status, number(point.objective, ".6g"), *_values(point.design or {}, names))
        for beta, point in optimum.cost_curve.items()
    ]
    header = ("target β", "status", "objective", *(with_unit(name, results.units) for name in names))
    caption = f"The best design at each target for {', '.join(outline.curve_subjects)}."
    return Listing("Cost against target β", header, rows, caption, 2)


def _answer(results: Results) -> tuple[Optimum, Outline]:
    assert results.optimum is not None
    assert results.outline is not None
    return results.optimum, results.outline


def _values(values: Mapping[str, float], names: list[str]) -> list[str]:
    return [number(values.get(name), ".5g") for name in names]
