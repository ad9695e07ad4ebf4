"""The columns of a table that a solver wrote step by step, perhaps between messages and cut short.

A table of runs may drop a bad row. A curve may not, as that row could be its peak.
"""

import re
from collections.abc import Callable, Sequence
from functools import partial

from betasurf_fe_adapters.command.result_files import UnreadableError
from betasurf_fe_adapters.tables.delimited import split_line
from betasurf_fe_adapters.text.numbers import is_no_value, is_number
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import suggest

_UNIT = re.compile(r"(?<!\s)\s*+(\[.{0,80}\]|\(.{0,80}\))$")
_TOUCHING = re.compile(r"(?<=[eEdD][-+]\d\d)(?=-\d?\.)|(?<=[eEdD][-+]\d\d\d)(?=-\d?\.)")
_COMMENT_MARKS = "#%!$/ \t"
_LINES_SAMPLED = 200


def read_columns(
    text: str, columns: Sequence[str | int], file: str
) -> tuple[list[list[str]], tuple[Diagnostic, ...]]:
    """The cells of these columns in each row, and warnings."""
    lines = text.rstrip("\0").split("\n")
    split = _splitter(lines)
    cells = [split(line) for line in lines]
    numbers = [number for number, row in enumerate(cells) if _is_data(row)]
    if not numbers:
        raise UnreadableError.of("results.no_rows", file=file)
    header: list[str] = []
    warnings: list[Diagnostic] = []
    if names := [column for column in columns if isinstance(column, str)]:
        header, own = _rows_under(names, lines, cells, numbers, split, file)
        others = {number for number in numbers if number > own[0]} - set(own)
        if any(len(cells[number]) == len(header) for number in others):
            warnings.append(Diagnostic("results.rows_of_other_table", file=file))
        numbers = own
    is_open = len(numbers) > 1 and numbers[-1] == len(lines) - 1  # the last row has no line end
    if is_open and _is_cut(cells[numbers[-1]], [cells[number] for number in numbers[-6:-1]]):
        numbers.pop()
        warnings.append(Diagnostic("results.last_line_cut", file=file))
    width = len(cells[numbers[0]])
    for number in numbers:
        if len(cells[number]) != width:
            raise UnreadableError.of(
                "results.uneven_rows",
                line=number + 1,
                file=file,
                values=len(cells[number]),
                first_line=numbers[0] + 1,
                width=width,
            )
    places = [_place(column, header, width, file) for column in columns]
    return [[cells[number][place] for place in places] for number in numbers], tuple(warnings)


def _splitter(lines: Sequence[str]) -> Callable[[str], list[str]]:
    """Commas separate columns, unless blanks or semicolons already do."""
    sample = [line for line in lines if re.match(r'[\s"|]*[-+]?\.?\d', line)][:_LINES_SAMPLED]
    for delimiter in ";|":
        if sample and 2 * sum(delimiter in line for line in sample) > len(sample):
            return partial(_split_at, delimiter)
    by_commas = sum(_is_data(row := _split_at(",", line)) and bool(row[1:]) for line in sample)
    by_blanks = sum(_is_data(row := _split_at_blanks(line)) and bool(row[1:]) for line in sample)
    return partial(_split_at, ",") if by_commas > by_blanks else _split_at_blanks


def _split_at(delimiter: str, line: str) -> list[str]:
    line = line.strip().strip("|").removesuffix(delimiter)
    return [cell.strip('"') for cell in split_line(line, delimiter)]


def _split_at_blanks(line: str) -> list[str]:
    return _TOUCHING.sub(" ", line).split()


def _is_data(row: Sequence[str]) -> bool:
    """A row starts with a value and is at least half values. Rules of dashes or stars are no rows."""
    values = [is_number(cell) or is_no_value(cell) for cell in row if cell]
    is_rule = all(set(cell) <= set("-–—") for cell in row) or (len(row) == 1 and row[0].startswith("*" * 25))
    is_comment = bool(row) and row[0].startswith("#")
    return not is_rule and not is_comment and values[0] and 2 * sum(values) >= len(values)


