"""Published design problems. Failure is g <= 0, and every reference value belongs to the FORM index.

`PROBLEMS` holds five classics of reliability-based optimisation. The functions below them build the examples of
Slowik (2022), Reliability-based structural optimization, for any target.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from betasurf_reliability.optimisation.problem import DesignProblem, DesignVariable, Measure, Situation
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs


@dataclass(frozen=True)
class Benchmark:
    name: str
    problem: DesignProblem
    objective: float
    """Recomputed, as is `design`."""
    design: Mapping[str, float]
    published: float
    source: str


def design_problem(bounds, variables, limit_states, targets, cost=None, *, correlation=(), kind="pearson"):
    """A problem from formulas that take scalars and columns by position.

    `bounds` maps names to (lower, upper) or (lower, upper, start). `variables`, `limit_states` and `cost` take
    the design values; the first gives the marginals, the second a formula of the inputs for each name.
    """

    def at(design):
        inputs = RandomInputs(variables(*design), correlation, correlation_kind=kind)
        return Situation(inputs, {name: _on_columns(g) for name, g in limit_states(*design).items()})

    return DesignProblem(
        tuple(
            DesignVariable(name, lower, upper, start[0] if start else (lower + upper) / 2)
            for name, (lower, upper, *start) in bounds.items()
        ),
        at,
        targets,
        None if cost is None else Measure(lambda design, _: float(cost(*design))),
    )


def _on_columns(formula):
    return lambda x: formula(*x.T)


def normal(mean, *, std=None, cov=None):
    return Distribution("normal", mean=mean, std=abs(mean) * cov if std is None else std)


def lognormal(mean, *, std=None, cov=None):
    return Distribution("lognormal", mean=mean, std=mean * cov if std is None else std)


def _youn_choi():
    modes = {
        "g1": lambda x1, x2: x1**2 * x2 / 20 - 1,
        "g2": lambda x1, x2: (x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120 - 1,
        "g3": lambda x1, x2: 80 / (x1**2 + 8 * x2 + 5) - 1,
    }
    return design_problem(
        {"d1": (0, 10, 5), "d2": (0, 10, 5)},
        lambda d1, d2: {"x1": normal(d1, std=0.3), "x2": normal(d2, std=0.3)},
        lambda *_: modes,
        dict.fromkeys(modes, 3.0),
        lambda d1, d2: d1 + d2,
    )


def _short_column():
    inputs = {"P": normal(500, std=100), "M": normal(2000, std=400), "Y": lognormal(5, std=0.5)}
    return design_problem(
        {"b": (5, 15, 10), "h": (15, 25, 15)},
        lambda *_: inputs,
        lambda b, h: {"yielding": lambda p, m, y: 1 - 4 * m / (b * h**2 * y) - (p / (b * h * y)) ** 2},
        {"yielding": 2.5},
        lambda b, h: b * h,
        correlation=[("P", "M", 0.5)],
    )


def _cantilever():
    inputs = {
        "R": normal(4e4, std=2e3),
        "E": normal(2.9e7, std=1.45e6),
        "X": normal(500, std=100),
        "Y": normal(1000, std=100),
    }
    return design_problem(
        {"w": (1, 10, 2.5), "t": (1, 10, 2.5)},
        lambda *_: inputs,
        lambda w, t: {
            "stress": lambda r, e, x, y: 1 - 600 * (y / (w * t**2) + x / (w**2 * t)) / r,
            "displacement": lambda r, e, x, y: 1 - 4e6 / (e * w * t) * np.hypot(y / t**2, x / w**2) / 2.2535,
        },
        {"stress": 3.0, "displacement": 3.0},
        lambda w, t: w * t,
    )


def _steel_column():
    def stress(strength, p1, p2, p3, b, d, h, bow, modulus):
        load, euler = p1 + p2 + p3, np.pi**2 * modulus * b * d * h**2 / (2 * 7500**2)
        return strength - load * (1 / (2 * b * d) + bow / (b * d * h) * euler / (euler - load))

    variable_load = Distribution("gumbel", mean=6e5, std=9e4)
    loads = {
        "Fs": lognormal(400, std=35),
        "P1": normal(5e5, std=5e4),
        "P2": variable_load,
        "P3": variable_load,
    }
    others = {"F0": normal(30, std=10), "E": Distribution("weibull", mean=21000, std=4200)}
    return design_problem(
        {"b": (200, 400, 300), "d": (10, 30, 20), "h": (100, 500, 300)},
        lambda b, d, h: (
            loads | {"B": lognormal(b, std=3), "D": lognormal(d, std=2), "H": lognormal(h, std=5)} | others
        ),
        lambda *_: {"stress": stress},
        {"stress": 3.132},
        lambda b, d, h: b * d + 5 * h,
    )


def _speed_reducer():
    def weight(d1, d2, d3, d4, d5, d6, d7):
        gears = 0.7854 * d1 * d2**2 * (3.3333 * d3**2 + 14.9334 * d3 - 43.0934) - 1.508 * d1 * (d6**2 + d7**2)
        return gears + 7.477 * (d6**3 + d7**3) + 0.7854 * (d4 * d6**2 + d5 * d7**2)

    modes = {
        "g1": lambda *x: 1 - 27 / (x[0] * x[1] ** 2 * x[2]),
        "g2": lambda *x: 1 - 397.5 / (x[0] * x[1] ** 2 * x[2] ** 2),
        "g3": lambda *x: 1 - 1.93 * x[3] ** 3 / (x[1] * x[2] * x[5] ** 4),
        "g4": lambda *x: 1 - 1.93 * x[4] ** 3 / (x[1] * x[2] * x[6] ** 4),
        "g5": lambda *x: 1100 - np.sqrt((745 * x[3] / (x[1] * x[2])) ** 2 + 16.9e6) / (0.1 * x[5] ** 3),
        "g6": lambda *x: 850 - np.sqrt((745 * x[4] / (x[1] * x[2])) ** 2 + 157.5e6) / (0.1 * x[6] ** 3),
        "g7": lambda *x: 40 - x[1] * x[2],
        "g8": lambda *x: x[0] / x[1] - 5,
        "g9": lambda *x: 12 - x[0] / x[1],
        "g10": lambda *x: 1 - (1.5 * x[5] + 1.9) / x[3],
        "g11": lambda *x: 1 - (1.1 * x[6] + 1.9) / x[4],
    }
    bounds = {
        "d1": (2.6, 3.6, 3.5),
        "d2": (0.7, 0.8, 0.7),
        "d3": (17, 28, 17),
        "d4": (7.3, 8.3, 7.3),
        "d5": (7.3, 8.3, 7.72),
        "d6": (2.9, 3.9, 3.35),
        "d7": (5, 5.5, 5.29),
    }
    return design_problem(
        bounds,
        lambda *design: {f"x{i}": normal(mean, std=0.005) for i, mean in enumerate(design, 1)},
        lambda *_: modes,
        dict.fromkeys(modes, 3.0),
        weight,
    )


_KUSCHEL = "Kuschel and Rackwitz 1997"
PROBLEMS = {
    each.name: each
    for each in (
        Benchmark(
            "youn_choi",
            _youn_choi(),
            6.725659,
            {"d1": 3.439084, "d2": 3.286575},
            6.7257,
            "Youn and Choi 2004",
        ),
        Benchmark("short_column", _short_column(), 216.7124, {"b": 8.668498, "h": 25}, 216.7, _KUSCHEL),
        Benchmark(
            "cantilever", _cantilever(), 9.520251, {"w": 2.448388, "t": 3.888375}, 9.5203, "Wu et al. 2001"
        ),
        Benchmark(
            "steel_column", _steel_column(), 3999.955, {"b": 200, "d": 17.49978, "h": 100}, 4000, _KUSCHEL
        ),
        Benchmark(
            "speed_reducer",
            _speed_reducer(),
            3038.613,
            {"d1": 3.576485, "d2": 0.7, "d3": 17, "d4": 7.3, "d5": 7.754134, "d6": 3.365218, "d7": 5.301668},
            3038.6,
            "Lee and Lee 2005",
        ),
    )
}


def _tip_deflection(bounds, depth, target, rho, kind):
    def margin(p1, p2, modulus, arm, b, h):
        return 0.02 - (p1 * arm**2 * (6 - arm) / 6 + p2 * 8 / 3) / (modulus * b * h**3 / 12)

    others = {
        "P1": lognormal(100, cov=0.2),
        "P2": lognormal(200, cov=0.25),
        "E": lognormal(1e8, cov=0.15),
        "L1": Distribution("uniform", lower=0.5, upper=1.5),
        "b": normal(0.1, cov=0.05),
    }
    return design_problem(
        bounds,
        lambda unknown: others | {"h": depth(unknown)},
        lambda _: {"g": margin},
        {"g": target},
        correlation=[("P1", "P2", rho)],
        kind=kind,
    )


def cantilever_mean(rho=0.0, *, target=3.0, kind="pearson"):
    """Inverse: the mean depth of a cantilever under two correlated loads."""
    return _tip_deflection({"mean_h": (0.4, 0.6)}, lambda mean: normal(mean, cov=0.05), target, rho, kind)


def cantilever_std(rho=0.0, *, target=3.0, kind="pearson"):
    """Inverse: how much the same cantilever's depth may scatter."""
    return _tip_deflection({"std_h": (0.02, 0.1)}, lambda std: normal(0.5, std=std), target, rho, kind)


