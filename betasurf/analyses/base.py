"""What every analysis offers."""

from collections.abc import Mapping, Sequence
from typing import Any

from betasurf.analyses.fitting.fits import Fits
from betasurf.runs.fitted_graph import Response
from betasurf.runs.runner import Runner
from betasurf.study.definition import Definition


class Analysis:
    """It says what must be learned, and afterwards only reads the fits. `table.py` lists the analyses."""

    responses: Sequence[Response] = ()
    """A margin is learned near failure, and any other response over the inputs' whole distribution."""

    def __init__(self, runner: Runner, earlier: Mapping[str, "Analysis"]) -> None:
        """May make runs whose points are known beforehand."""

    @staticmethod
    def is_stated(study: Definition) -> bool:
        """Whether `run` makes it."""
        return False

    @staticmethod
    def posed(study: Definition) -> Definition:
        """The study as this analysis needs it. Raises InputError if the study cannot be asked this."""
        return study

    def adds_responses(self, fits: Fits) -> bool:
        """Whether these fits have shown that more must be learned."""
        return False

    def compute(self, fits: Fits) -> dict[str, Any]:
        """Its fields of `Results`."""
        return {}
