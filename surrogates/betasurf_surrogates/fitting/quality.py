"""The verdict on a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from betasurf_surrogates.fitting.file_format import Record, entry, number, numbers
from betasurf_surrogates.fitting.runs import is_constant, some_rows
from betasurf_surrogates.protocols import Array, Mask
from betasurf_surrogates.status import Status

UNFIT_Q2 = 0.5
ROUGH_Q2 = 0.9
OVERFIT_GAP = 0.2
_FEW_RUNS = 10
_MOST_POINTS_KEPT = 2000
_MOST_NAMES_LISTED = 12


@dataclass(frozen=True)
class Remark:
    """A sentence about some inputs, whose names replace `{inputs}` once they are known."""

    text: str
    columns: tuple[int, ...] = ()

    @classmethod
    def about(cls, text: str, inputs: Mask) -> Self:
        return cls(text, tuple(np.flatnonzero(inputs).tolist()))

    def worded(self, names: Sequence[str]) -> str:
        listed = [names[column] for column in self.columns[:_MOST_NAMES_LISTED]]
        more = f" and {len(self.columns) - len(listed)} more" if len(self.columns) > len(listed) else ""
        return self.text.replace("{inputs}", ", ".join(listed) + more)

    def to_dict(self) -> Record:
        return {"text": self.text, "columns": list(self.columns)}

    @classmethod
    def from_dict(cls, record: Record, dimension: int) -> Self:
        columns = tuple(range(dimension).index(column) for column in record["columns"])
        return cls(entry(record, "text", str), columns)


class OutsideSupport(Remark):
    """That some runs have a value of one input which its distribution could not have given."""


@dataclass(frozen=True)
class FitQuality:
    """How well a surrogate predicts runs that it has not seen. A figure that is undefined is None."""

    kind: str
    runs: int
    r2: float | None
    q2: float | None
    cv_rmse: float | None
    observed: Array = field(repr=False, compare=False)
    cross_validated: Array = field(repr=False, compare=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    is_local: bool = field(default=False, repr=False)
    """Whether it is meant for one region only, and was tested there by other means."""
    status: Status = field(init=False)

    def __post_init__(self) -> None:
        fit = self.is_local or (self.q2 is not None and self.q2 >= UNFIT_Q2)
        object.__setattr__(self, "status", Status.CONVERGED if fit else Status.POOR_FIT)

    @classmethod
    def of(cls, kind: str, y: Array, fitted: Array, held_out: Array) -> Self:
        """Judge a fit. `held_out` is each run as predicted without it, or NaN where that was not done."""
        tested = np.flatnonzero(np.isfinite(held_out))
        variance = None if is_constant(y) else float(y.var())
        error = _mean_square_error(y, fitted, held_out) if len(tested) else None
        r2 = None if variance is None else 1 - float(np.mean((y - fitted) ** 2)) / variance
        q2 = None if variance is None or error is None else 1 - error / variance
        kept = tested[some_rows(len(tested), _MOST_POINTS_KEPT)]
        rmse = None if error is None else error**0.5
        return cls(kind, len(y), r2, q2, rmse, y[kept], held_out[kept], _warnings(len(y), r2, q2))

    def to_dict(self) -> Record:
        return {
            "runs": self.runs,
            "r2": self.r2,
            "q2": self.q2,
            "cv_rmse": self.cv_rmse,
            "observed": self.observed.tolist(),
            "cross_validated": self.cross_validated.tolist(),
        }

    @classmethod
    def from_dict(cls, record: Record, kind: str) -> Self:
        r2, q2, rmse = (
            None if record[key] is None else number(record, key) for key in ("r2", "q2", "cv_rmse")
        )
        observed = numbers(record, "observed", None)
        held_out = numbers(record, "cross_validated", len(observed))
        runs = entry(record, "runs", int)
        return cls(kind, runs, r2, q2, rmse, observed, held_out, _warnings(runs, r2, q2))


def _mean_square_error(y: Array, fitted: Array, held_out: Array) -> float:
    """A run that was never left out counts with its residual at least, or a few wild ones could go unseen."""
    tested = np.isfinite(held_out)
    squares = (y - np.where(tested, held_out, fitted)) ** 2
    return float(max(squares[tested].mean(), squares.mean()))


def _warnings(runs: int, r2: float | None, q2: float | None) -> tuple[str, ...]:
    if r2 is None:
        return (
            "The output is constant over all runs, so R² and Q² are undefined and the surrogate only repeats "
            "that value. Check that the inputs reach the model and that the right result is read.",
        )
    if q2 is None:
        return (
            "Q² is undefined: the fit cannot spare every run in turn, so its accuracy is unknown. Add runs.",
        )
    found = []
    if q2 < UNFIT_Q2:
        found.append(
            f"The surrogate fails to predict runs it has not seen (Q² = {q2:.2f}, where 1 is perfect). "
            "Do not use it: add runs that fill the inputs' ranges, or try another kind."
        )
    elif q2 < ROUGH_Q2:
        found.append(
            f"The surrogate is rough: it misses {1 - q2:.0%} of the variance of runs it has not seen "
            f"(Q² = {q2:.2f}). Add runs, or check whether the results are noisy or an input is missing."
        )
    if r2 - q2 > OVERFIT_GAP and r2 > UNFIT_Q2:
        found.append(f"R² = {r2:.2f} flatters this fit: it is overfitted, so judge it by Q².")
    if runs < _FEW_RUNS:
        found.append(f"With only {runs} runs, Q² is itself uncertain. Add runs before relying on it.")
    return tuple(found)
