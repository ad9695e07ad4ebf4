"""Predictions of a saved surrogate, with all that speaks against trusting them."""

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TextIO

import numpy as np

from betasurf_fe_adapters.tables.table import Table
from betasurf_fe_adapters.tables.writer import write_csv
from betasurf_surrogates.diagnostics import Diagnostic, as_diagnostic
from betasurf_surrogates.fitting.runs import chunks
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.storage import SurrogateSet

ROWS_AT_ONCE = 2048


@dataclass(frozen=True)
class Predictions:
    columns: dict[str, list[float]]  # y and y_std for each output y, then `extrapolated`
    warnings: tuple[Diagnostic, ...]


class Predictor:
    """Does once what does not depend on the points, since a service predicts them one by one."""

    def __init__(self, surrogate: SurrogateSet) -> None:
        self.surrogate = surrogate
        self.quality = surrogate.quality()
        self._quality_warnings = tuple(
            as_diagnostic(text).at(output)
            for output, quality in self.quality.items()
            for text in quality.warnings
        )
        self._parts = [
            (output, model, np.array([surrogate.inputs.index(name) for name in surrogate.columns[output]]))
            for output, model in surrogate.models.items()
        ]

    def at(self, x: Array, *, with_std: bool = True) -> Predictions:
        """`x` holds finite (n, d) floats, in the saved order."""
        columns: dict[str, list[float]] = {}
        flags: list[float] = []
        with np.errstate(all="ignore"):  # a point far enough out to overflow is flagged as extrapolated
            for rows in chunks(len(x), ROWS_AT_ONCE):
                outside = np.zeros(len(x[rows]), dtype=bool)
                for output, model, inputs in self._parts:
                    points = x[rows].take(inputs, axis=1)
                    found = model.with_std(points) if with_std else (model(points),)
                    for key, values in zip(self._keys(output), found, strict=False):
                        columns.setdefault(key, []).extend(values.tolist())
                    outside |= model.domain.excludes(points)
                flags += outside.view(np.uint8).tolist()
        columns[self._free("extrapolated")] = flags
        if not (count := sum(flags)):
            return Predictions(columns, self._quality_warnings)
        warning = Diagnostic("predictions.extrapolated", count=count, total=len(x))
        return Predictions(columns, (*self._quality_warnings, warning))

    def of_table(self, table: Table) -> Predictions:
        names = self._input_columns(table)
        found = self.at(table.numbers(names))
        warnings = [*table.warnings, *self._quality_warnings]
        for name, column in zip(self.surrogate.inputs, names, strict=True):
            fitted, given = self.surrogate.units.get(name), table.units.get(table.resolve(column))
            if fitted and given and fitted != given:
                warnings.append(
                    Diagnostic("predictions.different_unit", name=name, fitted=fitted, given=given)
                )
        return Predictions(found.columns, (*warnings, *found.warnings[len(self._quality_warnings) :]))

    def jacobian(self, point: Array) -> Array:
        """The (outputs, d) derivatives at one point."""
        jacobian = np.zeros((len(self._parts), len(point)))
        with np.errstate(all="ignore"):
            for row, (_, model, inputs) in enumerate(self._parts):
                jacobian[row, inputs] = model.gradient(point[None, inputs])[0]
        return jacobian

    def ranges(self) -> Array:
        """(d, 2): the least and the greatest value of each input in the runs, or 0 if no output takes it."""
        ranges = np.full((len(self.surrogate.inputs), 2), np.nan)
        for _, model, inputs in self._parts:
            ranges[inputs, 0] = np.fmin(ranges[inputs, 0], model.domain.ranges[:, 0])
            ranges[inputs, 1] = np.fmax(ranges[inputs, 1], model.domain.ranges[:, 1])
        return np.where(np.isnan(ranges), 0.0, ranges)

    def _keys(self, output: str) -> tuple[str, str]:
        return output, self._free(f"{output}_std")

    def _free(self, key: str) -> str:
        """An output keeps its name, even if that is `y_std`."""
        while key in self.surrogate.models:
            key += "_"
        return key

    def _input_columns(self, table: Table) -> tuple[str, ...]:
        """A table with no header gives the inputs in the saved order."""
        inputs = self.surrogate.inputs
        unnamed = tuple(f"c{number + 1}" for number in range(len(inputs)))
        return unnamed if table.names == unnamed and not set(inputs) <= set(unnamed) else inputs


def write_predictions(stream: TextIO, table: Table, predictions: Predictions) -> None:
    """As CSV, after the table's own columns."""
    header = [
        *(_heading(name, table, taken=predictions.columns) for name in table.names),
        *predictions.columns,
    ]
    rows = zip(_own_rows(table), zip(*predictions.columns.values(), strict=True), strict=True)
    write_csv(stream, header, ([*own, *found] for own, found in rows))


def _heading(name: str, table: Table, *, taken: Container[str]) -> str:
    """A column that holds a result already gets another name."""
    heading = name
    while heading in taken or (heading != name and heading in table.names):
        heading += "_observed"
    return heading


def _own_rows(table: Table) -> Iterator[list[object]]:
    """With numbers in plain form. Only a cell that is no number, or a whole one, is looked up as written."""
    columns = [iter(table.cells[name]) for name in table.names]
    for part in chunks(table.row_count, ROWS_AT_ONCE):
        values = table.values[part]
        rows, texts = values.tolist(), [list(islice(column, len(values))) for column in columns]
        for row, column in np.argwhere(np.isnan(values) | (values == np.floor(values))).tolist():
            text, value = texts[column][row], rows[row][column]
            if math.isnan(value):
                rows[row][column] = text
            elif text.isdecimal() and value < 1e15:
                rows[row][column] = int(value)
        yield from rows
