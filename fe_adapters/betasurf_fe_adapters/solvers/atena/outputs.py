"""The numbers that a study can ask of an ATENA run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from betasurf_fe_adapters.command.outputs import Value, reduce_curve
from betasurf_fe_adapters.command.result_files import (
    NoValueError,
    UnreadableError,
    matching_files,
    result_text,
)
from betasurf_fe_adapters.runs.model import Outcome
from betasurf_fe_adapters.solvers.atena.judge import AtenaJudge
from betasurf_fe_adapters.solvers.atena.tables import Table, read_tables
from betasurf_fe_adapters.solvers.names import plain
from betasurf_fe_adapters.solvers.reductions import ACROSS, Across, collapse_load
from betasurf_surrogates.errors import suggest
from betasurf_surrogates.protocols import Array

_MONITOR_EXPORTS = ("monitors.csv", "*/monitors.csv")
OUTPUT_FILE = "*.out"


@dataclass(frozen=True, kw_only=True)
class Monitors:
    """The sum of some monitors, each by its name or by its position in the file, counted from 1."""

    which: Sequence[int | str]
    file: str | None = None
    column: int | str | None = None
    encoding: str | None = None

    def curve(self, folder: Path) -> tuple[Array, Array]:
        """The steps, and the sum at each."""
        file = self.file or next(
            (name for name in _MONITOR_EXPORTS if matching_files(folder, name)), OUTPUT_FILE
        )
        monitors = [
            table for table in read_tables(result_text(folder, file, self.encoding)) if table.is_monitor
        ]
        chosen = [_monitor(monitors, one, file) for one in self.which]
        steps = chosen[0].steps
        if not all(np.array_equal(steps, table.steps) for table in chosen):
            raise UnreadableError(
                f"the monitors to be summed in {file} differ in their steps. Is it cut off?"
            )
        values = np.sum([_column(table, self.column, file) for table in chosen], axis=0)
        start = int(np.isnan(values[0]))  # before the first step a monitor has no value yet
        if np.isnan(values[start:]).any() or start == len(values):
            raise NoValueError(f"a monitor in {file} has no value at step {steps[np.isnan(values)][-1]:g}")
        return steps[start:], values[start:]


@dataclass(frozen=True, kw_only=True)
class MonitorOutput:
    monitors: Monitors
    reduce: str = "last"
    step: int | None = None
    scale: float = 1.0

    def read(self, folder: Path) -> Value:
        steps, values = self.monitors.curve(folder)
        if self.step is not None and self.step not in steps:
            raise UnreadableError(f"the monitor has no step {self.step}; its last is {steps[-1]:g}")
        return reduce_curve(values[steps <= (self.step or np.inf)], self.reduce, scale=self.scale)


@dataclass(frozen=True, kw_only=True)
class CollapseLoad:
    """The peak of the monitors' sum, over the steps before equilibrium was lost."""

    monitors: Monitors
    judge: AtenaJudge
    scale: float = 1.0

    def read(self, folder: Path) -> Value:
        steps, loads = self.monitors.curve(folder)
        unconverged = self.judge.convergence.read(folder)
        if unconverged.is_failure and unconverged.failed_at is None:
            raise UnreadableError(
                "the messages do not show at which step equilibrium was lost. Set `step_pattern`."
            )
        sound = steps < (unconverged.failed_at or np.inf)
        if not sound.any():
            raise UnreadableError("not even the first step converged")
        diverged = self.judge(folder, None).outcome is Outcome.DIVERGED
        load = collapse_load(loads[sound], steps[sound], diverged=diverged)
        return Value(self.scale * load.number, load.warnings)


@dataclass(frozen=True, kw_only=True)
class BlockOutput:
    """A column of an output block, reduced over its rows or over those that begin with these labels."""

    block: str
    file: str = OUTPUT_FILE
    column: int | str | None = None
    rows: Sequence[Sequence[int]] = ()  # (node,), or (group, element), or (group, element, point)
    step: int | None = None  # None is the last that was written
    reduce: Across | None = None  # None if there is only one value
    scale: float = 1.0
    encoding: str | None = None

    def read(self, folder: Path) -> Value:
        table = self._table(read_tables(result_text(folder, self.file, self.encoding)))
        values = _column(table, self.column, self.file)
        if self.rows:
            values = values[np.any([self._rows(table, labels) for labels in self.rows], axis=0)]
        if np.isnan(values).any():
            raise NoValueError(f"block {table.name} in {self.file} has a row without a number, or is cut off")
        if self.reduce is None and len(values) > 1:
            raise UnreadableError(
                f"block {table.name} has {len(values)} such rows. Name one, or give `reduce`."
            )
        return Value(self.scale * float(ACROSS[self.reduce or "sum"](values)))

    def _table(self, tables: list[Table]) -> Table:
        named = [table for table in tables if plain(table.request) == plain(self.block)]
        if not named:
            known = dict.fromkeys(table.request for table in tables if table.request)
            raise UnreadableError(f"{self.file} has no block '{self.block}'. {suggest(self.block, known)}")
        step = self.step or named[-1].step
        parts = [table for table in named if table.step == step]
        if not parts:
            raise UnreadableError(f"{self.file} has no block {self.block} of step {step}")
        if any(not np.array_equal(part.values, parts[0].values, equal_nan=True) for part in parts):
            raise UnreadableError(
                f"{self.file} has several blocks {self.block} of step {step}. Write each to a file of its own."
            )
        return parts[0]

    def _rows(self, table: Table, labels: Sequence[int]) -> Array:
        if (
            len(labels) > table.labels
            or not (found := (table.values[:, : len(labels)] == labels).all(axis=1)).any()
        ):
            names = ", ".join(table.columns[: table.labels])
            raise UnreadableError(f"block {table.name} has no row {list(labels)}; its rows go by {names}")
        return np.asarray(found)


def _monitor(monitors: list[Table], which: int | str, file: str) -> Table:
    listed = (
        "; ".join(f"{place}: {table.name}" for place, table in enumerate(monitors[:20], start=1)) or "none"
    )
    if isinstance(which, int):
        fitting = monitors[which - 1 : which]
    else:
        name = re.compile(rf"(monitor_set_\d+_)?{re.escape(plain(which))}")
        # An export that is repeated as the run goes on is longest the last time.
        exported = [table for table in monitors if name.fullmatch(plain(table.request))]
        fitting = exported[-1:] or [table for table in monitors if plain(which) in plain(table.title)]
    if len(fitting) != 1:
        problem = "several monitors fit" if fitting else "there is no monitor"
        raise UnreadableError(f"in {file} {problem} {which!r}. Give a number from these: {listed}")
    return fitting[0]


def _column(table: Table, which: int | str | None, file: str) -> Array:
    """By name, or by number among the columns of values."""
    names = table.columns[table.labels :]
    if isinstance(which, str):
        places = [place for place, name in enumerate(names) if plain(name) == plain(which)]
    else:
        places = [place for place in range(len(names)) if which in (None, place + 1)]
    if len(places) != 1:
        raise UnreadableError(f"give `column` for '{table.name}' in {file} as one of: {', '.join(names)}")
    return table.values[:, table.labels + places[0]]
