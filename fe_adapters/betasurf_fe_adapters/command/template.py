"""A solver's input file with placeholders. Filling it changes no other byte."""

import codecs
import re
from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from statistics import pstdev
from typing import Any

from betasurf_fe_adapters.text.decoding import decode
from betasurf_fe_adapters.wording import excerpt
from betasurf_surrogates.errors import InputError, suggest

DEFAULT_MARKS = ("{{", "}}")
DEFAULT_FORMAT = ".12e"  # at most 20 characters, the widest field that some solvers read

_FORMAT = re.compile(r"[<>]?[-+ ]?#?0?(?P<width>[1-9]\d?)?(?:(?:\.\d\d?)?[eEfFgG]|d)")
_NAME = r"[^\W\d]\w*"
_OF_FIELD = rf"{_NAME}(?:\.(?:name|x|y|z)|\[[\w.-]+\])"
_MOST_LOSS_OF_SIZE = 0.005
_MOST_LOSS_OF_SCATTER = 0.1


@dataclass(frozen=True)
class Placeholder:
    name: str
    format: str
    start: int  # in bytes, marks included
    end: int
    place: str  # the file and the line

    @property
    def subject(self) -> str:
        """The input or field that it draws on: w, for each of w, w.x and w[12]."""
        return re.split(r"[.\[]", self.name)[0]

    def text(self, value: float | str) -> str:
        if isinstance(value, str):  # a point's name
            is_number = value.isdecimal() and self.format != DEFAULT_FORMAT
            return self.text(int(value)) if is_number else value.ljust(self._width)
        text = self._formatted(value)
        if 1 < self._width < len(text):
            raise InputError.of("templates.too_wide", width=self._width, **self._described(value))
        return text

    def as_written(self, value: float) -> float:
        return float(self.text(value))

    def check(self, values: Sequence[float]) -> None:
        """Refuse a format that cannot hold these values, or that blurs the differences between them."""
        worst = max(values, key=lambda value: abs(self.as_written(value) - value))
        scatter = pstdev(values) if values[1:] else 0.0
        if self.format.endswith("d"):  # rounding is what was asked for, unless nothing is left
            written = {self.as_written(value) for value in values}
            lost = len(written) == 1 and (scatter > 0 or (worst != 0 and written == {0}))
        else:
            allowed = _MOST_LOSS_OF_SCATTER * scatter or _MOST_LOSS_OF_SIZE * abs(worst)
            lost = abs(self.as_written(worst) - worst) > allowed
        if lost:
            code = "templates.loses_scatter" if scatter else "templates.loses_value"
            raise InputError.of(code, **self._described(worst))

    @property
    def _width(self) -> int:
        parts = _FORMAT.fullmatch(self.format)
        return int(parts["width"] or 0) if parts else 0

    def _formatted(self, value: float) -> str:
        return format(round(value) if self.format.endswith("d") else float(value), self.format)

    def _described(self, value: float) -> dict[str, object]:
        text = self._formatted(value)
        return {"place": self.place, "name": self.name, "format": self.format, "value": value, "text": text}


