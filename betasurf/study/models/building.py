"""From a model's section to something that can be run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from betasurf.study.definition import Definition
from betasurf.study.models.command import build_command, command_reader
from betasurf.study.models.presets import build_preset
from betasurf.study.models.umbridge import build_umbridge
from betasurf.study.random_fields.names import fields_among, sites_of
from betasurf.study.schema.models import DataSection, PythonSection
from betasurf.study.schema.presets import AnyPreset, CalculixSection
from betasurf.study.schema.solvers import CommandSection
from betasurf.study.schema.umbridge import UMBridgeSection
from betasurf.study.structures.frame import build_frame
from betasurf.study.structures.frame_schema import FrameSection
from betasurf.study.structures.truss import build_truss
from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.python_model import PythonModel
from betasurf_fe_adapters.runs.model import Model
from betasurf_fe_adapters.solvers.calculix import lint
from betasurf_fe_adapters.solvers.calculix.deck import Deck
from betasurf_fe_adapters.structures.truss.model import TrussModel
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array


def runnable_model(study: Definition, name: str) -> Model | None:
    """Build the model, and refuse it if that shows a fault. Nothing is run. Finished runs have no model."""
    source, section, inputs = study.source, study.file.models[name], study.model_inputs[name]
    if isinstance(section, DataSection):
        return None
    fields = fields_among(inputs, study.fields)
    if isinstance(section, PythonSection):
        with source.at("models", name, "file"):
            files = [source.file(file).resolve() for file in section.files]
            model = PythonModel(
                source.file(section.file),
                section.function,
                inputs,
                section.outputs,
                files=files,
                fields=fields,
            )
            model.validate()
            return model
    if isinstance(section, UMBridgeSection):
        return build_umbridge(study, name, section)
    if isinstance(section, CommandSection):
        reader = command_reader(source, name, section)
        return _validated(study, name, build_command(source, name, section, inputs, reader))
    if isinstance(section, AnyPreset):
        return _validated(study, name, build_preset(source, name, section, inputs))
    sites = sites_of(source, study.file, name, fields)
    centre = dict(zip(inputs, study.columns(inputs, study.centre)[0], strict=True))
    structure = (
        build_frame(source, name, section, centre, sites)
        if isinstance(section, FrameSection)
        else build_truss(source, name, section, inputs, sites)
    )
    with source.at("models", name):
        structure.validate(centre)
    if isinstance(structure, TrussModel):
        structure.warn_if_unloaded(_typical_rows(study, inputs))
    return structure


def _validated(study: Definition, name: str, model: CommandModel) -> CommandModel:
    """Try the decks' number formats on typical values. The program is only sought when a run needs it."""
    model = replace(model, fields=fields_among(model.inputs, study.fields))
    columns = _typical_rows(study, model.inputs).T
    samples = {
        key: column[np.isfinite(column)].tolist() or [0.0]
        for key, column in zip(model.inputs, columns, strict=True)
    }
    with study.source.at("models", name):
        model.validate(samples, program=False)
    section = study.file.models[name]
    if isinstance(section, CalculixSection) and not section.command:  # a script may still change the deck
        with study.source.at("models", name, "templates"):
            _refuse_misread_deck(model, {key: values[0] for key, values in samples.items()})
    return model


def _typical_rows(study: Definition, inputs: Sequence[str]) -> Array:
    u = np.random.default_rng(0).standard_normal((64, study.inputs.dimension))
    return study.columns(inputs, study.inputs.to_physical(u))


def _refuse_misread_deck(model: CommandModel, x: dict[str, float]) -> None:
    """A fault that would fail every run afterwards costs none if it is found now."""
    with TemporaryDirectory() as folder:
        model.prepare(x, Path(folder))
        if fault := next(lint.faults(Deck.read(Path(folder, f"{model.command[-1]}.inp"))), None):
            raise InputError(fault)
