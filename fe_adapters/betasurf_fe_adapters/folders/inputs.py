"""The inputs of a run that somebody else made: from its decks, or from a file that lists them."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Protocol

from betasurf_fe_adapters.command.template import Template
from betasurf_fe_adapters.folders.decks import DeckPattern, Found, misread, one_value_each
from betasurf_fe_adapters.folders.discovery import files_in, find_deck, namesakes
from betasurf_fe_adapters.folders.named_values import inputs_file, read_named_values
from betasurf_fe_adapters.folders.syntax import KEYWORD_DECK, deck_text, dialect_of
from betasurf_fe_adapters.text.confinement import is_file_in_reach
from betasurf_fe_adapters.text.decoding import read_bytes
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_INCLUDE = re.compile(
    r'^\s*\*\s*INCLUDE\s*,\s*INPUT\s*=\s*"?([^",\r\n]*[^",\s])', re.IGNORECASE | re.MULTILINE
)


@dataclass(frozen=True)
class RunInputs:
    values: Mapping[str, float]
    decks: Mapping[str, Path] = field(default_factory=dict)  # the run's own copy of each template
    included: Mapping[str, str] = field(default_factory=dict)  # a digest of each further file that they read
    fault: Diagnostic | None = None  # why the run is not the one that was meant


class InputsReader(Protocol):
    def holds_a_run(self, folder: Path) -> bool: ...

    def read(self, folder: Path) -> RunInputs:
        """The inputs, or an InputError that says why they cannot be told."""
        ...


class ListedInputs:
    """From `inputs.json`, `params.in` and the like."""

    def holds_a_run(self, folder: Path) -> bool:
        return inputs_file(folder) is not None

    def read(self, folder: Path) -> RunInputs:
        file = inputs_file(folder)
        if file is None:
            raise InputError.of("folders.no_inputs_file")
        values = {name: value for name, value in read_named_values(file).items() if math.isfinite(value)}
        if not values:
            raise InputError.of("folders.no_named_numbers", file=file.name)
        return RunInputs(values)


class DeckInputs:
    """From the decks. `copies` are files without placeholders that a deck may read, as the model has them today."""

    def __init__(self, templates: Sequence[Template], copies: Mapping[str, bytes] | None = None) -> None:
        texts = [deck_text(template.content) for template in templates]
        self._patterns = [DeckPattern(template, dialect_of(template.name, texts)) for template in templates]
        self._names = dict.fromkeys(name for template in templates for name in template.names)
        self._copies = [
            DeckPattern(Template(name, content, ("\0{", "}\0")), dialect_of(name, texts))
            for name, content in (copies or {}).items()
            if any(name in text for text in texts) and b"\0" not in content
        ]
        self._digests: dict[bytes, str] = {}

    def holds_a_run(self, folder: Path) -> bool:
        return bool(namesakes(folder, _name_in(folder, self._patterns[0].name)))

    def read(self, folder: Path) -> RunInputs:
        known = [pattern.name for pattern in (*self._patterns, *self._copies)]
        decks = {one.name: find_deck(folder, _name_in(folder, one.name), known) for one in self._patterns}
        texts = {name: deck_text(read_bytes(file)) for name, file in decks.items()}
        found = [one for p in self._patterns for one in p.read(texts[p.name], decks[p.name].name)]
        for copy in self._copies:
            if (folder / copy.name).is_file():
                copy.read(deck_text(read_bytes(folder / copy.name)), copy.name)
        found += self._only_in_comments(texts, decks)
        values = one_value_each(found)
        if missing := [name for name in self._names if name not in values]:
            raise InputError.of("folders.no_comment", name=missing[0])
        others = _other_decks(folder, decks) if self._patterns[0].dialect is KEYWORD_DECK else {}
        return RunInputs(
            values, decks, {name: self._digest(file) for name, file in others.items()}, misread(found)
        )

    def _only_in_comments(self, texts: Mapping[str, str], decks: Mapping[str, Path]) -> list[Found]:
        """A comment may be out of date, so it counts only for a name that stands nowhere else."""
        in_force = set().union(*(pattern.names_in_force for pattern in self._patterns))
        if in_force >= self._names.keys():
            return []
        found = (one for p in self._patterns for one in p.read_comments(texts[p.name], decks[p.name].name))
        return [one for one in found if one.placeholder.name not in in_force]

    def _digest(self, file: Path) -> str:
        data = read_bytes(file)
        key = hashlib.sha256(data).digest()
        if key not in self._digests:
            tokens = (KEYWORD_DECK.tokens(line.text) for line in KEYWORD_DECK.lines(deck_text(data)))
            meaning = [
                [token.text if token.value is None else token.value + 0 for token in line] for line in tokens
            ]
            self._digests[key] = hashlib.sha256(repr(meaning).encode()).hexdigest()
        return self._digests[key]


def _other_decks(folder: Path, decks: Mapping[str, Path]) -> dict[str, Path]:
    """What else the job read. The results beside a deck are not its own if they bear another deck's name."""
    files = files_in(folder)
    solved = {file.stem for file in files if file.suffix.lower() in (".dat", ".frd", ".sta")}
    jobs = [file for file in files if file.suffix.lower() == ".inp" and file.stem in solved]
    own = list(decks.values())
    mains = [job for job in jobs if job in own] or jobs or own
    included = [file for main in mains for file in included_files(folder, deck_text(read_bytes(main)))]
    if set(own).isdisjoint([*mains, *included]):
        raise InputError.of("folders.results_of_other_deck", other=mains[0].name, deck=own[0].name)
    named = {"main deck": mains[0]} | {file.name: file for file in included}
    return {name: file for name, file in named.items() if file not in own}


def included_files(folder: Path, text: str, above: Sequence[Path] = ()) -> Iterator[Path]:
    """The files that a CalculiX or Abaqus deck includes, as far as they are there."""
    for name in _INCLUDE.findall(text):
        file = folder / name.replace("\\", "/")
        if is_file_in_reach(file) and file not in above:
            yield file
            yield from included_files(folder, deck_text(read_bytes(file)), (*above, file))


def _name_in(folder: Path, name: str) -> str:
    """A template may be kept in a subfolder of the study that the runs never had."""
    return name if (folder / name).parent.is_dir() else PurePath(name).name
