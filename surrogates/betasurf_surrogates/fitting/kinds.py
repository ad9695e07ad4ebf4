"""The kinds of surrogate, by the names that studies and saved files use."""

from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.kriging.regressor import Kriging
from betasurf_surrogates.neural.regressor import NeuralNetwork
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.polynomial.response_surface import ResponseSurface

KINDS: dict[str, type[Surrogate]] = {
    model.kind: model for model in (ResponseSurface, PolynomialChaos, Kriging, NeuralNetwork)
}
