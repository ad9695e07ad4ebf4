"""The .dat file: tables that *NODE PRINT and *EL PRINT ask for, frequencies and buckling factors."""

import re
from dataclasses import dataclass, field

import numpy as np

from betasurf_fe_adapters.text.numbers import is_label, number_or_none
from betasurf_surrogates.protocols import Array, Indices

_TITLE = re.compile(r"\s*([a-z](?: *+[a-z])*?) *+(?:\(.*\))? *+for set +(\S+) +and time +(\S+)")
_HEADING = re.compile(r"\s*(?:[A-Z] +){3}")  # spaced capitals
_FREQUENCIES, _BUCKLING, _MODE = "EIGENVALUEOUTPUT", "BUCKLINGFACTOROUTPUT", "EIGENVALUENUMBER"
# The columns of labels and of values. A letter or a name may follow them where the axes are local.
_COLUMNS = {
    "displacements": (1, 3),
    "forces": (1, 3),
    "total force": (0, 3),
    "stresses": (2, 6),
    "strains": (2, 6),
    "equivalent plastic strain": (2, 1),
}
_EXPONENT = re.compile(r"\d(E[-+]\d\d|[-+]\d\d\d)", re.IGNORECASE)


@dataclass(frozen=True)
class Printed:
    """One table."""

    title: str
    set_name: str
    time: float
    rows: list[str] = field(default_factory=list, repr=False)

    def read(self) -> tuple[Indices, Array]:
        """The node or element of each row (0 for a total), and its values, NaN where they are not numbers."""
        labels, width = _COLUMNS[self.title]
        rows = [row.split() for row in self.rows]
        numbers = [int(row[0]) if labels and is_label(row[0]) else 0 for row in rows]
        values = [[_number(text) for text in [*row[labels:], *[""] * width][:width]] for row in rows]
        return np.array(numbers, dtype=np.intp), np.array(values).reshape(-1, width)


@dataclass(frozen=True, repr=False)
class Dat:
    tables: list[Printed] = field(default_factory=list)  # mode shapes are left out
    frequencies: list[list[float]] = field(default_factory=list)  # for each such step, in cycles per time
    buckling_factors: list[list[float]] = field(default_factory=list)


def read_dat(text: str, *, buckles_first: int = 0) -> Dat:
    """`buckles_first` counts the buckling steps in front of the first static one.

    Such a step prints its reference load like a static result, at a time that a later step has again.
    """
    dat, modes = Dat(), _ModeShapes()
    for title, rows in _sections(text):
        heading = "".join(title.split())
        if match := _TITLE.match(title):
            table = Printed(match[1], match[2].upper(), _number(match[3]), rows)
            if not modes.takes(table) and table.title in _COLUMNS:
                dat.tables.append(table)
        elif heading.startswith(_MODE):
            modes.begin(first=heading == _MODE + "1")
        elif heading == _FREQUENCIES:
            dat.frequencies.append(_by_mode(rows, column=-2))
        elif heading == _BUCKLING:
            dat.buckling_factors.append(_by_mode(rows, column=1))
            if len(dat.buckling_factors) <= buckles_first:
                dat.tables.clear()
    return dat


class _ModeShapes:
    """Tells the tables of a mode from those of the next step, which follow with no heading between."""

    def __init__(self) -> None:
        self._tables: list[Printed] | None = None
        self._per_mode: int | None = None

    def begin(self, *, first: bool) -> None:
        self._per_mode = None if first or self._tables is None else len(self._tables)
        self._tables = []

    def takes(self, table: Printed) -> bool:
        if self._tables is None:
            return False
        if len(self._tables) == self._per_mode or any(_follows(table, other) for other in self._tables):
            self._tables = None
            return False
        self._tables.append(table)
        return True


def _follows(table: Printed, other: Printed) -> bool:
    same_request = (table.title, table.set_name) == (other.title, other.set_name)
    return table.time != other.time or (same_request and table.rows != other.rows)


def _sections(text: str) -> list[tuple[str, list[str]]]:
    sections: list[tuple[str, list[str]]] = [("", [])]
    for line in filter(str.strip, text.split("\n")):
        if line.lstrip()[0].isalpha() and (" time" in line or _HEADING.match(line) or "INCREMENT" in line):
            sections.append((line, []))
        else:
            sections[-1][1].append(line)
    return sections


def _by_mode(rows: list[str], *, column: int) -> list[float]:
    return [_number(cells[column]) for cells in map(str.split, rows) if cells[0].isdecimal() and cells[1:]]


def _number(text: str) -> float:
    """ccx always writes an exponent, so a number without a whole one was cut off."""
    value = number_or_none(text, ".") if _EXPONENT.search(text) else None
    return np.nan if value is None else value
