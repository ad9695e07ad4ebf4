"""Kriging on 500 runs of 10 inputs, beside the faster of OpenTURNS and scikit-learn.

Each peer gets standardised data, a Matérn 5/2 kernel with one length per input, and one start.
"""

import warnings

import numpy as np
import openturns as ot
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import betasurf as bs
from experiments.problems.sensitivity import PROBLEMS
from experiments.speed.timing import Row, timed

RUNS, INPUTS, NEW_POINTS = 500, 10, 10_000
TARGET = 3


def friedman(x):
    return 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]


def corner_peak(x):
    return (1 + x @ np.linspace(0.05, 0.5, INPUTS)) ** -3


def cases():
    """A name, the points, the true values there, and the noise on the runs."""
    rng, truss = np.random.default_rng(0), PROBLEMS["truss_23"]
    x, unit = truss.inputs.sample(RUNS + NEW_POINTS, rng), rng.random((RUNS + NEW_POINTS, INPUTS))
    yield "truss", x, truss.function(x), 0.0
    yield "corner peak", unit, corner_peak(unit), 0.0
    yield "noisy Friedman", unit, friedman(unit), 0.05 * rng.standard_normal(RUNS)


def ours(x, y):
    model = bs.Kriging().fit(x, y)
    return model.predict, lambda new: model.predict(new, return_std=True)[0]


def scikit_learn(x, y):
    matern = kernels.Matern(np.full(INPUTS, 2.0), (0.05, 1000.0), nu=2.5)
    kernel = kernels.ConstantKernel() * matern + kernels.WhiteKernel(1e-4, (1e-10, 1.0))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = GaussianProcessRegressor(kernel).fit(x, y)
    return model.predict, lambda new: model.predict(new, return_std=True)[0]


def openturns(x, y):
    """With its default optimiser."""
    ot.Log.Show(ot.Log.NONE)
    kernel, basis = ot.MaternModel([2.0] * INPUTS, 2.5), ot.ConstantBasisFactory(INPUTS).build()
    fitter = ot.GaussianProcessFitter(x, y[:, None], kernel, basis)
    fitter.setOptimizationBounds(ot.Interval([0.05] * INPUTS, [100.0] * INPUTS))
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    mean = regression.getResult().getMetaModel()
    spread = ot.GaussianProcessConditionalCovariance(regression.getResult())

    def with_std(new):
        spread.getConditionalMarginalVariance(new)
        return mean(new)

    return mean, with_std


def measured(fit, x, truth, noise, *, standardise):
    """The seconds to fit, to predict, and to predict with the standard deviation; and the test error."""
    y, centre, spread = truth[:RUNS] + noise, 0.0, 1.0
    if standardise:
        x, centre, spread = (x - x[:RUNS].mean(axis=0)) / x[:RUNS].std(axis=0), y.mean(), y.std()
    to_fit, (predict, with_std) = timed(lambda: fit(x[:RUNS], (y - centre) / spread), repeats=1)
    to_predict, values = timed(lambda: predict(x[RUNS:]))
    error = np.sqrt(np.mean((centre + spread * np.ravel(values) - truth[RUNS:]) ** 2)) / truth.std()
    return (to_fit, to_predict, timed(lambda: with_std(x[RUNS:]), repeats=2)[0]), error


def rows():
    jobs = "fit Kriging, 500 runs", "Kriging at 10,000 points", "the same with its standard deviation"
    for name, *case in cases():
        seconds, error = measured(ours, *case, standardise=False)
        peers = {
            "scikit-learn": measured(scikit_learn, *case, standardise=True),
            "OpenTURNS": measured(openturns, *case, standardise=True),
        }
        errors = ", ".join(f"{peer} {found[1]:.2g}" for peer, found in peers.items())
        for index, job in enumerate(jobs):
            least, peer = min((found[0][index], peer) for peer, found in peers.items())
            yield Row(
                f"{job} ({name})", peer, seconds[index], least, TARGET, f"test error {error:.2g}", errors
            )
