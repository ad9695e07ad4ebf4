"""A deck as its solver sees it: words and numbers, without comments, spacing, letter case or number format."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePath
from typing import NamedTuple

from betasurf_fe_adapters.text.decoding import decode

LINE_END = re.compile(r"(\r\r\n|\r\n|\r|\n)")
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"

_FREE_TOKEN = re.compile(rf"(?P<number>{NUMBER})|[A-Za-z_\x80-\xff][\w\x80-\xff]*|\S", re.ASCII)

_FORTRAN_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d+)|([-+]\d+))?", re.ASCII)
_NOT_ASCII = re.compile(r"[\x80-\xff]+")


class Token(NamedTuple):
    text: str  # in lower case, without blanks
    start: int
    end: int
    value: float | None  # as the solver reads it; None for a word or a mark

    @property
    def rounding(self) -> float:
        """Half a unit of a number's last written digit."""
        digits, exponent = _parts(self.text) or ("", 0)
        return 0.5 * float(f"1e{exponent - len(digits.partition('.')[2])}")

    @property
    def written(self) -> float | None:
        """The number as a person reads it, which differs from `value` where the solver cuts the field."""
        return _number(self.text)


class Line(NamedTuple):
    number: int
    text: str


@dataclass(frozen=True)
class Dialect:
    comment: re.Pattern[str]  # titles count as comments
    field_width: int | None = None  # where commas part the fields: how much of a number the solver reads

    def lines(self, text: str) -> list[Line]:
        """The lines that say something. Comments turn to blanks, so a token's place is that in the file."""
        text = self.comment.sub(lambda comment: re.sub(r"[^\n]", " ", comment[0]), LINE_END.sub("\n", text))
        return [
            Line(number, line.rstrip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()
        ]

    def tokens(self, line: str) -> tuple[Token, ...]:
        if self.field_width:
            return tuple(_fields(line.rstrip(", \t"), self.field_width))
        return tuple(
            Token(_plain(found[0]), *found.span(), _number(found[0].lower()) if found["number"] else None)
            for found in _FREE_TOKEN.finditer(line)
        )


def _dialect(comment: str, field_width: int | None = None) -> Dialect:
    return Dialect(re.compile(comment, re.MULTILINE | re.IGNORECASE), field_width)


KEYWORD_DECK = _dialect(r"^[ \t]*\*\*.*|^[ \t]*\*[ \t]*HEADING.*(?:\n(?![ \t]*\*[^*]).*)*", field_width=20)
_SOFISTIK = _dialect(r"(?<!\$)\$(?![($]).*|!.*|(?<=\$\$).*|^[ \t]*(?:HEAD|KOPF)\b.*")
_SCRIPT = _dialect(r"#.*")
_BY_SUFFIX = {".py": _SCRIPT, ".tcl": _dialect(r"(?:^|;)[ \t]*#.*"), ".m": _dialect(r"%.*"), ".jl": _SCRIPT}
_ANY = _dialect(
    r"^[ \t]*(?:#(?!define|include|if|else|endif)|%|\*\*|\$ |/?title\b|/com\b).*"
    r"|(?<!\S)(?://|# |!(?!=)).*|(?<!\S)/\*(?s:.*?)\*/"
)
_SIGNS = {
    KEYWORD_DECK: re.compile(
        r"^[ \t]*\*\s*(?:NODE|ELEMENT|STEP|MATERIAL|ELASTIC|[CD]LOAD)\s*(?:,|$)", re.I | re.M
    ),
    _SOFISTIK: re.compile(r"^[ \t]*[-+]PROG\s", re.I | re.M),
}


def dialect_of(name: str, texts: Iterable[str]) -> Dialect:
    """How to read the file `name`. `texts` are all the run's decks, as an included one may hold only numbers."""
    if dialect := _BY_SUFFIX.get(PurePath(name).suffix.lower()):
        return dialect
    return next((dialect for text in texts for dialect, sign in _SIGNS.items() if sign.search(text)), _ANY)


def deck_text(data: bytes) -> str:
    """One character per byte, so that a template keeps the deck's own encodings."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data[:100]:
        data = decode(data).encode()
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a").decode("latin-1")


def readable(text: str) -> str:
    """A piece of `deck_text` as its author wrote it."""
    return decode(re.sub(r"[\x00-\x1f]", " ", text).encode("latin-1")).strip()


def agree(first: Token, second: Token, *, within: float) -> bool:
    """Whether one number may be the other rounded. `within` caps the relative gap, so 2e5 is not 2.1e5."""
    if first.value is None or second.value is None:
        return first.text == second.text
    if first.value == second.value:
        return True
    gap = abs(first.value - second.value)
    size = max(abs(first.value), abs(second.value))
    return gap <= 1e-14 * size or gap <= min(1.001 * max(first.rounding, second.rounding), within * size)


def _fields(line: str, width: int) -> Iterator[Token]:
    start = 0
    for field in line.replace("=", ",").split(","):
        text, value = _meaning(field, width)
        yield Token(text, start + len(field) - len(field.lstrip()), start + len(field.rstrip()), value)
        start += len(field) + 1


@lru_cache(maxsize=1 << 16)  # a mesh repeats its numbers
def _meaning(field: str, width: int) -> tuple[str, float | None]:
    text = _plain(field.replace(" ", "").replace("\t", ""))
    return text, _number(text[:width])


def _plain(text: str) -> str:
    """Accents are left out of comparisons, because their bytes depend on the editor."""
    return _NOT_ASCII.sub("?", text).lower()


@lru_cache(maxsize=1 << 16)
def _parts(text: str) -> tuple[str, int] | None:
    found = _FORTRAN_NUMBER.fullmatch(text)
    return (found[1], int((found[2] or found[3] or "0")[:9])) if found else None


@lru_cache(maxsize=1 << 16)
def _number(text: str) -> float | None:
    parts = _parts(text)
    value = float(f"{parts[0]}e{parts[1]}") if parts else None
    return value if value is not None and abs(value) < float("inf") else None