def _rows_under(
    names: Sequence[str],
    lines: Sequence[str],
    cells: Sequence[list[str]],
    numbers: Sequence[int],
    split: Callable[[str], list[str]],
    file: str,
) -> tuple[list[str], list[int]]:
    """The header that has these names, and the rows under it and its repetitions, but under no other."""
    header: list[str] = []
    seen: list[str] = []
    rows: list[int] = []
    inside, previous = False, -1
    for number in numbers:
        width = len(cells[number])
        above = [titles for line in lines[previous + 1 : number] for titles in _headers(line, split, width)]
        seen += [title for titles in above[:1] for title in titles]
        fitting = [titles for titles in above if all(_find(name, titles) for name in names)]
        if fitting:
            if header and fitting[-1] != header:
                raise UnreadableError.of("results.several_tables", file=file, column=names[0])
            header, inside = fitting[-1], True
        elif above and inside and not _goes_on(cells, rows, number):
            inside = False
        if inside:
            rows.append(number)
        previous = number
    if not rows:
        missing = next((name for name in names if not _find(name, seen)), names[0])
        cure = suggest(missing, dict.fromkeys(seen)) if seen else Diagnostic("results.give_column_number")
        raise UnreadableError.of("results.no_column", file=file, column=missing, cure=cure)
    return header, rows


def _goes_on(cells: Sequence[list[str]], rows: Sequence[int], number: int) -> bool:
    """Whether a row carries on the count of steps, which makes the words above it a message, not a header."""
    if len(cells[number]) != len(cells[rows[-1]]):
        return False
    try:
        *_, older, old, new = 0.0, *(float(cells[row][0]) for row in (*rows[-2:], number))
    except ValueError:
        return False
    return 0 < new - old <= 2 * ((old - older) or 1)


def _headers(line: str, split: Callable[[str], list[str]], width: int) -> list[list[str]]:
    """The line as one title per column, if it can be read so. Titles may hold blanks and units."""
    line = line.lstrip(_COMMENT_MARKS).rstrip()
    ways = (
        split(line),
        line.split("\t"),
        re.split(r"\s{2,}", line),
        re.findall(r'"[^"]*"|\S+(?:\s+[\[(][^\])]*[\])])?', line),
    )
    fitting = [[title.strip().strip('"') for title in titles] for titles in ways if len(titles) == width]
    return fitting[:1] if re.search(r"[^\W\d]", line) else []


def _find(name: str, titles: Sequence[str]) -> list[int]:
    for spelling in (str, str.lower, lambda title: _UNIT.sub("", title).lower()):
        wanted = name if spelling is str else name.lower()
        if places := [place for place, title in enumerate(titles) if spelling(title) == wanted]:
            return places
    return []


def _place(column: str | int, header: Sequence[str], width: int, file: str) -> int:
    if isinstance(column, int):
        if not 1 <= column <= width:
            raise UnreadableError.of("results.no_column_number", file=file, width=width, column=column)
        return column - 1
    places = _find(column, header)
    if places[1:]:
        numbers = " and ".join(str(place + 1) for place in places)
        raise UnreadableError.of("results.repeated_column", numbers=numbers, file=file, column=column)
    return places[0]


def _is_cut(row: Sequence[str], earlier: Sequence[Sequence[str]]) -> bool:
    """Whether a row lacks cells, or its last number lacks digits that all the earlier ones have."""
    if len(row) != len(earlier[-1]):
        return len(row) < len(earlier[-1])
    if not is_number(row[-1]):
        return not is_no_value(row[-1]) or row[-1] == "-"
    tails = {_tail(other[-1]) for other in earlier}
    shortest = min(tails, key=len)
    if len(tails) > 1 or not earlier[2:]:  # no fixed format to go by, but an exponent has two digits
        return re.search(r"[eEdD][-+]\d$", row[-1]) is not None
    return len(shortest) > 3 and shortest != _tail(row[-1]) and shortest.startswith(_tail(row[-1]))


def _tail(number: str) -> str:
    """The shape of a number from its decimal mark on: `.000E+00`."""
    return re.sub(r"\d", "0", number.lstrip("+-0123456789")).replace("-", "+")
