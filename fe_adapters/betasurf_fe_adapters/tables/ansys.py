"""ANSYS Workbench's DesignPointLog.csv, a growing log whose columns and model change along the way."""

import re
from collections.abc import Sequence

from betasurf_fe_adapters.tables.delimited import split_line
from betasurf_fe_adapters.tables.grid import Grid, Heading, Row, count_numbers, extent
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_HEADER = re.compile(
    r'^[ \t]*[^#,;\t\n]+([,;\t])[ ]*"?P\d+"?(?:[ ]*\1[ ]*(?:"?P\d+"?)?)*[ \t]*$', re.MULTILINE
)
_DEFINITIONS = re.compile(r'^[ \t]*"?#[\s"]*[,;\t][\s"]*P\d+ - ', re.MULTILINE)
_NEXT_DEFINITION = re.compile(r'[,;\t][ "]*(P\d+) - ')
_NAME_AND_UNIT = re.compile(r"(.*?)(?:\s*\[([^][]*)\])?")
_RESULT = re.compile(r"\w (?:Maximum|Minimum|Average|Reported Frequency|Load Multiplier|Mass|Volume)\b")
_INVALIDATION = "invalidated design point results"


def _first_result(names: Sequence[str]) -> int:
    """Workbench lists the inputs first, and names a result by its object and statistic."""
    return next((column for column, name in enumerate(names) if _RESULT.search(name)), len(names))


def is_design_point_log(text: str) -> bool:
    return bool(_DEFINITIONS.search(text[:100_000]) and _HEADER.search(text))


def split_design_point_log(text: str) -> Grid:
    """The design points of the model as it last stood, under the parameters' own names."""
    headings: dict[str, Heading] = {}
    separator, columns = ",", list[str]()
    points: list[tuple[int, list[str], list[str]]] = []
    stale: list[int] = []
    invalidated_at = 0
    for number, line in enumerate(text.split("\n"), 1):
        if _DEFINITIONS.match(line):
            headings |= _headings(line)
        elif line.lstrip(' "').startswith("#"):
            if _INVALIDATION in line.lower():
                stale += [point[0] for point in points]
                points, invalidated_at = [], number
        elif header := _HEADER.match(line):
            separator = header[1]
            columns = _cells(line, separator)
        elif count_numbers(cells := _cells(line, separator)):
            if not columns:
                raise InputError.of("tables.log_without_header", line=number)
            points.append((number, columns, cells))
    if stale and not points:
        raise InputError.of("tables.all_points_invalidated", line=invalidated_at, count=len(stale))
    if not points:
        raise InputError.of("tables.no_design_points")
    columns = points[-1][1]
    warnings = [Diagnostic("tables.failed_points_not_logged")]
    if stale:
        warnings.append(
            Diagnostic(
                "tables.points_invalidated", line=invalidated_at, left_out=len(stale), read=len(points)
            )
        )
    named = [headings.get(column, Heading(column)) for column in columns]
    return Grid(
        [Row(number, _in_order(cells, own, columns)) for number, own, cells in points],
        separator=separator,
        warnings=tuple(warnings),
        headings=named,
        results_from=_first_result([heading.name for heading in named]),
    )


def _headings(line: str) -> dict[str, Heading]:
    parts = _NEXT_DEFINITION.split(line)[1:]
    headings = {}
    for parameter, label in zip(parts[::2], parts[1::2], strict=True):
        parsed = _NAME_AND_UNIT.fullmatch(label.strip(' \t",;'))
        assert parsed
        headings[parameter] = Heading(parsed[1] or parameter, parsed[2] or "", alias=parameter)
    return headings


def _cells(line: str, separator: str) -> list[str]:
    cells = split_line(line.strip(), separator)
    return list(cells[: extent(cells)])


def _in_order(cells: Sequence[str], own: Sequence[str], columns: Sequence[str]) -> Sequence[str]:
    """A row under the last header."""
    if own == columns:
        return cells
    by_parameter = dict(zip(own, cells, strict=True)) if len(own) == len(cells) else {}
    return [by_parameter.get(column, "") for column in columns]
