"""Crude Monte Carlo on a quadratic surface, against drawing its random numbers alone."""

import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import betasurf as bs
from experiments.speed.timing import Row, timed

VARIABLES = {
    "a": {"dist": "lognormal", "mean": 1, "cov": 0.15},
    "b": {"dist": "gumbel", "mean": 1, "cov": 0.2},
    "c": {"dist": "weibull", "mean": 1, "cov": 0.1},
    "d": {"dist": "gamma", "mean": 1, "cov": 0.2},
    "e": {"dist": "beta", "mean": 1, "std": 0.15, "lower": 0.6, "upper": 1.6},
    "f": {"dist": "uniform", "lower": 0.7, "upper": 1.3},
}
FORMULA = "1.5 + 2*a*c + e - b**2 - 0.5*d*f - 0.2*b*d"
CHUNK = 2**16


def margin(x):
    a, b, c, d, e, f = x.T
    return 1.5 + 2 * a * c + e - b**2 - 0.5 * d * f - 0.2 * b * d


def rows(samples=10**8):
    peer_seconds, _ = timed(lambda: normals(len(VARIABLES) * samples), repeats=1)
    for name, work in (("a fitted `ResponseSurface`", on_surface), ("a study's formula", in_study)):
        # A process of its own, so that the peak memory is this job's alone.
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as process:
            seconds, accuracy = process.submit(measured, work, samples).result()
        yield Row(
            f"{samples:,} Monte Carlo samples of {name}, {len(VARIABLES)} non-normal inputs",
            "drawing as many normals with NumPy",
            seconds,
            peer_seconds,
            1 / 3,
            accuracy,
            "",
        )


def normals(count):
    rng, chunk = np.random.default_rng(0), np.empty(CHUNK)
    for _ in range(count // CHUNK):
        rng.standard_normal(out=chunk)


def measured(work, samples):
    work(1000)  # for the imports
    seconds, result = timed(lambda: work(samples), repeats=1)
    return seconds, f"β = {result.beta:.4f}{peak_memory()}"


def peak_memory():
    """Not `getrusage`, whose peak a child takes over from its parent."""
    if sys.platform != "linux":
        return ""
    kilobytes = Path("/proc/self/status").read_text(encoding="utf-8").split("VmHWM:")[1].split()[0]
    return f", {int(kilobytes) / 1024:.0f} MB"


def on_surface(samples):
    x = bs.design(VARIABLES, 100)
    surface = bs.ResponseSurface().fit(x, margin(x))
    return bs.failure_probability(surface, VARIABLES, method="mc", samples=samples)


def in_study(samples):
    lines = [
        f"variables.{name}.{key} = {value!r}" for name in VARIABLES for key, value in VARIABLES[name].items()
    ]
    lines += [f"limit_states.g = '{FORMULA}'", f"reliability = {{ method = 'mc', samples = {samples} }}"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text("\n".join(lines), encoding="utf-8")
        return bs.load_study(path).reliability().reliability["g"]
