"""Tells the runs from the other lines below a header: summaries, notes, repeated headers, broken rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile

import numpy as np

from betasurf_fe_adapters.tables.grid import Grid, Row, count_numbers, extent, is_word, on_lines
from betasurf_fe_adapters.tables.header import Layout, misfit
from betasurf_fe_adapters.tables.names import identifier
from betasurf_fe_adapters.text.numbers import is_no_value, is_number
from betasurf_fe_adapters.wording import excerpt
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array

_STATISTIC = (
    r"mean|average|avg|median|totals?|subtotal|sum|min|max|minimum|maximum|std|stdev|stddev|sd|st_dev|deviation"
    r"|variance|var|cov|cv|c_o_v|count|range|skewness|kurtosis|summary|statistics|(?:c\d+_)?(?:quantile|percentile|fractile)"
    r"|prumer|soucet|celkem|suma|odchylka|rozptyl|mittelwert|mittel|summe|gesamt|ergebnis|standardabweichung"
    r"|moyenne|somme|ecart_type|media|promedio|totale|srednia|razem|σ"
)
_QUALIFIER = r"grand|standard|arithmetic|sample|overall|column|values?|dev|of|all|runs|smerodatna|hodnota"
_SUMMARY = re.compile(rf"(?:(?:{_QUALIFIER})_)*(?:{_STATISTIC})(?:_(?:{_QUALIFIER}|{_STATISTIC}|n_\d+))*")
_LONGEST_FOOTER = 30
_FEWEST_RUNS_FOR_A_SURE_SUM = 8


@dataclass(frozen=True, repr=False)
class Runs:
    """Rows of one length. `broken` gives, by line, why a row's cells cannot be matched to the columns."""

    rows: Sequence[Row]
    broken: dict[int, Diagnostic]
    warnings: tuple[Diagnostic, ...]


def find_runs(grid: Grid, layout: Layout) -> Runs:
    rows, repeats = _without_repeated_headers(layout)
    _refuse_appended_reports(grid, layout, repeats)
    footer = _footer_lines(rows, layout)
    summaries = [row for row in rows if row.line in footer or _is_subtotal(row, layout)]
    runs = _without(rows, summaries)
    if not runs:
        raise InputError.of("tables.no_runs")
    _refuse_second_table(runs, layout)
    disabled = [
        row
        for row in grid.comments
        if len(row.cells) == len(runs[0].cells) and count_numbers(row.cells) >= len(layout.numeric)
    ]
    warnings = []
    if repeats:
        warnings.append(Diagnostic("tables.repeated_header", lines=on_lines(repeats)))
    if disabled:
        warnings.append(Diagnostic("tables.commented_rows", lines=on_lines(disabled)))
    if summaries:
        example = excerpt(next(filter(None, summaries[0].cells)))
        warnings.append(Diagnostic("tables.summary_rows", example=example, lines=on_lines(summaries)))
    return Runs(*_evened(runs, layout, grid.separator), tuple(warnings))


def _without_repeated_headers(layout: Layout) -> tuple[list[Row], list[Row]]:
    heads = {tuple(cells[: extent(cells)]) for cells in (layout.headings, layout.units) if any(cells)}
    firsts = {cells[0] for cells in heads}
    repeats = [
        row
        for row in layout.body
        if row.cells[0] in firsts and tuple(row.cells[: extent(row.cells)]) in heads
    ]
    return _without(layout.body, repeats), repeats


def _without(rows: Sequence[Row], others: Sequence[Row]) -> list[Row]:
    lines = {row.line for row in others}
    return [row for row in rows if row.line not in lines]


def _refuse_appended_reports(grid: Grid, layout: Layout, repeats: Sequence[Row]) -> None:
    """Plain files joined end to end are one table. After a title or comment, the model may differ."""
    lines = {row.line for row in repeats}
    if not lines:
        return
    rows = sorted([*grid.rows, *grid.comments])
    for above, row in pairwise(rows):
        is_run = not above.comment_mark and count_numbers(above.cells) > len(layout.numeric) / 2
        if row.line in lines and above.line not in lines and not is_run:
            raise InputError(_second_table(row))


def _second_table(row: Row) -> Diagnostic:
    return Diagnostic("tables.second_table", line=row.line, text=excerpt(" ".join(row.cells)))


def _label(row: Row, layout: Layout) -> str:
    """The words in front of a row's numbers, or else in place of one."""
    leading = " ".join(takewhile(is_word, filter(None, row.cells)))
    in_place = (cell for column, cell in enumerate(row.cells) if column in layout.numeric and is_word(cell))
    return leading or next(in_place, "")


def _is_summary_label(cell: str) -> bool:
    return _SUMMARY.fullmatch(identifier(cell).lower()) is not None


def _is_subtotal(row: Row, layout: Layout) -> bool:
    """A label such as Mean in place of the first number marks a summary wherever the row stands."""
    column = layout.numeric[0]
    return (
        column < len(row.cells) and row.cells[column][:1].isalpha() and _is_summary_label(row.cells[column])
    )


