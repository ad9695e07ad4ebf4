"""A model that writes decks into a fresh folder, runs a command there and reads what it leaves."""

import hashlib
import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from pathlib import Path

from betasurf_fe_adapters.command.field_entries import check_placeholders, fields_json
from betasurf_fe_adapters.command.process import find_program, run_program
from betasurf_fe_adapters.command.result_files import COPIED_AT
from betasurf_fe_adapters.command.results import ResultReader
from betasurf_fe_adapters.command.template import DEFAULT_MARKS, Placeholder, Template, as_written
from betasurf_fe_adapters.runs import unlisted_data
from betasurf_fe_adapters.runs.model import Outcome, Reading
from betasurf_fe_adapters.wording import joined
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fields.named import NamedField, fingerprint_with, with_entries
from betasurf_surrogates.files import write_whole

INPUTS_NAME = "inputs.json"
FIELDS_NAME = "fields.json"
ENDING_NAME = "ending.json"

_SETTING_OF_THE_COMPUTER = re.compile(
    r"LICEN|THREADS|NPROC|^(LD_LIBRARY_)?PATH$|^TE?MP(DIR)?$", re.IGNORECASE
)
_LEFT_RUNNING = Diagnostic("solver.left_running")


@dataclass(frozen=True, repr=False)
class CommandModel:
    """It holds the content of its files, so it runs wherever the program is installed.

    `files` maps a path within the run's folder to the bytes copied there; a path that ends in / is an empty
    folder. `identity` stands for the command in the fingerprint, where the command holds paths of this
    computer. `reader_version` changes whenever the reader would read a folder differently.
    """

    command: Sequence[str]
    templates: Sequence[Template]
    files: Mapping[str, bytes]
    inputs: tuple[str, ...]
    reader: ResultReader
    timeout: float | None = None
    _: KW_ONLY
    marks: tuple[str, str] = DEFAULT_MARKS  # of placeholders in the command
    env: Mapping[str, str] = field(default_factory=dict)
    executables: Collection[str] = ()
    identity: Sequence[str] | None = None
    reader_version: str = ""
    left_behind: Sequence[str] = ()  # files beside the study that the command names
    fields: Sequence[NamedField] = ()  # their terms are among the inputs

    def __repr__(self) -> str:
        return f"CommandModel({list(self.command)}, inputs={self.inputs}, outputs={self.outputs})"

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.reader.outputs)

    @cached_property
    def fingerprint(self) -> str:
        decks = {template.name: [_digest(template.content), template.marks] for template in self.templates}
        copies = {name: _digest(content) for name, content in self.files.items()}
        env = {name: value for name, value in self.env.items() if not _SETTING_OF_THE_COMPUTER.search(name)}
        parts = [list(self.identity or self.command), self.marks, decks, copies, env]
        return fingerprint_with(_digest(json.dumps(parts, sort_keys=True).encode()), self.fields)

    def validate(self, samples: Mapping[str, Sequence[float]] | None = None, *, program: bool = True) -> None:
        """Refuse what would spoil every run. `samples` are typical values of the inputs, to try the formats."""
        for template in (*self.templates, *self._arguments):
            template.check_names([*self.inputs, *(one.name for one in self.fields)])
        if self.templates and not self._placeholders and self._ignores_inputs_file():
            raise InputError.of(
                "templates.no_placeholder",
                template=self.templates[0].name,
                placeholder=self.inputs[0].join(self.marks),
            )
        used = {placeholder.subject for placeholder in self._placeholders}
        used.update(term for one in self.fields if one.name in used for term in one.terms)
        if (unused := [name for name in self.inputs if name not in used]) and self._ignores_inputs_file():
            raise InputError.of(
                "templates.unused_input", input=unused[0], placeholder=unused[0].join(self.marks)
            )
        check_placeholders(self.templates, self._arguments, self.fields, samples)
        if program and not self._is_staged(self.command[0]):
            self._program(self.command[0])

    def as_written(self, x: Mapping[str, float]) -> dict[str, float]:
        return as_written(self._placeholders, x)

    def arguments(self, x: Mapping[str, float]) -> list[str]:
        """The command with its placeholders filled, to be run in a prepared folder."""
        values = with_entries(self.as_written(x), self.fields)
        return [argument.fill(values).decode() for argument in self._arguments]

    def prepare(self, x: Mapping[str, float], folder: Path) -> None:
        """Write the decks, the copied files and the inputs by name."""
        values = self.as_written({name: x[name] for name in self.inputs})
        entries = with_entries(values, self.fields)
        decks = {template.name: template.fill(entries) for template in self.templates}
        folder.mkdir(parents=True, exist_ok=True)
        results = self.reader.files
        for name, content in {**self.files, **decks}.items():
            file = folder / name
            (file if name.endswith("/") else file.parent).mkdir(parents=True, exist_ok=True)
            is_old_result = name not in decks and name in results
            if name.endswith("/") or is_old_result or name == ENDING_NAME:
                continue
            file.write_bytes(content)
            if name in self.executables:
                file.chmod(file.stat().st_mode | 0o111)
            if name not in decks:
                os.utime(file, (COPIED_AT, COPIED_AT))
        if INPUTS_NAME not in decks:
            (folder / INPUTS_NAME).write_text(json.dumps(values, indent=1) + "\n", encoding="utf-8")
        if self.fields and FIELDS_NAME not in decks:
            (folder / FIELDS_NAME).write_text(fields_json(self.fields, entries), encoding="utf-8")

    def read(self, folder: Path, exit_code: int | None = None) -> Reading:
        return replace(self.reader.read(folder, exit_code), reader_version=self.reader_version)

    def run(self, x: Mapping[str, float], folder: Path) -> Reading:
        program, *arguments = self.arguments(x)
        folder = folder.absolute()
        program = str(folder / program) if self._is_staged(program) else self._program(program)
        folder.mkdir(parents=True)
        self.prepare(x, folder)
        data = unlisted_data.contents(folder, self._unlisted_files)
        try:
            ending = run_program([program, *arguments], folder, env=self.env, timeout=self.timeout)
        except OSError as error:
            message = Diagnostic("solver.cannot_start", program=self.command[0], reason=error.strerror)
            return Reading(Outcome.CRASHED, message=message, transient=True)
        record = {**ending._asdict(), "timeout": self.timeout, "data": unlisted_data.note(folder, data)}
        write_whole(folder / ENDING_NAME, json.dumps(record) + "\n")
        return self._read_own(folder)

    def reread(self, reading: Reading, folder: Path | None) -> Reading:
        """A stored run as today's reader sees it. One that it can no longer see is due to be made again."""
        reading = self._as_read_today(reading, folder)
        edits = self._edits(folder)
        return replace(reading, warnings=(*reading.warnings, *edits)) if edits else reading

    def _edits(self, folder: Path | None) -> list[Diagnostic]:
        edited: list[str] = []
        if folder is not None and self._unlisted_files:
            with suppress(OSError, ValueError, KeyError, TypeError):  # somebody else ran it, or it is gone
                edited = unlisted_data.edited_since(
                    folder, json.loads((folder / ENDING_NAME).read_bytes())["data"]
                )
        return [Diagnostic("solver.unlisted_file_changed", file=file) for file in edited]

    def _as_read_today(self, reading: Reading, folder: Path | None) -> Reading:
        is_current = bool(self.reader_version) and reading.reader_version == self.reader_version
        if is_current and reading.outcome is not Outcome.CRASHED:
            return reading
        if folder is not None and (folder / ENDING_NAME).is_file():
            fresh = self._read_own(folder)
        elif reading.reader_version and folder is not None and any(folder.glob("*")):  # somebody else ran it
            fresh = self.read(folder)
        elif reading.outcome is Outcome.CRASHED and (is_current or not reading.reader_version):
            return reading
        else:
            message = Diagnostic("solver.folder_gone")
            return Reading(Outcome.CRASHED, message=message, transient=True)
        # Running again cannot mend a pattern, so an unmatched run is not excused as other crashes are.
        excused = reading.transient and fresh.outcome is Outcome.CRASHED and not fresh.unmatched
        return replace(fresh, transient=fresh.transient or excused)

    def _read_own(self, folder: Path) -> Reading:
        try:
            ending = json.loads((folder / ENDING_NAME).read_bytes())
            exit_code, left_running, timeout = ending["exit_code"], ending["left_running"], ending["timeout"]
        except (ValueError, KeyError, TypeError):
            return Reading(
                Outcome.CRASHED,
                message=Diagnostic("solver.damaged_ending", file=folder / ENDING_NAME),
                transient=True,
            )
        if exit_code is None:
            message = Diagnostic("solver.timed_out", timeout=timeout)
            return Reading(
                Outcome.CRASHED, message=message, transient=not self.timeout or self.timeout > timeout
            )
        reading = self.read(folder, exit_code)
        missing = [name for name in self.left_behind if not (folder / name).exists()]
        if missing and reading.outcome is Outcome.CRASHED:
            cure = Diagnostic(
                "solver.file_left_behind", file=missing[0], files=json.dumps(missing, ensure_ascii=False)
            )
            reading = replace(reading, message=joined(reading.message, cure))
        if left_running and reading.outcome is Outcome.CRASHED:
            return replace(reading, message=joined(reading.message, _LEFT_RUNNING))
        return replace(reading, warnings=(*reading.warnings, _LEFT_RUNNING)) if left_running else reading

    @cached_property
    def _arguments(self) -> list[Template]:
        return argument_templates(self.command, self.marks)

    @cached_property
    def _placeholders(self) -> list[Placeholder]:
        return [one for template in (*self.templates, *self._arguments) for one in template.placeholders]

    @cached_property
    def _unlisted_files(self) -> list[str]:
        return unlisted_data.files_by_full_path(self.command[1:], (one.content for one in self.templates))

    def _ignores_inputs_file(self) -> bool:
        texts = [template.content for template in (*self.templates, *self._arguments)]
        names = (INPUTS_NAME, FIELDS_NAME) if self.fields else (INPUTS_NAME,)
        mentioned = any(name.encode() in text for name in names for text in (*texts, *self.files.values()))
        return bool(self.templates or self._placeholders) and not mentioned

    def _is_staged(self, program: str) -> bool:
        name = program.removeprefix("./")
        return name in self.files or any(template.name == name for template in self.templates)

    def _program(self, program: str) -> str:
        if found := find_program(program, self.env):
            return found
        if Path(program).is_file():
            raise InputError.of("solver.not_executable", program=program)
        if " " in program and not Path(program).is_absolute():
            raise InputError.of("solver.no_shell", program=program, arguments=json.dumps(program.split()))
        raise InputError.of("solver.no_program", program=program)


def argument_templates(command: Sequence[str], marks: tuple[str, str]) -> list[Template]:
    return [Template(f"the argument '{argument[:40]}'", argument.encode(), marks) for argument in command]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
