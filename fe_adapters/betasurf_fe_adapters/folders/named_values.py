"""Files that list a run's inputs or results by name: JSON, `name = value` text, and Dakota's."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from betasurf_fe_adapters.command.outputs import Value
from betasurf_fe_adapters.command.result_files import NoValueError, UnreadableError
from betasurf_fe_adapters.folders.discovery import files_in
from betasurf_fe_adapters.tables.names import find_name
from betasurf_fe_adapters.text.decoding import read_text
from betasurf_fe_adapters.text.numbers import is_no_value, is_number, number_or_none, parse_number
from betasurf_surrogates.errors import InputError

_ENDING = r"(?:[-_.]?\d+)?\.(?:json|txt|in|out|dat|ini|toml|ya?ml|cfg)(?:\.\d+)?"
_INPUTS_FILE = re.compile(rf"(?:inputs?|param(?:eter)?s?|variables){_ENDING}", re.IGNORECASE)
_RESULTS_FILE = re.compile(rf"(?:results?|outputs?|responses?|out){_ENDING}", re.IGNORECASE)
_ASSIGNMENT = re.compile(
    r"""\{?\s*["']?([^\W\d][^=:"'#]*?)["']?\s*(?:\[[^]]*\]\s*)?[=:]\s*([^\s;}#]+?),?(?:[\s;}#].*)?"""
)
_DAKOTA_COUNT = re.compile(r"\s*(?:(\d{1,9})\s+variables|\{\s*DAKOTA_VARS\s*=\s*(\d{1,9})\s*\})\s*")


def inputs_file(folder: Path) -> Path | None:
    return _first(folder, _INPUTS_FILE)


def results_file(folder: Path) -> Path | None:
    return _first(folder, _RESULTS_FILE)


def _first(folder: Path, names: re.Pattern[str]) -> Path | None:
    files = [file for file in files_in(folder) if names.fullmatch(file.name)]
    return min(files, key=lambda file: file.suffix != ".json", default=None)


def read_named_values(path: Path) -> dict[str, float]:
    """Each name's last value; NaN where the file marks it as failed. Text and other lines are passed over."""
    text = read_text(path)
    if path.suffix.lower() == ".json":
        try:
            return dict(_in_json(json.loads(text)))
        except (ValueError, RecursionError, OverflowError) as error:
            raise InputError.of("folders.invalid_json", file=path.name, reason=str(error)) from None
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    if lines and (count := _DAKOTA_COUNT.fullmatch(lines[0])):
        lines = lines[1 : 1 + int(count[1] or count[2])]
    try:
        return {name: math.nan if is_no_value(cell) else parse_number(cell) for name, cell in _in_text(lines)}
    except InputError as error:
        raise InputError.of("folders.invalid_value", file=path.name, reason=error.diagnostic) from None


def _in_json(document: object) -> Iterator[tuple[str, float]]:
    """The names of nested objects are joined, unless one object wraps all the numbers."""
    if not isinstance(document, dict):
        return
    groups = {key: inner for key, value in document.items() if (inner := list(_in_json(value)))}
    for key, value in document.items():
        if value is None or type(value) in (int, float):
            yield key, math.nan if value is None else float(value)
        elif isinstance(value, str) and (spelt := number_or_none(value, ".")) is not None:
            yield key, spelt
        for name, number in groups.get(key, ()):
            yield name if len(groups) == 1 and name not in document else f"{key}_{name}", number


def _in_text(lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    def is_value(cell: str) -> bool:
        return is_number(cell) or is_no_value(cell)

    bare = [cell for line in lines for cell in line.split()]
    if all(map(is_number, bare)):  # Dakota's results need no labels
        yield from ((f"response_{count}", cell) for count, cell in enumerate(bare, 1))
        return
    for line in lines:
        cells = line.split()
        if (assignment := _ASSIGNMENT.fullmatch(line)) and is_value(assignment[2]):
            yield assignment[1], assignment[2]
        elif len(cells) == 2 and is_value(cells[0]) and cells[1][0].isalpha():
            yield cells[1], cells[0]
        elif len(cells) == 2 and is_value(cells[1]) and cells[0][0].isalpha():
            yield cells[0], cells[1]


@dataclass(frozen=True)
class NamedOutput:
    """A value in the run's file of results, such as `results.json` or Dakota's `results.out`."""

    name: str

    def read(self, folder: Path) -> Value:
        file = results_file(folder)
        if file is None:
            raise UnreadableError.of("folders.no_results_file")
        try:
            values = read_named_values(file)
            value = values[find_name(self.name, list(values), {})]
        except InputError as error:
            if error.code == "tables.no_column":
                raise UnreadableError.of("folders.no_value", file=file.name, **error.params) from None
            raise UnreadableError(error.diagnostic) from None
        if not math.isfinite(value):
            raise NoValueError.of("folders.marked_as_failed", file=file.name)
        return Value(value)
