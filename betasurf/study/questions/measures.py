"""The objective and the constraints of a study: expressions that may also use pf(), beta(), mean() and std()."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from betasurf.graph.expressions import Expression
from betasurf.study.definition import Definition
from betasurf.study.source import first_unknown
from betasurf_surrogates.errors import InputError

_FIGURE = re.compile(r"(?<![\w`])(pf|beta|mean|std)\s*\(\s*(`[^`]+`|\"[^\"]+\"|'[^']+'|[\w-]+)\s*\)")
_MISUSED = re.compile(r"(?<![\w`])(pf|beta|mean|std)\s*\(")
_INEQUALITY = re.compile(r"([^<>]+)([<>])=?([^<>]+)")


@dataclass(frozen=True)
class Criterion:
    """An expression that has one value at each design."""

    text: str
    expression: Expression
    figures: Mapping[str, tuple[str, str]]
    """The kind and the subject of each figure, by its name in the expression."""
    at_means: tuple[str, ...]
    """The random names that stand bare, each for its value with every variable at its mean."""


def criterion(study: Definition, text: str) -> Criterion:
    figures = {}

    def as_name(call: re.Match[str]) -> str:
        kind, subject = call.group(1), call.group(2).strip("`\"'")
        _check_subject(study, kind, subject)
        figures[f"{kind}({subject})"] = kind, subject
        return f"`{kind}({subject})`"

    rewritten = _FIGURE.sub(as_name, text)
    if misused := _MISUSED.search(rewritten):
        raise InputError.of("optimise_section.not_one_name", function=misused.group(1))
    expression = Expression.parse(rewritten)
    if expression.is_condition:
        expression = _as_margin(rewritten)
    names = [name for name in expression.names if name not in figures]
    for name in names:
        if name not in study.graph.producers and name in (*study.limit_states, *study.systems):
            raise InputError.of("optimise_section.bare_limit_state", name=name)
    study.graph.check_known(names)
    return Criterion(
        text, expression, figures, tuple(name for name in names if name not in study.graph.fixed)
    )


def objective_of(study: Definition) -> Criterion | None:
    """As it is written, whether it is to be least or greatest."""
    if (section := study.file.optimise) is None:
        return None
    if section.criteria:
        return _blend(study)
    key, text = ("minimise", section.minimise) if section.maximise is None else ("maximise", section.maximise)
    if text is None:
        return None
    with study.source.at("optimise", key):
        return criterion(study, text)


def aims_of(study: Definition) -> dict[str, Criterion]:
    """The entries of [optimise.criteria]."""
    aims = {}
    for name, entry in study.file.optimise.criteria.items() if study.file.optimise else ():
        with study.source.at("optimise", "criteria", name):
            aims[name] = criterion(study, entry.minimise or entry.maximise or "")
    return aims


def _blend(study: Definition) -> Criterion:
    """Stands for the score, whose scales only the search can find. It uses all that the criteria use."""
    assert study.file.optimise is not None
    aims, blend = aims_of(study), Expression.parse(0.0)
    for name, entry in study.file.optimise.criteria.items():
        term = Expression.parse(entry.weight).combined("*", aims[name].expression)
        blend = blend.combined("-" if entry.maximise is None else "+", term)
    figures = {name: figure for aim in aims.values() for name, figure in aim.figures.items()}
    at_means = dict.fromkeys(name for aim in aims.values() for name in aim.at_means)
    return Criterion("the weighted score", blend, figures, tuple(at_means))


def constraints_of(study: Definition) -> list[Criterion]:
    texts = study.file.optimise.constraints if study.file.optimise else ()
    with study.source.at("optimise", "constraints"):
        return [criterion(study, text) for text in texts]


def criteria_of(study: Definition) -> list[Criterion]:
    """Every expression that a search evaluates."""
    objective = objective_of(study)
    return [*([objective] if objective else []), *constraints_of(study)]


def _check_subject(study: Definition, kind: str, subject: str) -> None:
    if kind in ("pf", "beta"):
        known, code = [*study.limit_states, *study.systems], "optimise_section.not_a_limit_state"
    else:
        known, code = [*study.graph.producers, *study.limit_states], "optimise_section.not_a_quantity"
    if unknown := first_unknown([subject], known):
        raise InputError.of(code, function=kind, **unknown)


def _as_margin(condition: str) -> Expression:
    """A comparison is only true or false, which gives a search no direction."""
    sides = _INEQUALITY.fullmatch(condition)
    if sides is None or Expression.parse(sides[1]).is_condition or Expression.parse(sides[3]).is_condition:
        raise InputError.of("optimise_section.compound_constraint")
    greater, lesser = (sides[1], sides[3]) if sides[2] == ">" else (sides[3], sides[1])
    return Expression.parse(greater).combined("-", Expression.parse(lesser))
