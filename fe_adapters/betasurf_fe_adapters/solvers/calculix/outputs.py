"""The numbers that a study can ask of a CalculiX run, by quantity and place."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from betasurf_fe_adapters.command.outputs import Reduction, Value, reduce_curve
from betasurf_fe_adapters.command.result_files import NoValueError, UnreadableError
from betasurf_fe_adapters.solvers.calculix.history import Frame, Place, history
from betasurf_fe_adapters.solvers.calculix.job import Instant, Job, same_time
from betasurf_fe_adapters.solvers.reductions import ACROSS, Across, collapse_load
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
        job = Job.find(folder, self.job)
        frames = self.frames(job)
        curve = self.curve(job, frames[-1:] if self.over == "last" else frames)
        return reduce_curve(curve, self.over, scale=self.scale)

    def frames(self, job: Job) -> list[Frame]:
        end = _end_of_step(job, self.step)
        summed = self.quantity == "reaction" and self.across == "sum"
        frames = history(job, self.quantity, self.place, end.step, summed=summed)
        if not same_time(frames[-1].time, end.total_time):
            raise UnreadableError(
                f"the {self.quantity} of {self.place} was last written at time {frames[-1].time:g}, but step "
                f"{end.step} went on to {end.total_time:g}. Have it written at every increment."
            )
        return frames

    def curve(self, job: Job, frames: list[Frame]) -> Array:
        curve = []
        for frame in frames:
            values = frame.read()
            if values is None or not np.isfinite(values).all():
                raise NoValueError(
                    f"the run has NaN or a damaged row in the {self.quantity} of {self.place} at time "
                    f"{frame.time:g}. Check the values in the deck."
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
        job = Job.find(folder, self.job)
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
        job = Job.find(folder, self.job)
        is_frequency = self.quantity == "frequency"
        keyword = "FREQUENCY" if is_frequency else "BUCKLE"
        tables = job.dat.frequencies if is_frequency else job.dat.buckling_factors
        steps = [step.number for step in job.deck.steps if step.procedure == keyword] if job.deck else []
        by_step = dict(zip(steps or range(1, len(tables) + 1), tables, strict=False))
        values = by_step.get(self.step or max(steps or by_step, default=0), [])
        if len(values) < self.mode or np.isnan(number := values[self.mode - 1]):
            raise UnreadableError(
                f"{job.name}.dat has no {self.quantity.replace('_', ' ')} of mode {self.mode}. "
                f"It needs a *{keyword} step that asks for at least so many modes."
            )
        warnings = []
        if number <= 0:
            cause = "the structure is unstable or can move freely" if is_frequency else "the load is reversed"
            warnings.append(f"Mode {self.mode} has no positive {self.quantity.replace('_', ' ')}: {cause}.")
        elif not is_frequency and number < 1:
            warnings.append(
                "A buckling factor is below 1, where CalculiX may miss lower ones. Reduce the step's load."
            )
        return Value(self.scale * number, tuple(warnings))


@dataclass(frozen=True, kw_only=True)
class CollapseLoad:
    """The peak of a total reaction, or with no reaction the load factor at which the run diverged."""

    reaction: FieldOutput | None = None
    step: int | None = None
    scale: float = 1.0
    job: str | None = None

    def read(self, folder: Path) -> Value:
        job = Job.find(folder, self.job)
        failed = [
            row for row in job.attempts[-1:] if not row.converged and row.step == _step_asked(job, self.step)
        ]
        if self.reaction:
            frames = self.reaction.frames(job)
            times = np.array([frame.time for frame in frames])
            load = collapse_load(self.reaction.curve(job, frames), times, diverged=bool(failed))
        elif failed:
            load = Value(_load_factor(job, self.step))
        else:
            raise NoValueError(
                "the structure carried the whole load, so it did not collapse. Raise the load."
            )
        warnings = load.warnings
        if any(row.size > _COARSE_INCREMENT * row.step_time for row in failed):
            warnings += (
                "The increment that diverged was over 2 % of the load reached, so the collapse load may be too "
                "low by as much. Allow a smaller minimum increment.",
            )
        return Value(self.scale * load.number, warnings)


def _step_asked(job: Job, step: int | None) -> int:
    """By default the deck's last step in time, so that runs that stop in different steps are never mixed."""
    planned = [one.number for one in job.deck.steps if one.period] if job.deck else []
    return step or max(planned or [instant.step for instant in job.instants], default=1)


def _end_of_step(job: Job, step: int | None) -> Instant:
    step = _step_asked(job, step)
    instants = [instant for instant in job.instants if instant.step == step]
    if not instants:
        raise UnreadableError(f"the run has no converged increment in step {step}.")
    return instants[-1]


def _load_factor(job: Job, step: int | None) -> float:
    end = _end_of_step(job, step)
    if not (period := job.period(end.step)):
        raise UnreadableError(
            f"a load factor needs the step's period, which only {job.name}.inp tells. Keep it."
        )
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
