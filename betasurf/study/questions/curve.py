"""The study at each value of its curve's parameter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from betasurf.graph.node import Role
from betasurf.study.definition import Definition, with_numbers
from betasurf.study.schema.reliability import CurveSection
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import first_unknown
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, located, suggest


@dataclass(frozen=True)
class Sweep:
    parameter: str
    current: float  # its value in the study
    studies: Mapping[float, Definition]  # by rising value
    subjects: tuple[str, ...]  # limit states and systems
    varied: tuple[str, ...]  # the fixed names that change with it


def sweep_of(study: Definition) -> Sweep | None:
    if (section := study.file.curve) is None:
        return None
    parameter = section.parameter
    with study.source.at("curve", "parameter"):
        current = _current(study, parameter)
    with study.source.at("curve"):
        values = _values(study, section)
    studies = {}
    for value in values:
        with located(f"[curve] at {parameter} = {value:g}"):
            studies[value] = with_numbers(study, _with_value(study.file, parameter, value))
    fixed = study.graph.fixed
    varied = tuple(
        name for name in fixed if any(each.graph.fixed[name] != fixed[name] for each in studies.values())
    )
    studies = {value: replace(each, varied=varied) for value, each in studies.items()}
    with study.source.at("curve", "limit_states" if section.limit_states else "parameter"):
        subjects = _subjects(study, section, list(studies.values()))
    return Sweep(parameter, current, studies, subjects, varied)


def _current(study: Definition, parameter: str) -> float:
    file = study.file
    known = {name: study.graph.fixed[name] for name in (*file.constants, *file.design)}
    for name, variable in file.variables.items():
        known |= {
            f"{name}.{key}": study.graph.number(value) for key, value in (variable.model_extra or {}).items()
        }
    if parameter not in known:
        owners = parameter, parameter.rpartition(".")[0] or None
        own = [name for name in known if name.rpartition(".")[0] in owners]
        advice = Diagnostic("general.choose_from", choices=own) if own else suggest(parameter, known)
        raise InputError.of("curve_section.unknown_parameter", parameter=parameter, suggestion=advice)
    return known[parameter]


def _values(study: Definition, section: CurveSection) -> list[float]:
    design = study.file.design.get(section.parameter)
    lower, upper = section.lower, section.upper
    if listed := section.values or (design and lower is None and upper is None and design.values):
        return sorted(set(listed))
    if design:
        lower, upper = design.lower if lower is None else lower, design.upper if upper is None else upper
    if lower is None or upper is None or lower >= upper:
        raise InputError.of("curve_section.no_range")
    return [float(f"{value:.12g}") for value in np.linspace(lower, upper, section.points)]


def _with_value(file: StudyFile, parameter: str, value: float) -> StudyFile:
    if parameter in file.constants:
        return file.model_copy(update={"constants": file.constants | {parameter: value}})
    if parameter in file.design:
        entry = file.design[parameter].model_copy(update={"start": value})
        return file.model_copy(update={"design": file.design | {parameter: entry}})
    name, _, key = parameter.rpartition(".")
    variable = file.variables[name].model_copy(update={key: value})
    return file.model_copy(update={"variables": file.variables | {name: variable}})


def _subjects(study: Definition, section: CurveSection, studies: list[Definition]) -> tuple[str, ...]:
    """Those asked for, or else all that the parameter can change."""
    components = {name: [name] for name in study.limit_states}
    components |= {name: system.components for name, system in study.systems.items()}
    changed = [name for name, parts in components.items() if _changes(study, parts, studies)]
    if unknown := first_unknown(section.limit_states or (), components):
        raise InputError.of("curve_section.unknown_limit_state", **unknown)
    for name in section.limit_states or ():
        if name not in changed:
            raise InputError.of("curve_section.independent", name=name, parameter=section.parameter)
    if not changed:
        raise InputError.of("curve_section.all_independent", parameter=section.parameter)
    return tuple(dict.fromkeys(section.limit_states or changed))


def _changes(study: Definition, limit_states: list[str], studies: list[Definition]) -> bool:
    used = [used for name in limit_states for used in study.limit_states[name].g.names]
    if set(study.graph.behind(used)) & set(studies[0].varied):
        return True
    random = study.graph.behind(used, Role.VARIABLE)
    return bool(random) and studies[0].inputs.select(random) != studies[-1].inputs.select(random)
