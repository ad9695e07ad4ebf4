"""Compares the decks of many runs, and makes a template with a placeholder for each number that varies."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from betasurf_fe_adapters.command.template import DEFAULT_MARKS, Template
from betasurf_fe_adapters.folders.decks import SAME_CONSTANT
from betasurf_fe_adapters.folders.discovery import find_deck, run_folders
from betasurf_fe_adapters.folders.naming import name_of_number, unused
from betasurf_fe_adapters.folders.relations import find_relations
from betasurf_fe_adapters.folders.roles import decks_in
from betasurf_fe_adapters.folders.syntax import LINE_END, Dialect, Line, Token, agree, deck_text, dialect_of
from betasurf_fe_adapters.text.decoding import read_bytes
from betasurf_surrogates.errors import InputError

_MARKS = (DEFAULT_MARKS, ("<<", ">>"), ("@@", "@@"), ("%%", "%%"))
_RARE_SHARE = 0.05
_FEWEST_RUNS_TO_TELL_ODD_ONES = 8
_MOST_VARIABLES = 200


@dataclass(frozen=True)
class DeckComparison:
    """`places` tells where each free variable stands. `formulas` give the placeholders that follow them."""

    templates: tuple[Template, ...]
    places: Mapping[str, str]
    formulas: Mapping[str, str]


class _Position(NamedTuple):
    """Where a number stands in every deck of the usual form."""

    file: str
    row: int
    position: int


_Decks = Mapping[str, Sequence[Line]]


def compare_decks(root: Path, *, reserved: Collection[str] = ()) -> DeckComparison:
    """Decks unlike most others have no say; reading the folders with the templates then names them."""
    folders = run_folders(root, lambda folder: bool(decks_in(folder)))
    names = _usual_names(root, folders)
    texts = _texts(folders, names)
    first = next(iter(texts.values()))
    dialects = {name: dialect_of(name, [*first.values(), *texts[max(texts)].values()]) for name in names}
    decks = _of_the_usual_form(root, texts, dialects)
    slots = _varying(decks, dialects)
    odd = _odd_runs(slots)
    decks = {folder: deck for index, (folder, deck) in enumerate(decks.items()) if index not in odd}
    slots = _varying(decks, dialects) if odd else slots
    if not slots:
        raise InputError.of("folders.nothing_varies", root=root, decks=names)
    model = next(iter(decks))
    placeholders, places, formulas = _named(root, slots, decks[model], dialects, reserved)
    marks = next(
        (pair for pair in _MARKS if not any(pair[0] in text for text in texts[model].values())), _MARKS[0]
    )
    templates = []
    for name, text in texts[model].items():
        spots = [
            (decks[model][name][slot.row].number, tokens[0], placeholders[slot].join(marks))
            for slot, tokens in slots.items()
            if slot.file == name
        ]
        templates.append(Template(name, _with_placeholders(text, spots), marks))
    return DeckComparison(tuple(templates), places, formulas)


def _usual_names(root: Path, folders: Sequence[Path]) -> list[str]:
    """The decks that most folders have, as the first such folder calls them."""
    held = [[file.relative_to(folder).as_posix() for file in decks_in(folder)] for folder in folders]
    kinds = [tuple(sorted(Path(name).suffix.lower() for name in names)) for names in held]
    if not any(kinds):
        raise InputError.of("folders.no_decks", root=root, count=len(folders))
    usual = Counter(filter(None, kinds)).most_common(1)[0][0]
    alike = Counter(tuple(names) for names, kind in zip(held, kinds, strict=True) if kind == usual)
    return list(alike.most_common(1)[0][0])


def _texts(folders: Sequence[Path], names: Sequence[str]) -> dict[Path, dict[str, str]]:
    texts = {}
    for folder in folders:
        try:
            texts[folder] = {name: deck_text(read_bytes(find_deck(folder, name, names))) for name in names}
        except InputError:
            continue
    return texts


def _of_the_usual_form(
    root: Path, texts: Mapping[Path, Mapping[str, str]], dialects: Mapping[str, Dialect]
) -> dict[Path, _Decks]:
    @cache
    def form(name: str, text: str) -> int:
        tokens = dialects[name].tokens(text)
        # A number that the solver cuts short makes a run of its own kind.
        return hash(tuple(token.text if token.value is None else _is_whole(token) for token in tokens))

    groups: dict[tuple[int, ...], dict[Path, _Decks]] = {}
    for folder, own in texts.items():
        deck = {name: dialects[name].lines(text) for name, text in own.items()}
        forms = tuple(form(name, line.text) for name in deck for line in deck[name])
        groups.setdefault(forms, {})[folder] = deck
    usual = max(groups.values(), key=len)
    if len(usual) < 2:
        raise InputError.of("folders.no_decks_alike", root=root)
    return usual


def _is_whole(token: Token) -> bool:
    written = token.written
    return written is not None and abs((token.value or 0.0) - written) <= SAME_CONSTANT * abs(written)


def _varying(
    decks: Mapping[Path, _Decks], dialects: Mapping[str, Dialect]
) -> dict[_Position, Sequence[Token]]:
    slots: dict[_Position, Sequence[Token]] = {}
    for name, dialect in dialects.items():
        for row, lines in enumerate(zip(*(deck[name] for deck in decks.values()), strict=True)):
            if not _differ(lines):
                continue
            split = {text: dialect.tokens(text) for text in {line.text for line in lines}}
            for position, tokens in enumerate(zip(*(split[line.text] for line in lines), strict=True)):
                if not all(agree(tokens[0], token, within=SAME_CONSTANT) for token in set(tokens)):
                    slots[_Position(name, row, position)] = tokens
    return slots


def _differ(lines: Sequence[Line]) -> bool:
    return any(line.text != lines[0].text for line in lines)


def _odd_runs(slots: Mapping[_Position, Sequence[Token]]) -> set[int]:
    """Where the runs scatter in some numbers, a number that only one or two of them change is a slip or a trial."""
    deviants = []
    for tokens in {tuple(token.text for token in tokens): tokens for tokens in slots.values()}.values():
        value = Counter(token.value for token in tokens).most_common(1)[0][0]
        usual = next(token for token in tokens if token.value == value)
        deviants.append(
            [run for run, token in enumerate(tokens) if not agree(usual, token, within=SAME_CONSTANT)]
        )
    count = max(map(len, slots.values()), default=0)
    if count < _FEWEST_RUNS_TO_TELL_ODD_ONES or 2 * max(map(len, deviants)) < count:
        return set()
    return {run for runs in deviants if len(runs) <= max(1, _RARE_SHARE * count) for run in runs}


def _named(
    root: Path,
    slots: Mapping[_Position, Sequence[Token]],
    deck: _Decks,
    dialects: Mapping[str, Dialect],
    reserved: Collection[str],
) -> tuple[dict[_Position, str], dict[str, str], dict[str, str]]:
    """Each slot's placeholder, the place of each variable, and the formula of each other placeholder."""
    alike: dict[tuple[float, ...], list[_Position]] = {}
    for slot, tokens in slots.items():
        alike.setdefault(tuple(token.value or 0.0 for token in tokens), []).append(slot)
    groups = list(alike.values())
    roundings = np.array([[token.rounding for token in slots[group[0]]] for group in groups]).T
    # Of a mesh that stretches, the largest coordinate is the length that somebody chose.
    relations = find_relations(
        np.array(list(alike)).T, roundings, most_free=_MOST_VARIABLES, largest_leads=True
    )
    if relations is None:
        raise InputError.of("folders.too_many_variables", root=root, most=_MOST_VARIABLES)
    names: dict[int, str] = {}
    places: dict[str, str] = {}
    formulas: dict[str, str] = {}
    by_expression: dict[str, str] = {}
    for index in sorted(range(len(groups)), key=lambda index: index in relations):
        file, row, position = groups[index][0]
        expression = relations[index].expression(names) if index in relations else None
        if expression in by_expression:
            names[index] = by_expression[expression]
            continue
        wanted = name_of_number(deck[file], row, position, dialects[file])
        name = names[index] = unused(wanted, {*reserved, *places, *formulas})
        by_expression[expression or name] = name
        if expression:
            formulas[name] = expression
        else:
            places[name] = f"{file}, line {deck[file][row].number}"
    return {slot: names[index] for index, group in enumerate(groups) for slot in group}, places, formulas


def _with_placeholders(text: str, spots: Sequence[tuple[int, Token, str]]) -> bytes:
    parts = LINE_END.split(text)
    for number, token, placeholder in reversed(spots):
        line = parts[2 * number - 2]
        plus = "+" if re.search(r"[\w)]\s*$", line[: token.start]) and line[token.start] == "+" else ""
        parts[2 * number - 2] = (
            line[: token.start] + plus + placeholder.encode().decode("latin-1") + line[token.end :]
        )
    return "".join(parts).encode("latin-1")
