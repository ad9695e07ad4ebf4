"""A design in plain words and tables, the same in the terminal and in the report."""

from collections.abc import Mapping

from betasurf.analyses.design.outline import Outline
from betasurf.analyses.results import Results
from betasurf.report.text.listings import Listing, with_unit
from betasurf.report.text.words import Verdict, caveat, interval, number
from betasurf_reliability.optimisation.problem import DesignVariable
from betasurf_reliability.optimisation.result import Optimum
from betasurf_surrogates.status import Status

_MOST_NAMED = 6
_AT_BOUND = 1e-6  # of the range
_MOST_COLUMNS = 4
_MOST_DESIGNS = 15


def verdicts(results: Results) -> list[Verdict]:
    """The answer, then each limit state that it leaves unsafe."""
    optimum, outline = results.optimum, results.outline
    if optimum is None or outline is None:
        return []
    unsafe = [
        Verdict(
            "bad",
            f"{name} is unsafe at this design: β = {number(optimum.betas[name], '.3f')}.",
            "It has no target, so the search ignored it.",
        )
        for name in outline.unsafe
    ]
    return [_on_design(results, optimum, outline), *unsafe]


def answer(results: Results, optimum: Optimum, outline: Outline) -> list[Listing]:
    """The design, and what holds it."""
    return [_design(results, optimum, outline), _requirements(optimum, outline)]


def _on_design(results: Results, optimum: Optimum, outline: Outline) -> Verdict:
    if optimum.design is None:
        if optimum.status is not Status.INFEASIBLE:
            return Verdict("doubtful", "No design was found.", caveat(optimum.status))
        ranges = [
            f"The bounds give {name} a β {_reach(reach)}; its target is {number(outline.targets.get(name), 'g')}."
            for name, reach in optimum.reachable.items()
        ]
        cure = "Widen the bounds in [design], or ask for less (status infeasible)."
        return Verdict(
            "bad", "No design within the bounds meets the requirements.", " ".join([*ranges, cure])
        )
    free = outline.free_names
    values = [f"{name} = {optimum.design[name]:.5g} {results.units.get(name, '')}".rstrip() for name in free]
    design = ", ".join(values[:_MOST_NAMED]) + (", …" if values[_MOST_NAMED:] else "")
    if optimum.status is not Status.CONVERGED:
        return Verdict("doubtful", f"The search ended at {design}.", caveat(optimum.status))
    if outline.objective is None:
        targets = "target is" if len(outline.targets) == 1 else "targets are"
        reached = "met" if any(variable.values for variable in outline.variables) else "reached"
        return Verdict(
            "good", f"The {targets} {reached} at {design}.", "All figures below are for this design."
        )
    held = f" It is held there by {', '.join(optimum.active)}." if optimum.active else ""
    return Verdict(
        "doubtful" if outline.unsafe else "good",
        f"The best design found is {design}.",
        f"It makes {outline.objective} {'greatest' if outline.maximised else 'least'}, at "
        f"{number(optimum.objective, '.6g')}.{held} All figures below are for this design.",
    )


def _reach(reach: tuple[float | None, float | None]) -> str:
    return ("from " if None not in reach else "") + interval(reach, ".2f")


def _design(results: Results, optimum: Optimum, outline: Outline) -> Listing:
    design = optimum.design or {}
    rows = [
        (
            with_unit(each.name, results.units),
            _remark(each, design[each.name]),
            number(design[each.name], ".6g"),
            number(each.lower, ".6g"),
            number(each.upper, ".6g"),
        )
        for each in outline.variables
        if design
    ]
    return Listing("Design", ("design value", "remark", "value", "lower", "upper"), rows, "", 2)


def _remark(variable: DesignVariable, value: float) -> str:
    if not variable.is_free:
        return "frozen"
    near = _AT_BOUND * (variable.upper - variable.lower)
    if value - variable.lower <= near:
        return "at its lower bound"
    if variable.upper - value <= near:
        return "at its upper bound"
    return "from the catalogue" if variable.values else ""


def _requirements(optimum: Optimum, outline: Outline) -> Listing:
    def role(name: str) -> str:
        return "active" if name in optimum.active or outline.objective is None else "slack"

    rows = [
        (f"β of {name}", role(name), number(optimum.betas.get(name), ".3f"), f"{target:g}")
        for name, target in outline.targets.items()
    ]
    rows += [(text, role(text), number(value), "0") for text, value in outline.constraints.items()]
    caption = "An active one holds the design where it is: easing it would give a better objective."
    header = ("requirement", "role", "value", "at least")
    shown = optimum.design is not None and outline.objective is not None
    return Listing("Targets and constraints", header, rows if shown else [], caption, 2)


def history(optimum: Optimum, outline: Outline, *, most: int) -> Listing:
    count = len(optimum.history)
    shown = sorted({round(place * (count - 1) / (most - 1)) for place in range(most)}) if count else []
    free = outline.free_names
    names, targets, priced = free[:_MOST_COLUMNS], list(outline.targets)[:3], outline.objective is not None
    rows = [
        (
            str(place + 1),
            *(number(step.design.get(name), ".5g") for name in names),
            *([number(step.objective, ".6g")] if priced else []),
            *(number(step.betas.get(name), ".3f") for name in targets),
        )
        for place, step in enumerate(optimum.history)
        if place in shown
    ]
    header = ("step", *names, *(["objective"] if priced else []), *(f"β of {name}" for name in targets))
    is_whole = count == len(shown) and len(header) == 1 + len(free) + priced + len(outline.targets)
    caption = "" if is_whole else f"A part of it; results.json has all {count} steps, with every value and β."
    return Listing("History of the search", header, rows, caption, 0)


def trade_offs(results: Results, optimum: Optimum, outline: Outline) -> list[Listing]:
    """One that the search has nothing for has no rows."""
    return [
        _polish(optimum, outline),
        _pareto_set(results, optimum, outline),
        _cost_curve(results, optimum, outline),
    ]


def _polish(optimum: Optimum, outline: Outline) -> Listing:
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


def _pareto_set(results: Results, optimum: Optimum, outline: Outline) -> Listing:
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


def _cost_curve(results: Results, optimum: Optimum, outline: Outline) -> Listing:
    names = outline.free_names[:_MOST_COLUMNS]
    rows = [
        (f"{beta:g}", point.status, number(point.objective, ".6g"), *_values(point.design or {}, names))
        for beta, point in optimum.cost_curve.items()
    ]
    header = ("target β", "status", "objective", *(with_unit(name, results.units) for name in names))
    caption = f"The best design at each target for {', '.join(outline.curve_subjects)}."
    return Listing("Cost against target β", header, rows, caption, 2)


def _values(values: Mapping[str, float], names: list[str]) -> list[str]:
    return [number(values.get(name), ".5g") for name in names]
