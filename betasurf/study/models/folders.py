"""From a model's section to the readers of run folders that somebody else made."""

from dataclasses import replace

from betasurf.study.models.command import command_reader, pattern_judge, read_templates
from betasurf.study.models.presets import preset_reader
from betasurf.study.schema.models import DataSection, ModelSection
from betasurf.study.schema.solvers import FolderSection
from betasurf.study.source import Source
from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.command.results import PatternJudge, ResultReader
from betasurf_fe_adapters.folders.calculix import AlsoAsCalculix
from betasurf_fe_adapters.folders.inputs import DeckInputs, InputsReader, ListedInputs
from betasurf_fe_adapters.folders.named_values import NamedOutput
from betasurf_fe_adapters.runs.model import Model


def reads_folders(section: ModelSection) -> bool:
    """Whether the section says how a solver's own files are read."""
    if isinstance(section, DataSection):
        return bool(section.templates) or _has_places(section)
    return isinstance(section, FolderSection)


def folder_readers(
    source: Source, name: str, section: ModelSection, model: Model | None
) -> tuple[InputsReader, ResultReader]:
    """With no placeholders or patterns to go by, the folders have to list their inputs and results by name."""
    templates = read_templates(source, name, section) if isinstance(section, FolderSection) else []
    copies = model.files if isinstance(model, CommandModel) else {}
    in_decks = {used for template in templates for used in template.names}
    if isinstance(section, DataSection) and templates and not in_decks:
        raise source.error(
            "no template has a placeholder, such as {{E}}. Add one per input.", "models", name, "templates"
        )
    inputs = DeckInputs(templates, copies) if in_decks else ListedInputs()
    if isinstance(model, CommandModel):
        reader = model.reader
    elif isinstance(section, DataSection) and section.preset:
        reader = preset_reader(source, name, section.preset)
    elif isinstance(section, DataSection) and _has_places(section):
        reader = command_reader(source, name, section)
    else:
        keys = (
            section.outputs
            if isinstance(section, DataSection)
            else {output: output for output in section.outputs}
        )
        judge = pattern_judge(section) if isinstance(section, DataSection) else PatternJudge()
        reader = ResultReader({output: NamedOutput(str(key)) for output, key in keys.items()}, judge)
    is_plain = isinstance(reader.judge, PatternJudge)
    return inputs, replace(reader, judge=AlsoAsCalculix(reader.judge)) if is_plain else reader


def _has_places(section: DataSection) -> bool:
    return not all(isinstance(entry, str) for entry in section.outputs.values())
