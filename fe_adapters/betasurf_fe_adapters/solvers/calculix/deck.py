"""A CalculiX deck as ccx sees it: keyword cards with rows of fields, and included files in their place."""

import codecs
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from betasurf_fe_adapters.text.confinement import is_file_in_reach
from betasurf_fe_adapters.text.decoding import read_bytes
from betasurf_fe_adapters.text.numbers import is_label, number_or_none
from betasurf_surrogates.errors import InputError, suggest

Member: TypeAlias = Literal["node", "element"]

BYTE_ORDER_MARK = "\ufeff"
_INCLUDE = re.compile(r'\s*\*\s*INCLUDE\s*,\s*INPUT\s*=\s*(?:"([^"]*)"|([^,]*))', re.IGNORECASE)
_SET_KEYWORDS = {"node": ("NODE", "NSET"), "element": ("ELEMENT", "ELSET")}
_NODES_IN_TYPE = re.compile(r"D?C3D(\d\d?)")
_IN_TIME = ("STATIC", "DYNAMIC", "VISCO", "MODALDYNAMIC", "HEATTRANSFER", "COUPLEDTEMP", "UNCOUPLEDTEMP")
_SMALLEST_INCREMENT = 1e-5  # of the period, where the step states none


class DeckLine(NamedTuple):
    file: str
    number: int
    text: str

    @property
    def fields(self) -> list[str]:
        """ccx drops every blank, ignores letter case and lets a line end with a comma."""
        return "".join(self.text.split()).upper().rstrip(",").split(",")

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.number}"


@dataclass(frozen=True)
class Card:
    line: DeckLine
    keyword: str  # in capitals, without star or blanks
    parameters: Mapping[str, str]
    rows: list[DeckLine] = field(default_factory=list)


@dataclass(frozen=True)
class DeckStep:
    number: int
    procedure: str  # its keyword
    period: float  # 0 for a step that takes no time, such as an eigenvalue problem
    smallest_increment: float = 0.0


@dataclass(frozen=True, repr=False)
class Deck:
    name: str
    cards: tuple[Card, ...]
    included: tuple[str, ...]  # as written, whether or not the files exist
    is_whole: bool  # whether they all do

    @classmethod
    def read(cls, path: Path) -> "Deck":
        cards: list[Card] = []
        included: list[str] = []
        for line in _lines(path.parent, path.name, included):
            if line.text.lstrip(BYTE_ORDER_MARK + " \t").startswith("*"):
                keyword, *parameters = line.fields
                pairs = dict(parameter.partition("=")[::2] for parameter in parameters)
                cards.append(Card(line, keyword.lstrip(BYTE_ORDER_MARK + "*"), pairs))
            elif cards:
                cards[-1].rows.append(line)
        is_whole = all(is_file_in_reach(path.parent / file) for file in included)
        return cls(path.name, tuple(cards), tuple(dict.fromkeys(included)), is_whole)

    def having(self, *keywords: str) -> list[Card]:
        return [card for card in self.cards if card.keyword in keywords]

    @cached_property
    def steps(self) -> tuple[DeckStep, ...]:
        steps: list[DeckStep] = []
        for card in self.cards:
            if card.keyword == "STEP":
                steps.append(DeckStep(len(steps) + 1, "", 0.0))
            elif steps and card.keyword in ("FREQUENCY", "BUCKLE"):
                steps[-1] = DeckStep(len(steps), card.keyword, 0.0)
            elif steps and card.keyword.startswith(_IN_TIME):
                times = [number_or_none(text, ".") for text in (card.rows[0].fields if card.rows else ())]
                _, period, smallest = [*times, None, None, None][:3]
                period = period or 1.0
                steps[-1] = DeckStep(
                    len(steps), card.keyword, period, smallest or _SMALLEST_INCREMENT * period
                )
        return tuple(steps)

    @cached_property
    def size(self) -> float:
        """The diagonal of the box around the nodes."""
        rows = (row.fields[1:4] for card in self.having("NODE") for row in card.rows)
        points = [[number_or_none(text, ".") or 0.0 for text in [*row, "", "", ""][:3]] for row in rows]
        return math.hypot(*(max(axis) - min(axis) for axis in zip(*points, strict=True)))

    def coordinates(self, name: str = "") -> dict[int, list[float]]:
        """Those of the nodes in a set, or of all, by ascending number. A node's last definition counts."""
        if not (wanted := self.members("node", name)):
            if not name:
                raise InputError.of("calculix_deck.no_nodes", deck=self.name)
            known = [one for one in self.sets["node"] if one]
            raise InputError.of(
                "calculix_deck.no_node_set", deck=self.name, name=name, suggestion=suggest(name, known)
            )
        found = {}
        for row in (row for card in self.having("NODE") for row in card.rows):
            number, *texts = [*row.fields, "", "", ""][:4]
            if is_label(number) and int(number) in wanted:
                place = [number_or_none(text or "0", ".") for text in texts]
                if None in place:
                    raise InputError.of("calculix_deck.invalid_coordinate", place=row.place)
                found[int(number)] = [value or 0.0 for value in place]
        if missing := wanted - found.keys():
            raise InputError.of("calculix_deck.undefined_node", deck=self.name, node=min(missing), name=name)
        return dict(sorted(found.items()))

    def members(self, kind: Member, name: str = "") -> frozenset[int]:
        """The numbers in a set, none if there is no such set. Without a name, those of the whole model."""
        return frozenset(self.sets[kind].get(name.upper(), ()))

    @cached_property
    def sets(self) -> dict[Member, dict[str, set[int]]]:
        return {"node": self._sets("node"), "element": self._sets("element")}

    def _sets(self, kind: Member) -> dict[str, set[int]]:
        definition, listing = _SET_KEYWORDS[kind]
        sets: dict[str, set[int]] = {"": set()}
        for card in self.having(definition, listing):
            if card.keyword == definition:
                numbers = set(_defined(card))
                sets[""] |= numbers
            else:
                numbers = set(_listed(card, sets))
            if name := card.parameters.get(listing):
                sets.setdefault(name, set()).update(numbers)
        return sets