def _square_and_product(*_):
    return {"g": lambda x1, x2, x3, x4: x1**2 + x2 * x3 - x4}


def three_means(target=3.0, *, d2=(10, 18), d3=(8, 14)):
    return design_problem(
        {"d1": (0, 2), "d2": d2, "d3": d3},
        lambda d1, d2, d3: {
            "x1": normal(d1, cov=0.2),
            "x2": lognormal(d2, cov=0.1),
            "x3": lognormal(d3, cov=0.1),
            "x4": lognormal(100, cov=0.1),
        },
        _square_and_product,
        {"g": target},
        lambda d1, d2, d3: 2 * d1**2 + 3 * d2**2 + 5 * d3**2,
    )


def priced_scatter(target=4.0):
    """d2 is a standard deviation. The best d1 jumps from one bound to the other as the target rises."""
    return design_problem(
        {"d1": (0, 2), "d2": (0, 3.5), "d3": (2, 8)},
        lambda d1, d2, d3: {
            "x1": normal(d1, cov=0.1),
            "x2": lognormal(40, std=d2),
            "x3": lognormal(d3, cov=0.2),
            "x4": lognormal(100, cov=0.1),
        },
        _square_and_product,
        {"g": target},
        lambda d1, d2, d3: 2 * d1**2 + 3 * (4 - d2) ** 2 + 4 * d3**2,
        correlation=[("x2", "x3", 0.8)],
    )


