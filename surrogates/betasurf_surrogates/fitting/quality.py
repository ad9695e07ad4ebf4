"""The verdict on a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic, as_diagnostic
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
_OPEN_BOUNDS = {"lower": -np.inf, "upper": np.inf}  # which JSON holds as null


UNNAMED = "{inputs}"
"""Stands for the inputs of a remark until their names are known, also in a saved file."""


@dataclass(frozen=True)
class Remark:
    """A diagnostic of a fit, and the columns that it is about. Their names are known only later."""

    diagnostic: Diagnostic
    columns: tuple[int, ...] = ()

    @classmethod
    def about(cls, diagnostic: Diagnostic, inputs: Mask) -> Self:
        return cls(diagnostic, tuple(np.flatnonzero(inputs).tolist()))

    @property
    def text(self) -> str:
        return str(self.diagnostic)

    def worded(self, names: Sequence[str]) -> Diagnostic:
        """With these columns' names as the parameter `inputs`."""
        listed = [names[column] for column in self.columns[:_MOST_NAMES_LISTED]]
        more = len(self.columns) - len(listed)
        inputs = Diagnostic("remarks.names_and_more", names=listed, more=more) if more else listed
        if "inputs" in self.diagnostic.params:
            return Diagnostic(self.diagnostic.code, **{**self.diagnostic.params, "inputs": inputs})
        if self.columns:  # a saved text without a code
            return as_diagnostic(
                self.text.replace(UNNAMED, inputs if isinstance(inputs, str) else ", ".join(inputs))
            )
        return self.diagnostic

    def to_dict(self) -> Record:
        params = self.diagnostic.to_dict()["params"]
        return {
            "text": self.text,
            "columns": list(self.columns),
            "code": self.diagnostic.code,
            "params": params,
        }

    @classmethod
    def from_dict(cls, record: Record, dimension: int) -> Self:
        columns = tuple(range(dimension).index(column) for column in record["columns"])
        text = entry(record, "text", str)
        try:
            return cls(_restored(record), columns)
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError):  # another version's
            return cls(as_diagnostic(text), columns)


def _restored(record: Record) -> Diagnostic:
    if record["code"].partition(".")[0] not in ("remarks", "polynomial"):  # a topic names a file to be read
        raise KeyError(record["code"])
    params = {
        key: _restored(value) if isinstance(value, dict) else _OPEN_BOUNDS[key] if value is None else value
        for key, value in record["params"].items()
    }
    return Diagnostic(record["code"], **params)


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
    warnings: tuple[Diagnostic, ...] = field(default=(), repr=False)
    notes: tuple[Diagnostic, ...] = field(default=(), repr=False)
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


def _warnings(runs: int, r2: float | None, q2: float | None) -> tuple[Diagnostic, ...]:
    if r2 is None:
        return (Diagnostic("fit_quality.constant_output"),)
    if q2 is None:
        return (Diagnostic("fit_quality.q2_undefined"),)
    found = []
    if q2 < UNFIT_Q2:
        found.append(Diagnostic("fit_quality.poor", q2=q2))
    elif q2 < ROUGH_Q2:
        found.append(Diagnostic("fit_quality.rough", missed=1 - q2, q2=q2))
    if r2 - q2 > OVERFIT_GAP and r2 > UNFIT_Q2:
        found.append(Diagnostic("fit_quality.overfitted", r2=r2))
    if runs < _FEW_RUNS:
        found.append(Diagnostic("fit_quality.few_runs", runs=runs))
    return tuple(found)
