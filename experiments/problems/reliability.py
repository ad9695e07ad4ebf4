"""Published reliability problems. Failure is g <= 0.

`beta` belongs to the true failure probability, and `beta_form` is the signed distance to the nearest design
point. `source` names where a problem comes from; some of its reference values are recomputed, not printed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array

ROOT2 = np.sqrt(2)
TNO = "Rozsas and Slobbe 2019, TNO Black-box Reliability Challenge"


@dataclass(frozen=True)
class Problem:
    name: str
    inputs: RandomInputs
    formula: Callable[..., Array]
    beta: float
    beta_form: float
    source: str

    def g(self, x: Array) -> Array:
        return self.formula(*x.T)


def _normal(mean, std):
    return Distribution("normal", mean=mean, std=std)


def _lognormal(mean, std):
    return Distribution("lognormal", mean=mean, std=std)


def _inputs(*numbered, **named):
    return RandomInputs({f"x{i}": marginal for i, marginal in enumerate(numbered, 1)} | named)


def standard_normals(count):
    return _inputs(*[_normal(0, 1)] * count)


def _least(*modes):
    return reduce(np.minimum, modes)


def _oscillator_inputs(capacity):
    return _inputs(
        mp=_lognormal(1.5, 0.15),
        ms=_lognormal(0.01, 0.001),
        kp=_lognormal(1, 0.2),
        ks=_lognormal(0.01, 0.002),
        zp=_lognormal(0.05, 0.02),
        zs=_lognormal(0.02, 0.01),
        S0=_lognormal(100, 10),
        Fs=_lognormal(capacity, capacity / 10),
    )


def _damped_oscillator(mp, ms, kp, ks, zp, zs, intensity, capacity):
    """The force in the secondary spring of a two-mass system under white noise."""
    wp, ws = np.sqrt(kp / mp), np.sqrt(ks / ms)
    wa, za = (wp + ws) / 2, (zp + zs) / 2
    tuning = za * zs / (zp * zs * (4 * za**2 + ((wp - ws) / wa) ** 2) + ms / mp * za**2)
    variance = (
        np.pi * intensity / (4 * zs * ws**3) * tuning * (zp * wp**3 + zs * ws**3) * wp / (4 * za * wa**4)
    )
    return capacity - 3 * ks * np.sqrt(variance)


def _truss(e1, e2, a1, a2, p1, p2, p3, p4, p5, p6):
    """The midspan deflection of the 23-bar truss, by virtual work, against 0.12 m."""
    chords = (36 * (p1 + p6) + 100 * (p2 + p5) + 140 * (p3 + p4)) / (e1 * a1)
    diagonals = 2 * ROOT2 * (p1 + p6 + 3 * (p2 + p5) + 5 * (p3 + p4)) / (e2 * a2)
    return 0.12 - chords - diagonals


_ALL = (
    Problem(
        "rp8",
        _inputs(*[_lognormal(120, 12)] * 4, _lognormal(50, 10), _lognormal(40, 8)),
        lambda a, b, c, d, e, f: a + 2 * b + 2 * c + d - 5 * e - 5 * f,
        3.15965,
        3.21164,
        TNO,
    ),
    Problem(
        "rp22",
        standard_normals(2),
        lambda a, b: 2.5 - (a + b) / ROOT2 + 0.1 * (a - b) ** 2,
        2.63496,
        2.5,
        TNO,
    ),
    Problem(
        "rp25",
        standard_normals(2),
        lambda a, b: np.maximum(a**2 - 8 * b + 16, -16 * a + b + 32),
        3.93565,
        3.36886,
        TNO,
    ),
    Problem("rp31", standard_normals(2), lambda a, b: 2 - b + 256 * a**4, 2.72381, 2.0, TNO),
    Problem(
        "rp33",
        standard_normals(3),
        lambda a, b, c: _least(3 * np.sqrt(3) - a - b - c, 3 - c),
        2.79742,
        3.0,
        TNO,
    ),
    Problem(
        "rp53",
        _inputs(_normal(1.5, 1), _normal(2.5, 1)),
        lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20,
        1.86173,
        1.18517,
        TNO,
    ),
    Problem(
        "rp54",
        _inputs(*[Distribution("exponential", mean=1)] * 20),
        lambda *x: sum(x) - 8.951,
        3.09304,
        1.59342,
        TNO,
    ),
    Problem(
        "rp55",
        _inputs(*[Distribution("uniform", lower=-1, upper=1)] * 2),
        lambda a, b: _least(0.2 + 0.6 * (a - b) ** 4 - abs(a - b) / ROOT2, 5 / ROOT2 - 2.2 - abs(a - b)),
        -0.151,
        0.2573,
        TNO,
    ),
    Problem(
        "rp60",
        _inputs(*(_lognormal(mean, mean / 10) for mean in (2200, 2100, 2300, 2000)), _lognormal(1200, 480)),
        lambda a, b, c, d, s: _least(
            a - s, np.maximum(_least(b, c, d) - s / 2, np.maximum(d, _least(b, c)) - s)
        ),
        1.69709,
        1.69709,
        TNO,
    ),
    Problem(
        "rp63",
        standard_normals(100),
        lambda first, *rest: 0.1 * sum(x**2 for x in rest) - 4.5 - first,
        3.36919,
        -4.5,
        TNO,
    ),
    Problem("rp75", standard_normals(2), lambda a, b: 3 - a * b, 2.33318, 2.44949, TNO),
    Problem(
        "rp89", standard_normals(2), lambda a, b: _least(8 - a**2 - b, 6 - a / 5 - b), 2.54453, 2.78388, TNO
    ),
    Problem("rp107", standard_normals(10), lambda *x: 5 * np.sqrt(10) - sum(x), 5.0, 5.0, TNO),
    Problem(
        "rp110",
        standard_normals(2),
        lambda a, b: _least(
            np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a), np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b)
        ),
        3.99787,
        4.0,
        TNO,
    ),
    Problem("rp111", standard_normals(2), lambda a, b: 12.5 - abs(a * b), 4.79745, 5.0, TNO),
    Problem(
        "r_minus_s",
        _inputs(R=_normal(4, 1), S=_normal(2, 1)),
        lambda r, s: r - s,
        1.41421,
        1.41421,
        "Baudin et al. 2021, otbenchmark, R-S",
    ),
    Problem(
        "axial_stressed_beam",
        _inputs(R=_lognormal(300, 30), F=_normal(75000, 5000)),
        lambda r, f: r - f / (100 * np.pi),
        1.89271,
        1.88105,
        "Baudin et al. 2021, otbenchmark, axial stressed beam",
    ),
    Problem(
        "four_branch_6",
        standard_normals(2),
        lambda a, b: _least(3 + 0.1 * (a - b) ** 2 - abs(a + b) / ROOT2, 6 / ROOT2 - abs(a - b)),
        2.61531,
        3.0,
        "Schueremans and Van Gemert 2005; Echard, Gayton and Lemaire 2011",
    ),
    Problem(
        "nonlinear_oscillator",
        _inputs(
            m=_normal(1, 0.05),
            c1=_normal(1, 0.1),
            c2=_normal(0.1, 0.01),
            r=_normal(0.5, 0.05),
            F1=_normal(1, 0.2),
            t1=_normal(1, 0.2),
        ),
        lambda m, c1, c2, r, f, t: 3 * r - abs(2 * f / (c1 + c2) * np.sin(np.sqrt((c1 + c2) / m) * t / 2)),
        1.90178,
        1.86511,
        "Bucher and Bourgund 1990; Echard, Gayton and Lemaire 2011",
    ),
    Problem(
        "modified_rastrigin",
        standard_normals(2),
        lambda *x: 10 - sum(a**2 - 5 * np.cos(2 * np.pi * a) for a in x),
        1.45396,
        0.64224,
        "Echard, Gayton and Lemaire 2011",
    ),
    Problem(
        "damped_oscillator_15",
        _oscillator_inputs(15),
        _damped_oscillator,
        2.59171,
        2.01642,
        "Der Kiureghian and De Stefano 1991; Bourinet, Deheeger and Lemaire 2011; Dubourg 2011",
    ),
    Problem(
        "damped_oscillator_27_5",
        _oscillator_inputs(27.5),
        _damped_oscillator,
        4.94578,
        4.47124,
        "Der Kiureghian and De Stefano 1991; Bourinet, Deheeger and Lemaire 2011; Dubourg 2011",
    ),
    Problem(
        "truss_23",
        _inputs(
            E1=_lognormal(2.1e11, 2.1e10),
            E2=_lognormal(2.1e11, 2.1e10),
            A1=_lognormal(2e-3, 2e-4),
            A2=_lognormal(1e-3, 1e-4),
            **{f"P{i}": Distribution("gumbel", mean=5e4, std=7.5e3) for i in range(1, 7)},
        ),
        _truss,
        2.96387,
        3.17207,
        "Lee and Kwak 2006; Blatman and Sudret 2010; Marelli and Sudret 2018",
    ),
    Problem(
        "short_column",
        RandomInputs(
            {"P": _normal(500, 100), "M": _normal(2000, 400), "Y": _lognormal(5, 0.5)}, [("P", "M", 0.5)]
        ),
        lambda p, m, y: 1 - 4 * m / (8.668 * 25**2 * y) - (p / (8.668 * 25 * y)) ** 2,
        2.51388,
        2.49965,
        "Kuschel and Rackwitz 1997, at their optimum b = 8.668, h = 25",
    ),
    Problem(
        "lognormal_sum_40",
        _inputs(*[_lognormal(1, 0.2)] * 40),
        lambda *x: 40 + 0.6 * np.sqrt(40) - sum(x),
        2.88111,
        3.5207,
        "Rackwitz 2001",
    ),
)

PROBLEMS = {problem.name: problem for problem in _ALL}
