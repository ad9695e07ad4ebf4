"""Beta against one parameter."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from betasurf_reliability.result import ReliabilityResult
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.status import Status, worst


@dataclass(frozen=True, repr=False)
class ReliabilityCurve:
    parameter: str
    current: float
    """The value that the parameter has outside the curve."""
    points: Mapping[float, ReliabilityResult]
    """By rising value of the parameter."""
    target_beta: float | None = None

    @property
    def status(self) -> Status:
        return worst(*(point.status for point in self.points.values()))

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """One for each status but `converged`, with the cure that its first point names."""
        unconverged: dict[Status, list[float]] = {}
        for value, point in self.points.items():
            if point.status is not Status.CONVERGED:
                unconverged.setdefault(point.status, []).append(value)
        return tuple(
            Diagnostic(
                "reliability.curve_not_converged",
                status=status,
                parameter=self.parameter,
                values=values,
                first=values[0],
                reasons=self.points[values[0]].warnings[:2],
            )
            for status, values in unconverged.items()
        )

    @property
    def crossings(self) -> tuple[float, ...]:
        """Where beta passes the target, on straight lines between neighbouring points that converged."""
        found = []
        for (left, first), (right, second) in pairwise(self.points.items()):
            if worst(first.status, second.status) is not Status.CONVERGED:
                continue
            if self.target_beta is not None and first.beta is not None and second.beta is not None:
                before, after = first.beta - self.target_beta, second.beta - self.target_beta
                if (before < 0) != (after < 0):
                    found.append(left + (right - left) * before / (before - after))
        return tuple(found)

    def __repr__(self) -> str:
        return f"ReliabilityCurve({self.parameter!r}, points={len(self.points)}, status={self.status!r})"
