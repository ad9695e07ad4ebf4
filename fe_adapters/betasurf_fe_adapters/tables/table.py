"""A table that has been read, and the ways to get numbers out of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from betasurf_fe_adapters.tables.grid import MOST_LISTED, StatedModel, listed
from betasurf_fe_adapters.tables.guess import Guess, guess_inputs
from betasurf_fe_adapters.tables.header import NO_HEADER
from betasurf_fe_adapters.tables.names import find_name, identifiers
from betasurf_fe_adapters.tables.workbook import UNCALCULATED, WHY_UNCALCULATED
from betasurf_fe_adapters.text.numbers import why_not_a_number
from betasurf_surrogates.errors import InputError, located
from betasurf_surrogates.protocols import Array


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The rows that have a number in every chosen column, and the line in the file of each."""

    values: Array
    lines: tuple[int, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Selection({len(self.lines)} rows, {len(self.warnings)} warnings)"


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """One run per row. Every method takes a column's name in any form that `resolve` accepts."""

    source: str
    names: tuple[str, ...]
    units: dict[str, str]
    lines: tuple[int, ...]
    cells: Mapping[str, Sequence[str]]
    values: Array  # NaN where a cell is no number
    broken: Mapping[int, str]  # by line, why a whole row cannot be used
    sheet: str | None
    warnings: tuple[str, ...]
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
            cause = [warning[warning.index(NO_HEADER) :] for warning in self.warnings if NO_HEADER in warning]
            raise InputError(" ".join([f"{self._place}: {error}", *cause])) from None

    def identifier(self, name: str) -> str:
        """The column's name in a form that expressions accept and `resolve` finds again."""
        return identifiers(self.names)[self.resolve(name)]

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
            more = f" There are {bad.size} such rows." if bad.size > 1 else ""
            raise InputError(f"{self._fault(bad[0], columns)}. Correct the row or delete it.{more}")
        return values

    def select(self, names: Sequence[str]) -> Selection:
        """The rows that have a number in all these columns. The warnings name the others."""
        columns = self._columns(names)
        values = self.values[:, columns]
        good = ~np.isnan(values).any(axis=1)
        bad = np.flatnonzero(~good)
        if not good.any():
            raise InputError(
                f"{self._fault(bad[0], columns)}. No row has a number in each of {listed(names)}; "
                "fill them in or choose other columns."
            )
        warnings = [f"{self._fault(row, columns)}. The row is left out." for row in bad[:MOST_LISTED]]
        if rest := [self.lines[row] for row in bad[MOST_LISTED:]]:
            warnings.append(
                f"{self._place}: {bad.size} of {self.row_count} rows are left out for such causes. "
                f"The others are on lines {listed(rest)}."
            )
        lines = tuple(self.lines[row] for row in np.flatnonzero(good))
        return Selection(values[good], lines, tuple(warnings))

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

    def _fault(self, row: int, columns: Sequence[int]) -> str:
        line = self.lines[row]
        if line in self.broken:
            return f"{self._place}, line {line}: {self.broken[line]}"
        name = next(self.names[column] for column in columns if np.isnan(self.values[row, column]))
        cell = self.cells[name][row]
        cause = WHY_UNCALCULATED if cell == UNCALCULATED else why_not_a_number(cell)
        return f"{self._place}, line {line}, column '{name}': {cause}"


def place(source: str, sheet: str | None) -> str:
    return source if sheet is None else f"{source}, sheet '{sheet}'"
