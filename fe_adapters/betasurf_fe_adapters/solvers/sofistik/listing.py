"""Tables in a SOFiSTiK listing (.lst, .erg). Cells may be blank, so a number belongs to the unit above it."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

_UNIT = re.compile(r"(?<![^\s\[\]])([^\s\[\]]*+)\[[^\]\s]*\]")
_WORD = re.compile(r"\S+?(?=\s|$|(?<=[\d.])-\d)")  # a minus sign may touch the number before it
_ROW = re.compile(r"\s*[-+]?\.?\d")
_SLACK = 1  # characters by which the end of a number may miss the end of its unit


class ListingRow(NamedTuple):
    label: str  # its node, element or load case; a row that has none goes on with the one above
    cells: tuple[str, ...]  # "" for a blank one


@dataclass(frozen=True)
class ListingTable:
    title: str
    columns: tuple[str, ...]
    rows: list[ListingRow] = field(default_factory=list, repr=False)

    @property
    def load_case(self) -> int | None:
        number = re.search(r"(?<!\S)\d{1,9}(?!\S)", self.title)
        return int(number[0]) if number else None


def read_listing(text: str) -> list[ListingTable]:
    """The tables that have a row of units, each joined with its rest on the following pages."""
    tables: list[ListingTable] = []
    for paragraph in re.split(r"\n\s*\n", text.expandtabs().replace("\f", "\n\n")):
        for table in _tables_in(paragraph.split("\n")):
            if tables and _goes_on(tables[-1], table):
                last = tables[-1].rows[-1].label
                tables[-1].rows.extend(
                    row if row.label else ListingRow(last, row.cells) for row in table.rows
                )
            elif table.rows:
                tables.append(table)
    return tables


def _goes_on(table: ListingTable, rest: ListingTable) -> bool:
    is_same = (table.title, table.columns) == (rest.title, rest.columns)
    # The same table printed again, by a later module, begins with the same row.
    return is_same and bool(rest.rows) and rest.rows[0].label != table.rows[0].label


def _tables_in(lines: list[str]) -> list[ListingTable]:
    tables: list[ListingTable] = []
    above: list[str] = []
    spans: list[tuple[int, int]] = []
    for line in lines:
        if _ROW.match(line):
            if spans:
                rows = tables[-1].rows
                rows.append(_row(line, spans, rows[-1].label if rows else ""))
            above = []
        elif units := list(_UNIT.finditer(line)):
            headings = [_heading(unit, above[-1] if above else "") for unit in units]
            spans = [(start, unit.end()) for (_, start), unit in zip(headings, units, strict=True)]
            titles = above[:-1] or above
            title = " ".join(titles[-1].split()) if titles else ""
            tables.append(ListingTable(title, tuple(name for name, _ in headings)))
            above = []
        elif line.strip():
            above.append(line)
    return tables


def _heading(unit: re.Match[str], line_above: str) -> tuple[str, int]:
    """A column's name, which stands in front of its unit or over it, and where the column starts."""
    over = (
        word for word in _WORD.finditer(line_above) if word.start() < unit.end() and word.end() > unit.start()
    )
    name = None if unit[1] else next(over, None)
    return (name[0], min(name.start(), unit.start())) if name else (unit[1], unit.start())


def _row(line: str, spans: list[tuple[int, int]], label_above: str) -> ListingRow:
    words = list(_WORD.finditer(line))
    label = words[0][0] if words[0].end() <= spans[0][0] else label_above
    cells = []
    for start, end in spans:
        under = [word for word in words if word.start() < end and word.end() > start]
        in_line = len(under) == 1 and abs(under[0].end() - end) <= _SLACK and len(line) >= end
        # What does not line up is kept in a form that no one can take for a number.
        cells.append(under[0][0] if in_line else " ".join(f"<{word[0]}>" for word in under))
    return ListingRow(label, tuple(cells))
