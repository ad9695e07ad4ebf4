"""A table that has been read, and the ways to get numbers out of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from betasurf_fe_adapters.tables.grid import StatedModel
from betasurf_fe_adapters.tables.guess import Guess, guess_inputs
from betasurf_fe_adapters.tables.names import find_name
from betasurf_fe_adapters.tables.workbook import UNCALCULATED
from betasurf_fe_adapters.text.numbers import why_not_a_number
from betasurf_fe_adapters.wording import MOST_LISTED, abridged, joined, listed
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, located
from betasurf_surrogates.protocols import Array


@dataclass(frozen=True, eq=False, repr=False)
class CompleteRows:
    """The rows that have a number in every chosen column, and the line in the file of each."""

    values: Array
    lines: tuple[int, ...]
    warnings: tuple[Diagnostic, ...]

    def __repr__(self) -> str:
        return f"CompleteRows({len(self.lines)} rows, {len(self.warnings)} warnings)"


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """One run per row. Every method takes a column's name in any form that `resolve` accepts."""

    source: str
    names: tuple[str, ...]
    units: dict[str, str]
    lines: tuple[int, ...]
    cells: Mapping[str, Sequence[str]]
    values: Array  # NaN where a cell is no number
    broken: Mapping[int, Diagnostic]  # by line, why a whole row cannot be used
    sheet: str | None
    warnings: tuple[Diagnostic, ...]
    aliases: Mapping[str, str] = field(default_factory=dict)  # such as P7 for a parameter of ANSYS Workbench
    model: StatedModel | None = None
    results_from: int | None = None

    def __repr__(self) -> str:
        return f"Table({self.source!r}, {self.row_count} rows, columns {listed(self.names)})"

    @property
    def row_count(self) -> int:
        return len(self.lines)

    def resolve(self, name: str) -> str:
        """The column meant by `name`, which may differ in letter case, accents, spaces or by its unit."""
        try:
            return find_name(name, self.names, self.units)
        except InputError as error:
            if aliased := [own for alias, own in self.aliases.items() if alias.lower() == name.lower()]:
                return aliased[0]
            causes = [
                Diagnostic(one.code, **one.params) for one in self.warnings if one.code == "tables.no_header"
            ]
            raise InputError(joined(error.diagnostic, *causes).at(self._place)) from None

    def text(self, name: str) -> tuple[str, ...]:
        """The cells as written, without the blanks around them."""
        return tuple(self.cells[self.resolve(name)])

    def labels(self, name: str) -> tuple[str, ...]:
        """As `text`, but a whole number is written plainly, whatever a spreadsheet has made of it."""
        cells = zip(self.text(name), self.values[:, self._columns([name])[0]].tolist(), strict=True)
        return tuple(str(int(value)) if value.is_integer() else cell for cell, value in cells)

    def numbers(self, names: Sequence[str], *, lines: Sequence[int] | None = None) -> Array:
        """These columns, shape (rows, names), of all rows or those on `lines`. A gap is an InputError."""
        columns = self._columns(names)
        rows = np.arange(self.row_count) if lines is None else np.flatnonzero(np.isin(self.lines, lines))
        values: Array = self.values[np.ix_(rows, np.array(columns, dtype=np.intp))]
        bad = rows[np.isnan(values).any(axis=1)]
        if bad.size:
            raise InputError.of(
                "tables.bad_rows" if bad.size > 1 else "tables.bad_row",
                fault=self._fault(bad[0], columns),
                count=bad.size,
            )
        return values

    def select(self, names: Sequence[str]) -> CompleteRows:
        """The rows that have a number in all these columns. The warnings name the others."""
        columns = self._columns(names)
        values = self.values[:, columns]
        good = ~np.isnan(values).any(axis=1)
        bad = np.flatnonzero(~good)
        if not good.any():
            raise InputError.of(
                "tables.no_complete_row", fault=self._fault(bad[0], columns), columns=abridged(names)
            )
        warnings = [
            Diagnostic("tables.row_left_out", fault=self._fault(row, columns)) for row in bad[:MOST_LISTED]
        ]
        if rest := [self.lines[row] for row in bad[MOST_LISTED:]]:
            warnings.append(
                Diagnostic(
                    "tables.more_rows_left_out",
                    source=self._place,
                    count=bad.size,
                    total=self.row_count,
                    lines=abridged(rest),
                )
            )
        lines = tuple(self.lines[row] for row in np.flatnonzero(good))
        return CompleteRows(values[good], lines, tuple(warnings))

    def guess_inputs(self, outputs: Sequence[str]) -> Guess:
        """The columns most likely to be the inputs of these outputs, with a warning that says so."""
        columns = self._columns(outputs)
        with located(self._place):
            return guess_inputs(self.names, self.values, columns, results_from=self.results_from)

    @property
    def _place(self) -> str:
        return place(self.source, self.sheet)

    def _columns(self, names: Sequence[str]) -> list[int]:
        return [self.names.index(self.resolve(name)) for name in names]

    def _fault(self, row: int, columns: Sequence[int]) -> Diagnostic:
        line = self.lines[row]
        if line in self.broken:
            return Diagnostic("tables.at_line", source=self._place, line=line, reason=self.broken[line])
        name = next(self.names[column] for column in columns if np.isnan(self.values[row, column]))
        cell = self.cells[name][row]
        reason = Diagnostic("tables.uncalculated_formula") if cell == UNCALCULATED else why_not_a_number(cell)
        return Diagnostic("tables.at_cell", source=self._place, line=line, column=name, reason=reason)


def place(source: str, sheet: str | None) -> str:
    return source if sheet is None else f"{source}, sheet '{sheet}'"
