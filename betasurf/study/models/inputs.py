"""Which of the study's names each model takes."""

from collections.abc import Mapping

from betasurf.graph.graph import Graph
from betasurf.graph.node import Role
from betasurf.study.nodes import parsed_at
from betasurf.study.random_fields.names import Fields, movers_of, points_named, with_terms
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source


def with_included_files(source: Source, file: StudyFile) -> StudyFile:
    models = {}
    for name, section in file.models.items():
        with source.at("models", name, "templates"):
            models[name] = section.with_included_files(source.within("models", name))
    return file.model_copy(update={"models": models}) if models != file.models else file


def inputs_of_model(source: Source, file: StudyFile, model: str, fields: Fields) -> tuple[str, ...]:
    section = file.models[model]
    known = [*file.variables, *file.design, *file.constants, *file.formulas, *file.fields]
    known += [f"{name}[{label}]" for name, label in points_named(file)]
    named = section.input_names(source.within("models", model), known)
    if named is None:
        named = _every_input(source, file)
    names = with_terms([*named, *movers_of(file, model)], fields)
    if not names and section.is_built_in:
        raise source.error("model_section.nothing_varies", "models", model)
    return names


def _every_input(source: Source, file: StudyFile) -> tuple[str, ...]:
    in_distributions = {
        used
        for name, variable in file.variables.items()
        for key, quantity in (variable.model_extra or {}).items()
        for used in parsed_at(source, quantity, "variables", name, key).names
    }
    return (*file.variables, *file.fields, *(name for name in file.design if name not in in_distributions))


def check_models(
    source: Source, file: StudyFile, graph: Graph, model_inputs: Mapping[str, tuple[str, ...]]
) -> None:
    for model, names in model_inputs.items():
        if outputs := graph.behind(names, Role.MODEL):
            raise source.error("model_section.input_is_output", "models", model, "inputs", name=outputs[0])
        for key in ("units", "at_collapse"):
            with source.at("models", model, key):
                graph.check_known(getattr(file.models[model], key))
