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
from betasurf.study.source import first_unknown
from betasurf_surrogates.diagnostics import Diagnostic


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
    if not file.surrogate.model_fields_set and all(each.is_built_in for each in file.models.values()):
        file = file.without_surrogate()
    return replace(study, file=file, varied=varied_names(study))


def check_design_sections(study: Definition) -> None:
    criteria_of(study)
    for key, section in (("inverse", study.file.inverse), ("optimise", study.file.optimise)):
        if section and (unknown := first_unknown(section.frozen, study.file.design)):
            raise study.source.error("design.unknown_value", key, "frozen", **unknown)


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
        raise source.error("design.no_design_value")
    section = study.file.optimise
    if not targets and not (
        section and (section.constraints or searched_margins(study) or searched_outputs(study))
    ):
        raise source.error("design.no_target", "limit_states")
    if not free:
        raise source.error("design.nothing_free", "design")
    is_listed = any(study.file.design[name].values for name in free)
    if section is None and not is_listed and len(free) != len(targets):
        cure = Diagnostic(
            "design.freeze_one" if len(free) > len(targets) else "design.add_one", name=free[-1]
        )
        counts = {"unknown_count": len(free), "target_count": len(targets)}
        raise source.error(
            "design.not_square", "design", unknowns=free, targets=list(targets), cure=cure, **counts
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
