"""Which of the study's names each model takes."""

from collections.abc import Mapping

from betasurf.graph.graph import Graph
from betasurf.graph.node import Role
from betasurf.study.models.command import placeholder_names
from betasurf.study.nodes import parsed_at
from betasurf.study.random_fields.names import (
    Fields,
    movers_of,
    points_named,
    with_terms,
)
from betasurf.study.schema.models import DataSection, ModelSection
from betasurf.study.schema.solvers import FolderSection
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source
from betasurf.study.structures.frame import frame_inputs
from betasurf.study.structures.frame_schema import FrameSection
from betasurf.study.structures.schema import BuiltInSection
from betasurf.study.structures.truss import truss_inputs
from betasurf.study.structures.truss_schema import TrussSection
from betasurf_fe_adapters.tables.names import identifier


def inputs_of_model(source: Source, file: StudyFile, model: str, fields: Fields) -> tuple[str, ...]:
    names = with_terms([*_named_inputs(source, file, model), *movers_of(file, model)], fields)
    if not names and isinstance(file.models[model], BuiltInSection):
        raise source.error(
            'no number in the structure varies. Use a variable, as in area = "A".', "models", model
        )
    return names


def _named_inputs(source: Source, file: StudyFile, model: str) -> tuple[str, ...]:
    section: ModelSection = file.models[model]
    known = [*file.variables, *file.design, *file.constants, *file.formulas, *file.fields]
    known += [f"{name}[{label}]" for name, label in points_named(file)]
    if isinstance(section, FrameSection):
        return frame_inputs(source, model, section, known)
    if isinstance(section, TrussSection):
        return truss_inputs(source, model, section, known)
    if isinstance(section, FolderSection):
        used = placeholder_names(source, model, section, known)
        if used:
            return tuple(dict.fromkeys([*(section.inputs or ()), *used]))
    if section.inputs is None:
        in_distributions = {
            used
            for name, variable in file.variables.items()
            for key, quantity in (variable.model_extra or {}).items()
            for used in parsed_at(source, quantity, "variables", name, key).names
        }
        return (
            *file.variables,
            *file.fields,
            *(name for name in file.design if name not in in_distributions),
        )
    names = tuple(section.inputs)
    if isinstance(section, DataSection):
        names = tuple(_name_of_column(column, known) for column in names)
    if not names or len(set(names)) < len(names):
        raise source.error("list at least one input, and each only once.", "models", model, "inputs")
    return names


def _name_of_column(column: str, known: list[str]) -> str:
    alike = [name for name in known if identifier(name).lower() == identifier(column).lower()]
    return alike[0] if column not in known and len(alike) == 1 else column


def check_models(
    source: Source, file: StudyFile, graph: Graph, model_inputs: Mapping[str, tuple[str, ...]]
) -> None:
    for model, names in model_inputs.items():
        if outputs := graph.behind(names, Role.MODEL):
            message = f"'{outputs[0]}' is another model's output. Call both solvers from one model instead."
            raise source.error(message, "models", model, "inputs")
        for key in ("units", "at_collapse"):
            with source.at("models", model, key):
                graph.check_known(getattr(file.models[model], key))
