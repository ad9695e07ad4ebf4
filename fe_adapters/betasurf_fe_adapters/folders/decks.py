"""Reads the inputs back from a deck, by laying its template over it."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import NamedTuple

from betasurf_fe_adapters.command.template import Placeholder, Template
from betasurf_fe_adapters.folders.relations import LARGEST_ROUNDING
from betasurf_fe_adapters.folders.syntax import (
    LINE_END,
    NUMBER,
    Dialect,
    Line,
    Token,
    agree,
    deck_text,
    readable,
)
from betasurf_fe_adapters.wording import excerpt
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

SAME_CONSTANT = 1e-5  # what a format of six digits loses

# A number stands in for each placeholder, so that a template splits into the same tokens as its decks.
_STAND_IN = re.compile(r"8642097(\d{7})")
_SCALED_STAND_IN = re.compile(r"[-+]?8642097(\d{7})(?:\.0*)?(?:[ed][-+]?\d+)?")


class Found(NamedTuple):
    """A placeholder's number in a deck. The input is the number over `factor`, as in `-{{F}}` or `{{E}}e3`."""

    placeholder: Placeholder
    token: Token
    factor: float
    place: str

    @property
    def value(self) -> float:
        assert self.token.value is not None
        return self.token.value / self.factor


class _Slot(NamedTuple):
    placeholder: Placeholder
    factor: float


class DeckPattern:
    def __init__(self, template: Template, dialect: Dialect) -> None:
        self.name, self.dialect = template.name, dialect
        self._placeholders = template.placeholders
        self._text = _with_stand_ins(template)
        self._lines = dialect.lines(self._text)
        self._expected: dict[int, list[Token | _Slot] | None] = {}
        self._in_force = {int(index) for line in self._lines for index in _STAND_IN.findall(line.text)}

    @property
    def names_in_force(self) -> set[str]:
        """The names that the solver sees, as they stand outside comments."""
        return {self._placeholders[index].name for index in self._in_force}

    def read(self, text: str, file: str) -> list[Found]:
        """Each placeholder's number. A deck that differs in anything else is an InputError."""
        lines = self.dialect.lines(text)
        found = []
        for own, line in zip_longest(self._lines, lines):
            if own and line and own.text == line.text:
                continue
            in_line = self._match(own, line, file) if own and line else None
            if in_line is None:
                raise InputError(self._difference(own, line, lines, file))
            found += in_line
        return found

    def read_comments(self, text: str, file: str) -> Iterator[Found]:
        """The numbers that the template keeps in comments and titles, where the deck has those lines."""
        for own in LINE_END.split(self._text):
            if {int(index) for index in _STAND_IN.findall(own)} - self._in_force:
                lines = (Line(*numbered) for numbered in enumerate(LINE_END.split(text)[::2], 1))
                yield from next(filter(None, (self._match_text(own, line, file) for line in lines)), ())

    def _match(self, own: Line, line: Line, file: str) -> list[Found] | None:
        if own.number not in self._expected:
            self._expected[own.number] = self._expectations(own)
        expected, tokens = self._expected[own.number], self.dialect.tokens(line.text)
        if expected is None:
            return self._match_text(own.text, line, file)
        if len(expected) != len(tokens):
            return None
        found = []
        for wanted, token in zip(expected, tokens, strict=True):
            if isinstance(wanted, Token):
                if not agree(wanted, token, within=SAME_CONSTANT):
                    return None
            elif token.value is None:
                return None
            else:
                found.append(Found(wanted.placeholder, token, wanted.factor, f"{file}, line {line.number}"))
        return found

    def _expectations(self, own: Line) -> list[Token | _Slot] | None:
        """None where a placeholder is no token of its own."""
        expected: list[Token | _Slot] = []
        for token in self.dialect.tokens(own.text):
            if slot := _SCALED_STAND_IN.fullmatch(token.text):
                factor = (token.written or 0) / float(_stand_in(int(slot[1])))
                expected.append(_Slot(self._placeholders[int(slot[1])], float(f"{factor:.9g}")))
            elif _STAND_IN.search(token.text):
                return None
            else:
                expected.append(token)
        return expected

    def _match_text(self, own: str, line: Line, file: str) -> list[Found] | None:
        """For a placeholder that is no token of its own: in a word, or in fields of fixed width that touch."""
        parts = _STAND_IN.split(own.strip())
        placeholders = [self._placeholders[int(index)] for index in parts[1::2]]
        pieces = [r"\s*".join(map(re.escape, part.split())) for part in parts[::2]]
        widths = [re.match(r"[<>]?[-+ ]?#?0?([1-9]\d?)", placeholder.format) for placeholder in placeholders]
        fixed = [rf"(.{{{width[1]}}})" if width else rf"\s*({NUMBER})" for width in widths]
        for groups in (fixed, [rf"(?:\s+|(?<![\d.])|(?=[-+]))({NUMBER})"] * len(widths)):
            pattern = "".join(rf"{piece}\s*?{group}" for piece, group in zip(pieces, groups, strict=False))
            if match := re.fullmatch(rf"\s*?{pattern}\s*{pieces[-1]}\s*", line.text, re.IGNORECASE):
                cells = [self.dialect.tokens(cell) for cell in match.groups()]
                if all(len(cell) == 1 and cell[0].value is not None for cell in cells):
                    place = f"{file}, line {line.number}"
                    return [
                        Found(one, cell[0], 1.0, place) for one, cell in zip(placeholders, cells, strict=True)
                    ]
        return None

    def _difference(
        self, own: Line | None, line: Line | None, lines: Sequence[Line], file: str
    ) -> Diagnostic:
        if line is None:
            assert own
            return Diagnostic(
                "folders.deck_ends_early", file=file, line=own.number, expected=self._shown(own)
            )
        found = {"file": file, "line": line.number, "text": excerpt(readable(line.text))}
        if own is None or (len(lines) > len(self._lines) and not _resemble(own.text, line.text)):
            return Diagnostic("folders.extra_line", **found)
        return Diagnostic("folders.different_line", **found, expected=self._shown(own))

    def _shown(self, line: Line) -> str:
        text = readable(line.text)
        return excerpt(_STAND_IN.sub(lambda slot: f"{{{{{self._placeholders[int(slot[1])].name}}}}}", text))


