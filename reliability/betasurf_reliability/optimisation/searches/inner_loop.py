"""The inner loop of a search without derivatives: by how much a design misses its targets."""

import math

import numpy as np

from betasurf_reliability.method_table import method_named
from betasurf_reliability.optimisation.indices.analysis import DesignAnalysis
from betasurf_reliability.optimisation.problem import DesignProblem, SearchSettings
from betasurf_reliability.result import ReliabilityResult
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status, worst

_FORM_ERROR = 0.5  # allowed for in β, beyond the most by which FORM was seen to fall short
_FORM_NOISE = 1e-3
_MOST_SHORTFALL = 100.0
_LET_PASS = 1e-6


class InnerLoop:
    """Three grades of β: FORM to screen, the method on common random numbers, and the full analysis to decide."""

    def __init__(self, problem: DesignProblem, settings: SearchSettings) -> None:
        method, tolerance, seed = settings.method, settings.tolerance, settings.seed
        self._thorough = settings.thorough
        self._screen = DesignAnalysis(problem, tolerance=tolerance, seed=seed)
        is_form = method_named(method).is_form
        self.analysis = self._screen
        if not is_form:
            self.analysis = DesignAnalysis(problem, method=method, tolerance=tolerance, seed=seed)
        self.allowance = _FORM_NOISE if is_form else _FORM_ERROR
        """A design is screened out if FORM's β misses a target by more than this."""
        self._noise = _FORM_NOISE if is_form else 2 * tolerance
        self._names, self._targets = tuple(problem.targets), np.array(list(problem.targets.values()))
        self._first_order: dict[bytes, Array] = {}
        self._betas: dict[bytes, Array] = {}
        self._full: dict[bytes, dict[str, ReliabilityResult]] = {}
        self._unknown: set[bytes] = set()

    @property
    def analyses(self) -> int:
        return max(len(self._first_order), self.analysis.analyses)

    def first_order(self, design: Array) -> Array:
        if (key := design.tobytes()) not in self._first_order:
            self._first_order[key] = np.array(list(self._screen.betas(design).values()), dtype=float)
        return self._first_order[key]

    def first_order_miss(self, design: Array) -> float:
        """The most by which FORM misses a target, or 0. Where it gives no β, it rules nothing out."""
        return float(np.nan_to_num(self._targets - self.first_order(design)).max(initial=0.0))

    def betas(self, design: Array) -> Array:
        """In the order of the targets, with NaN where there is none."""
        if (key := design.tobytes()) not in self._betas:
            first_order = self.first_order(design)
            self._betas[key] = betas = np.array(list(self.analysis.betas(design).values()), dtype=float)
            if self.analysis is not self._screen:
                comparable = np.isfinite(betas) & (first_order > 0) & (first_order < self._targets + 1)
                self.allowance = float(
                    (betas + _FORM_ERROR - first_order)[comparable].max(initial=self.allowance)
                )
        return self._betas[key]

    def shortfall(self, design: Array, *, strict: bool) -> float:
        """The sum of what the β miss their targets by; infinite if one is not known."""
        betas = self._known(design)
        if self.first_order_miss(design) <= self.allowance:
            betas = self.betas(design)
            if strict and self._needs_verifying(betas - self._targets):
                betas = self._verified(design)
        if np.isnan(betas).any() and not (betas < self._targets).any():
            self._unknown.add(design.tobytes())
        misses = np.minimum(np.maximum(self._targets - _LET_PASS - betas, 0.0), _MOST_SHORTFALL)
        return math.inf if np.isnan(misses).any() else float(misses.sum())

    def missed(self, design: Array) -> list[str]:
        """The targets that the design misses, as far as is known without a simulation."""
        return [
            self._names[column] for column in np.flatnonzero(self._known(design) < self._targets - _LET_PASS)
        ]

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest β of each target among the designs seen."""
        ranges = {}
        for column, name in enumerate(self._names):
            seen = {key: betas[column] for key, betas in (self._first_order | self._betas).items()}
            if ordered := sorted((key for key in seen if not math.isnan(seen[key])), key=seen.__getitem__):
                low, high = (self.betas(np.frombuffer(key))[column] for key in (ordered[0], ordered[-1]))
                ranges[name] = float(low), float(high)
        return ranges

    def assessment(self, design: Array | None) -> tuple[Status, tuple[Diagnostic, ...]]:
        """Why a design that was chosen with no polish, or the lack of one, might not be the answer."""
        statuses, warnings = [], []
        for name, result in self._full.get(b"" if design is None else design.tobytes(), {}).items():
            if result.status not in (Status.CONVERGED, Status.NO_FAILURE_FOUND):
                statuses.append(result.status)
                warnings += [warning.at(name) for warning in result.warnings]
        if self._unknown:
            statuses.append(Status.NOT_CONVERGED)
            warnings.append(Diagnostic("optimiser.passed_over", count=len(self._unknown)))
        return worst(*statuses), tuple(warnings)

    def _known(self, design: Array) -> Array:
        return self._betas.get(design.tobytes(), self.first_order(design))

    def _needs_verifying(self, margins: Array) -> bool:
        """Quick FORM may have lost a design point. The other methods need a second look only at a close call."""
        least = margins.min(initial=math.inf)
        return bool(least >= -self._noise and (self.analysis is self._screen or least < self._noise))

    def _verified(self, design: Array) -> Array:
        if (key := design.tobytes()) not in self._full:
            self._full[key] = results = self.analysis.verify(design, thorough=self._thorough)
            self._betas[key] = np.array([results[name].signed_index for name in self._names])
        return self._betas[key]
