"""A truss as a model: named inputs in, named outputs out."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from betasurf_fe_adapters.runs.model import Outcome, Reading
from betasurf_fe_adapters.structures.built_in import Magnification
from betasurf_fe_adapters.structures.drawing import Drawing
from betasurf_fe_adapters.structures.truss.analysis import Analysis, analyse
from betasurf_fe_adapters.structures.truss.bars import Strain
from betasurf_fe_adapters.structures.truss.chain import pull_back
from betasurf_fe_adapters.structures.truss.layout import Truss, TrussValues
from betasurf_fe_adapters.structures.truss.outputs import (
    LOAD_FACTORS,
    OF_THE_STATE,
    ON_THE_PATH,
    RESPONSES,
    TrussOutput,
    load_factor,
    read,
    select,
)
from betasurf_fe_adapters.structures.truss.sensitivities import derivatives
from betasurf_fe_adapters.structures.truss.sketches import draw
from betasurf_fe_adapters.structures.truss.stable_path import Control
from betasurf_fe_adapters.structures.truss.stiffness import stiffness_of
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, located
from betasurf_surrogates.protocols import Array, Indices

_NO_LOAD = Diagnostic("truss_solver.no_load_factor")
_UNLOADED = Diagnostic("truss_solver.unloaded")
_LOST_PATH = Diagnostic("truss_solver.lost_path")
_COLLAPSED = Diagnostic("truss_solver.collapsed")
_FAR = 0.25
_MOST_QUICK_UNKNOWNS = 60


@dataclass(eq=False)
class _Results:
    values: dict[str, Array]
    gradients: dict[str, Array]
    reasons: dict[int, Diagnostic] = field(default_factory=dict)  # why a row lacks a value
    collapses: dict[int, float] = field(default_factory=dict)  # the critical factor, where it is below one
    warnings: set[Diagnostic] = field(default_factory=set)


class TrussModel:
    """A truss whose numbers come from `values`, a picklable function of {input name: (n,) array}."""

    def __init__(
        self,
        truss: Truss,
        inputs: Sequence[str],
        values: Callable[[Mapping[str, Array]], TrussValues],
        outputs: Mapping[str, TrussOutput],
        fingerprint: str,
        *,
        strain: Strain = "linear",
        control: Control = "newton",
    ) -> None:
        self.truss, self.strain, self.control = truss, strain, control
        self.inputs = tuple(inputs)
        self.outputs = tuple(outputs)
        # A run keeps only these outputs, so runs made for others must not be taken for its own.
        identity = (fingerprint, sorted(outputs.items()), *((strain, control) if strain != "linear" else ()))
        self.fingerprint = hashlib.sha256(repr(identity).encode()).hexdigest()
        self._values = values
        self._selections: dict[str, tuple[TrussOutput, Indices]] = {}
        self._direct_warnings: set[Diagnostic] = set()
        for name, output in outputs.items():
            with located(f"output '{name}'"):
                self._selections[name] = (output, select(truss, output))
                if output.quantity in ON_THE_PATH and strain == "linear":
                    raise InputError.of("truss_solver.needs_nonlinear", quantity=output.quantity)
        self._magnification = f"magnification of {', '.join(outputs)}"  # unlike any other model's
        self._selections[self._magnification] = (TrussOutput("magnification"), np.arange(0))

    def __repr__(self) -> str:
        return f"TrussModel({self.truss}, {self.strain}, outputs={self.outputs})"

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """What the values of `evaluate` and `gradients` have so far not been able to show."""
        return tuple(sorted(self._direct_warnings))

    def is_laborious(self, outputs: Sequence[str]) -> bool:
        quantities = {self._selections[name][0].quantity for name in outputs} - {"volume"}
        is_plain = self.strain == "linear" and "buckling_load_factor" not in quantities
        return len(self.truss.free) > _MOST_QUICK_UNKNOWNS or bool(quantities and not is_plain)

    def magnification(self, outputs: Sequence[str]) -> Magnification | None:
        quantities = {name: self._selections[name][0].quantity for name in outputs}
        if self.strain == "linear" or set(quantities.values()).isdisjoint(OF_THE_STATE):
            return None
        return Magnification(
            self._magnification, tuple(name for name in outputs if quantities[name] in RESPONSES)
        )

    def validate(self, x: Mapping[str, float]) -> None:
        """Raise InputError if the truss has no answer at `x`, a point where it must have one."""
        if reasons := self._solve(self._row(x), ()).reasons:
            raise InputError(reasons[0])
        has_factor = any(output.quantity in LOAD_FACTORS for output, _ in self._selections.values())
        if has_factor and not self.truss.unknowns_of(self._all_numbers(self._row(x)).loads).any():
            raise InputError(_NO_LOAD)

    def warn_if_unloaded(self, x: Array) -> None:
        """`x` are typical points. One would not do, as a load may have a mean of zero."""
        is_asked = any(self._selections[name][0].quantity in OF_THE_STATE for name in self.outputs)
        if is_asked and not self.truss.unknowns_of(self._all_numbers(x).loads).any():
            self._direct_warnings.add(_UNLOADED)

    def run(self, x: Mapping[str, float], folder: Path) -> Reading:
        """A truss that cannot carry its loads has diverged, and gives only the outputs that need no state."""
        results = self._solve(self._row(x), self.outputs)
        if results.reasons:
            return Reading(Outcome.CRASHED, message=results.reasons[0])
        values = {name: float(value[0]) for name, value in results.values.items()}
        warnings = tuple(sorted(results.warnings))
        if not results.collapses:
            return Reading(Outcome.FINISHED, values, warnings=warnings)
        kept = {
            name: values[name] for name in values if self._selections[name][0].quantity not in OF_THE_STATE
        }
        message = Diagnostic("truss_solver.unstable", factor=results.collapses[0])
        return Reading(Outcome.DIVERGED, kept, message, warnings)

    def evaluate(self, x: Array, outputs: Sequence[str] | None = None) -> dict[str, Array]:
        """These outputs, by default all, at each row of the (n, d) array `x`. NaN where there is no answer."""
        return self._noted(self._solve(x, self.outputs if outputs is None else outputs)).values

    def gradients(self, x: Array, outputs: Sequence[str]) -> tuple[dict[str, Array], dict[str, Array]]:
        """The outputs' (n,) values, and their (n, d) derivatives by the inputs."""
        results = self._noted(self._solve(x, outputs, with_gradients=True))
        return results.values, results.gradients

    def drawings(self, x: Mapping[str, float], outputs: Sequence[str] | None = None) -> list[Drawing]:
        asked = [self._selections[name][0] for name in (self.outputs if outputs is None else outputs)]
        with np.errstate(all="ignore"):
            analysis, _ = self.analysis(self._row(x))
            return draw(analysis, {output.quantity for output in asked}) if len(analysis.linear) else []

    def analysis(self, x: Array) -> tuple[Analysis, dict[int, Diagnostic]]:
        """Of the rows that have an answer, and why each other row has none."""
        return analyse(self.truss, self._all_numbers(x), self.strain, self.control)

    def _row(self, x: Mapping[str, float]) -> Array:
        return np.array([[x[name] for name in self.inputs]], dtype=float)

    def _numbers(self, x: Array) -> TrussValues:
        return self._values(dict(zip(self.inputs, x.T, strict=True)))

    def _all_numbers(self, x: Array) -> TrussValues:
        return self.truss.broadcast(self._numbers(x), len(x))

    def _noted(self, results: _Results) -> _Results:
        self._direct_warnings |= results.warnings
        if results.collapses:
            self._direct_warnings.add(_COLLAPSED)
        return results

    def _solve(self, x: Array, names: Sequence[str], *, with_gradients: bool = False) -> _Results:
        x = np.asarray(x, dtype=float)
        results = _Results(
            {name: np.full(len(x), np.nan) for name in names},
            {name: np.full(x.shape, np.nan) for name in names if with_gradients},
        )
        size = stiffness_of(self.truss).runs_per_chunk
        with np.errstate(all="ignore"):  # what goes wrong in a run ends as NaN, and gets its reason
            for start in range(0, len(x), size):
                analysis, reasons = self.analysis(x[start : start + size])
                results.reasons |= {start + row: reason for row, reason in reasons.items()}
                rows = np.delete(np.arange(start, min(start + size, len(x))), list(reasons))
                if len(rows):
                    self._read(analysis, rows, results)
                answered = [
                    name for name in results.gradients if np.isfinite(results.values[name][rows]).any()
                ]
                if answered:
                    by_numbers = [derivatives(analysis, *self._selections[name]) for name in answered]
                    for name, slopes in zip(
                        answered, pull_back(self._numbers, x[rows], by_numbers), strict=True
                    ):
                        results.gradients[name][rows] = slopes
        for name, gradient in results.gradients.items():
            gradient[np.isnan(results.values[name])] = np.nan
        return results

    def _read(self, analysis: Analysis, rows: Indices, results: _Results) -> None:
        for name, column in results.values.items():
            output, chosen = self._selections[name]
            column[rows] = values = read(analysis, output, chosen)
            for row in np.flatnonzero(np.isnan(values)).tolist():
                results.reasons[int(rows[row])] = _LOST_PATH if analysis.has_load[row] else _NO_LOAD
            if output.quantity in OF_THE_STATE:
                gave_way = analysis.state.is_collapsed
                results.collapses.update(
                    zip(rows[gave_way].tolist(), analysis.state.factor[gave_way].tolist(), strict=True)
                )
            if output.quantity in LOAD_FACTORS:
                results.warnings.update(_load_factor_warnings(analysis, name, output.quantity))


def _load_factor_warnings(analysis: Analysis, name: str, quantity: str) -> Iterator[Diagnostic]:
    factor = load_factor(analysis, quantity)
    if (~factor.is_found & ~np.isnan(factor.value)).any():
        yield (Diagnostic("truss_solver.lower_bound", output=name))
    size = np.ptp(analysis.values.coordinates, axis=1).max(axis=1)
    is_far = factor.is_found & (np.abs(factor.displacements).max(axis=1, initial=0) > _FAR * size)
    if quantity in ON_THE_PATH and is_far.any():
        yield (Diagnostic("truss_solver.large_movement", output=name))
