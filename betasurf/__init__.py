"""Structural reliability for expensive finite-element models.

The names below are the whole public API. They are imported on first use, as scikit-learn alone takes a second.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from betasurf.version import __version__
from betasurf_surrogates.diagnostics import MESSAGE_FOLDERS as _MESSAGE_FOLDERS

if TYPE_CHECKING:
    from betasurf.analyses.results import Results
    from betasurf.api import Study, load_study
    from betasurf.columns import read_table
    from betasurf.design_functions import inverse, optimise
    from betasurf.functions import active_learning, design, failure_probability, sensitivity
    from betasurf_surrogates.errors import InputError
    from betasurf_surrogates.inputs.distribution import Distribution
    from betasurf_surrogates.inputs.random_inputs import RandomInputs
    from betasurf_surrogates.kriging.regressor import Kriging
    from betasurf_surrogates.neural.regressor import NeuralNetwork
    from betasurf_surrogates.polynomial.chaos import PolynomialChaos
    from betasurf_surrogates.polynomial.response_surface import ResponseSurface
    from betasurf_surrogates.status import Status
    from betasurf_surrogates.storage import load_surrogate

_MESSAGE_FOLDERS.append(Path(__file__).with_name("messages"))

__all__ = [
    "Distribution",
    "InputError",
    "Kriging",
    "NeuralNetwork",
    "PolynomialChaos",
    "RandomInputs",
    "ResponseSurface",
    "Results",
    "Status",
    "Study",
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
    "Distribution": "betasurf_surrogates.inputs.distribution",
    "InputError": "betasurf_surrogates.errors",
    "Kriging": "betasurf_surrogates.kriging.regressor",
    "NeuralNetwork": "betasurf_surrogates.neural.regressor",
    "PolynomialChaos": "betasurf_surrogates.polynomial.chaos",
    "RandomInputs": "betasurf_surrogates.inputs.random_inputs",
    "ResponseSurface": "betasurf_surrogates.polynomial.response_surface",
    "Results": "betasurf.analyses.results",
    "Status": "betasurf_surrogates.status",
    "Study": "betasurf.api",
    "active_learning": "betasurf.functions",
    "design": "betasurf.functions",
    "failure_probability": "betasurf.functions",
    "inverse": "betasurf.design_functions",
    "load_study": "betasurf.api",
    "load_surrogate": "betasurf_surrogates.storage",
    "optimise": "betasurf.design_functions",
    "read_table": "betasurf.columns",
    "sensitivity": "betasurf.functions",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'betasurf' has no attribute '{name}'")
    globals()[name] = getattr(import_module(_MODULES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
