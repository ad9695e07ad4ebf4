"""The numbers that a study can ask of a SOFiSTiK listing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from betasurf_fe_adapters.command.outputs import Value
from betasurf_fe_adapters.command.result_files import (
    UnreadableError,
    matching_files,
    result_number,
    result_text,
)
from betasurf_fe_adapters.solvers.names import plain
from betasurf_fe_adapters.solvers.reductions import ACROSS, Across
from betasurf_fe_adapters.solvers.sofistik.listing import ListingTable, read_listing
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import suggest

_FEWEST_DIGITS = 4
_COARSE = Diagnostic("sofistik_run.few_digits")


def labelled_number(label: str) -> str:
    """The pattern of a line such as `tip = 1.5`, `tip: 1.5`, `tip;1.5` or `tip 1.5`."""
    return rf"(?i)^[ \t]*{re.escape(label)}(?:[ \t]*[=:;,][ \t]*|[ \t]+|(?=-\d)|$)([^\s;\[]*)"


@dataclass(frozen=True, kw_only=True)
class ListingOutput:
    table: str  # a part of its title
    column: str
    rows: Sequence[str] = ()  # none means all
    load_case: int | None = None
    occurrence: int | None = None  # among the tables that fit, from 1; -1 is the last
    reduce: Across | None = None  # None if there is only one value
    scale: float = 1.0
    file: str | None = None  # None is the listing of all modules, or else that of the last
    encoding: str | None = None

    def read(self, folder: Path) -> Value:
        file = self.file or ("*.erg" if matching_files(folder, "*.erg") else "*.lst")
        table = self._table(read_listing(result_text(folder, file, self.encoding)), file)
        cells = self._cells(table)
        values = np.array([result_number(cell, f"the table '{table.title}'", ".") for cell in cells])
        if self.reduce is None and len(cells) > 1:
            raise UnreadableError.of(
                "sofistik_run.several_values", table=table.title, count=len(cells), column=self.column
            )
        number = float(ACROSS[self.reduce or "sum"](values))
        nearest = cells[np.argmin(np.abs(np.abs(values) - abs(number)))]
        digits = re.sub(r"[eE].*|\D", "", nearest).lstrip("0")
        return Value(self.scale * number, (_COARSE,) if len(digits) < _FEWEST_DIGITS else ())

    def _table(self, tables: list[ListingTable], file: str) -> ListingTable:
        fitting = [
            table
            for table in tables
            if plain(self.table) in plain(table.title) and self.load_case in (None, table.load_case)
        ]
        titles = "; ".join(dict.fromkeys(f"'{table.title}'" for table in (fitting or tables)[:12])) or "none"
        if abs(self.occurrence or 1) > len(fitting):
            code = "sofistik_run.no_table_of_case" if self.load_case else "sofistik_run.no_table"
            raise UnreadableError.of(code, file=file, table=self.table, case=self.load_case, titles=titles)
        if self.occurrence is None and fitting[1:]:
            raise UnreadableError.of(
                "sofistik_run.several_tables", count=len(fitting), file=file, table=self.table, titles=titles
            )
        return fitting[0 if not self.occurrence else self.occurrence - (self.occurrence > 0)]

    def _cells(self, table: ListingTable) -> list[str]:
        # Letter case tells u-x in local axes from u-X in global ones.
        places = [place for place, name in enumerate(table.columns) if name == self.column] or [
            place for place, name in enumerate(table.columns) if plain(name) == plain(self.column)
        ]
        if len(places) != 1:
            cure = (
                Diagnostic("sofistik_run.several_columns") if places else suggest(self.column, table.columns)
            )
            raise UnreadableError.of(
                "sofistik_run.no_column", table=table.title, column=self.column, cure=cure
            )
        filled = [(row.label, row.cells[places[0]]) for row in table.rows if row.cells[places[0]]]
        labels = {label for label, _ in filled}
        if not filled:
            raise UnreadableError.of("sofistik_run.empty_column", table=table.title, column=self.column)
        if missing := [row for row in self.rows if row not in labels]:
            raise UnreadableError.of(
                "sofistik_run.no_row", table=table.title, column=self.column, row=missing[0]
            )
        return [cell for label, cell in filled if label in self.rows or not self.rows]
