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
from betasurf_fe_adapters.solvers.atena.tables import AtenaTable, read_tables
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
            raise UnreadableError.of("atena_run.different_steps", file=file)
        values = np.sum([_column(table, self.column, file) for table in chosen], axis=0)
        start = int(np.isnan(values[0]))  # before the first step a monitor has no value yet
        if np.isnan(values[start:]).any() or start == len(values):
            raise NoValueError.of("atena_run.no_monitor_value", file=file, step=steps[np.isnan(values)][-1])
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
            raise UnreadableError.of("atena_run.no_step", step=self.step, last=steps[-1])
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
            raise UnreadableError.of("atena_run.unknown_failure_step")
        sound = steps < (unconverged.failed_at or np.inf)
        if not sound.any():
            raise UnreadableError.of("atena_run.no_converged_step")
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
            raise NoValueError.of("atena_run.damaged_block", block=table.name, file=self.file)
        if self.reduce is None and len(values) > 1:
            raise UnreadableError.of("atena_run.several_rows", block=table.name, count=len(values))
        return Value(self.scale * float(ACROSS[self.reduce or "sum"](values)))

    def _table(self, tables: list[AtenaTable]) -> AtenaTable:
        named = [table for table in tables if plain(table.request) == plain(self.block)]
        if not named:
            known = dict.fromkeys(table.request for table in tables if table.request)
            raise UnreadableError.of(
                "atena_run.no_block", file=self.file, block=self.block, suggestion=suggest(self.block, known)
            )
        step = self.step or named[-1].step
        parts = [table for table in named if table.step == step]
        if not parts:
            raise UnreadableError.of(
                "atena_run.no_block_of_step", file=self.file, block=self.block, step=step
            )
        if any(not np.array_equal(part.values, parts[0].values, equal_nan=True) for part in parts):
            raise UnreadableError.of("atena_run.several_blocks", file=self.file, block=self.block, step=step)
        return parts[0]

    def _rows(self, table: AtenaTable, labels: Sequence[int]) -> Array:
        if (
            len(labels) > table.labels
            or not (found := (table.values[:, : len(labels)] == labels).all(axis=1)).any()
        ):
            raise UnreadableError.of(
                "atena_run.no_row", block=table.name, row=list(labels), labels=table.columns[: table.labels]
            )
        return np.asarray(found)


def _monitor(monitors: list[AtenaTable], which: int | str, file: str) -> AtenaTable:
    if isinstance(which, int):
        fitting = monitors[which - 1 : which]
    else:
        name = re.compile(rf"(monitor_set_\d+_)?{re.escape(plain(which))}")
        # An export that is repeated as the run goes on is longest the last time.
        exported = [table for table in monitors if name.fullmatch(plain(table.request))]
        fitting = exported[-1:] or [table for table in monitors if plain(which) in plain(table.title)]
    if len(fitting) != 1:
        known = "; ".join(f"{place}: {table.name}" for place, table in enumerate(monitors[:20], start=1))
        code = "atena_run.several_monitors" if fitting else "atena_run.no_monitor"
        raise UnreadableError.of(code, file=file, monitor=which, monitors=known or "none")
    return fitting[0]


def _column(table: AtenaTable, which: int | str | None, file: str) -> Array:
    """By name, or by number among the columns of values."""
    names = table.columns[table.labels :]
    if isinstance(which, str):
        places = [place for place, name in enumerate(names) if plain(name) == plain(which)]
    else:
        places = [place for place in range(len(names)) if which in (None, place + 1)]
    if len(places) != 1:
        raise UnreadableError.of("atena_run.no_column", table=table.name, file=file, columns=names)
    return table.values[:, table.labels + places[0]]
