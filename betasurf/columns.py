"""A table of runs for Python, from the reader that the command line and the service use."""

from collections.abc import Iterable
from os import PathLike
from typing import Any, overload

import numpy as np

from betasurf_fe_adapters.tables import reader
from betasurf_fe_adapters.tables.grid import listed
from betasurf_fe_adapters.tables.table import Table
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "Columns":
    """Read a text table or a workbook as it was saved. Each option is found from the file unless it is given.

    `table["sag"]` is an array, and `table[["E", "h"]]` a smaller table that the surrogates take as X. A cell
    that is no number raises `InputError` with its line, unless `complete` has left its row out.
    """
    table = reader.read_table(path, sheet=sheet, decimal=decimal, encoding=encoding)
    return Columns(table, table.names)


class Columns:
    """Made by `read_table`. `warnings` names all that was assumed or left out."""

    def __init__(self, table: Table, columns: Iterable[str], required: Iterable[str] = ()) -> None:
        self.columns = tuple(columns)
        found = {name: table.resolve(name) for name in self.columns}
        self.units = {name: table.units[own] for name, own in found.items() if own in table.units}
        self._table, self._required = table, tuple(required)
        self.lines, self.warnings = table.lines, table.warnings
        if self._required:
            kept = table.select(self._required)
            self.lines, self.warnings = kept.lines, table.warnings + kept.warnings

    def __repr__(self) -> str:
        warnings = "".join(f"\n  {warning}" for warning in self.warnings)
        return f"{self._table.source}: {len(self)} rows of {listed(self.columns)}{warnings}"

    def __len__(self) -> int:
        return len(self.lines)

    @overload
    def __getitem__(self, names: str) -> Array: ...
    @overload
    def __getitem__(self, names: list[str] | tuple[str, ...]) -> "Columns": ...
    def __getitem__(self, names: str | list[str] | tuple[str, ...]) -> "Array | Columns":
        if isinstance(names, str):
            return np.asarray(self[[names]])[:, 0]
        if not isinstance(names, Iterable) or not all(isinstance(name, str) for name in names):
            raise InputError("Choose columns by name. To choose by position, use numpy.asarray(table).")
        return Columns(self._table, names, self._required)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self._table.numbers(self.columns, lines=self.lines), dtype=dtype)

    def complete(self) -> "Columns":
        """Without the rows that lack a number in any of these columns."""
        return Columns(self._table, self.columns, (*self._required, *self.columns))
