"""A study's `[resistance]`, checked against its names: the points at which each format wants the resistance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from betasurf.graph.expressions import Expression
from betasurf.graph.node import Role
from betasurf.study.definition import Definition
from betasurf.study.schema.resistance import MaterialSection, ResistanceSection
from betasurf_reliability.resistance import Format, characteristic_strength
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.protocols import Array

_FREE_SAMPLES = 2**16
_RUNS_OF = {"ecov": ("mean", "characteristic"), "global": ("global",), "partial": ("partial",)}
_FACTOR_OF = {"global": "global_ratio", "partial": "partial_factor"}


@dataclass(frozen=True)
class ResistanceQuestion:
    """`strengths` holds each material's value in the runs called mean, characteristic, global and partial."""

    study: Definition
    section: ResistanceSection
    output: Expression
    variables: tuple[str, ...]  # those that the output depends on
    strengths: Mapping[str, Mapping[str, float]]
    design_load: float | None

    def lacks(self, name: Format) -> Diagnostic | None:
        """What to add to the study before this format can be used."""
        if name == "probabilistic":
            return None
        if not self.strengths:
            return Diagnostic("resistance_section.no_materials")
        wanting = [key for key, values in self.strengths.items() if _RUNS_OF[name][-1] not in values]
        if not wanting:
            return None
        return Diagnostic("resistance_section.no_factor", names=wanting, key=_FACTOR_OF[name], format=name)

    def points(self, name: Format, *, costs_runs: bool) -> Array:
        """Values of all the random inputs. Those that the format does not set are at their means."""
        inputs = self.study.inputs
        if name == "probabilistic":
            # Only what the output depends on is sampled, so that a new load leaves the stored runs valid.
            own, seed = inputs.select(self.variables), self.study.file.seed
            if costs_runs:
                values = design("lhs-mean", own, self.section.runs, seed=seed)
            else:
                values = design("sobol", own, _FREE_SAMPLES, seed=seed)
            names = self.variables
        else:
            names = tuple(self.strengths)
            values = np.array([[self.strengths[key][run] for key in names] for run in _RUNS_OF[name]])
        x = np.repeat(self.study.centre, len(values), axis=0)
        x[:, [inputs.names.index(key) for key in names]] = values
        return x


def resistance_question(study: Definition) -> ResistanceQuestion | None:
    section, source = study.file.resistance, study.source
    if section is None:
        return None
    with source.at("resistance", "output"):
        output = Expression.parse(section.output)
        study.graph.check_known(output.names)
        behind = study.graph.behind(output.names, Role.VARIABLE)
        if not behind or output.is_condition:
            raise InputError.of("resistance_section.bad_output")
    variables = tuple(name for name in study.inputs.names if name in behind)
    strengths = {}
    for name, material in section.materials.items():
        with source.at("resistance", "materials", name):
            if name not in study.inputs.names:
                suggestion = suggest(name, variables)
                raise InputError.of("resistance_section.unknown_material", name=name, suggestion=suggestion)
            if name not in variables:
                raise InputError.of("resistance_section.idle_material", output=section.output, name=name)
            strengths[name] = _strengths(study, name, material)
    with source.at("resistance", "design_load"):
        load = None if section.design_load is None else study.graph.number(section.design_load)
        if load is not None and not 0 < load < math.inf:
            raise InputError.of("resistance_section.load_not_positive", load=load)
    return ResistanceQuestion(study, section, output, variables, strengths, load)


def _strengths(study: Definition, name: str, material: MaterialSection) -> dict[str, float]:
    mean = float(study.inputs.centre[study.inputs.names.index(name)])
    if material.characteristic is None:
        characteristic = characteristic_strength(study.inputs[name])
    else:
        characteristic = math.copysign(study.graph.number(material.characteristic), mean)
    if not (characteristic * mean > 0 and abs(characteristic) <= abs(mean)):
        raise InputError.of("resistance_section.bad_characteristic", characteristic=characteristic, mean=mean)
    values = {"mean": mean, "characteristic": characteristic}
    if ratio := material.factor("global_ratio"):
        values["global"] = ratio * characteristic
    if factor := material.factor("partial_factor"):
        values["partial"] = characteristic / factor
    return values
