"""`kind = "command"`, and what the presets share with it: a program that is driven through files."""

import hashlib
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field

from betasurf.study.models.base import BaseModelSection, ModelContext
from betasurf.study.models.folders import FolderSection, PatternOrColumn
from betasurf.study.schema.blocks import Names, Text, as_list
from betasurf.study.source import Source
from betasurf_fe_adapters.command.model import CommandModel, argument_templates
from betasurf_fe_adapters.command.results import Judge
from betasurf_fe_adapters.command.staging import copied_files, name_in_run, run_root, stage_command
from betasurf_fe_adapters.command.template import Template
from betasurf_fe_adapters.runs.model import Outcome
from betasurf_fe_adapters.text.decoding import read_bytes
from betasurf_surrogates.diagnostics import Diagnostic

_KEYS_THAT_DO_NOT_READ = {*BaseModelSection.model_fields, "command", "files", "inputs", "timeout", "env"}

Command: TypeAlias = Annotated[list[Text], Field(min_length=1), BeforeValidator(as_list)]


class SolverSection(FolderSection):
    """The keys common to `command` and the presets."""

    command: Command | None = None
    """The program and all its arguments. There is no shell."""
    files: Names = Field(default_factory=list)
    """Files, folders or wildcards to copy to each run."""
    inputs: Names | None = None
    """Further names for inputs.json, beside those that the placeholders use."""
    timeout: Annotated[float, Field(gt=0)] | None = None
    """Seconds after which a run is ended."""
    env: dict[str, Text] = Field(default_factory=dict)
    """Environment variables for the solver."""

    def build(self, context: ModelContext) -> CommandModel:
        """Try the decks' number formats on typical values. The program is only sought when a run needs it."""
        model = self._model(context)
        samples = {
            name: column[np.isfinite(column)].tolist() or [0.0]
            for name, column in zip(context.inputs, context.typical_rows().T, strict=True)
        }
        with context.source.at():
            model.validate(samples, program=False)
        with context.source.at("templates"):
            self._check_decks(model, {name: values[0] for name, values in samples.items()})
        return model

    def _command(self, source: Source) -> Sequence[str]:
        return self.command or ()

    def _model(self, context: ModelContext) -> CommandModel:
        """With the content of all its files."""
        source = context.source
        reader, templates = self.result_reader(source), self.read_templates(source)
        home, root = source.path.parent, self._root(source)
        decks = {name_in_run(path, root): path for path in map(source.file, self.templates)}
        with source.at("files"):
            copies = copied_files(list(map(source.file, self.files)), home, root)
        with source.at("command"):
            staged = stage_command(self._command(source), home, decks | copies)
        paths = {**staged.scripts, **copies}
        with source.at("files"):
            files = {
                file: b"" if file.endswith("/") else read_bytes(path)
                for file, path in paths.items()
                if file not in decks
            }
        executables = {file for file, path in paths.items() if os.access(path, os.X_OK)}
        reading_keys = self.model_dump_json(exclude=_KEYS_THAT_DO_NOT_READ, exclude_defaults=True)
        return CommandModel(
            staged.command,
            templates,
            files,
            context.inputs,
            reader,
            self.timeout,
            marks=self.mark_pair,
            env=self.env,
            executables=executables | {staged.command[0].removeprefix("./")},
            identity=staged.identity,
            left_behind=staged.left_behind,
            reader_version=hashlib.sha256(reading_keys.encode()).hexdigest()[:16],
            fields=context.fields,
        )

    def _check_decks(self, model: CommandModel, x: Mapping[str, float]) -> None:
        """A fault that would fail every run afterwards costs none if it is found now."""

    def _templates_by_key(self, source: Source) -> dict[str, Sequence[Template]]:
        arguments = argument_templates(self.command or (), self.mark_pair)
        return super()._templates_by_key(source) | {"command": arguments}


class CommandSection(SolverSection):
    kind: Literal["command"]
    """Any program, driven through files."""
    command: Command
    outputs: Annotated[dict[str, PatternOrColumn], Field(min_length=1)]
    """Where each result is read, by name."""

    @property
    def tells_divergence(self) -> bool:
        return bool(self.diverged_pattern or self.diverged_exit_codes)

    def judge(self, source: Source) -> Judge:
        return replace(self.pattern_judge(), suspects_divergence=not self.tells_divergence)

    def collapse_advice(self, outcomes: Collection[Outcome]) -> Diagnostic | None:
        return None if self.tells_divergence else Diagnostic("model_section.state_divergence")

    def _root(self, source: Source) -> Path:
        decks, files = (list(map(source.file, written)) for written in (self.templates, self.files))
        return run_root(decks, files, self.command, source.path.parent)
