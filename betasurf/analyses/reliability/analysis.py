"""The reliability of every limit state and system."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from betasurf.analyses.base import Analysis
from betasurf.analyses.fitting.fits import Fits
from betasurf.analyses.reliability.dropped_terms import with_dropped_terms
from betasurf.analyses.reliability.failure_modes import with_failure_modes
from betasurf.analyses.reliability.margins import reliability_of
from betasurf.analyses.reliability.systems import Systems
from betasurf.analyses.views.run_map import run_map
from betasurf.runs.fitted_graph import Response
from betasurf.runs.runner import Runner
from betasurf.study.definition import Definition
from betasurf_reliability.result import ReliabilityResult

_HISTOGRAM_SAMPLES = 50_000


class Reliability(Analysis):
    def __init__(self, runner: Runner, earlier: Mapping[str, Analysis]) -> None:
        study = runner.study
        self.margins = {name: Response(study, each.g) for name, each in study.limit_states.items()}
        for margin in (each for each in self.margins.values() if not each.on_surrogates):
            runner.fitted().direct(margin)  # so that a table which cannot be called is refused before any run
        self.systems = Systems.scaled(runner)
        self.margins |= {
            name: Response(study, self.systems.margin(each)) for name, each in study.systems.items()
        }
        self.responses = list(self.margins.values())

    @staticmethod
    def is_stated(study: Definition) -> bool:
        return bool(study.limit_states)

    @staticmethod
    def posed(study: Definition) -> Definition:
        if not study.limit_states:
            raise study.source.error("analyses.no_limit_state")
        return study

    def compute(self, fits: Fits) -> dict[str, Any]:
        graph, study = fits.graph, fits.graph.study
        found: dict[str, ReliabilityResult] = {}
        settings, modes = study.file.reliability, {}
        for name, margin in self.margins.items():
            system, learning = study.systems.get(name), fits.learning.get(margin)
            with study.source.at(*study.keys_of(name)):
                if system:
                    result = self.systems.reliability(fits, study, system, learning, settings, found)
                else:
                    result = reliability_of(fits, margin, learning, settings)
                    result, modes[name] = with_failure_modes(graph, margin, result)
            found[name] = replace(result, target_beta=study.target_of(name))
        # Only now, since a system is worked out from its components.
        found = {
            name: with_dropped_terms(each, self.margins[name], settings.tolerance)
            for name, each in found.items()
        }
        free = {
            name: graph.function(each)
            for name, each in self.margins.items()
            if each.on_surrogates or not each.outputs
        }
        x = study.inputs.sample(_HISTOGRAM_SAMPLES, study.file.seed)
        return {
            "reliability": found,
            "failure_modes": {name: each for name, each in modes.items() if each},
            "learning": {
                name: fits.learning[each] for name, each in self.margins.items() if each in fits.learning
            },
            "run_maps": {
                name: view for name, g in free.items() if (view := run_map(g, found[name].design_points))
            },
            "margins": {name: g(x) for name, g in free.items()},
        }
