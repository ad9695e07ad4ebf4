"""The one way to read a table: file -> grid of cells -> header and runs -> numbers."""

from collections.abc import Sequence
from os import PathLike, fspath

import numpy as np

from betasurf_fe_adapters.tables.abaqus import is_field_report, split_field_report
from betasurf_fe_adapters.tables.ansys import is_design_point_log, split_design_point_log
from betasurf_fe_adapters.tables.body import ends_in_unlabelled_summary, find_runs
from betasurf_fe_adapters.tables.cells import Column, cells_of, columns_of, text_of
from betasurf_fe_adapters.tables.decimals import parse_columns
from betasurf_fe_adapters.tables.delimited import split_text
from betasurf_fe_adapters.tables.freet import is_freet_project, split_freet_project
from betasurf_fe_adapters.tables.grid import Grid, Row, check_size
from betasurf_fe_adapters.tables.header import Layout, find_layout
from betasurf_fe_adapters.tables.listings import refuse_known_listing, refuse_mixed_listing
from betasurf_fe_adapters.tables.names import name_columns
from betasurf_fe_adapters.tables.table import Table, place
from betasurf_fe_adapters.tables.workbook import is_workbook, split_workbook
from betasurf_fe_adapters.tables.writer import unguarded
from betasurf_fe_adapters.text.decoding import decode, read_bytes
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, located


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a text table, a workbook or a program's own format. The content tells which, never the file's name.

    `sheet` is a worksheet's name, or the number from 1 of a worksheet or an Abaqus report. `decimal` is "." or ",".
    Each option is found from the file when it is not given.
    """
    return parse_table(read_bytes(path), fspath(path), sheet=sheet, decimal=decimal, encoding=encoding)


def parse_table(
    data: bytes,
    source: str,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """As `read_table`, for content that is already in memory. `source` names it in messages."""
    with located(source):
        if decimal not in (None, ".", ","):
            raise InputError.of("tables.invalid_decimal", decimal=decimal)
        content = data if is_workbook(data) else decode(data, encoding)
        del data  # so that a large file is never held more than twice
        grid = _split(content, sheet)
        del content
    with located(place(source, grid.sheet)):
        return _assemble(grid, source, decimal)


def _split(content: bytes | str, sheet: str | int | None) -> Grid:
    """Every file format has one branch here: a test of the content and a function that returns a Grid."""
    if isinstance(content, bytes):
        return split_workbook(content, sheet)
    if is_field_report(content):
        return split_field_report(content, sheet)
    if sheet is not None:
        raise InputError.of("tables.sheet_of_text_file")
    if is_design_point_log(content):
        return split_design_point_log(content)
    if is_freet_project(content):
        return split_freet_project(content)
    refuse_known_listing(content)
    return split_text(content)


def _assemble(grid: Grid, source: str, decimal: str | None) -> Table:
    if not grid.rows:
        raise InputError.of("tables.empty")
    layout = find_layout(grid)
    check_size(len(layout.body), len(layout.headings))
    runs = find_runs(grid, layout)
    refuse_mixed_listing(grid, layout, runs.rows, list(runs.broken))
    headings, units_row, columns = _used_columns(layout, runs.rows, is_text=bool(grid.separator))
    names, units, name_warnings = name_columns(headings, units_row)
    lines = tuple(row.line for row in runs.rows)
    cells = dict(zip(names, columns, strict=True))
    values, number_warnings = parse_columns(cells, lines, decimal=decimal, separator=grid.separator)
    values[np.isin(lines, list(runs.broken))] = np.nan
    warnings = [*grid.warnings, *layout.warnings, *name_warnings, *runs.warnings, *number_warnings]

    count = len(lines)
    if ends_in_unlabelled_summary(values, lines):
        warnings.append(Diagnostic("tables.unlabelled_summary", line=lines[-1]))
        count -= 1
    values.flags.writeable = False
    return Table(
        source=source,
        names=names,
        units=units,
        lines=lines[:count],
        cells={name: Column(column.blocks, count) for name, column in cells.items()},
        values=values[:count],
        broken=runs.broken,
        sheet=grid.sheet,
        warnings=tuple(warning.at(place(source, grid.sheet)) for warning in warnings),
        aliases={
            heading.alias: name for heading, name in zip(grid.headings, names, strict=False) if heading.alias
        },
        model=grid.model,
        results_from=grid.results_from,
    )


def _used_columns(
    layout: Layout, rows: Sequence[Row], *, is_text: bool
) -> tuple[list[str], list[str], list[Column]]:
    """Heading, unit and cells of each column that has a name or a value. Unnamed ones are c1, c2, ..."""
    columns = columns_of([row.cells for row in rows], packed=is_text)
    used = [index for index, cells in enumerate(columns) if layout.headings[index] or any(cells)]
    return (
        [unguarded(layout.headings[index], heading=True) or f"c{index - used[0] + 1}" for index in used],
        [layout.units[index] for index in used],
        [_unguarded(columns[index]) for index in used],
    )


def _unguarded(column: Column) -> Column:
    blocks = [list(map(unguarded, cells_of(one))) if "'" in text_of(one) else one for one in column.blocks]
    return Column(blocks, len(column))