def _lines(folder: Path, name: str, included: list[str], above: tuple[str, ...] = ()) -> Iterator[DeckLine]:
    # Not decoded like other text: a byte-order mark matters to ccx, so it has to stay visible.
    data = read_bytes(folder / name)
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    texts = data.decode("utf-16" if is_wide else "utf-8", "replace").split("\n")
    for number, text in enumerate(texts, start=1):
        if include := _INCLUDE.match(text.removeprefix(BYTE_ORDER_MARK)):
            if text.startswith(BYTE_ORDER_MARK):
                yield DeckLine(name, number, text.rstrip())
            # ccx looks in the job's folder, also for a file that an included file includes.
            file = include[1] or "".join((include[2] or "").split())
            included.append(file)
            if file not in (name, *above) and is_file_in_reach(folder / file):
                yield from _lines(folder, file, included, (name, *above))
        elif text.strip() and not text.lstrip(BYTE_ORDER_MARK + " \t").startswith("**"):
            yield DeckLine(name, number, text.rstrip())


def _defined(card: Card) -> Iterator[int]:
    """The number that opens each row, but for the rows on which a large element goes on."""
    solid = _NODES_IN_TYPE.match(card.parameters.get("TYPE", ""))
    to_come = 0
    for row in card.rows:
        fields = row.fields
        if to_come <= 0:
            to_come = 1 + int(solid[1]) if solid else 0
            if is_label(fields[0]):
                yield int(fields[0])
        to_come -= len(fields)


def _listed(card: Card, sets: Mapping[str, set[int]]) -> Iterator[int]:
    for fields in (row.fields for row in card.rows):
        if "GENERATE" not in card.parameters:
            for text in filter(None, fields):
                yield from [int(text)] if is_label(text) else sets.get(text, ())
        elif len(fields) > 1 and all(map(is_label, fields)):
            first, last, stride = [*map(int, fields), 1][:3]
            yield from (number for number in sets[""] if number in range(first, last + 1, stride or 1))
