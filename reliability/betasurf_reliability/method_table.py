"""The reliability methods and their traits. It imports none of them, so that `--help` can read it."""

from dataclasses import dataclass
from enum import Enum

from betasurf_surrogates.errors import InputError, suggest


class Index(Enum):
    """What a method's β is."""

    PROBABILITY = "−Φ⁻¹(Pf), with Pf from sampling"
    HASOFER_LIND = "the distance to the design point"
    SECOND_ORDER = "that distance, corrected for curvature"
    CORNELL = "the mean of g over its standard deviation, both to first order"


@dataclass(frozen=True)
class Method:
    title: str
    implementation: str
    """`module:function`. The function takes a `MethodCall` and returns a `ReliabilityResult`."""
    index: Index = Index.PROBABILITY
    has_design_points: bool = True
    bypasses_surrogates: bool = False
    """It builds a surrogate of its own, and so calls the models."""

    @property
    def is_sampled(self) -> bool:
        return self.index is Index.PROBABILITY

    @property
    def is_form(self) -> bool:
        """Whether it is the search for design points on g itself, and no more."""
        return self.index is Index.HASOFER_LIND and not self.bypasses_surrogates


_OWN = "betasurf_reliability.methods:"

METHODS = {
    "auto": Method("the best simulation", _OWN + "by_auto"),
    "cornell": Method("Cornell index", _OWN + "by_cornell", Index.CORNELL, has_design_points=False),
    "form": Method("FORM", _OWN + "by_form", Index.HASOFER_LIND),
    "sorm": Method("SORM", _OWN + "by_sorm", Index.SECOND_ORDER),
    "moving-rsm": Method(
        "moving response surface", _OWN + "by_moving_surface", Index.HASOFER_LIND, bypasses_surrogates=True
    ),
    "mc": Method("Monte Carlo", _OWN + "by_monte_carlo", has_design_points=False),
    "lhs": Method("Latin hypercube sampling", _OWN + "by_latin_hypercube", has_design_points=False),
    "stratified": Method("stratified sampling", _OWN + "by_weighted_sampling"),
    "is": Method("importance sampling", _OWN + "by_weighted_sampling"),
    "directional": Method("directional simulation", _OWN + "by_weighted_sampling"),
    "conditional": Method("conditional simulation", _OWN + "by_weighted_sampling"),
    "subset": Method("subset simulation", _OWN + "by_subset"),
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError.of("methods.unknown", method=name, suggestion=suggest(name, METHODS))
    return METHODS[name]
