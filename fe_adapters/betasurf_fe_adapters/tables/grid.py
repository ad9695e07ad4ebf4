"""Cells as they stand in a file, before any is known to be a name, a unit or a run."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from betasurf_fe_adapters.text.numbers import is_no_value, is_number
from betasurf_fe_adapters.wording import abridged
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

MAX_CELLS = 30_000_000
MAX_COLUMNS = 20_000
_SAMPLE_ROWS = 100

T = TypeVar("T")


class StoredNumber(str):
    """The text of a value that the file holds as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


class Row(NamedTuple):
    line: int
    cells: Sequence[str]
    comment_mark: str = ""


class Heading(NamedTuple):
    name: str
    unit: str = ""
    alias: str = ""  # another name that finds the column


class StatedModel(NamedTuple):
    """The distribution of each column, where the file gives a known one, and correlations by column index."""

    distributions: Sequence[Mapping[str, str | float] | None]
    correlations: Sequence[tuple[int, int, float]]


@dataclass(frozen=True, repr=False)
class Grid:
    """What every file format is turned into: rows of trimmed cells, none of them blank."""

    rows: Sequence[Row]
    comments: Sequence[Row] = ()
    separator: str = ""  # " " for any run of blanks; empty for a worksheet
    sheet: str | None = None
    warnings: tuple[Diagnostic, ...] = ()
    headings: Sequence[Heading] = ()  # of a format that knows its columns; `rows` are then only the runs
    model: StatedModel | None = None
    results_from: int | None = None  # in a format whose results come last, the first column known to be one


def check_size(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError.of("tables.too_large", max_columns=MAX_COLUMNS, max_cells=MAX_CELLS)


def sample(rows: Sequence[T]) -> list[T]:
    """Rows spread over the whole file, enough to judge its form by."""
    return list(rows[:: len(rows) // _SAMPLE_ROWS + 1])


def usual_width(rows: Iterable[Sequence[str]]) -> int:
    """The length of the rows that hold most of the numbers; 0 if there are no numbers."""
    numbers: Counter[int] = Counter()
    for cells in rows:
        numbers[len(cells)] += count_numbers(cells)
    return max(+numbers, key=numbers.__getitem__, default=0)


def count_numbers(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def is_word(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and not is_no_value(cell)


def extent(cells: Sequence[str]) -> int:
    """The number of cells up to the last filled one."""
    return next((end for end in range(len(cells), 0, -1) if cells[end - 1]), 0)


def on_lines(rows: Sequence[Row]) -> Diagnostic:
    return Diagnostic(
        "tables.lines" if rows[1:] else "tables.line", lines=abridged([row.line for row in rows])
    )