def one_value_each(found: Sequence[Found]) -> dict[str, float]:
    """The most exact number of each name. Its other places may hold it rounded, and nothing else."""
    by_name: dict[str, list[Found]] = {}
    for one in found:
        by_name.setdefault(one.placeholder.name, []).append(one)
    values = {}
    for name, every_place in by_name.items():
        spellings = {
            (one.token.text, one.factor, one.placeholder.format): one for one in reversed(every_place)
        }
        places = list(spellings.values())[::-1]
        best = min(places, key=lambda one: one.token.rounding / abs(one.factor))
        for other in places:
            expected = other.token._replace(value=best.value * other.factor)
            as_formatted = other.placeholder.as_written(best.value) == other.value
            if not as_formatted and not agree(expected, other.token, within=LARGEST_ROUNDING):
                raise InputError.of(
                    "folders.two_values",
                    name=name,
                    value=best.value,
                    place=best.place,
                    other_value=other.value,
                    other_place=other.place,
                )
        values[name] = best.value
    return values


def misread(found: Sequence[Found]) -> Diagnostic | None:
    """What the solver made of a number that is too long for its field, where that is more than rounding."""
    for one in found:
        value, written = one.token.value or 0.0, one.token.written
        if written is None or abs(value - written) > SAME_CONSTANT * abs(written):
            return Diagnostic(
                "folders.truncated_number",
                place=one.place,
                text=excerpt(one.token.text),
                name=one.placeholder.name,
                value=one.value,
            )
    return None


def _stand_in(index: int) -> str:
    return f"8642097{index:07}"


def _with_stand_ins(template: Template) -> str:
    parts, position = [], 0
    for index, placeholder in enumerate(template.placeholders):
        parts += [template.content[position : placeholder.start], _stand_in(index).encode(template.codec)]
        position = placeholder.end
    return deck_text(b"".join([*parts, template.content[position:]]))


def _resemble(first: str, second: str) -> bool:
    return SequenceMatcher(None, first.lower()[:200], second.lower()[:200]).ratio() > 0.5
