"""A table's rows as runs, held in arrays: a `Run` for each of 200,000 rows would take gigabytes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import overload

import numpy as np

from betasurf_fe_adapters.runs.model import Outcome, Run
from betasurf_surrogates.protocols import Array, Mask
from betasurf_surrogates.training import TrainingSet


@dataclass(frozen=True, eq=False, repr=False)
class TableRows(Sequence[Run]):
    """A row that lacks an input has none, and one without inputs or without any output counts as crashed."""

    source: str
    lines: Sequence[int]
    inputs: tuple[str, ...]
    x: Array
    outputs: tuple[str, ...]
    y: Array

    def __len__(self) -> int:
        return len(self.lines)

    @overload
    def __getitem__(self, row: int) -> Run: ...
    @overload
    def __getitem__(self, row: slice) -> list[Run]: ...
    def __getitem__(self, row: int | slice) -> Run | list[Run]:
        if isinstance(row, slice):
            return [self[each] for each in range(len(self))[row]]
        outputs = zip(self.outputs, self.y[row].tolist(), strict=True)
        return Run(
            row % len(self) + 1,
            dict(zip(self.inputs, self.x[row].tolist(), strict=True)) if self.placed[row] else {},
            Outcome.FINISHED if self._finished[row] else Outcome.CRASHED,
            {name: value for name, value in outputs if not math.isnan(value)},
            f"{self.source}, line {self.lines[row]}",
        )

    @cached_property
    def placed(self) -> Mask:
        return np.asarray(~np.isnan(self.x).any(axis=1) & bool(self.inputs))

    @property
    def outcomes(self) -> set[Outcome]:
        return {Outcome.FINISHED if finished else Outcome.CRASHED for finished in np.unique(self._finished)}

    def input_values(self, name: str) -> Array:
        """NaN in the rows that have no such input."""
        column = self.x[:, self.inputs.index(name)] if name in self.inputs else np.nan
        return np.where(self.placed, column, np.nan)

    def training_set(self, inputs: Sequence[str], outputs: Sequence[str]) -> TrainingSet:
        x = self.x if self.placed.all() else self.x[self.placed]
        if tuple(inputs) != self.inputs:
            x = x.take([self.inputs.index(name) for name in inputs], axis=1)
        return TrainingSet.of(x, {name: self.y[self.placed, self.outputs.index(name)] for name in outputs})

    @cached_property
    def _finished(self) -> Mask:
        return np.asarray(self.placed & ~np.isnan(self.y).all(axis=1))
