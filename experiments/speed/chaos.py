"""Fitting and evaluating a polynomial chaos, and reading Sobol indices from it."""

from functools import partial

import chaospy
import numpy as np
import openturns as ot
from openturns import experimental

import betasurf as bs
from betasurf_reliability.sensitivity.coefficients import sobol_indices
from experiments.speed.timing import Row, timed

DIMENSION, RUNS, CANDIDATES = 10, 500, 1001
UNIFORM = {f"x{i}": {"dist": "uniform", "lower": -1, "upper": 1} for i in range(DIMENSION)}
LOGNORMAL = {f"x{i}": {"dist": "lognormal", "mean": 1, "cov": 0.15} for i in range(DIMENSION)}
FALLING = 1 / np.arange(1, DIMENSION + 1)


def smooth(x):
    return np.exp(0.6 * x @ FALLING) + np.sin(x[:, 0] * x[:, 1])


def friedman(x):
    a, b, c, d, e = (x[:, :5].T + 1) / 2
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def kinked(x):
    weights = np.arange(DIMENSION) ** 2 / 2
    return np.prod((2 * np.abs(x) + weights) / (1 + weights), axis=1)


def noisy(x):
    return x @ FALLING + x[:, 0] * x[:, 1] + 0.05 * np.random.default_rng(len(x)).standard_normal(len(x))


def deflection(x):
    return x[:, :6] @ FALLING[:6] * (1 / (x[:, 6] * x[:, 7]) + 0.5 / (x[:, 8] * x[:, 9]))


FITS = [(smooth, UNIFORM), (friedman, UNIFORM), (kinked, UNIFORM), (noisy, UNIFORM), (deflection, LOGNORMAL)]


def rows():
    ot.Log.Show(ot.Log.NONE)
    yield evaluation()
    for function, variables in FITS:
        yield from fits(function, bs.RandomInputs(variables))
    yield from indices()


def peer_space(inputs):
    """The inputs' distribution and the polynomials that suit it, in order of total degree."""
    first = inputs.marginals[0]
    if first.name == "uniform":
        law, family = ot.Uniform(first.lower, first.upper), ot.LegendreFactory()
    else:
        law, family = ot.LogNormalMuSigma(first.mean, first.std).getDistribution(), ot.HermiteFactory()
    return ot.JointDistribution([law] * DIMENSION), ot.OrthogonalProductPolynomialFactory(
        [family] * DIMENSION
    )


def error(predicted, true):
    return np.sqrt(np.mean((np.ravel(predicted) - true) ** 2)) / true.std()


def evaluation(terms=200, points=100_000):
    """Both sides hold the same terms, a random choice of those up to degree 4."""
    inputs, rng = bs.RandomInputs(UNIFORM), np.random.default_rng(0)
    law, basis = peer_space(inputs)
    active = [0, *sorted(rng.choice(np.arange(1, CANDIDATES), terms - 1, replace=False).tolist())]
    weights = [rng.choice([-1, 1]) * 0.5 ** sum(basis.getEnumerateFunction()(term)) for term in active]
    true = ot.LinearCombinationFunction([basis.build(term) for term in active], weights)
    x, new = inputs.sample(2000, 1), inputs.sample(points, 2)
    model = bs.PolynomialChaos(inputs, degree=4).fit(x, np.ravel(true(x)))
    fit = ot.LeastSquaresExpansion(x, true(x), law, basis, CANDIDATES, "QR")
    fit.setActiveFunctions(active)
    fit.run()
    seconds, ours = timed(partial(model.predict, new), repeats=10)
    peer_seconds, theirs = timed(partial(fit.getResult().getMetaModel(), ot.Sample(new)))
    checked = np.ravel(true(new[:1000]))
    return Row(
        f"evaluate a chaos of {len(model.coefficients_)} terms in {DIMENSION} inputs at {points:,} points",
        "OpenTURNS",
        seconds,
        peer_seconds,
        50,
        *(f"error {error(values[:1000], checked):.0e}" for values in (ours, theirs)),
    )


def fits(function, inputs):
    x, new = inputs.sample(RUNS, 1), inputs.sample(5000, 2)
    y, true = function(x), function(new)

    def peer_fit():
        fit = experimental.SparseExpansion(x, y[:, None], *peer_space(inputs), CANDIDATES, "QR")
        fit.run()
        return fit.getResult().getMetaModel()

    peer_seconds, peer = timed(peer_fit)
    peer_error = error(peer(new), true)
    for stated, how in ((inputs, "stated"), (None, "inferred")):
        seconds, model = timed(partial(bs.PolynomialChaos(stated).fit, x, y))
        yield Row(
            f"fit a chaos to {RUNS} runs of `{function.__name__}`, distributions {how}",
            "OpenTURNS `SparseExpansion`",
            seconds,
            peer_seconds,
            1,
            f"test error {error(model.predict(new), true):.2g}",
            f"test error {peer_error:.2g}",
        )


def indices(degree=6):
    """Ishigami's function, with every term up to one degree on both sides."""
    inputs = bs.RandomInputs({name: {"dist": "uniform", "lower": -np.pi, "upper": np.pi} for name in "abc"})
    x = bs.design(inputs, RUNS, kind="sobol")
    y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    first, second, shared = (1 + 0.02 * np.pi**4) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    exact = np.array([[first, second, 0], [first + shared, second, shared]]) / (first + second + shared)
    model = bs.PolynomialChaos(inputs, degree=degree, sparse=False).fit(x, y)
    law = chaospy.Iid(chaospy.Uniform(-np.pi, np.pi), 3)
    expansion = chaospy.generate_expansion(degree, law, normed=True)
    peer, coefficients = chaospy.fit_regression(expansion, x.T, y, retall=1)

    def alone():
        return sobol_indices(model.multi_indices_, model.coefficients_[None])[0, :6].reshape(2, 3)

    def whole_analysis():
        result = bs.sensitivity(model, inputs)
        return list(result.first.values()), list(result.total.values())

    usual = (
        "`Sens_m`, `Sens_t`",
        timed(lambda: (chaospy.Sens_m(peer, law), chaospy.Sens_t(peer, law)), repeats=1),
    )
    readers = chaospy.FirstOrderSobol, chaospy.TotalOrderSobol
    quick = (
        "`FirstOrderSobol`, `TotalOrderSobol`",
        timed(lambda: [read(expansion, coefficients) for read in readers], repeats=10),
    )
    first_call, later_call = timed(whole_analysis, repeats=1), timed(whole_analysis, repeats=10)
    for how, (seconds, ours), (peer_name, (peer_seconds, theirs)) in (
        ("the indices alone", timed(alone, repeats=100), quick),
        ("`bs.sensitivity`, with intervals and rank correlations", later_call, quick),
        ("`bs.sensitivity`, with intervals and rank correlations", later_call, usual),
        ("its first call, which also cross-validates", first_call, usual),
    ):
        yield Row(
            f"Sobol indices of a chaos of {len(expansion)} terms: {how}",
            f"chaospy {peer_name}",
            seconds,
            peer_seconds,
            100,
            *(f"largest error {np.abs(np.array(each) - exact).max():.4f}" for each in (ours, theirs)),
        )
