"""The one loop that chooses and makes runs, whatever they are for."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias, TypeVar

from betasurf_surrogates.protocols import Array

_Fitted = TypeVar("_Fitted")
_FittedOut = TypeVar("_FittedOut", covariant=True)


@dataclass(frozen=True, eq=False)
class Request:
    """Runs of the models behind `outputs`, at the rows of random inputs `x` and these values of what is not random."""

    outputs: Collection[str]
    x: Array
    fixed: Mapping[str, float] = field(default_factory=dict)


Acquisition: TypeAlias = Callable[[_Fitted], Sequence[Request]]
"""Proposes the next runs from the present surrogates, and none once it is satisfied."""


class Runner(Protocol[_FittedOut]):
    """Holds the runs, and their budget."""

    def fitted(self) -> _FittedOut:
        """The surrogates of the runs so far. Later runs do not change them."""

    def run(self, requests: Sequence[Request]) -> bool:
        """Make as many of the runs as the budget allows. False if that adds none."""


def enrich(
    runner: Runner[_Fitted], acquisitions: Sequence[Acquisition[_Fitted]]
) -> list[Acquisition[_Fitted]]:
    """Make runs until none is wanted or allowed. Returns the acquisitions that wanted more.

    The first that wants runs always gets them. So the next run depends on the earlier ones alone, which lets a
    study resume exactly, and give the same answer on any machine and with any number of workers.
    """
    while True:
        fitted, unsatisfied = runner.fitted(), []
        for acquisition in acquisitions:
            if requests := [each for each in acquisition(fitted) if len(each.x)]:
                if runner.run(requests):
                    break
                unsatisfied.append(acquisition)
        else:
            return unsatisfied
