"""Everything that one command found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from betasurf.analyses.design.outline import Outline
from betasurf.analyses.fitting.training import Learning
from betasurf.analyses.reliability.failure_modes import FailureModes
from betasurf.analyses.resistance import Resistance
from betasurf.analyses.views.fields import FieldSummary
from betasurf.analyses.views.run_map import RunMap
from betasurf_fe_adapters.structures.drawing import Drawing
from betasurf_reliability.curve import ReliabilityCurve
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.sensitivity.result import SensitivityResult
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.fitting.comparison import Comparison
from betasurf_surrogates.fitting.quality import FitQuality
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status, worst
from betasurf_surrogates.storage import SurrogateSet


@dataclass(frozen=True, repr=False)
class Results:
    """The sections of `results.json`, by limit state or output. A section that was not computed is empty.

    Attributes
    ----------
    status : Status
        The worst of any section. Rely on the numbers only if it is ``"converged"``.
    reliability : mapping
        For each limit state and system: ``beta``, ``pf``, ``beta_interval``, ``design_points`` and ``meets_target``.
    sensitivity : mapping
        For each output: the Sobol indices ``first`` and ``total``, by input.
    optimum, resistance, curves
        The design that was sought, the design resistances, and β against a parameter.
    surrogates : mapping
        The quality of each output's fit. `surrogate` holds the fits themselves.
    model_runs, new_runs : int
    warnings : tuple of str
        Each has a ``code``, ``params`` and study ``keys`` too, as have those of the sections.
    report : Path or None

    Examples
    --------
    >>> with open("tie.toml", "w") as file:
    ...     _ = file.write('variables.R = { dist = "normal", mean = 4, std = 1 }\\nlimit_states.tie = "R - 1"')
    >>> results = bs.load_study("tie.toml").run(report=False)
    >>> results.status, round(results.reliability["tie"].beta, 1)
    ('converged', 3.0)
    """

    title: str
    seed: int
    model_runs: int
    new_runs: int
    surrogates: Mapping[str, FitQuality] = field(default_factory=dict)
    reliability: Mapping[str, ReliabilityResult] = field(default_factory=dict)
    sensitivity: Mapping[str, SensitivityResult] = field(default_factory=dict)
    curves: Mapping[str, ReliabilityCurve] = field(default_factory=dict)
    warnings: tuple[Diagnostic, ...] = ()
    """Those that belong to no one section."""
    surrogate: SurrogateSet | None = None
    comparisons: Mapping[str, Comparison] = field(default_factory=dict)
    learning: Mapping[str, Learning] = field(default_factory=dict)
    run_maps: Mapping[str, RunMap] = field(default_factory=dict)
    inputs: RandomInputs | None = None
    fields: Mapping[str, FieldSummary] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    margins: Mapping[str, Array] = field(default_factory=dict)
    """A random sample of each limit state's g, where one costs no run."""
    drawings: Mapping[str, Sequence[Drawing]] = field(default_factory=dict)
    failure_modes: Mapping[str, FailureModes] = field(default_factory=dict)
    resistance: Resistance | None = None
    optimum: Optimum | None = None
    """The design that was sought. Every other section is then at that design."""
    outline: Outline | None = None
    report: Path | None = None

    @property
    def status(self) -> Status:
        """The worst status of any section."""
        return worst(
            *(quality.status for quality in self.surrogates.values()),
            *(result.status for result in self.reliability.values()),
            *(result.status for result in self.sensitivity.values()),
            *(curve.status for curve in self.curves.values()),
            self.optimum.status if self.optimum else Status.CONVERGED,
            self.resistance.status if self.resistance else Status.CONVERGED,
        )

    def __repr__(self) -> str:
        sections = {
            name: list(getattr(self, name)) for name in ("surrogates", "reliability", "sensitivity", "curves")
        }
        listed = "".join(f", {name}={keys}" for name, keys in sections.items() if keys)
        listed += f", resistance={list(self.resistance.formats)}" if self.resistance else ""
        listed += f", design={self.optimum.design}" if self.optimum else ""
        return f"Results({self.title!r}, status={self.status!r}, model_runs={self.model_runs}{listed})"
