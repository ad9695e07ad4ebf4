"""What the optimiser and the inverse solver share: local searches, and their verification until it agrees."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from betasurf_reliability.optimisation.descent.local_search import End, LocalSearch
from betasurf_reliability.optimisation.descent.scaled_problem import ScaledProblem
from betasurf_reliability.optimisation.indices.analysis import DesignAnalysis
from betasurf_reliability.optimisation.problem import DesignProblem, Step, StepCallback
from betasurf_reliability.optimisation.result import STOPPED, Optimum
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.simulation.estimate import finite
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Progress, Seed
from betasurf_surrogates.status import Status, worst

_MOST_ROUNDS = 8
_LEAST_STEP = 1e-6
_SAMPLED_AGREEMENT = 0.005
_MOST_NOISE = 0.02
_BEYOND_DOUBT = 8.0


class StoppedError(Exception):
    """The watcher asked to stop."""


class _KnownEndError(Exception):
    """A search has come to where an earlier one ended."""


@dataclass(frozen=True)
class Settled:
    """An end with its full analysis. `agreed` is whether that bears out the indices the search went by."""

    candidate: End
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
    """One call's searches. They run on quick FORM, which each verification by `method` corrects.

    Two ends are the same one if they lie within `resolution` in the unit box.
    """

    def __init__(
        self,
        problem: DesignProblem,
        local: Callable[[LocalSearch], End],
        *,
        resolution: float,
        equal: bool,
        method: str,
        tolerance: float,
        thorough: bool,
        seed: Seed,
        watcher: StepCallback | None,
        progress: Progress,
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.analysis = DesignAnalysis(problem, tolerance=tolerance, seed=seed)
        self.landscape = ScaledProblem(self.analysis, equal=equal)
        self.problem = problem
        self.ends: list[End] = []
        """The distinct ends of the searches, best first."""
        self.resolution = resolution
        self._local = local
        self.equal = equal
        self._method = method
        self._thorough = thorough
        self._watcher = watcher
        self._progress = progress
        self._paths: dict[End, list[Step]] = {}
        self._path: list[Step] = []
        self._here = self.landscape.start
        self._has_learnt = False

    def explore(self, starts: Iterable[Array]) -> None:
        for start in starts:
            if self.landscape.values(start) is None:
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
            raise self.analysis.refusal or InputError(
                "no design that was tried gives a value for the objective, every constraint and every limit "
                "state. Check them at the start design, and narrow the bounds."
            )

    def settle(self, candidate: End) -> Settled:
        """Verify, and search on from there for as long as the verification tells something new."""
        settled = None
        for _ in range(_MOST_ROUNDS):
            self._path, self._here = self._paths[candidate], candidate.z
            if self._has_learnt and self.landscape.values(candidate.z) is not None:
                candidate = self._search(candidate.z, known=[])
            if settled and candidate.is_near(settled.candidate.z, 1e-9):
                # Held by bounds or by other constraints, the design stays, and so does its verification.
                return replace(
                    settled, candidate=candidate, agreed=self._bears_out(settled.results, candidate)
                )
            if (settled := self._verified(candidate)).agreed:
                break
        assert settled is not None
        return settled

    def verify(self, z: Array) -> dict[str, ReliabilityResult]:
        self._has_learnt = True
        return self.analysis.verify(self.landscape.design(z), method=self._method, thorough=self._thorough)

    def answer(self, name: str, settled: Settled, notes: Iterable[str] = ()) -> Optimum:
        candidate, results = settled.candidate, settled.results
        doubts = [] if settled.agreed else [self._disagreement(results)]
        if not candidate.stationary:
            doubts.append(
                "The search stalled here, so a cheaper design may exist. The objective or a limit state may jump "
                'or be noisy; method "double-loop" needs no derivatives.'
            )
        statuses = [Status.NOT_CONVERGED] if doubts else []
        for subject, result in results.items():
            if result.status is not Status.CONVERGED and not self._is_beyond_doubt(subject, result):
                statuses.append(result.status)
                doubts += [f"{subject}: {warning}" for warning in result.warnings]
        return Optimum(
            name,
            self.landscape.named(candidate.z),
            finite(settled.objective) if self.problem.objective else None,
            {subject: results[subject].beta for subject in self.problem.targets},
            worst(*statuses),
            (*doubts, *notes),
            active=candidate.active,
            history=self.history(candidate),
            analyses=self.analysis.analyses,
        )

    def stopped(self, name: str) -> Optimum:
        """The best design so far that meets the targets, or else the last one."""
        last = LocalSearch(self.landscape, self._here, lambda _: None).judge(self._here)
        self._paths[last] = self._path
        best = min([last, *self.ends], key=lambda each: each.rank)
        optimum = self.answer(name, replace(self._verified(best), agreed=True))
        return replace(optimum, status=Status.NOT_CONVERGED, warnings=(STOPPED, *optimum.warnings))

    def is_out_of_reach(self, settled: Settled) -> bool:
        """Only if the full analysis, too, finds something missed."""
        plain = set(settled.candidate.missed) - set(self.problem.targets)
        return not settled.candidate.feasible and bool(plain or self._missed(settled.results))

    def history(self, candidate: End) -> tuple[Step, ...]:
        return tuple(self._paths[candidate])

    def _search(self, start: Array, known: list[End]) -> End:
        def visit(z: Array) -> None:
            if any(each.is_near(z, self.resolution / 3) for each in known):
                raise _KnownEndError
            self._record(z)

        end = self._local(LocalSearch(self.landscape, start, visit))
        # A search stalls on a kink of beta, where two design points tie. Followed apart, each is smooth.
        if end.feasible and not end.stationary and self._finds_modes(end.z):
            end = self._local(LocalSearch(self.landscape, end.z, visit))
        self._record(end.z)
        self._paths[end] = self._path
        return end

    def _finds_modes(self, z: Array) -> bool:
        found = self.analysis.find_modes(self.landscape.design(z), thorough=self._thorough)
        self._has_learnt |= found
        return found and self.landscape.values(z) is not None

    def _record(self, z: Array) -> None:
        if self.landscape.values(z) is None:
            return
        moved = not self._path or np.abs(z - self._here).max(initial=0.0) > _LEAST_STEP
        self._here, step = z.copy(), self.landscape.step(z)
        self._progress("Searching for the design", self.analysis.analyses, None)
        self._path = [*(self._path if moved else self._path[:-1]), step]
        if moved and self._watcher and self._watcher(step):
            raise StoppedError

    def _verified(self, candidate: End) -> Settled:
        design = self.landscape.design(candidate.z)
        believed = {
            name: float(self.analysis.mode_betas(name, design).min()) for name in self.analysis.subjects
        }
        rows = self.landscape.rows(candidate.z).names
        results = self.verify(candidate.z)
        objective = self.landscape.objective(candidate.z)
        agreed = all(self._agrees(name, believed[name], result) for name, result in results.items())
        # A design point that is new may open a way on, although the index is right.
        agreed = agreed and rows == self.landscape.rows(candidate.z).names
        return Settled(candidate, results, agreed and self._bears_out(results, candidate), objective)

    def _agrees(self, name: str, believed: float, result: ReliabilityResult) -> bool:
        verified, allowed = result.signed_index, self._allowed(result)
        least = _BEYOND_DOUBT if name in self.analysis.priced else -math.inf
        least = max(least, self.problem.targets.get(name, -math.inf) + 0.01)
        return abs(verified - believed) <= allowed or (believed > least and verified > least)

    def _bears_out(self, results: Mapping[str, ReliabilityResult], candidate: End) -> bool:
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
        least = 2.5 * self.landscape.slack
        if result.method in ("cornell", "sorm"):
            return least
        low, high = result.beta_interval or (None, None)
        noise = 0.0 if low is None or high is None else min((high - low) / 4, _MOST_NOISE)
        if self.analysis.is_linearisable and not self._thorough and low is not None and high is not None:
            # Sampling stopped at the tolerance, and no search can agree with it better.
            noise = (high - low) / 2
        return max(least, noise, 0.0 if result.method == "form" else _SAMPLED_AGREEMENT)

    def _is_beyond_doubt(self, name: str, result: ReliabilityResult) -> bool:
        """An index that is far above its target, or known to be above it, need not be exact."""
        target = self.problem.targets.get(name, _BEYOND_DOUBT)
        low = (result.beta_interval or (None, None))[0]
        if low is None:
            return result.signed_index > max(_BEYOND_DOUBT, target + 2)
        return low > target and name not in self.analysis.priced

    def _disagreement(self, results: Mapping[str, ReliabilityResult]) -> str:
        missed = self._missed(results)
        outcome = f"misses the target of {', '.join(missed)}" if missed else "may not be the best"
        return (
            f"The search and the full analysis did not come to agree, and this design {outcome}. "
            "Give each failure mode a limit state of its own, or narrow the bounds."
        )