@dataclass(frozen=True, repr=False)
class Template:
    """`content` holds `{{name}}`, or `{{name:format}}` with a Python format such as `.6e`, `10.3f` or `d`."""

    name: str
    content: bytes
    marks: tuple[str, str] = DEFAULT_MARKS

    def __repr__(self) -> str:
        return f"Template({self.name!r}, names={self.names})"

    @cached_property
    def placeholders(self) -> tuple[Placeholder, ...]:
        # Latin-1 maps each byte to a character and back, so files of mixed encodings stay as they are.
        text = self.content.decode(self.codec, "replace")
        opening, closing = (re.escape(self._as_in_file(mark)) for mark in self.marks)
        found, line, offset, position = [], 1, 0, 0
        for match in re.finditer(
            rf"(?!.{opening}){opening}((?:(?!{opening})[^\r\n])*?)({closing}|(?=[\r\n]|{opening})|\Z)", text
        ):
            line += text.count("\n", position, match.start())
            offset += len(text[position : match.start()].encode(self.codec))
            position = match.start()
            place = f"{self.name}, line {line}"
            if parts := self._name_and_format(match[1], place, closed=bool(match[2])):
                found.append(Placeholder(*parts, offset, offset + len(match[0].encode(self.codec)), place))
        return tuple(found)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(placeholder.subject for placeholder in self.placeholders))

    def check_names(self, known: Collection[str]) -> None:
        for placeholder in self.placeholders:
            if placeholder.subject not in known:
                raise InputError.of(
                    "templates.unknown_name",
                    place=placeholder.place,
                    name=placeholder.name,
                    suggestion=suggest(placeholder.subject, known),
                )

    def fill(self, values: Mapping[str, Any]) -> bytes:
        """`check_placeholders` has tried the formats before, so none is refused here for the digits it drops.

        A line whose placeholders have a value for each point of a field is written once for each point.
        """
        self.check_names(values)
        parts, position = [], 0
        for _, group in groupby(self.placeholders, key=lambda placeholder: placeholder.place):
            line = list(group)
            start, end, ending = self._line_around(line[0])
            columns = [values[placeholder.name] for placeholder in line]
            counts = {len(column) for column in columns if isinstance(column, Sized)}
            if len(counts) > 1:
                raise InputError.of("templates.different_points", place=line[0].place)
            count = max(counts, default=1)
            rows = zip(*(one if isinstance(one, Sized) else [one] * count for one in columns), strict=True)
            parts += [
                self.content[position:start],
                ending.join(self._line(line, row, start, end) for row in rows),
            ]
            position = end
        return b"".join([*parts, self.content[position:]])

    def _line(
        self, placeholders: Sequence[Placeholder], values: Sequence[Any], start: int, end: int
    ) -> bytes:
        parts = []
        for placeholder, value in zip(placeholders, values, strict=True):
            text = self._as_in_file(placeholder.text(value)).encode(self.codec)
            parts += [self.content[start : placeholder.start], text]
            start = placeholder.end
        return b"".join([*parts, self.content[start:end]])

    def _line_around(self, placeholder: Placeholder) -> tuple[int, int, bytes]:
        """Where its line starts and ends, and what parts the lines of this file."""
        line = bisect_right(self._line_starts, placeholder.start)
        feed, both = "\n".encode(self.codec), "\r\n".encode(self.codec)
        start = self._line_starts[line - 1]
        if line == len(self._line_starts):
            return start, len(self.content), both if self.content.endswith(both, 0, start) else feed
        ending = both if self.content.endswith(both, 0, self._line_starts[line]) else feed
        return start, self._line_starts[line] - len(ending), ending

    @cached_property
    def _line_starts(self) -> list[int]:
        feed = "\n".encode(self.codec)
        marks = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        first = next((len(mark) for mark in marks if self.content.startswith(mark)), 0)
        return [first, *(one.end() for one in re.finditer(feed, self.content) if one.end() % len(feed) == 0)]

    @property
    def codec(self) -> str:
        wide = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        return wide.get(self.content[:2], "latin-1")

    def _as_in_file(self, text: str) -> str:
        return text.encode().decode("latin-1") if self.codec == "latin-1" else text

    def _name_and_format(self, inside: str, place: str, *, closed: bool) -> tuple[str, str] | None:
        if self.codec == "latin-1" and not inside.isascii():
            inside = decode(inside.encode("latin-1"))
        name, _, number_format = inside.partition(":")
        name, number_format = name.strip(), number_format.rstrip().replace("%", "") or DEFAULT_FORMAT
        if closed and re.fullmatch(_NAME if len(self.marks[0]) == 1 else f"{_NAME}|{_OF_FIELD}", name):
            if not _FORMAT.fullmatch(number_format):
                raise InputError.of("templates.invalid_format", place=place, format=excerpt(number_format))
            return name, number_format
        # Marks of one character, and braces around numbers, also belong to solvers' own languages.
        if len(self.marks[0]) == 1 or not re.match(_NAME, name):
            return None
        opening, closing = self.marks
        raise InputError.of(
            "templates.invalid_placeholder",
            place=place,
            text=excerpt(opening + inside + closing * closed),
            opening=opening,
            closing=closing,
        )


def as_written(placeholders: Iterable[Placeholder], values: Mapping[str, float]) -> dict[str, float]:
    """The values as a solver reads them. Of several formats for one name, the most exact one counts."""
    written: dict[str, list[float]] = {}
    for placeholder in placeholders:
        if placeholder.name in values:
            written.setdefault(placeholder.name, []).append(placeholder.as_written(values[placeholder.name]))
    return {name: _nearest(written.get(name, [value]), value) for name, value in values.items()}


def _nearest(candidates: Iterable[float], value: float) -> float:
    return float(min(candidates, key=lambda candidate: abs(candidate - value)))
