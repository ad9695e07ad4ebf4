"""ATENA's tables: monitor listings, output blocks and monitors.csv.

All three are some lines of title, column names, units and then rows of numbers. They are found by that shape
and by no word, because the titles are translated.
"""

import re
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from betasurf_fe_adapters.text.numbers import is_no_value, is_number, number_or_none
from betasurf_surrogates.protocols import Array

_RULE = re.compile(r"[-=;\s]*")
_UNITS = re.compile(r"[;\s]*Units\b.*|(\s*\[[^\]]*\])+\s*", re.IGNORECASE)
_REQUEST = re.compile(r"request\s*:[\s;]*([^;\n]+)|\b(MONITOR_SET_[^;\n]+)", re.IGNORECASE)
_STEP = re.compile(r"^[ \t;]*+Step\s*:[\s;]*(\d{1,9})\b", re.IGNORECASE | re.MULTILINE)
_STEP_COLUMN = re.compile(r"step|krok|schritt", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class AtenaTable:
    title: str  # every line between the table before and this one's column names
    columns: tuple[str, ...]
    values: Array  # (rows, columns), NaN where a cell holds no number or its row was cut off
    labels: int  # the first columns, which number a step, node or point and have no unit

    def __repr__(self) -> str:
        return f"AtenaTable({self.name!r}, {len(self.values)} rows of {', '.join(self.columns)})"

    @property
    def request(self) -> str:
        """The name of an output block, such as STRESS. A monitor listing has none."""
        match = _REQUEST.search(self.title)
        return (match[1] or match[2]).strip() if match else ""

    @property
    def name(self) -> str:
        """The request, or else the value of the title's first `label: value` line."""
        labelled = re.search(r": *(.+)", self.title)
        return self.request or (labelled[1].strip() if labelled else "")

    @property
    def step(self) -> int | None:
        """The step at which an output block was written."""
        match = _STEP.search(self.title)
        return int(match[1]) if match else None

    @property
    def is_monitor(self) -> bool:
        return not self.request or "MONITOR" in self.request.upper()

    @property
    def steps(self) -> Array:
        """The step of each row of a monitor."""
        named = [place for place, name in enumerate(self.columns) if _STEP_COLUMN.fullmatch(name)]
        if named or not self.request:
            return self.values[:, named[0] if named else 0]
        # An export ends at the step in its title, and may begin with the unloaded state.
        return np.arange(1.0 - len(self.values), 1.0) + (self.step or len(self.values))


def read_tables(text: str) -> list[AtenaTable]:
    tables: list[AtenaTable] = []
    heading: list[str] = []
    lines = (line for line in text.split("\n") if not _RULE.fullmatch(line))
    for is_data, group in groupby(lines, _is_row):
        if not is_data:
            heading = list(group)
        elif len(heading) > 1 and (_UNITS.fullmatch(heading[-1]) or ";" in heading[-1]):
            tables.append(_table(heading, list(group)))
    return tables


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.rstrip("; \t").split(";")] if ";" in line else line.split()


def _is_row(line: str) -> bool:
    """One that begins with a number, so that a damaged row does not split its table."""
    first = next(filter(None, _cells(line)), "")
    return first.isdecimal() or (";" in line and (is_number(first) or is_no_value(first)))


def _table(heading: list[str], lines: list[str]) -> AtenaTable:
    *title, header, unit_line = heading
    rows = [_cells(line) for line in lines]
    width = max(map(len, rows))
    if len({len(line.rstrip()) for line in lines[:-1]}) == 1 and ";" not in header and len(lines) > 2:
        # In columns of fixed width, a short last line has lost the end of its number.
        rows[-1] = rows[-1] if len(lines[-1].rstrip()) >= len(lines[0].rstrip()) else rows[-1][:1]
    values = [[*map(_number, row), *[np.nan] * (width - len(row))] for row in rows]
    names = next(
        (names for names in (_cells(header), re.split(r"\s\s+|\t", header.strip())) if len(names) == width),
        [f"column {place + 1}" for place in range(width)],
    )
    units = [cell for cell in _cells(unit_line) if cell and cell.lower() != "units"]
    labels = min(max(width - len(units), 1), width - 1)
    return AtenaTable("\n".join(title), tuple(names), np.array(values), labels)


def _number(cell: str) -> float:
    # ATENA groups no thousands, so a comma can only be the decimal mark of the computer's locale.
    value = number_or_none(cell, "," if "," in cell else ".")
    return np.nan if value is None else value
