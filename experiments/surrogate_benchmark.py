"""`auto` beside each single kind, OpenTURNS and scikit-learn: `python -m experiments.surrogate_benchmark`."""

import argparse
import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from rich.console import Console
from rich.table import Table
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from betasurf_reliability.sensitivity.analysis import sensitivity
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.fitting.comparison import compare
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.kriging.regressor import Kriging
from betasurf_surrogates.neural.regressor import NeuralNetwork, torch_is_installed
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.polynomial.response_surface import ResponseSurface
from betasurf_surrogates.protocols import Array, BatchFunction
from experiments.problems.sensitivity import PROBLEMS, SensitivityProblem

Fit = Callable[[Array, Array, RandomInputs], BatchFunction]
_TEST_POINTS = 5000
_CANDIDATE_TERMS = (30, 60, 120, 250, 500, 1000)  # the size with the least leave-one-out error is kept


def scikit_learn_kriging(x: Array, y: Array, inputs: RandomInputs) -> BatchFunction:
    matern = kernels.Matern(np.full(x.shape[1], 2.0), (0.05, 1000.0), nu=2.5)
    kernel = kernels.ConstantKernel() * matern + kernels.WhiteKernel(1e-4, (1e-10, 1.0))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        process = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=4, random_state=0)
        return make_pipeline(StandardScaler(), process).fit(x, y).predict


def openturns_kriging(x: Array, y: Array, inputs: RandomInputs) -> BatchFunction:
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    dimension, scaler = x.shape[1], StandardScaler().fit(x)
    fitter = ot.GaussianProcessFitter(
        scaler.transform(x),
        (y[:, None] - y.mean()) / y.std(),
        ot.MaternModel([2.0] * dimension, 2.5),
        ot.ConstantBasisFactory(dimension).build(),
    )
    fitter.setOptimizationBounds(ot.Interval([0.05] * dimension, [100.0] * dimension))
    optimiser = ot.TNC()  # the default optimiser can stop at its starting point
    optimiser.setCheckStatus(False)
    fitter.setOptimizationAlgorithm(optimiser)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    model = regression.getResult().getMetaModel()
    return lambda new: y.mean() + y.std() * np.ravel(model(scaler.transform(new)))


def openturns_chaos(x: Array, y: Array, inputs: RandomInputs) -> BatchFunction:
    """Least-angle regression with corrected leave-one-out, on a hyperbolic set of candidates."""
    import openturns as ot

    laws = {
        "uniform": lambda mean, std: ot.Uniform(mean - 3**0.5 * std, mean + 3**0.5 * std),
        "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
        "gumbel": lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
    }
    marginals = [laws[each.name](each.mean, each.std) for each in inputs.marginals]
    basis = ot.OrthogonalProductPolynomialFactory(
        [
            ot.LegendreFactory() if each.name == "uniform" else ot.HermiteFactory()
            for each in inputs.marginals
        ],
        ot.HyperbolicAnisotropicEnumerateFunction(len(marginals), 0.75),
    )
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    results = []
    for terms in _CANDIDATE_TERMS:
        strategies = ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(selection)
        algorithm = ot.FunctionalChaosAlgorithm(x, y[:, None], ot.JointDistribution(marginals), *strategies)
        algorithm.run()
        results.append(algorithm.getResult())
    model = min(results, key=lambda result: min(result.getErrorHistory())).getMetaModel()
    return lambda new: np.ravel(model(new))


def own_kinds() -> dict[str, Fit]:
    kinds: dict[str, Fit] = {
        "rsm": lambda x, y, inputs: ResponseSurface().fit(x, y),
        "pce": lambda x, y, inputs: PolynomialChaos(inputs).fit(x, y),
        "kriging": lambda x, y, inputs: Kriging().fit(x, y),
    }
    if torch_is_installed():
        kinds["neural"] = lambda x, y, inputs: NeuralNetwork().fit(x, y)
    return kinds


def peers() -> dict[str, Fit]:
    openturns: dict[str, Fit] = {"OpenTURNS chaos": openturns_chaos, "OpenTURNS Kriging": openturns_kriging}
    return (openturns if find_spec("openturns") else {}) | {"scikit-learn Kriging": scikit_learn_kriging}


def prediction_row(problem: SensitivityProblem, seeds: int) -> list[str]:
    inputs, own = problem.inputs, own_kinds()
    runs, new = max(60, 10 * inputs.dimension), inputs.sample(_TEST_POINTS, 1000)
    truth, errors, seconds = problem.function(new), [], []
    for seed in range(seeds):
        x = design("lhs", inputs, runs, seed=seed)
        y, start = problem.function(x), time.process_time()
        models: list[BatchFunction] = [compare(x, y, inputs=inputs).best]
        seconds.append(time.process_time() - start)
        models += [fit(x, y, inputs) for fit in (own | peers()).values()]
        errors.append([np.sqrt(np.mean((model(new) - truth) ** 2)) / truth.std() for model in models])
    table = np.array(errors)
    ratios = table[:, 0] / table[:, 1 : 1 + len(own)].min(axis=1)
    medians = (f"{error:.2g}" for error in np.median(table, axis=0))
    return [str(runs), *medians, f"{ratios.max():.2f}", f"{np.median(seconds):.1f}"]


def sobol_row(problem: SensitivityProblem, seeds: int) -> list[str]:
    inputs, errors = problem.inputs, []
    runs = 15 * inputs.dimension
    for seed in range(seeds):
        x = design("lhs", inputs, runs, seed=seed)
        chaos = PolynomialChaos(inputs).fit(x, y := problem.function(x))
        for model in (compare(x, y, inputs=inputs, known=[chaos]).best, chaos):
            result = sensitivity(model, inputs, seed=seed)
            indices = np.array([index or 0.0 for index in (*result.first.values(), *result.total.values())])
            errors.append(np.abs(indices - (problem.first + problem.total)).max())
    pairs = (errors[::2], errors[1::2])
    return [str(runs), *(f"{figure:.4f}" for each in pairs for figure in (np.median(each), max(each)))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = parser.parse_args().seeds
    predictions = Table(
        "problem", "runs", "auto", *own_kinds(), *peers(), "worst auto / best kind", "auto, s"
    )
    predictions.title = "Median RMS test error, as a share of the output's standard deviation"
    indices = Table("problem", "runs", "auto, median", "auto, worst", "pce, median", "pce, worst")
    indices.title = "Largest error in a first or total Sobol index"
    for table, row in ((predictions, prediction_row), (indices, sobol_row)):
        for name, problem in PROBLEMS.items():
            table.add_row(name, *row(problem, seeds))
        Console(width=150).print(table)


if __name__ == "__main__":
    main()
