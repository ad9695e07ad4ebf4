"""The numbers that a study can ask of a CalculiX run, by quantity and place."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from betasurf_fe_adapters.command.outputs import Reduction, Value, reduce_curve
from betasurf_fe_adapters.command.result_files import NoValueError, UnreadableError
from betasurf_fe_adapters.solvers.calculix.history import Place, Snapshot, history
from betasurf_fe_adapters.solvers.calculix.job import CalculixJob, Instant, same_time
from betasurf_fe_adapters.solvers.reductions import ACROSS, Across, collapse_load
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array

DIRECTIONS = ("x", "y", "z")
TENSOR = ("xx", "yy", "zz", "xy", "xz", "yz")
PRINCIPAL = ("p3", "p2", "p1")
_COARSE_INCREMENT = 0.02  # of the time reached


@dataclass(frozen=True, kw_only=True)
class FieldOutput:
    """A displacement, reaction, stress or strain: reduced across the place, then over the step's increments."""

    quantity: str
    place: Place
    component: str | None = None  # None is a vector's length
    across: Across = "absmax"
    over: Reduction = "last"
    step: int | None = None  # None is the last that has increments
    scale: float = 1.0
    job: str | None = None

    def read(self, folder: Path) -> Value:
        job = CalculixJob.find(folder, self.job)
        snapshots = self.snapshots(job)
        curve = self.curve(job, snapshots[-1:] if self.over == "last" else snapshots)
        return reduce_curve(curve, self.over, scale=self.scale)

    def snapshots(self, job: CalculixJob) -> list[Snapshot]:
        end = _end_of_step(job, self.step)
        summed = self.quantity == "reaction" and self.across == "sum"
        snapshots = history(job, self.quantity, self.place, end.step, summed=summed)
        if not same_time(snapshots[-1].time, end.total_time):
            raise UnreadableError.of(
                "calculix_run.not_written_at_end",
                quantity=self.quantity,
                place=str(self.place),
                time=snapshots[-1].time,
                step=end.step,
                end=end.total_time,
            )
        return snapshots

    def curve(self, job: CalculixJob, snapshots: list[Snapshot]) -> Array:
        curve = []
        for snapshot in snapshots:
            values = snapshot.read()
            if values is None or not np.isfinite(values).all():
                raise NoValueError.of(
                    "calculix_run.damaged_row",
                    quantity=self.quantity,
                    place=str(self.place),
                    time=snapshot.time,
                )
            if self.across == "sum" and self.quantity == "reaction":  # of vectors, not of their lengths
                values = values.sum(axis=0, keepdims=True)
            curve.append(ACROSS[self.across](_component(values, self.component)))
        return np.array(curve)


@dataclass(frozen=True, kw_only=True)
class ProgressOutput:
    """How far the run came: its total time, or the share of a step's period, by which loads are ramped."""

    quantity: Literal["time", "load_factor"]
    step: int | None = None
    scale: float = 1.0
    job: str | None = None

    def read(self, folder: Path) -> Value:
        job = CalculixJob.find(folder, self.job)
        if self.quantity == "time":
            end = _end_of_step(job, self.step) if self.step or not job.instants else job.instants[-1]
            return Value(self.scale * end.total_time)
        return Value(self.scale * _load_factor(job, self.step))


@dataclass(frozen=True, kw_only=True)
class EigenOutput:
    quantity: Literal["frequency", "buckling_factor"]
    mode: int = 1
    step: int | None = None
    scale: float = 1.0
    job: str | None = None

    def read(self, folder: Path) -> Value:
        job = CalculixJob.find(folder, self.job)
        is_frequency = self.quantity == "frequency"
        keyword = "FREQUENCY" if is_frequency else "BUCKLE"
        tables = job.dat.frequencies if is_frequency else job.dat.buckling_factors
        steps = [step.number for step in job.deck.steps if step.procedure == keyword] if job.deck else []
        by_step = dict(zip(steps or range(1, len(tables) + 1), tables, strict=False))
        values = by_step.get(self.step or max(steps or by_step, default=0), [])
        if len(values) < self.mode or np.isnan(number := values[self.mode - 1]):
            raise UnreadableError.of(
                "calculix_run.no_mode",
                job=job.name,
                quantity=self.quantity.replace("_", " "),
                mode=self.mode,
                keyword=keyword,
            )
        warnings = []
        if number <= 0:
            code = "calculix_run.no_positive_frequency" if is_frequency else "calculix_run.reversed_load"
            warnings.append(Diagnostic(code, mode=self.mode))
        elif not is_frequency and number < 1:
            warnings.append(Diagnostic("calculix_run.low_buckling_factor"))
        return Value(self.scale * number, tuple(warnings))


@dataclass(frozen=True, kw_only=True)
class CollapseLoad:
    """The peak of a total reaction, or with no reaction the load factor at which the run diverged."""

    reaction: FieldOutput | None = None
    step: int | None = None
    scale: float = 1.0
    job: str | None = None

    def read(self, folder: Path) -> Value:
        job = CalculixJob.find(folder, self.job)
        failed = [
            row for row in job.attempts[-1:] if not row.converged and row.step == _step_asked(job, self.step)
        ]
        if self.reaction:
            snapshots = self.reaction.snapshots(job)
            times = np.array([snapshot.time for snapshot in snapshots])
            load = collapse_load(self.reaction.curve(job, snapshots), times, diverged=bool(failed))
        elif failed:
            load = Value(_load_factor(job, self.step))
        else:
            raise NoValueError.of("calculix_run.no_collapse")
        warnings = load.warnings
        if any(row.size > _COARSE_INCREMENT * row.step_time for row in failed):
            warnings += (Diagnostic("calculix_run.coarse_increment"),)
        return Value(self.scale * load.number, warnings)


def _step_asked(job: CalculixJob, step: int | None) -> int:
    """By default the deck's last step in time, so that runs that stop in different steps are never mixed."""
    planned = [one.number for one in job.deck.steps if one.period] if job.deck else []
    return step or max(planned or [instant.step for instant in job.instants], default=1)


def _end_of_step(job: CalculixJob, step: int | None) -> Instant:
    step = _step_asked(job, step)
    instants = [instant for instant in job.instants if instant.step == step]
    if not instants:
        raise UnreadableError.of("calculix_run.no_increment_in_step", step=step)
    return instants[-1]


def _load_factor(job: CalculixJob, step: int | None) -> float:
    end = _end_of_step(job, step)
    if not (period := job.period(end.step)):
        raise UnreadableError.of("calculix_run.no_period", job=job.name)
    return end.step_time / period


def _component(values: Array, name: str | None) -> Array:
    if name is None:
        return np.asarray(np.linalg.norm(values, axis=1))
    if name in DIRECTIONS or name in TENSOR:
        return values[:, (DIRECTIONS if name in DIRECTIONS else TENSOR).index(name)]
    principal = np.linalg.eigvalsh(values[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]])
    if name in PRINCIPAL:
        return np.asarray(principal[:, PRINCIPAL.index(name)])
    return np.asarray(np.linalg.norm(principal - np.roll(principal, 1, axis=1), axis=1) / np.sqrt(2))
