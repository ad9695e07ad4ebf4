"""Whether a study asks a design question that can be answered, and which of its design values take part."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from betasurf.analyses.base import Analysis
from betasurf.analyses.design.problem import (
    free_names,
    searched_margins,
    searched_outputs,
    study_at,
    targets_of,
    varied_names,
)
from betasurf.graph.expressions import Expression
from betasurf.graph.node import Role
from betasurf.study.definition import Definition
from betasurf.study.questions.measures import criteria_of
from betasurf.study.schema.design import InverseSection
from betasurf.study.structures.schema import BuiltInSection
from betasurf_surrogates.errors import suggest

_A_DESIGN_VALUE = "depth = { lower = 0.3, upper = 0.6 }"
_A_TARGET = 'uls = { g = "R - S", target_beta = 3.8 }'


class Inverse(Analysis):
    @staticmethod
    def is_stated(study: Definition) -> bool:
        if study.file.inverse and study.file.optimise:
            raise study.source.error("design.two_questions", "inverse")
        return study.file.inverse is not None

    @staticmethod
    def posed(study: Definition) -> Definition:
        return _for_search(study, inverse=study.file.inverse or InverseSection(), optimise=None)


class Optimisation(Analysis):
    @staticmethod
    def is_stated(study: Definition) -> bool:
        return study.file.optimise is not None

    @staticmethod
    def posed(study: Definition) -> Definition:
        if study.file.optimise is None:
            raise study.source.error("design.no_objective")
        return _for_search(study, inverse=None)


def _for_search(study: Definition, **sections: InverseSection | None) -> Definition:
    """Built-in solvers need no surrogate, unless one is asked for."""
    file = study.file.model_copy(update=sections)
    if not file.surrogate.model_fields_set and all(
        isinstance(each, BuiltInSection) for each in file.models.values()
    ):
        file = file.without_surrogate()
    return replace(study, file=file, varied=varied_names(study))


def check_design_sections(study: Definition) -> None:
    criteria_of(study)
    for key, section in (("inverse", study.file.inverse), ("optimise", study.file.optimise)):
        for name in section.frozen if section else ():
            if name not in study.file.design:
                message = f"'{name}' is not in [design]. {suggest(name, study.file.design)}"
                raise study.source.error(message, key, "frozen")


def frozen_names(study: Definition) -> list[str]:
    section = study.file.optimise or study.file.inverse
    return section.frozen if section else []


def idle_names(study: Definition) -> list[str]:
    """The free design values on which nothing in the search depends."""
    expressions = [*searched_margins(study).values(), *searched_outputs(study).values()]
    used = _behind(study, [*expressions, *(each.expression for each in criteria_of(study))])
    return [name for name in free_names(study) if name not in used]


def with_frozen(study: Definition, values: Mapping[str, float]) -> Definition:
    entries = {
        name: study.file.design[name].model_copy(update={"lower": value, "upper": value, "values": None})
        for name, value in values.items()
    }
    file = study.file.model_copy(update={"design": study.file.design | entries})
    return study_at(replace(study, file=file), values)


def check_question(study: Definition) -> None:
    """For a study whose frozen and idle design values have equal bounds."""
    source, free, targets = study.source, free_names(study), targets_of(study)
    if not study.file.design:
        raise source.error(
            f"there is nothing to change. Add [design], with a line such as {_A_DESIGN_VALUE}."
        )
    section = study.file.optimise
    if not targets and not (
        section and (section.constraints or searched_margins(study) or searched_outputs(study))
    ):
        raise source.error(f"no limit state has a target. Give one, as in {_A_TARGET}.", "limit_states")
    if not free:
        raise source.error(
            "every design value is frozen, or changes nothing that is asked about. Use one in a limit state, "
            "in a distribution or as a model's input, and give it a range.",
            "design",
        )
    is_listed = any(study.file.design[name].values for name in free)
    if section is None and not is_listed and len(free) != len(targets):
        cure = (
            f'Hold the others with frozen = ["{free[-1]}"] in [inverse]'
            if len(free) > len(targets)
            else "Remove a target or add a design value"
        )
        raise source.error(
            f"an inverse problem needs as many unknowns as targets, but has {len(free)} ({', '.join(free)}) for "
            f"{len(targets)} ({', '.join(targets)}). {cure}, or ask for the cheapest design with [optimise].",
            "design",
        )


def _behind(study: Definition, expressions: Iterable[Expression]) -> set[str]:
    """All that the expressions are computed from, through distributions and correlations too."""
    graph, file = study.graph, study.file
    names = [name for expression in expressions for name in expression.names]
    names += [name for _, _, rho in file.correlation.pairs for name in Expression.parse(rho).names]
    parameters = [
        name for each in graph.behind(names, Role.VARIABLE) for name in graph.producers[each].parameters
    ]
    return set(graph.behind([*names, *parameters]))
