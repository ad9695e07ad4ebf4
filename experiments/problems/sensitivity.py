"""Five functions whose Sobol indices are known, to 1e-5 or better."""

from dataclasses import dataclass

import numpy as np

from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, BatchFunction


@dataclass(frozen=True)
class SensitivityProblem:
    """`first` and `total` follow the order of the inputs."""

    function: BatchFunction
    inputs: RandomInputs
    mean: float
    variance: float
    first: tuple[float, ...]
    total: tuple[float, ...]


def ishigami(x: Array) -> Array:
    x1, x2, x3 = x.T
    return np.asarray(np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2)


def sobol_g(x: Array) -> Array:
    damping = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return np.asarray(np.prod((np.abs(4 * x - 2) + damping) / (1 + damping), axis=1))


def borehole(x: Array) -> Array:
    """The flow of water through a borehole between two aquifers."""
    rw, r, tu, hu, tl, hl, length, kw = x.T
    resistance = np.log(r / rw) * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw)
    return np.asarray(2 * np.pi * tu * (hu - hl) / resistance)


def piston(x: Array) -> Array:
    """The time a piston takes for one cycle."""
    mass, area, v0, stiffness, p0, ambient, filling = x.T
    gas = p0 * v0 * ambient / filling
    force = p0 * area + 19.62 * mass - stiffness * v0 / area
    volume = area / (2 * stiffness) * (np.sqrt(force**2 + 4 * stiffness * gas) - force)
    return np.asarray(2 * np.pi * np.sqrt(mass / (stiffness + area**2 * gas / volume**2)))


def truss_23(x: Array) -> Array:
    """The midspan deflection of a truss of 23 bars, by virtual work."""
    (e1, e2, a1, a2), loads = x.T[:4], x[:, 4:]
    chords = loads @ [36, 100, 140, 140, 100, 36] / (e1 * a1)
    diagonals = 2 * np.sqrt(2) * (loads @ [1, 3, 5, 5, 3, 1]) / (e2 * a2)
    return np.asarray(chords + diagonals)


def _uniform(**bounds: tuple[float, float]) -> RandomInputs:
    return RandomInputs({name: Distribution("uniform", lower=a, upper=b) for name, (a, b) in bounds.items()})


def _truss_inputs() -> RandomInputs:
    means = {"E1": 2.1e11, "E2": 2.1e11, "A1": 2e-3, "A2": 1e-3}
    bars = {name: Distribution("lognormal", mean=mean, cov=0.1) for name, mean in means.items()}
    return RandomInputs(bars | {f"P{i}": Distribution("gumbel", mean=5e4, std=7.5e3) for i in range(1, 7)})


PROBLEMS = {
    "ishigami": SensitivityProblem(
        ishigami,
        _uniform(x1=(-np.pi, np.pi), x2=(-np.pi, np.pi), x3=(-np.pi, np.pi)),
        mean=3.5,
        variance=13.8446,
        first=(0.313905, 0.442411, 0.0),
        total=(0.557589, 0.442411, 0.243684),
    ),
    "sobol_g": SensitivityProblem(
        sobol_g,
        _uniform(**{f"x{i}": (0, 1) for i in range(1, 9)}),
        mean=1.0,
        variance=0.465424,
        first=(0.716192, 0.179048, 0.023676, 0.007162, 7.2e-5, 7.2e-5, 7.2e-5, 7.2e-5),
        total=(0.787144, 0.242198, 0.034317, 0.01046, 1.05e-4, 1.05e-4, 1.05e-4, 1.05e-4),
    ),
    "borehole": SensitivityProblem(
        borehole,
        _uniform(
            rw=(0.05, 0.15),
            r=(100, 50000),
            Tu=(63070, 115600),
            Hu=(990, 1110),
            Tl=(63.1, 116),
            Hl=(700, 820),
            L=(1120, 1680),
            Kw=(9855, 12045),
        ),
        mean=77.6513,
        variance=2078.93,
        first=(0.828921, 1e-6, 0.0, 0.041385, 5e-6, 0.041385, 0.039342, 0.009522),
        total=(0.866834, 2e-6, 0.0, 0.05411, 1.1e-5, 0.05411, 0.052077, 0.012731),
    ),
    "piston": SensitivityProblem(
        piston,
        _uniform(
            M=(30, 60),
            S=(0.005, 0.02),
            V0=(0.002, 0.01),
            k=(1000, 5000),
            P0=(90000, 110000),
            Ta=(290, 296),
            T0=(340, 360),
        ),
        mean=0.462496,
        variance=0.0194604,
        first=(0.039106, 0.557127, 0.321063, 0.020608, 0.001237, 3e-6, 2.6e-5),
        total=(0.05088, 0.599364, 0.352786, 0.066944, 0.001347, 9e-6, 7e-5),
    ),
    "truss_23": SensitivityProblem(
        truss_23,
        _truss_inputs(),
        mean=0.0794006,
        variance=1.2285e-4,
        first=(0.365788, 0.012446) * 2 + (0.004687, 0.036956, 0.076493, 0.076493, 0.036956, 0.004687),
        total=(0.371132, 0.012632) * 2 + (0.004759, 0.037515, 0.0776, 0.0776, 0.037515, 0.004759),
    ),
}
