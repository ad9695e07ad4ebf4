"""How far a result can be trusted."""

from dataclasses import Field, replace
from enum import StrEnum
from typing import Any, ClassVar, Protocol, TypeVar

from betasurf_surrogates.diagnostics import Diagnostic


class Status(StrEnum):
    """How far a result can be trusted: `converged`, or the reason why not.

    Each member equals its name in lower case, as a string. They are ordered from best to worst.

    Attributes
    ----------
    CONVERGED
        The result holds to its interval.
    BUDGET_EXHAUSTED
        Runs or samples ran out first.
    NO_FAILURE_FOUND
        There is only a bound on β.
    NOT_CONVERGED
        It did not settle, or fixed runs do not fix it to the tolerance.
    EXTRAPOLATED
        The answer lies outside the runs.
    POOR_FIT
        The surrogate fails on runs that it has not seen.
    INFEASIBLE
        No design meets the targets.

    Examples
    --------
    >>> result = bs.failure_probability(lambda x: x[:, 0], {"R": {"dist": "normal", "mean": 3, "std": 1}})
    >>> result.status == "converged"
    True
    """

    CONVERGED = "converged"
    BUDGET_EXHAUSTED = "budget_exhausted"
    NO_FAILURE_FOUND = "no_failure_found"
    NOT_CONVERGED = "not_converged"
    EXTRAPOLATED = "extrapolated"
    POOR_FIT = "poor_fit"
    INFEASIBLE = "infeasible"

    def __repr__(self) -> str:
        return repr(self.value)


class _Judged(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    @property
    def status(self) -> Status: ...

    @property
    def warnings(self) -> tuple[Diagnostic, ...]: ...


_JudgedT = TypeVar("_JudgedT", bound=_Judged)


def downgrade(result: _JudgedT, status: Status, warnings: tuple[Diagnostic, ...]) -> _JudgedT:
    """With a status no better than this one, and these warnings ahead of its own."""
    return replace(result, status=worst(result.status, status), warnings=warnings + result.warnings)


def worst(*statuses: Status) -> Status:
    """The status of a result that rests on all of these."""
    return max(statuses, key=list(Status).index, default=Status.CONVERGED)
