"""A preset's main deck, and the files that a CalculiX deck includes."""

import posixpath
from pathlib import Path

from betasurf.study.schema.presets import CalculixSection, PresetSection
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source
from betasurf_fe_adapters.command.staging import name_in_run
from betasurf_fe_adapters.command.template import Template
from betasurf_fe_adapters.solvers.calculix.deck import Deck
from betasurf_fe_adapters.text.decoding import read_bytes
from betasurf_surrogates.errors import InputError


def main_deck(source: Source, section: PresetSection) -> Path:
    """The one that the solver is started on. `job` may leave out the extension."""
    templates = [source.file(written) for written in section.templates]
    if section.job is None:
        return templates[0]
    job = source.file(section.job)
    listed = [*templates, *map(source.file, section.files)]
    suffix = ".dat" if getattr(section, "kind", "") == "sofistik" else ".inp"
    return next((path for path in listed if path == job), Path(f"{str(job).removesuffix(suffix)}{suffix}"))


def with_included_files(source: Source, file: StudyFile) -> StudyFile:
    """The study with every *INCLUDE file among its model's templates or files, and so in its fingerprint."""
    models = dict(file.models)
    for name, section in file.models.items():
        if isinstance(section, CalculixSection):
            with source.at("models", name, "templates"):
                models[name] = _completed(source, section)
    return file.model_copy(update={"models": models}) if models != file.models else file


def _completed(source: Source, section: CalculixSection) -> CalculixSection:
    deck, home = main_deck(source, section), source.path.parent
    templates, files = list(section.templates), list(section.files)
    listed = {name_in_run(source.file(written), home) for written in (*templates, *files)}
    if deck.suffix != ".inp" or (section.command and not deck.is_file()):
        if section.command:  # a script that writes the deck
            return section
        raise InputError(
            f"ccx reads only a deck whose name ends in .inp. Rename {deck.name}, or name it as `job`."
        )
    for written in (deck.name, *Deck.read(deck).included):
        path, name = deck.parent / written, posixpath.normpath(written)
        if name in listed or (path == deck and name_in_run(deck, home) in listed):
            continue
        if not path.is_file():
            if section.command:  # a script may write it before ccx starts
                continue
            raise InputError(
                f"{deck.name} has an *INCLUDE of {written}, but there is no {path}. Check the name."
            )
        if path != deck and not Path(written).is_absolute() and name_in_run(path, home) != name:
            raise InputError(
                f"ccx would not find the *INCLUDE file {written} from a run's folder. Put the deck beside the "
                "study, and what it includes in or below that folder."
            )
        marks = (section.marks[0], section.marks[1])
        has_placeholders = Template(name, read_bytes(path), marks).placeholders
        (templates if has_placeholders else files).append(str(path.absolute()))
    return section.model_copy(update={"templates": templates, "files": files})
