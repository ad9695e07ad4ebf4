"""What the optimiser and the inverse solver share: local searches, and their verification until it agrees."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from betasurf_reliability.method_table import Index, method_named
from betasurf_reliability.optimisation.descent.local_search import EndPoint, LocalSearch
from betasurf_reliability.optimisation.descent.scaled_problem import ScaledProblem
from betasurf_reliability.optimisation.indices.analysis import DesignAnalysis
from betasurf_reliability.optimisation.problem import DesignProblem, DesignStep, SearchSettings
from betasurf_reliability.optimisation.result import Optimum, as_stopped
from betasurf_reliability.result import REMOTE_BETA, ReliabilityResult
from betasurf_reliability.simulation.estimate import finite
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status, worst

_MOST_ROUNDS = 8
_LEAST_STEP = 1e-6
_SAMPLED_AGREEMENT = 0.005
_MOST_NOISE = 0.02


class StoppedError(Exception):
    """The callback asked to stop."""


class _KnownEndError(Exception):
    """A search has come to where an earlier one ended."""


@dataclass(frozen=True)
class VerifiedEndPoint:
    """An end with its full analysis. `agreed` is whether that bears out the indices the search went by."""

    candidate: EndPoint
    results: Mapping[str, ReliabilityResult]
    agreed: bool
    objective: float

    @property
    def holds(self) -> bool:
        return self.agreed and self.candidate.feasible

    @property
    def rank(self) -> tuple[bool, float, float]:
        return not self.holds, self.candidate.rank[0], self.objective


class VerifiedSearch:
    """One call's searches. They run on quick FORM, which each verification corrects.

    Two ends are the same one if they lie within `resolution` in the unit box.
    """

    def __init__(
        self,
        problem: DesignProblem,
        settings: SearchSettings,
        local: Callable[[LocalSearch], EndPoint],
        *,
        resolution: float,
        equal: bool,
    ) -> None:
        self.rng = np.random.default_rng(settings.seed)
        self.analysis = DesignAnalysis(problem, tolerance=settings.tolerance, seed=settings.seed)
        self.scaled = ScaledProblem(self.analysis, equal=equal)
        self.problem = problem
        self.ends: list[EndPoint] = []
        """The distinct ends of the searches, best first."""
        self.resolution = resolution
        self._local = local
        self.equal = equal
        self._settings = settings
        self._paths: dict[EndPoint, list[DesignStep]] = {}
        self._path: list[DesignStep] = []
        self._here = self.scaled.start
        self._has_learnt = False

    def explore(self, starts: Iterable[Array]) -> None:
        for start in starts:
            if self.scaled.values(start) is None:
                continue
            self._path = []
            try:
                end = self._search(start, known=[each for each in self.ends if each.feasible])
            except _KnownEndError:
                continue
            twins = [other for other in self.ends if other.is_near(end.z, self.resolution)]
            kept = min([*twins, end], key=lambda each: (not (each.feasible and each.stationary), each.rank))
            others = [other for other in self.ends if other not in twins]
            self.ends = sorted([*others, kept], key=lambda each: each.rank)

    def require_ends(self) -> None:
        if not self.ends:
            raise self.analysis.refusal or InputError.of("optimiser.no_values")

    def verify_and_correct(self, candidate: EndPoint) -> VerifiedEndPoint:
        """Verify, and search on from there for as long as the verification tells something new."""
        checked = None
        for _ in range(_MOST_ROUNDS):
            self._path, self._here = self._paths[candidate], candidate.z
            if self._has_learnt and self.scaled.values(candidate.z) is not None:
                candidate = self._search(candidate.z, known=[])
            if checked and candidate.is_near(checked.candidate.z, 1e-9):
                # Held by bounds or by other constraints, the design stays, and so does its verification.
                return replace(
                    checked, candidate=candidate, agreed=self._confirms(checked.results, candidate)
                )
            if (checked := self._verified(candidate)).agreed:
                break
        assert checked is not None
        return checked

    def verify(self, z: Array) -> dict[str, ReliabilityResult]:
        self._has_learnt = True
        return self.analysis.verify(
            self.scaled.design(z), method=self._settings.method, thorough=self._settings.thorough
        )

    def answer(self, name: str, checked: VerifiedEndPoint) -> Optimum:
        candidate, results = checked.candidate, checked.results
        warnings = []
        if not checked.agreed:
            missed = self._missed(results)
            warnings.append(
                Diagnostic("optimiser.unverified_miss" if missed else "optimiser.unverified", names=missed)
            )
        if not candidate.stationary:
            warnings.append(Diagnostic("optimiser.stalled"))
        statuses = [Status.NOT_CONVERGED] if warnings else []
        for subject, result in results.items():
            if result.status is not Status.CONVERGED and not self._is_clear_of_target(subject, result):
                statuses.append(result.status)
                warnings += [warning.at(subject) for warning in result.warnings]
        return Optimum(
            name,
            self.scaled.named(candidate.z),
            finite(checked.objective) if self.problem.objective else None,
            {subject: results[subject].beta for subject in self.problem.targets},
            worst(*statuses),
            tuple(warnings),
            active=candidate.active,
            history=self.history(candidate),
            analyses=self.analysis.analyses,
        )

    def stopped(self, name: str) -> Optimum:
        """The best design so far that meets the targets, or else the last one."""
        last = LocalSearch(self.scaled, self._here, lambda _: None).judge(self._here)
        self._paths[last] = self._path
        best = min([last, *self.ends], key=lambda each: each.rank)
        return as_stopped(self.answer(name, replace(self._verified(best), agreed=True)))

    def is_out_of_reach(self, checked: VerifiedEndPoint) -> bool:
        """Only if the full analysis, too, finds something missed."""
        plain = set(checked.candidate.missed) - set(self.problem.targets)
        return not checked.candidate.feasible and bool(plain or self._missed(checked.results))

    def history(self, candidate: EndPoint) -> tuple[DesignStep, ...]:
        return tuple(self._paths[candidate])

    def _search(self, start: Array, known: list[EndPoint]) -> EndPoint:
        def visit(z: Array) -> None:
            if any(each.is_near(z, self.resolution / 3) for each in known):
                raise _KnownEndError
            self._record(z)

        end = self._local(LocalSearch(self.scaled, start, visit))
        # A search stalls on a kink of beta, where two design points tie. Followed apart, each is smooth.
        if end.feasible and not end.stationary and self._finds_modes(end.z):
            end = self._local(LocalSearch(self.scaled, end.z, visit))
        self._record(end.z)
        self._paths[end] = self._path
        return end

    def _finds_modes(self, z: Array) -> bool:
        found = self.analysis.find_modes(self.scaled.design(z), thorough=self._settings.thorough)
        self._has_learnt |= found
        return found and self.scaled.values(z) is not None

    def _record(self, z: Array) -> None:
        if self.scaled.values(z) is None:
            return
        moved = not self._path or np.abs(z - self._here).max(initial=0.0) > _LEAST_STEP
        self._here, step = z.copy(), self.scaled.step(z)
        self._settings.progress("Searching for the design", self.analysis.analyses, None)
        self._path = [*(self._path if moved else self._path[:-1]), step]
        if moved and self._settings.callback and self._settings.callback(step):
            raise StoppedError

    def _verified(self, candidate: EndPoint) -> VerifiedEndPoint:
        design = self.scaled.design(candidate.z)
        believed = {
            name: float(self.analysis.mode_betas(name, design).min()) for name in self.analysis.subjects
        }
        rows = self.scaled.rows(candidate.z).names
        results = self.verify(candidate.z)
        objective = self.scaled.objective(candidate.z)
        agreed = all(self._agrees(name, believed[name], result) for name, result in results.items())
        # A design point that is new may open a way on, although the index is right.
        agreed = agreed and rows == self.scaled.rows(candidate.z).names
        return VerifiedEndPoint(candidate, results, agreed and self._confirms(results, candidate), objective)

    def _agrees(self, name: str, believed: float, result: ReliabilityResult) -> bool:
        verified, allowed = result.signed_index, self._allowed(result)
        least = REMOTE_BETA if name in self.analysis.priced else -math.inf
        least = max(least, self.problem.targets.get(name, -math.inf) + 0.01)
        return abs(verified - believed) <= allowed or (believed > least and verified > least)

    def _confirms(self, results: Mapping[str, ReliabilityResult], candidate: EndPoint) -> bool:
        """Whether the full analysis and the candidate agree on whether a target is missed."""
        claimed = math.isinf(candidate.violation) or any(
            name in self.problem.targets for name in candidate.missed
        )
        return claimed == bool(self._missed(results))

    def _missed(self, results: Mapping[str, ReliabilityResult]) -> list[str]:
        margins = {name: results[name].signed_index - target for name, target in self.problem.targets.items()}
        return [
            name
            for name, margin in margins.items()
            if not (-abs(margin) if self.equal else margin) >= -self._allowed(results[name])
        ]

    def _allowed(self, result: ReliabilityResult) -> float:
        least, method = 2.5 * self.scaled.slack, method_named(result.method)
        if method.index in (Index.CORNELL, Index.SECOND_ORDER):
            return least
        low, high = result.beta_interval or (None, None)
        noise = 0.0 if low is None or high is None else min((high - low) / 4, _MOST_NOISE)
        if (
            self.analysis.is_linearisable
            and not self._settings.thorough
            and low is not None
            and high is not None
        ):
            # Sampling stopped at the tolerance, and no search can agree with it better.
            noise = (high - low) / 2
        return max(least, noise, 0.0 if method.is_form else _SAMPLED_AGREEMENT)

    def _is_clear_of_target(self, name: str, result: ReliabilityResult) -> bool:
        """An index that is far above its target, or known to be above it, need not be exact."""
        target = self.problem.targets.get(name, REMOTE_BETA)
        low = (result.beta_interval or (None, None))[0]
        if low is None:
            return result.signed_index > max(REMOTE_BETA, target + 2)
        return low > target and name not in self.analysis.priced
