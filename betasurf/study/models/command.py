"""From a solver's section to the model that runs it and the reader of its folders."""

import hashlib
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from betasurf.study.schema.models import DataSection
from betasurf.study.schema.solvers import CommandSection, FolderSection, PatternOrColumn, SolverSection
from betasurf.study.source import Source
from betasurf_fe_adapters.command.model import CommandModel, argument_templates
from betasurf_fe_adapters.command.outputs import ColumnOutput, OutputReader, PatternOutput
from betasurf_fe_adapters.command.results import LICENCE_PATTERN, LOG_NAMES, PatternJudge, ResultReader
from betasurf_fe_adapters.command.staging import copied_files, name_in_run, run_root, stage_command
from betasurf_fe_adapters.command.template import Template
from betasurf_fe_adapters.text.decoding import read_bytes

_KEYS_THAT_DO_NOT_READ = {
    "on_failure",
    "units",
    "at_collapse",
    "existing",
    "command",
    "files",
    "inputs",
    "timeout",
    "env",
}
_STREAMS = dict(zip(("stdout", "stderr"), LOG_NAMES, strict=True))


def read_templates(source: Source, name: str, section: FolderSection) -> list[Template]:
    """Each is named by its path within a run's folder."""
    templates: dict[str, Template] = {}
    root = _root(source, section)
    for written in section.templates:
        path = source.file(written)
        with source.at("models", name, "templates"):
            template = Template(name_in_run(path, root), read_bytes(path), _marks(section))
        if templates.setdefault(template.name, template) != template:
            message = f"two templates would be written as {template.name}. Rename one."
            raise source.error(message, "models", name, "templates")
    return list(templates.values())


def placeholder_names(
    source: Source, name: str, section: FolderSection, known: Collection[str]
) -> tuple[str, ...]:
    """The names that the templates and the command use, in the order of `known`."""
    command = section.command if isinstance(section, SolverSection) else None
    used: set[str] = set()
    for key, templates in (
        ("templates", read_templates(source, name, section)),
        ("command", argument_templates(command or (), _marks(section))),
    ):
        for template in templates:
            with source.at("models", name, key):
                template.check_names(known)
            used.update(template.names)
    return tuple(one for one in known if one in used)


def output_reader(entry: PatternOrColumn, encoding: str | None) -> OutputReader:
    file = Path(_STREAMS.get(entry.file, entry.file).replace("\\", "/")).as_posix()
    if entry.pattern is not None:
        return PatternOutput(file, entry.pattern, entry.reduce, entry.scale, encoding, entry.decimal)
    return ColumnOutput(file, tuple(entry.column or ()), entry.reduce, entry.scale, encoding, entry.decimal)


def pattern_judge(section: FolderSection) -> PatternJudge:
    return PatternJudge(
        exit_codes=tuple(section.exit_codes),
        diverged_exit_codes=tuple(section.diverged_exit_codes),
        end=section.end_pattern,
        error=section.error_pattern,
        divergence=section.diverged_pattern,
        warning=section.warning_pattern,
        licence=section.licence_pattern or LICENCE_PATTERN,
        files=tuple(log.replace("\\", "/") for log in section.logs),
        encoding=section.encoding,
        suspects_divergence=isinstance(section, CommandSection) and not section.tells_divergence,
    )


def command_reader(source: Source, name: str, section: CommandSection | DataSection) -> ResultReader:
    outputs = {}
    entries: Mapping[str, object] = section.outputs
    for output, entry in entries.items():
        keys = ("models", name, "outputs", output)
        if not isinstance(entry, PatternOrColumn):
            raise source.error("say where a run's folder holds it: { file = ..., pattern = ... }.", *keys)
        if Path(entry.file).is_absolute() or ".." in Path(entry.file.replace("\\", "/")).parts:
            message = "name a file within the run's own folder; any other would be shared by all runs."
            raise source.error(message, *keys)
        with source.at(*keys):
            outputs[output] = output_reader(entry, section.encoding)
    return ResultReader(outputs, pattern_judge(section))


def build_command(
    source: Source,
    name: str,
    section: SolverSection,
    inputs: Sequence[str],
    reader: ResultReader,
    default_command: Sequence[str] | None = None,
) -> CommandModel:
    """The model, with the content of all its files. It is not validated yet."""
    command = section.command or default_command
    if not command:
        raise source.error(
            'give the solver\'s command, such as command = ["solver", "job.inp"].', "models", name
        )
    home, root = source.path.parent, _root(source, section)
    templates = read_templates(source, name, section)
    decks = {source.file(written): name_in_run(source.file(written), root) for written in section.templates}
    with source.at("models", name, "files"):
        copies = copied_files([source.file(written) for written in section.files], home, root)
    with source.at("models", name, "command"):
        staged = stage_command(command, home, {deck: path for path, deck in decks.items()} | copies)
    paths = {**staged.scripts, **copies}
    with source.at("models", name, "files"):
        files = {
            file: b"" if file.endswith("/") else read_bytes(path)
            for file, path in paths.items()
            if file not in decks.values()
        }
    executables = {file for file, path in paths.items() if os.access(path, os.X_OK)}
    reading_keys = section.model_dump_json(exclude=_KEYS_THAT_DO_NOT_READ, exclude_defaults=True)
    return CommandModel(
        staged.command,
        templates,
        files,
        tuple(inputs),
        reader,
        section.timeout,
        marks=_marks(section),
        env=section.env,
        executables=executables | {staged.command[0].removeprefix("./")},
        identity=staged.identity,
        left_behind=staged.left_behind,
        reader_version=hashlib.sha256(reading_keys.encode()).hexdigest()[:16],
    )


def _root(source: Source, section: FolderSection) -> Path:
    if not isinstance(section, CommandSection):
        return source.path.parent
    decks, files = ([source.file(written) for written in key] for key in (section.templates, section.files))
    return run_root(decks, files, section.command, source.path.parent)


def _marks(section: FolderSection) -> tuple[str, str]:
    opening, closing = section.marks
    return opening, closing
