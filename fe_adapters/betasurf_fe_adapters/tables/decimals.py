"""Cells to numbers, with the decimal mark settled from the whole file."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from betasurf_fe_adapters.tables.cells import ROWS_PER_BLOCK, Column, cells_of, text_of
from betasurf_fe_adapters.tables.grid import StoredNumber, sample
from betasurf_fe_adapters.text.numbers import number_or_none
from betasurf_fe_adapters.wording import excerpt
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array

_READS_TWO_WAYS = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN_CHARACTERS = {mark: f"-+0123456789eEdD{mark}\n".encode() for mark in ".,"}
_LOOSE_COMMA = re.compile(r",(?![0-9])")
_AS_PYTHON_WRITES = bytes.maketrans(b",dD", b".ee")


@dataclass(frozen=True)
class _MarkVotes:
    """What one column shows: the cells that need each mark, and the first that reads two ways."""

    votes: Counter[str]
    ambiguous: int | None


def parse_columns(
    columns: Mapping[str, Column], lines: Sequence[int], *, decimal: str | None, separator: str
) -> tuple[Array, tuple[Diagnostic, ...]]:
    """Values, with NaN for each cell that is no finite number, and warnings."""
    marks, warnings = ([decimal] * len(columns), []) if decimal else _find_marks(columns, lines, separator)
    values = np.empty((len(lines), len(columns)))
    for number, start in enumerate(range(0, len(lines), ROWS_PER_BLOCK)):
        blocks = [column.blocks[number] for column in columns.values()]
        values[start : start + ROWS_PER_BLOCK].T[:] = list(map(_parse_block, blocks, marks))
    values[np.isinf(values)] = np.nan
    return values, tuple(warnings)


def _find_marks(
    columns: Mapping[str, Column], lines: Sequence[int], separator: str
) -> tuple[list[str], list[Diagnostic]]:
    """The decimal mark of each column, and warnings."""
    evidence = {name: _mark_votes(cells) for name, cells in columns.items()}
    in_file = {mark for column in evidence.values() for mark in column.votes}
    ungrouped = not in_file and any(one.ambiguous is not None for one in evidence.values())
    ungrouped = ungrouped and _has_ungrouped_thousands(columns.values())
    marks, warnings = [], []
    for name, cells in columns.items():
        votes, ambiguous = evidence[name].votes, evidence[name].ambiguous
        mark = max(".,", key=votes.__getitem__)
        if ambiguous is not None:
            cell = cells[ambiguous]
            place = {"line": lines[ambiguous], "column": name, "cell": excerpt(cell)}
            mark, sure = _settle(cell, set(votes), in_file, separator)
            if not mark and "." in cell and ungrouped:
                mark = "."
            if not mark:
                point, comma = number_or_none(cell, "."), number_or_none(cell, ",")
                raise InputError.of("tables.ambiguous_decimal", **place, with_point=point, with_comma=comma)
            if not sure:
                warnings.append(
                    Diagnostic("tables.assumed_decimal", **place, value=number_or_none(cell, mark))
                )
        marks.append(mark)
    return marks, warnings


def _settle(cell: str, in_column: set[str], in_file: set[str], separator: str) -> tuple[str, bool]:
    """The decimal mark of a cell that reads two ways (empty if unknown), and whether it is beyond doubt."""
    marks = in_column or in_file
    if len(marks) == 1:
        (mark,) = marks
        return mark, bool(in_column) or mark in cell
    # Programs that group thousands with points put semicolons or tabs between the columns.
    if not marks and "." in cell and separator in (",", " "):
        return ".", True
    return "", False


def _has_ungrouped_thousands(columns: Iterable[Sequence[str]]) -> bool:
    return any(
        len(cell) > 3 and cell.isdigit() and not isinstance(cell, StoredNumber)
        for cells in columns
        for cell in sample(cells)
    )


def _mark_votes(cells: Column) -> _MarkVotes:
    marks, is_ascii = sum(map(cells.holds, ".,")), cells.is_ascii()
    votes: Counter[str] = Counter()
    if is_ascii and not marks:
        return _MarkVotes(votes, None)
    one_mark_only = is_ascii and marks == 1
    ambiguous = None
    for index, cell in enumerate(cells):
        if isinstance(cell, StoredNumber) or (cell.isascii() and "." not in cell and "," not in cell):
            continue
        if ambiguous is not None and _READS_TWO_WAYS.fullmatch(cell):
            continue
        point, comma = number_or_none(cell, "."), number_or_none(cell, ",")
        if (point is None) != (comma is None):
            mark = "." if comma is None else ","
            votes[mark] += 1
            if one_mark_only and mark in cell:
                break
        elif point != comma and ambiguous is None:
            ambiguous = index
    return _MarkVotes(votes, ambiguous)


def _parse_block(block: str | Sequence[str], decimal: str) -> Array:
    text = text_of(block)
    data = text.replace("−", "-").encode(errors="replace")
    # Nearly every block is plain enough for `float`, which is ten times faster than the full grammar.
    is_plain = not data.translate(None, _PLAIN_CHARACTERS[decimal]) and not _LOOSE_COMMA.search(text)
    if is_plain and (isinstance(block, str) or text.count("\n") < len(block)):
        with suppress(ValueError):
            plain = data.translate(_AS_PYTHON_WRITES).split(b"\n")
            return np.fromiter(map(float, plain if all(plain) else [cell or b"nan" for cell in plain]), float)
    return np.array([_number(cell, decimal) for cell in cells_of(block)], dtype=float)


def _number(cell: str, decimal: str) -> float | None:
    return number_or_none(cell, "." if isinstance(cell, StoredNumber) else decimal)
