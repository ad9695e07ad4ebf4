"""Structural reliability for expensive finite-element models.

The names below are the whole public API. They are imported on first use, as scikit-learn alone takes a second.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from betasurf.installation import name_clash as _name_clash
from betasurf.version import __version__

if TYPE_CHECKING:
    from betasurf.api import load_study
    from betasurf.columns import read_table
    from betasurf.design_functions import inverse, optimise
    from betasurf.functions import active_learning, design, failure_probability, sensitivity
    from surrogates.errors import InputError
    from surrogates.inputs.distribution import Distribution
    from surrogates.inputs.random_inputs import RandomInputs
    from surrogates.kriging.regressor import Kriging
    from surrogates.neural.regressor import NeuralNetwork
    from surrogates.polynomial.chaos import PolynomialChaos
    from surrogates.polynomial.response_surface import ResponseSurface
    from surrogates.storage import load_surrogate

__all__ = [
    "Distribution",
    "InputError",
    "Kriging",
    "NeuralNetwork",
    "PolynomialChaos",
    "RandomInputs",
    "ResponseSurface",
    "__version__",
    "active_learning",
    "design",
    "failure_probability",
    "inverse",
    "load_study",
    "load_surrogate",
    "optimise",
    "read_table",
    "sensitivity",
]

_MODULES = {
    "Distribution": "surrogates.inputs.distribution",
    "InputError": "surrogates.errors",
    "Kriging": "surrogates.kriging.regressor",
    "NeuralNetwork": "surrogates.neural.regressor",
    "PolynomialChaos": "surrogates.polynomial.chaos",
    "RandomInputs": "surrogates.inputs.random_inputs",
    "ResponseSurface": "surrogates.polynomial.response_surface",
    "active_learning": "betasurf.functions",
    "design": "betasurf.functions",
    "failure_probability": "betasurf.functions",
    "inverse": "betasurf.design_functions",
    "load_study": "betasurf.api",
    "load_surrogate": "surrogates.storage",
    "optimise": "betasurf.design_functions",
    "read_table": "betasurf.columns",
    "sensitivity": "betasurf.functions",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'betasurf' has no attribute '{name}'")
    if clash := _name_clash():
        raise ImportError(clash)
    globals()[name] = getattr(import_module(_MODULES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
