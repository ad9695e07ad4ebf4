"""The analyses of n runs of a truss, each made when it is first asked for."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from betasurf_fe_adapters.structures.truss.bars import Bars, Strain
from betasurf_fe_adapters.structures.truss.layout import Truss, TrussValues
from betasurf_fe_adapters.structures.truss.linear import solve_linear
from betasurf_fe_adapters.structures.truss.stable_path import Control, PathEnd, load
from betasurf_fe_adapters.structures.truss.steps import PathPoints
from betasurf_fe_adapters.structures.truss.structure import Structure
from betasurf_fe_adapters.structures.truss.unstable_path import next_turn
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array, Mask

# The search for a load factor ends where a linear analysis would strain a bar by this much.
_LAST_STRAIN = 0.5
_LAST_BUCKLING_STRAIN = 100.0


@dataclass(frozen=True, eq=False)
class LoadFactor:
    value: Array  # NaN where the path could not be followed
    is_found: Mask  # if not, the value is where the search ended: a lower bound
    displacements: Array
    mode: Array


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Under the loads as given, or at the critical point of a run that cannot carry them."""

    displacements: Array  # NaN where the path could not be followed
    factor: Array
    end: PathEnd | None = None  # None in a linear analysis

    @property
    def is_collapsed(self) -> Mask:
        return self.factor < 1


class Analysis:
    """Of runs that have the `linear` displacements. Call with NumPy's floating-point warnings off."""

    def __init__(
        self, truss: Truss, values: TrussValues, linear: Array, measure: Strain, control: Control
    ) -> None:
        self.truss, self.values, self.linear, self._control = truss, values, linear, control
        self.structure = Structure.of(truss, values, measure)
        self.has_load: Mask = np.asarray(linear.any(axis=1))

    @cached_property
    def linear_bars(self) -> Bars:
        return self.structure.linearised().bars(self.linear)

    @cached_property
    def bars(self) -> Bars:
        return self.structure.bars(self.state.displacements)

    @cached_property
    def state(self) -> Equilibrium:
        whole = np.ones(len(self.linear))
        if self.structure.measure == "linear" or not self.has_load.any():
            return Equilibrium(self.linear, whole)
        end = load(self.structure, PathPoints.unloaded(self.linear), whole, self._control)
        last = end.critical
        displacements = np.where(self.has_load[:, None], last.displacements, 0.0)
        displacements[~end.is_loaded & ~end.is_critical] = np.nan
        return Equilibrium(displacements, np.where(end.is_critical, np.minimum(last.factor, 1), 1.0), end)

    @cached_property
    def stable_path(self) -> PathEnd:
        return load(self.structure, PathPoints.unloaded(self.linear), self._last_factor, "arc-length")

    @cached_property
    def critical(self) -> LoadFactor:
        """The first loss of stability."""
        end = self.stable_path
        last = end.critical
        value = np.where(end.is_critical, last.factor, np.where(end.is_loaded, self._last_factor, np.nan))
        return LoadFactor(value, end.is_critical, last.displacements, end.mode)

    @cached_property
    def limit(self) -> LoadFactor:
        """The first maximum of the load."""
        end, first = self.stable_path, self.critical
        limit = deepcopy(first)
        if (rows := end.is_critical & ~end.is_limit).any():
            last = self._last_factor[rows]
            peak, limit.is_found[rows], passes = next_turn(self.structure[rows], end.points[rows], last)
            limit.value[rows] = np.where(limit.is_found[rows], peak.factor, np.where(passes, last, np.nan))
            limit.displacements[rows], limit.mode[rows] = peak.displacements, peak.tangent
        return limit

    @cached_property
    def buckling(self) -> LoadFactor:
        """The lowest positive eigenvalue of linear buckling."""
        last = self._last_factor * (_LAST_BUCKLING_STRAIN / _LAST_STRAIN)
        value, mode, buckles = last.copy(), np.zeros_like(self.linear), self.has_load.copy()
        elastic, stressed = self.linear_bars.stiffness(), self.linear_bars.stress_stiffness()
        if buckles.any():
            # One factorisation spares the slow search for an eigenvalue that is not there.
            buckles &= ~self.structure.is_stable(elastic + last[:, None, None, None] * stressed)
            value[buckles], mode[buckles] = self.structure.first_singularity(
                elastic[buckles], stressed[buckles]
            )
        return LoadFactor(value, buckles, self.linear, mode)

    @cached_property
    def _last_factor(self) -> Array:
        largest = np.abs(self.linear_bars.strain).max(axis=(1, 2))
        return np.where(self.has_load, _LAST_STRAIN / largest, np.nan)


def analyse(
    truss: Truss, values: TrussValues, measure: Strain = "linear", control: Control = "newton"
) -> tuple[Analysis, dict[int, Diagnostic]]:
    """Of the runs that have an answer, and by row why each other has none. Each array has its leading axis."""
    linear, reasons = solve_linear(truss, values)
    if reasons:
        sound = np.delete(np.arange(len(linear)), list(reasons))
        values, linear = values.of_runs(sound), linear[sound]
    return Analysis(truss, values, linear, measure, control), reasons
