"""The own time of active learning, on models that cost nothing, beside that of OpenTURNS."""

from functools import partial

import numpy as np
import openturns as ot
from openturns import experimental
from scipy.special import ndtri

import betasurf as bs
from experiments.problems.reliability import PROBLEMS
from experiments.speed.timing import Row, timed

NAMES = ("rp22", "four_branch_6", "short_column", "nonlinear_oscillator", "truss_23")
MOST_STEPS = 100  # its default
TARGET = 10


def ours(problem):
    result = bs.active_learning(problem.g, problem.inputs)
    return result.calls, result.beta


def openturns(problem):
    """Its U criterion and stopping rule as they come, on subset simulation, in standard normal space."""
    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(0)
    dimension, runs = problem.inputs.dimension, []

    def model(u):
        runs.append(len(u))
        return problem.g(problem.inputs.to_physical(np.array(u)))[:, None]

    function, normal = ot.PythonFunction(dimension, 1, func_sample=model), ot.Normal(dimension)
    first = ot.LHSExperiment(normal, max(10, dimension + 3)).generate() * 2.0
    kernel = ot.MaternModel([2.0] * dimension, 2.5)
    fitter = ot.GaussianProcessFitter(
        first, function(first), kernel, ot.ConstantBasisFactory(dimension).build()
    )
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(normal)), ot.LessOrEqual(), 0.0
    )
    criterion = experimental.ActiveLearningUFunction(0.0, 2.0)
    algorithm = experimental.ActiveLearningReliabilityAlgorithm(fitter, ot.SubsetSampling(event), criterion)
    algorithm.setMaximumOuterSampling(10)
    algorithm.setBlockSize(1000)
    algorithm.setMaximumIterations(MOST_STEPS)
    algorithm.run()
    return sum(runs), -ndtri(algorithm.getResult().getProbabilityEstimate())


def rows():
    for name in NAMES:
        problem = PROBLEMS[name]
        seconds, own = timed(partial(ours, problem), repeats=2)
        peer_seconds, peer = timed(partial(openturns, problem), repeats=1)
        accuracies = (f"{runs} runs, β off by {abs(beta - problem.beta):.3f}" for runs, beta in (own, peer))
        yield Row(f"active learning ({name})", "OpenTURNS", seconds, peer_seconds, TARGET, *accuracies)
