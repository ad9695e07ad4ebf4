"""The analyses, in the order in which they are made. It imports none of them, so that `--help` can read it."""

from typing import NamedTuple


class AnalysisKind(NamedTuple):
    implementation: str
    """`module:class`, a subclass of `Analysis`."""
    summary: str
    commands: tuple[str, ...] = ()
    """The spellings of its subcommand, which is also a method of `Study` and a task of the service."""
    seeks_design: bool = False
    """The other analyses are then made at the design that it finds."""


_OWN = "betasurf.analyses."

ANALYSES = {
    "inverse": AnalysisKind(
        _OWN + "design.formulation:Inverse",
        "The design values at which each limit state has its target.",
        ("inverse",),
        seeks_design=True,
    ),
    "optimise": AnalysisKind(
        _OWN + "design.formulation:Optimisation",
        "The cheapest design that meets every target.",
        ("optimise", "optimize"),
        seeks_design=True,
    ),
    "reliability": AnalysisKind(
        _OWN + "reliability.analysis:Reliability",
        "Beta and the failure probability of each limit state.",
        ("reliability",),
    ),
    "resistance": AnalysisKind(
        _OWN + "resistance:SafetyFormats",
        "The design resistance by the nonlinear safety formats.",
        ("resistance",),
    ),
    "sensitivity": AnalysisKind(
        _OWN + "sensitivity:Sensitivity",
        "Which inputs matter: Sobol indices of a study or of runs.",
        ("sobol",),
    ),
    "curve": AnalysisKind(_OWN + "reliability.curves:Curves", "Beta against a parameter."),
    "fit": AnalysisKind(
        _OWN + "sensitivity:GlobalFit", "Fit surrogates to finished runs or to a study's model.", ("fit",)
    ),
}

BY_COMMAND = {command: key for key, kind in ANALYSES.items() for command in kind.commands}
