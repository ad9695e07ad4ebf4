"""Text to a grid: finds the separator, sets comments aside and splits the lines."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from betasurf_fe_adapters.tables.cells import LineCells
from betasurf_fe_adapters.tables.grid import (
    Grid,
    Row,
    check_size,
    count_numbers,
    extent,
    is_word,
    sample,
    usual_width,
)
from betasurf_fe_adapters.text.numbers import is_no_value, is_number
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

COMMENT_MARKS = ("#", "%", "//", "!")
MAX_LINE_LENGTH = 1_000_000

_SEPARATORS = ",;\t| "
_SEPARATOR_LINE = re.compile(r'\s*"?sep=([^\w"\n])"?[,;\t ]*\n', re.IGNORECASE)
_COMMENT_MARK = re.compile(r"\s*([#%!]+|//+)")
_RULE_OR_FENCE = re.compile(r"```\w*|(?=.*(---|===|___))[-=_+|:\s]+")
_OPENS_PLAINLY = re.compile(r"[-+−.,;| \t]*+[^\W_]")
_FIRST_CELL = re.compile(r"[^,;\t|]*")
# A no-break space between digits groups thousands.
_WORD = re.compile(r'"([^"]*(?:""[^"]*)*)"(?!\S)|((?:\S|(?<=\d)[\u00a0\u202f\u2009](?=\d{3}(?!\d)))+)')
_NAME_WITH_UNIT = re.compile(r"\S+(?: ?\[[^][]*\]| ?\([^()]*\))?")
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_TRAILING_COMMENT = re.compile(r"\s(?:#|//|!|%)(?:\s|$)")
_TWO_DECIMAL_COMMAS = re.compile(r"\d,\d+(?:[eEdD][-+]?\d+)?[\s;|]+[-+−]?\d+,\d")
_TABS = re.compile(r"\t[ \t]*")
_TOP_LINES = 60
_MOST_JUDGED = 200_000  # characters
_MOST_LINES_IN_A_CELL = 30
# Splitting at blanks also finds the numbers inside labels, so it has to win by a margin.
_WEIGHT_OF_BLANKS = 0.75


def split_text(text: str) -> Grid:
    stated = _SEPARATOR_LINE.match(text)
    if stated:
        text = "\n" * stated[0].count("\n") + text[stated.end() :]
    check_size(text.count("\n"), 1)
    lines = text.split("\n")
    _check_line_lengths(lines)
    separator = stated[1] if stated else _find_separator(lines)
    if separator == "\t" and _aligned_by_tabs(lines):
        lines = [_TABS.sub("\t", line.strip()) for line in lines]
    grid = _split_lines(lines, separator, _width(lines, separator))
    if _ends_like_a_cut_recorder(grid, len(lines)):
        return replace(grid, warnings=(Diagnostic("tables.no_line_end", line=len(lines)),))
    return grid


def _check_line_lengths(lines: Sequence[str]) -> None:
    longest = max(lines, key=len)
    if len(longest) > MAX_LINE_LENGTH:
        raise InputError.of("tables.line_too_long", line=lines.index(longest) + 1, most=MAX_LINE_LENGTH)


def _ends_like_a_cut_recorder(grid: Grid, line_count: int) -> bool:
    """OpenSees writes bare numbers between blanks, and ends each line unless it is killed."""
    if grid.separator != " " or not grid.rows or grid.rows[-1].line < line_count:
        return False
    return all(map(is_number, grid.rows[0].cells))


def _find_separator(lines: Sequence[str]) -> str:
    """The separator that frees the most digits as numbers; in a close call, the one that fits a header."""
    judged = _content_sample(lines)
    found = {}
    for separator in _SEPARATORS:
        if separator == " " or any(separator in line for line in judged):
            sound = [line for line in judged if separator != "," or not _TWO_DECIMAL_COMMAS.search(line)]
            cells = (cell for line in sound for cell in split_line(line, separator))
            digits = sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(cell))
            found[separator] = digits * (_WEIGHT_OF_BLANKS if separator == " " else 1)
    close = [separator for separator, digits in found.items() if digits >= max(found.values()) / 2]
    return max(close, key=lambda separator: (_fits_a_header(lines, separator), found[separator]))


def _fits_a_header(lines: Sequence[str], separator: str) -> bool:
    width = _width(lines, separator)
    top = _split_lines(lines[:_TOP_LINES], separator, width)
    # A trailing separator may be missing from the header, or from the rows.
    widths = {width} if separator == " " else {width - 1, width, width + 1} - {1}
    return any(
        len(row.cells) in widths and any(map(is_word, row.cells)) and not count_numbers(row.cells)
        for row in (*top.rows, *top.comments)
    )


def _aligned_by_tabs(lines: Sequence[str]) -> bool:
    """Whether runs of tabs only line the columns up: rows differ in length, but not in their filled cells."""
    judged = [*_content_sample(lines[:_TOP_LINES]), *_content_sample(lines)]
    rows = [split_line(line, "\t") for line in judged if "\t" in line.strip()]
    return len({sum(map(bool, cells)) for cells in rows}) == 1 < len(set(map(extent, rows)))


def _content_sample(lines: Sequence[str]) -> list[str]:
    judged = sample([line for line in lines if line.strip() and not line.lstrip().startswith(COMMENT_MARKS)])
    # Of very wide lines, fewer tell as much.
    return judged[:: sum(map(len, judged)) // _MOST_JUDGED + 1] if judged[10:] else judged


def _width(lines: Sequence[str], separator: str) -> int:
    return usual_width(split_line(line, separator) for line in _content_sample(lines))


def _split_lines(lines: Sequence[str], separator: str, width: int) -> Grid:
    check_size(len(lines), width)
    rows: list[Row] = []
    comments: list[Row] = []
    for number, line in _records(lines, separator):
        if _is_plain_run(line, separator) and len(plain := LineCells(line, separator)) == width:
            rows.append(Row(number, plain))
            continue
        if _RULE_OR_FENCE.fullmatch(line.strip()):
            continue
        mark = _comment_mark(line)
        if mark:
            line = line.lstrip().removeprefix(mark)
        cells = split_line(line, separator)
        if separator == " " and len(cells) != width:
            cells = _split_to_fit(line, width) or cells
        if any(cells):
            (comments if mark else rows).append(Row(number, cells, mark))
    return Grid(rows, comments, separator)


def _is_plain_run(line: str, separator: str) -> bool:
    """Whether the line is surely no comment, rule or blank row, and splits at every separator."""
    return bool(_OPENS_PLAINLY.match(line)) and '"' not in line and (separator != " " or line.isascii())


def _comment_mark(line: str) -> str:
    mark = _COMMENT_MARK.match(line)
    if not mark:
        return ""
    first_cell = _FIRST_CELL.findall(line.strip())[0].strip()
    # "#N/A" opens a row of data; "######" on its own is a rule.
    is_data = first_cell != line.strip() and is_no_value(first_cell)
    first_word = line.split()[0]
    return "" if is_data or (first_word.strip("#") and is_no_value(first_word)) else mark[1]


def _records(lines: Sequence[str], separator: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, joined where a quoted cell holds line breaks. A stray quote joins nothing."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if '"' in line and line.count('"') % 2 and not _comment_mark(line):
            ahead = lines[number - 1 : number + _MOST_LINES_IN_A_CELL]
            reader = csv.reader(ahead, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                next(reader)
            except csv.Error:
                pass
            else:
                line = "\n".join([line, *(more for _, more in islice(numbered, reader.line_num - 1))])
        yield number, line


def split_line(line: str, separator: str) -> Sequence[str]:
    if separator == " ":
        if line.isascii() and '"' not in line:
            return tuple(line.split())
        return tuple(bare or inner.replace('""', '"').strip() for inner, bare in _WORD.findall(line))
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return tuple(map(str.strip, cells))


def _split_to_fit(line: str, width: int) -> Sequence[str] | None:
    """Another reading of a blank-separated line: a comment at its end, or names that hold blanks."""
    readings: tuple[Callable[[str], Sequence[str]], ...] = (
        lambda text: _TRAILING_COMMENT.split(text)[0].split(),
        _NAME_WITH_UNIT.findall,
        _WIDE_GAP.split,
    )
    return next((cells for read in readings if len(cells := read(line.strip())) == width), None)
