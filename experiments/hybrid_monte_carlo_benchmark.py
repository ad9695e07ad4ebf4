"""Monte Carlo on a network that stands in for a nonlinear dome: python -m experiments.hybrid_monte_carlo_benchmark

After Kaliszuk. The network gives the snap-through load R of an imperfect dome. The load S is no input of the
network, so one pass over the samples of R gives β for every mean load.
"""

import math
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
from scipy.special import ndtr, ndtri

import betasurf as bs
from betasurf.study.definition import define
from betasurf.study.models.building import runnable_model
from betasurf.study.source import Source
from betasurf.study.validation import validate
from betasurf_reliability.simulation.estimate import Estimate
from betasurf_reliability.simulation.monte_carlo import binomial_estimate

RUNS, SAMPLES, CHUNK, DIRECT_SAMPLES = 125, 100_000_000, 100_000, 100_000
LOAD_COV = 0.1
MEAN_LOADS = np.arange(50.0, 86.0, 5.0)  # kN
BIN_WIDTH, BINS = 0.005, 50_000  # kN; R is kept as a histogram, since 1e8 values would take 800 MB


def ring(first, radius, turn, heights):
    angles = np.radians(60 * np.arange(6) + turn)
    return "\n".join(
        f'{first + i} = [{radius * math.cos(angle):.6f}, {radius * math.sin(angle):.6f}, "{height}"]'
        for i, (angle, height) in enumerate(zip(angles, heights, strict=True))
    )


def study_text():
    """The 24-bar star dome in kN and cm, with three dents: of the apex, and two waves around the ring."""
    waves = [
        f"62.16 + {math.cos(2 * math.pi * i / 3):.1f} * two_waves + {(-1) ** i} * three_waves"
        for i in range(6)
    ]
    return f"""
[variables]
apex = {{ dist = "normal", mean = 0, std = 0.7 }}
two_waves = {{ dist = "normal", mean = 0, std = 0.7 }}
three_waves = {{ dist = "normal", mean = 0, std = 0.7 }}
[models.dome]
kind = "truss"
nonlinear = true
area = 15
modulus = 21000
supports = {{ {", ".join(f'{node} = "xyz"' for node in range(8, 14))} }}
loads = {{ 1 = [0, 0, -1] }}
outputs = {{ R = {{ quantity = "critical_load_factor" }} }}
bars.apex.nodes = {[[1, 2 + i] for i in range(6)]}
bars.ring.nodes = {[[2 + i, 2 + (i + 1) % 6] for i in range(6)]}
bars.legs.nodes = {[[2 + i, 8 + (i - side) % 6] for i in range(6) for side in (0, 1)]}
[models.dome.nodes]
1 = [0, 0, "82.16 + apex"]
{ring(2, 250, 0, waves)}
{ring(8, 500, 30, [0] * 6)}
[surrogate]
kind = "neural"
runs = {RUNS}
max_runs = {RUNS}
"""


def fit_and_simulate(folder):
    """The study's results, and R from the solver itself at random dents."""
    path = Path(folder, "study.toml")
    path.write_text(study_text(), encoding="utf-8")
    source = Source.read(path)
    study = define(source, validate(source, source.parse()))
    direct = runnable_model(study, "dome").evaluate(study.inputs.sample(DIRECT_SAMPLES, 1))["R"]
    return bs.load_study(path).fit(), direct


def sample_network(network, dents):
    """The histogram of R, the failures counted at each mean load, and the most memory in use."""
    rng, process = np.random.default_rng(0), psutil.Process()
    histogram, failures, memory = np.zeros(BINS), np.zeros(len(MEAN_LOADS), dtype=int), 0
    for _ in range(SAMPLES // CHUNK):
        resistance = network.predict(dents.to_physical(rng.standard_normal((CHUNK, dents.dimension))))
        histogram += np.bincount((resistance / BIN_WIDTH).astype(int), minlength=BINS)
        failing_mean = resistance / (1 + LOAD_COV * rng.standard_normal(CHUNK))
        failures += (failing_mean <= MEAN_LOADS[:, None]).sum(axis=1)
        memory = max(memory, process.memory_info().rss)
    return histogram / SAMPLES, failures, memory


def with_interval(estimate):
    if not math.isfinite(estimate.beta):
        return f"over {estimate.low:.2f}"
    return f"{estimate.beta:.3f} ± {estimate.half_width:.3f}"


def main():
    with TemporaryDirectory() as folder:
        fitted, direct = fit_and_simulate(folder)
    start = time.process_time()
    shares, failures, memory = sample_network(fitted.surrogate, fitted.inputs)
    print(
        f"{fitted.model_runs} runs, Q² = {fitted.surrogates['R'].q2:.6f}; {SAMPLES:.0e} samples in "
        f"{time.process_time() - start:.0f} s and {memory / 1e6:.0f} MB\n\n"
        "| mean load, kN | β, load integrated | β, failures counted | β, direct simulation "
        "| mean / std of R − S |\n|--:|--:|--:|--:|--:|"
    )
    resistance = BIN_WIDTH * (np.arange(BINS) + 0.5)
    mean = shares @ resistance
    for load, count in zip(MEAN_LOADS, failures, strict=True):
        integrated = -ndtri(shares @ ndtr((load - resistance) / (LOAD_COV * load)))
        counted = binomial_estimate(int(count), SAMPLES)
        chances = ndtr((load - direct) / (LOAD_COV * load))
        checked = Estimate.from_error(chances.mean(), 1.96 * chances.std() / math.sqrt(DIRECT_SAMPLES))
        moments = (mean - load) / math.sqrt(shares @ (resistance - mean) ** 2 + (LOAD_COV * load) ** 2)
        print(
            f"| {load:g} | {integrated:.3f} | {with_interval(counted)} "
            f"| {with_interval(checked)} | {moments:.3f} |"
        )


if __name__ == "__main__":
    main()
