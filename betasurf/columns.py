"""A table of runs for Python, from the reader that the command line and the service use."""

from collections.abc import Iterable
from os import PathLike
from typing import Any, overload

import numpy as np

from betasurf_fe_adapters.tables import reader
from betasurf_fe_adapters.tables.table import Table
from betasurf_fe_adapters.wording import listed
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "Columns":
    """Read a text table or a workbook as it was saved, with one run per row.

    Parameters
    ----------
    path : str or path-like
        A delimited text file, an xlsx workbook, an Abaqus report, an ANSYS design point log or a FReET
        project. The content tells which, never the name.
    sheet : str or int, optional
        A worksheet's name, or the number from 1 of a worksheet or an Abaqus report. By default, the visible
        sheet with the most numbers.
    decimal : {".", ","}, optional
        The decimal mark. By default it is found from the file.
    encoding : str, optional
        Such as "cp1250". By default it is found from the file.

    Returns
    -------
    table : Columns
        ``table["sag"]`` is an array of shape (n_rows,). ``table[["E", "h"]]`` is a smaller table, which NumPy
        and the surrogates take as an array of shape (n_rows, 2). ``columns`` holds the names, ``units`` their
        units, ``lines`` each row's line in the file, and ``warnings`` all that was assumed or left out.

    Raises
    ------
    InputError
        If the file is no table, or can be read in two ways. A cell that is no number raises it when its
        column is used, unless ``table.complete()`` has left its row out.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("beams.csv").write_text("h [m];sag [mm]\\n0,30;12,5\\n0,35;failed\\n0,40;5,3\\n")
    >>> table = bs.read_table("beams.csv").complete()
    >>> table["sag"].tolist(), table.units["sag"], table.lines
    ([12.5, 5.3], 'mm', (2, 4))
    >>> np.asarray(table[["h", "sag"]]).shape
    (2, 2)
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
            raise InputError.of("existing_runs.columns_by_position")
        return Columns(self._table, names, self._required)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self._table.numbers(self.columns, lines=self.lines), dtype=dtype)

    def complete(self) -> "Columns":
        """Without the rows that lack a number in any of these columns."""
        return Columns(self._table, self.columns, (*self._required, *self.columns))
