"""Finds where the runs begin, and which of the lines above them hold names and units."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from betasurf_fe_adapters.tables.grid import (
    Grid,
    Row,
    check_size,
    count_numbers,
    extent,
    is_word,
    on_lines,
    sample,
    usual_width,
)
from betasurf_fe_adapters.tables.names import is_units_label, look_like_units
from betasurf_fe_adapters.tables.workbook import UNCALCULATED
from betasurf_fe_adapters.text.numbers import is_no_value, is_number
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError


@dataclass(frozen=True, repr=False)
class Layout:
    """`headings` and `units` have one cell per column, which may be empty. `body` is all that follows."""

    headings: Sequence[str]
    units: Sequence[str]
    body: Sequence[Row]
    numeric: Sequence[int]  # the columns that hold a number in most rows
    warnings: tuple[Diagnostic, ...]


@dataclass(frozen=True)
class _Shape:
    """What a usual run looks like."""

    width: int
    numeric: Sequence[int]
    filled: Sequence[int]
    blank_separated: bool

    def is_run(self, cells: Sequence[str]) -> bool:
        found = count_numbers(cells[column] for column in self.numeric if column < len(cells))
        return found > len(self.numeric) / 2 and (len(cells) == self.width or not self.blank_separated)

    def fits_names(self, cells: Sequence[str]) -> bool:
        if self.blank_separated and len(cells) != self.width:
            return False
        named = sum(bool(cells[column]) for column in self.filled if column < len(cells))
        # pandas leaves its index column unnamed.
        enough = named > len(self.filled) / 2 or (named == len(self.filled) - 1 and not cells[0])
        over_numbers = any(is_word(cells[column]) for column in self.numeric if column < len(cells))
        return enough and over_numbers and sum(map(is_word, cells)) > count_numbers(cells)


def find_layout(grid: Grid) -> Layout:
    shape = _usual_shape(grid)
    if grid.headings:
        names, stated_units, _ = zip(*grid.headings, strict=True)
        return Layout(names, stated_units, grid.rows, shape.numeric, ())
    first = next((row for row in grid.rows if shape.is_run(row.cells)), grid.rows[0])
    comments = [_uncommented(row, shape) for row in grid.comments if row.line < first.line]
    above = sorted([row for row in grid.rows if row.line < first.line] + comments)
    header, units = _header_and_units(above, shape)
    if header is None and _numbers_the_columns(first, grid.rows):
        header = first
    if header is None:
        return _without_header(grid, shape, first)
    body = [row for row in grid.rows if row.line > (units or header).line]
    skipped = [row for row in above if row.line < header.line and _mostly_numbers(row)]
    warnings = (Diagnostic("tables.numbers_above_header", lines=on_lines(skipped)),) if skipped else ()
    cells = _align_units(units.cells, len(header.cells), shape) if units else [""] * len(header.cells)
    return Layout(header.cells, cells, body, shape.numeric, warnings)


def _usual_shape(grid: Grid) -> _Shape:
    rows = [row.cells for row in sample(grid.rows)]
    width = usual_width(rows)
    check_size(1, width)
    if not width and any(UNCALCULATED in cells for cells in rows):
        raise InputError.of("tables.only_formulas", reason=Diagnostic("tables.uncalculated_formula"))
    if not width:
        raise InputError.of("tables.no_numbers")
    counted = [(cells, count_numbers(cells)) for cells in rows if len(cells) == width]
    most = max(count for _, count in counted)
    runs = [cells for cells, count in counted if count > most / 2]
    columns = list(zip(*runs, strict=True))
    counts = [count_numbers(column) for column in columns]
    enough = max(counts) / 2
    numeric = [index for index, count in enumerate(counts) if count >= enough]
    filled = [index for index, column in enumerate(columns) if sum(map(bool, column)) >= len(runs) / 2]
    return _Shape(width, numeric, filled, grid.separator == " ")


def _uncommented(row: Row, shape: _Shape) -> Row:
    """A comment as a header. A bare mark can stand over the column of run numbers."""
    name = "eval_id" if row.comment_mark == "%" else "#"
    if shape.blank_separated and len(row.cells) == shape.width - 1 and row.comment_mark == "%":
        return row._replace(cells=(name, *row.cells))
    return row if row.cells[0] else row._replace(cells=(name, *row.cells[1:]))


def _header_and_units(above: Sequence[Row], shape: _Shape) -> tuple[Row | None, Row | None]:
    units_below = {
        row.line: below
        for row, below in pairwise(above)
        if shape.fits_names(row.cells) and _are_units(below, row)
    }
    unit_lines = {row.line for row in units_below.values()}
    candidates = [row for row in above if row.line not in unit_lines and shape.fits_names(row.cells)]
    # Titles, group names and notes of failed runs have fewer different words than the header.
    header = max(
        candidates,
        key=lambda row: (not row.comment_mark, len(set(filter(is_word, row.cells))), row.line),
        default=None,
    )
    return header, units_below.get(header.line) if header else None


def _are_units(row: Row, header: Row) -> bool:
    named = [cell for cell in header.cells if cell]
    if len(set(named)) <= len(named) / 2 or not look_like_units(row.cells):
        return False
    if any(is_number(cell) and cell != "1" for cell in row.cells):
        return False
    # Under a comment, "m g h" is more likely to be the header itself.
    if header.comment_mark and not row.comment_mark and all(len(cell) == 1 for cell in row.cells):
        return False
    return any(map(is_word, row.cells)) or "1" not in row.cells


def _align_units(cells: Sequence[str], width: int, shape: _Shape) -> list[str]:
    """Between blanks, a short row of units can be placed only if its label shows that the gap is in front."""
    gap = [""] * (width - len(cells))
    if shape.blank_separated and len(cells) != width:
        return [*gap, *cells][-width:] if is_units_label(cells[0]) else [""] * width
    return [*cells, *gap][:width]


def _numbers_the_columns(first: Row, rows: Sequence[Row]) -> bool:
    """Whether this is the 0, 1, 2, ... that pandas writes over unnamed columns of fractions."""
    cells = list(first.cells[1:] if not first.cells[0] else first.cells)
    if len(cells) < 2 or cells != [str(index) for index in range(len(cells))] or len(rows) < 2:
        return False
    later = [row for row in sample(rows) if row.line > first.line]
    return not any(cell.isdigit() for row in later for cell in row.cells[-len(cells) :])


def _mostly_numbers(row: Row) -> bool:
    return not row.comment_mark and count_numbers(row.cells) > sum(map(is_word, row.cells))


def _without_header(grid: Grid, shape: _Shape, first: Row) -> Layout:
    def is_data(row: Row) -> bool:
        has_values = any(is_number(cell) or is_no_value(cell) for cell in row.cells)
        return row is first or _mostly_numbers(row) or (has_values and len(row.cells) == shape.width)

    start = next(index for index, row in enumerate(grid.rows) if is_data(row))
    titles = sorted([*grid.rows[:start], *(row for row in grid.comments if row.line < first.line)])
    remark = None
    if titles:
        title = titles[-1]
        remark = Diagnostic("tables.title_line", line=title.line, columns=shape.width)
        if grid.separator == "," and not title.comment_mark and 1 < extent(title.cells) < shape.width:
            raise InputError(misfit(title.cells, grid.rows[start], grid.separator))
    warning = Diagnostic("tables.no_header", title=remark)
    return Layout([""] * shape.width, [""] * shape.width, grid.rows[start:], shape.numeric, (warning,))


def misfit(headings: Sequence[str], row: Row, separator: str) -> Diagnostic:
    """Of a table whose rows and header differ in length."""
    return Diagnostic(
        "tables.header_length_with_commas" if separator == "," else "tables.header_length",
        line=row.line,
        cells=extent(row.cells),
        columns=extent(headings),
    )