def _footer_lines(rows: Sequence[Row], layout: Layout) -> set[int]:
    """The lines of the summaries and notes at the end of the table."""
    # Runs that are all named like this (min, mean, max) summarise nothing.
    if all(_is_summary_label(_label(row, layout)) for row in rows):
        return set()
    tail = max(len(rows) - _LONGEST_FOOTER, 0)
    numbered = _is_numbered(rows, layout.numeric[0])
    end = len(rows)
    labelled = set()
    for index in range(len(rows) - 1, max(tail - 1, 0), -1):
        row = rows[index]
        label = _label(row, layout)
        # A label that earlier rows carry too, such as a load case "max", belongs to a run.
        summary = _is_summary_label(label) and not any(label in earlier.cells for earlier in rows[:index])
        note = not any(is_number(cell) or is_no_value(cell) for cell in row.cells)
        unnumbered = numbered and any(map(is_word, row.cells[layout.numeric[0] :][:1]))
        set_apart = summary and row.line - rows[index - 1].line > 1 and rows[1].line - rows[0].line == 1
        if summary:
            labelled.add(row.line)
        if set_apart or (index == end - 1 and (summary or note or unnumbered)):
            end = index
    return labelled | {row.line for row in rows[end:]}


def _is_numbered(rows: Sequence[Row], column: int) -> bool:
    first = ["".join(row.cells[column : column + 1]) for row in rows[:3]]
    return first in (["0", "1", "2"], ["1", "2", "3"])


def _refuse_second_table(rows: Sequence[Row], layout: Layout) -> None:
    """Under another header the columns may mean other things, or come in another order."""
    column = layout.numeric[0]
    for row, below in pairwise(rows):
        if column >= len(row.cells) or not row.cells[column][:1].isalpha() or count_numbers(row.cells):
            continue
        words = set(filter(is_word, row.cells))
        if len(words) == extent(row.cells) == extent(below.cells) > 1 and count_numbers(below.cells):
            raise InputError(_second_table(row))


def _evened(rows: Sequence[Row], layout: Layout, separator: str) -> tuple[list[Row], dict[int, Diagnostic]]:
    width = len(layout.headings)
    named = extent(layout.headings) or width
    # Between separators, empty cells at the end may be left off. Between blanks, any cell may be the gap.
    needed = width if separator == " " else min(max(layout.numeric) + 1, width)
    uneven = [row for row in rows if len(row.cells) != width]
    too_long = [row for row in uneven if len(row.cells) > width and extent(row.cells) > named]
    too_short = [row for row in uneven if len(row.cells) < needed]
    if separator:  # a worksheet's cells cannot slip
        too_short += _slipped(rows, needed - 1)
    if len(too_long) > len(rows) / 2:
        raise InputError(misfit(layout.headings, too_long[0], separator))
    if all(len(row.cells) < named for row in rows):
        raise InputError(misfit(layout.headings, rows[0], separator))
    broken = {
        row.line: Diagnostic("tables.uneven_row", cells=extent(row.cells), columns=named)
        for row in too_long + too_short
    }
    if separator == " " and len(broken) > len(rows) / 2:
        line = min(broken)
        raise InputError.of("tables.mostly_uneven", line=line, reason=broken[line])
    padding = [""] * width
    return [
        row if len(row.cells) == width else Row(row.line, [*row.cells, *padding][:width]) for row in rows
    ], broken


def _slipped(rows: Sequence[Row], last_numeric: int) -> list[Row]:
    """Short rows in which the last number's place holds what belongs further right: a note, or nothing."""
    [(usual, _)] = Counter(len(row.cells) for row in rows).most_common(1)
    short = (row for row in rows if last_numeric < len(row.cells) < usual)
    return [row for row in short if not row.cells[last_numeric] or is_word(row.cells[last_numeric])]


def ends_in_unlabelled_summary(values: Array, lines: Sequence[int]) -> bool:
    """Whether the last row is the sum or the mean of the others.

    The centre point of a design is a mean too, and small whole numbers add up by chance. So a mean, or a
    sum of few rows, counts only if the row has a gap or follows a blank line.
    """
    runs, last = values[:-1], values[-1]
    complete = np.isfinite(runs).all(axis=0)
    judged = complete & np.isfinite(last)
    if len(runs) < 3 or not judged.any():
        return False
    set_apart = lines[-1] - lines[-2] > lines[-2] - lines[-3]
    stands_out = set_apart or bool((complete & ~judged).any())
    with np.errstate(over="ignore", invalid="ignore"):
        sums, last = runs.sum(axis=0)[judged], last[judged]
        close = 1e-3 * np.ptp(runs, axis=0)[judged]
        if not close.any() or not sums.any():
            return False
        is_sum = bool((abs(last - sums) <= close + 1e-9 * abs(sums)).all())
        is_mean = bool((abs(last - sums / len(runs)) <= close + 1e-9 * abs(last)).all())
    if stands_out:
        return is_sum or (is_mean and len(last) > 1)
    return is_sum and len(runs) >= _FEWEST_RUNS_FOR_A_SURE_SUM and len(last) > 1