def two_constraints(first=3.0, second=2.5):
    modes = {
        "g1": lambda x1, x2, x3, x4: 4 * x1 * x3 + 2 * x2 - x4**2,
        "g2": lambda x1, x2, x3, x4: x1 * x2 * x3 - 2 * x4,
    }
    return design_problem(
        {"d1": (1.5, 3), "d2": (1.5, 3), "d3": (1.5, 3), "d4": (2.5, 5)},
        lambda d1, d2, d3, d4: {
            "x1": normal(d1, cov=0.2),
            "x2": lognormal(d2, cov=0.1),
            "x3": lognormal(d3, cov=0.1),
            "x4": normal(d4, cov=0.1),
        },
        lambda *_: modes,
        {"g1": first, "g2": second},
        lambda d1, d2, d3, d4: d1**2 + d2**2 + d3**2 + (6 - d4) ** 2,
    )


def box_beam(target=3.09):
    """The lightest steel box section under a load at midspan, in kN and mm."""

    def margin(modulus, load, t, b, h):
        inertia = (b * h**3 - (b - 2 * t) * (h - 2 * t) ** 3) / 12
        return 1.016 - load * 3048**3 / (48 * modulus * inertia)

    return design_problem(
        {"t": (2.54, 4), "B": (127, 300), "H": (250, 381)},
        lambda t, b, h: {
            name: normal(mean, cov=0.1)
            for name, mean in {"E": 200, "P": 4.448, "t": t, "B": b, "H": h}.items()
        },
        lambda *_: {"g": margin},
        {"g": target},
        lambda t, b, h: b * h - (b - 2 * t) * (h - 2 * t),
    )


def slab(target=3.8, *, depth=158.055):
    """Inverse: the steel area of a concrete slab in bending, under a very skewed load."""

    def bending(area):
        def margin(dead, live, depth_error, cover_error, fc, fy):
            lever = depth + depth_error - 32 - cover_error - 0.5 * area * fy / (1000 * fc)
            return area * fy * lever / 1e6 - (dead + live) * 3.02**2 / 8

        return {"bending": margin}

    inputs = {
        "G": normal(4.85, std=0.15),
        "Q": Distribution("gamma", mean=1.87, std=2.81),
        "hi": normal(0.36, std=4.72),
        "ci": normal(0, std=5),
        "fc": lognormal(26.78, std=4.55),
        "fy": lognormal(543.5, std=27.2),
    }
    return design_problem({"As": (600, 1300)}, lambda _: inputs, bending, {"bending": target})
