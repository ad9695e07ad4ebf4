"""An xlsx workbook to a grid."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from io import BytesIO
from typing import TYPE_CHECKING, Any
from zipfile import ZipFile

from betasurf_fe_adapters.tables.grid import Grid, Row, StoredNumber, check_size, extent
from betasurf_fe_adapters.text.decoding import MAX_FILE_BYTES
from betasurf_fe_adapters.text.numbers import is_number
from betasurf_fe_adapters.wording import abridged
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest

if TYPE_CHECKING:
    from openpyxl import Workbook

UNCALCULATED = "#FORMULA!"
_LAST_ROW = 1_048_576
_FORMULA_TAG = re.compile(rb"[<:]f[\s/>]")
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def split_workbook(data: bytes, sheet: str | int | None) -> Grid:
    """The sheet with this name or number (from 1), or else the visible sheet with the most numbers."""
    if data.startswith(_OLD_OFFICE):
        raise InputError.of("tables.old_workbook")
    with _opened(data, formulas=False) as book:
        visible = [page.title for page in book.worksheets if page.sheet_state == "visible"]
        titles = visible if sheet is None else [_find_sheet([page.title for page in book.worksheets], sheet)]
        sheets = {title: _cells(book[title]) for title in titles}
        numbers = {title: _count_numbers(rows) for title, rows in sheets.items()}
        title = max(titles, key=numbers.__getitem__)
    cells = sheets[title]
    if not all(map(all, cells)) and _has_formulas(data):
        _mark_uncalculated(data, title, cells)
    others = [f"'{other}'" for other in titles if numbers[other] and other != title]
    return _grid(
        cells, title, (Diagnostic("tables.other_sheets", sheets=abridged(others)),) if others else ()
    )


@contextmanager
def _opened(data: bytes, *, formulas: bool) -> Iterator["Workbook"]:
    from openpyxl import load_workbook

    try:
        if sum(part.file_size for part in ZipFile(BytesIO(data)).infolist()) > MAX_FILE_BYTES:
            raise InputError.of("tables.workbook_too_large", megabytes=MAX_FILE_BYTES // 10**6)
        # openpyxl warns of styles and extensions that it would lose on saving, which never happens here.
        with (
            warnings.catch_warnings(action="ignore", category=UserWarning),
            closing(load_workbook(BytesIO(data), read_only=True, data_only=not formulas)) as book,
        ):
            yield book
    except InputError:
        raise
    except Exception as error:  # A damaged archive surfaces as almost any kind of exception.
        raise InputError.of("tables.damaged_workbook") from error


def _find_sheet(titles: list[str], sheet: str | int) -> str:
    by_number = {str(number): title for number, title in enumerate(titles, 1)}
    by_name = {title.casefold(): title for title in titles} if isinstance(sheet, str) else {}
    if title := (by_number | by_name).get(str(sheet).casefold()):
        return title
    raise InputError.of("tables.no_sheet", sheet=sheet, suggestion=suggest(str(sheet), titles))


def _cells(sheet: Any) -> list[list[str]]:
    # Some programs state a size that is too small, which would cut the table short.
    sheet.reset_dimensions()
    rows: list[list[str]] = []
    size = 0
    for values in sheet.iter_rows():
        if len(rows) == _LAST_ROW:
            raise InputError.of("tables.too_many_rows", most=_LAST_ROW)
        rows.append([_text(cell) for cell in values] if values else [])
        size += len(values) + 1
        check_size(size, 1)
    return rows


def _text(cell: Any) -> str:
    if cell.value is None:
        # A formula that gave an empty text has been calculated; a blank tells it from one that has not.
        return " " if cell.data_type == "str" else ""
    return StoredNumber(cell.value) if cell.data_type == "n" else str(cell.value).strip()


def _count_numbers(rows: list[list[str]]) -> int:
    return sum(isinstance(cell, StoredNumber) or is_number(cell) for cells in rows for cell in cells)


def _has_formulas(data: bytes) -> bool:
    """Far quicker than reading the sheet a second time."""
    try:
        with ZipFile(BytesIO(data)) as archive:
            return any(
                _FORMULA_TAG.search(archive.read(name))
                for name in archive.namelist()
                if name.endswith(".xml")
            )
    except Exception:  # The damage is in a part that is not needed.
        return True


def _mark_uncalculated(data: bytes, title: str, rows: list[list[str]]) -> None:
    """A workbook written by a script holds formulas without results, which would pass for empty cells."""
    with _opened(data, formulas=True) as book:
        for cells, formulas in zip(rows, _cells(book[title]), strict=True):
            for column, formula in enumerate(formulas):
                if formula.strip() and not cells[column]:
                    cells[column] = UNCALCULATED


def _grid(cells: list[list[str]], title: str, notes: tuple[Diagnostic, ...]) -> Grid:
    trimmed = [["" if cell == " " else cell for cell in row] for row in cells]
    filled = {line: row for line, row in enumerate(trimmed, 1) if any(row)}
    width = max(map(extent, filled.values()), default=0)
    check_size(len(filled), width)
    rows = [Row(line, (row + [""] * width)[:width]) for line, row in filled.items()]
    return Grid(rows, sheet=title, warnings=notes)
