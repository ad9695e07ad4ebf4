"""Displacements, load factors and their derivatives on trusses with known answers."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtr

from betasurf_fe_adapters.structures.truss.analysis import Analysis
from betasurf_fe_adapters.structures.truss.bars import Strain
from betasurf_fe_adapters.structures.truss.model import TrussModel
from betasurf_fe_adapters.structures.truss.outputs import TrussOutput
from betasurf_fe_adapters.structures.truss.steps import AT_THE_END, PathPoints, advance
from betasurf_fe_adapters.structures.truss.unstable_path import next_turn, trace
from betasurf_reliability.methods import failure_probability
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.sensitivity.analysis import sensitivity
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.protocols import Array
from experiments.problems.reliability import PROBLEMS
from experiments.problems.trusses import Specimen, at, cantilever, column, girder, star_dome, two_bars
from experiments.published.figures import Example, Figure, relative

CRITICAL, LIMIT = TrussOutput("critical_load_factor"), TrussOutput("limit_load_factor")
GIRDER_INPUTS = PROBLEMS["truss_23"].inputs
STRAINS: dict[Strain, str] = {"green": "Green", "engineering": "engineering"}


def _value(specimen: Specimen, output: TrussOutput, strain: Strain = "green") -> float:
    return float(specimen.model({"y": output}, strain=strain).evaluate(np.zeros((1, 1)))["y"][0])


def _slopes(
    specimen: Specimen, output: TrussOutput, key: str, directions: Mapping[str, Array]
) -> dict[str, float]:
    model = specimen.model({"y": output}, {name: {key: direction} for name, direction in directions.items()})
    slopes = model.gradients(np.zeros((1, len(directions))), ["y"])[1]["y"][0]
    return dict(zip(directions, slopes.tolist(), strict=True))


def _analysis(specimen: Specimen, strain: Strain = "green") -> Analysis:
    return specimen.model({}, strain=strain).analysis(np.zeros((1, 1)))[0]


@np.errstate(all="ignore")
def von_mises() -> list[Figure]:
    figures = []
    limits: tuple[tuple[float, Strain, float, float], ...] = (
        (10, "green", 79.631583, 4.2264973),
        (10, "engineering", 80.028310, 4.2360747),
        (100, "green", 28577.380, 42.264973),
        (100, "engineering", 39354.688, 49.017547),
    )
    for height, strain, load, sag in limits:
        limit, name = _analysis(two_bars(100, height), strain).limit, f"h = {height}, {STRAINS[strain]}"
        figures.append(relative(f"{name}: limit load", limit.value[0], load, 1e-7))
        figures.append(relative(f"{name}: deflection there", -limit.displacements[0, 1], sag, 1e-7))
    rise = {"h": at((3, 2), (2, 1))}
    for height, expected in ((10, 23.652945), (100, 428.66070)):
        slope = _slopes(two_bars(100, height), LIMIT, "coordinates", rise)["h"]
        figures.append(relative(f"h = {height}, Green: ∂(limit load)/∂h", slope, expected, 1e-7))
    sags: dict[Strain, float] = {"green": 1.550234, "engineering": 1.545754, "linear": 1.208378}
    for strain, sag in sags.items():
        ours = _value(two_bars(100, 10, 50), TrussOutput("displacement"), strain)
        figures.append(
            Figure(f"h = 10, {STRAINS.get(strain, strain)}: deflection at P = 50", ours, sag, 1e-6)
        )
    buckling = _value(two_bars(100, 10), TrussOutput("buckling_load_factor"))
    steep = _analysis(two_bars(100, 200))
    slope = _slopes(two_bars(100, 200), CRITICAL, "coordinates", rise)["h"]
    return [
        *figures,
        Figure("h = 10: linear buckling load", buckling, 417.92, 0.005),
        relative("h = 200: bifurcation load", steep.critical.value[0], 53126.265, 1e-7),
        relative("h = 200: deflection there", -steep.critical.displacements[0, 1], 58.578644, 1e-7),
        Figure("h = 200: work of the load in that mode", abs(steep.critical.mode[0, 1]), 0, 1e-7),
        relative("h = 200: ∂(bifurcation load)/∂h", slope, -106.25253, 1e-7),
        relative("h = 200: limit load", steep.limit.value[0], 57836.55, 1e-7),
    ]


def _load_at_sag(analysis: Analysis, sag: float) -> float:
    """Along the path by arc length, with the last step under control of the apex."""
    down = at(analysis.linear.shape, (0, 2), -1)
    path = trace(analysis.structure, PathPoints.unloaded(analysis.linear), 0.1, 3)
    near = next(point for point in path if -point.displacements[0, 2] > sag - 0.1)
    step = (sag + near.displacements[:, 2]) / -near.tangent[:, 2]
    return float(advance(analysis.structure, near, step, down, AT_THE_END)[0].factor[0])


@np.errstate(all="ignore")
def dome_under_apex_load() -> list[Figure]:
    figures = []
    expected: dict[Strain, tuple[float, ...]] = {
        "green": (3.155800, 0.76856, 2.823574, 2.95026, -2.760527, 3.0279),
        "engineering": (3.156546, 0.76844, 2.824322, 2.95062, -2.760002, 3.0278),
    }
    for strain, (peak, sag, at_half, at_one, trough, sag_at_trough) in expected.items():
        analysis, name = _analysis(star_dome(), strain), STRAINS[strain]
        past_peak = next(trace(analysis.structure, analysis.stable_path.points, 0.1, 3))
        lowest, _, _ = next_turn(analysis.structure, past_peak, np.array([np.inf]))
        figures += [
            relative(f"{name}: 10⁴ P/EA at the limit point", analysis.critical.value[0], peak, 1e-5),
            relative(f"{name}: deflection there", -analysis.critical.displacements[0, 2], sag, 1e-5),
            relative(f"{name}: at a deflection of 0.5", _load_at_sag(analysis, 0.5), at_half, 1e-5),
            relative(f"{name}: at a deflection of 1", _load_at_sag(analysis, 1), at_one, 1e-5),
            relative(f"{name}: at the minimum", lowest.factor[0], trough, 1e-5),
            Figure(f"{name}: deflection at the minimum", -lowest.displacements[0, 2], sag_at_trough, 5e-5),
            Figure(f"{name}: at a deflection of 4", _load_at_sag(analysis, 4), 0, 1e-5),
        ]
    groups = {f"ln A{k + 1}": at((24,), bars) for k, bars in enumerate(np.split(np.arange(24), [6, 12]))}
    moves = {"z1": at((13, 3), (0, 2)), "z2": at((13, 3), (1, 2)), "x2": at((13, 3), (1, 0))}
    slopes = _slopes(star_dome(), LIMIT, "areas", groups) | _slopes(star_dome(), LIMIT, "coordinates", moves)
    limit, known = _value(star_dome(), LIMIT), (0.538993, 0.461257, -0.000250, 1.531118, -0.257139, -0.021088)
    for (name, slope), recomputed in zip(slopes.items(), known, strict=True):
        figures.append(Figure(f"Green: ∂ ln(limit load)/∂ {name}", slope / limit, recomputed, 1e-5))
    return figures


def _girder(strain: Strain = "linear") -> TrussModel:
    specimen, inputs = girder()
    return specimen.model({"w": TrussOutput("displacement", ("7",), "y", scale=-1)}, inputs, strain=strain)


def _girder_reliability(limit: float, method: str, samples: int | None = None) -> ReliabilityResult:
    model = _girder()
    return failure_probability(
        lambda x: limit - model.evaluate(x)["w"], GIRDER_INPUTS, method=method, samples=samples
    )


def girder_at_the_means() -> Iterator[Figure]:
    means = GIRDER_INPUTS.means[None]
    yield Figure("deflection at the means", _girder().evaluate(means)["w"][0], 0.07783612, 1e-8)
    yield Figure("the same with Green's strain", _girder("green").evaluate(means)["w"][0], 0.07806155, 1e-8)


def girder_sensitivity() -> Iterator[Figure]:
    x = design("lhs", GIRDER_INPUTS, 10_000)  # 2,000 barely fix the moments to seven digits
    chaos = PolynomialChaos(inputs=GIRDER_INPUTS).fit(x, _girder().evaluate(x)["w"])
    result = sensitivity(chaos, GIRDER_INPUTS)
    yield Figure("mean deflection", result.mean, 0.07940062, 1e-8)
    yield Figure("its standard deviation", result.variance**0.5, 0.01108378, 1e-8)
    for names, first, total, published in (
        (("E1", "A1"), 0.365788, 0.371132, (0.367, 0.388)),
        (("E2", "A2"), 0.012446, 0.012632, (0.010, 0.014)),
        (("P1", "P6"), 0.004687, 0.004759, (0.004, 0.005)),
        (("P2", "P5"), 0.036956, 0.037515, (0.031, 0.035)),
        (("P3", "P4"), 0.076493, 0.077600, (0.075, 0.079)),
    ):
        for name, printed in zip(names, published, strict=True):
            yield Figure(f"first-order index of {name}", result.first[name], first, 1e-6)
            yield Figure(f"total index of {name}", result.total[name], total, 1e-6, printed)


def girder_reliability() -> Iterator[Figure]:
    for limit, beta, breitung, hohenbichler, pf in (
        (0.10, 1.9093, 4.107e-2, 4.467e-2, 4.30e-2),
        (0.11, 2.5745, 8.601e-3, 9.278e-3, 8.80e-3),
        (0.12, 3.1721, 1.518e-3, 1.630e-3, 1.52e-3),
        (0.14, 4.2069, 3.521e-5, 3.768e-5, 3.34e-5),
    ):
        second = _girder_reliability(limit, "sorm")
        yield Figure(f"limit {limit}: β by FORM", second.design_points[0].beta, beta, 1e-3)
        for name, recomputed in (("breitung", breitung), ("hohenbichler", hohenbichler)):
            ours = ndtr(-second.approximations[name])
            yield relative(f"limit {limit}: Pf by {name.title()}", ours, recomputed, 0.01)
        sampled = _girder_reliability(limit, "is", 1_000_000).pf
        yield relative(
            f"limit {limit}: Pf by importance sampling", sampled, pf, 0.01, pf if limit == 0.12 else None
        )


def cantilever_at_the_means() -> Iterator[Figure]:
    truss, tip = cantilever(), TrussOutput("displacement", ("5",), "y", scale=1 / 4)
    yield Figure("g", 1 + _value(truss, tip), 0.354600, 1e-5, 0.355)
    yield Figure("g, linear", 1 + _value(truss, tip, "linear"), 0.354314, 1e-5)
    slopes = _slopes(truss, tip, "areas", {f"A{bar + 1}": at((7,), bar) for bar in range(4)})
    known = (1.2050, 1.205), (0.9725, 0.9731), (1.1834, 1.183), (0.9396, 0.9390)
    for (name, slope), (recomputed, published) in zip(slopes.items(), known, strict=True):
        yield relative(f"100 ∂g/∂{name}", 100 * slope, recomputed, 1e-3, published)
    by_load = _slopes(truss, tip, "loads", {"load": truss.values.loads})["load"]
    yield Figure("∂g/∂load", by_load, -0.64511, 1e-4, -0.6451)


def dome_load_factors() -> Iterator[Figure]:
    start, optimum = (
        star_dome(size=10, radius=radius, areas=areas, modulus=21000, apex_load=40, ring_load=20)
        for radius, areas in ((250, (15, 15, 15)), (205.65, (9.65, 4, 16.53)))
    )
    yield relative("start: limit load factor", _value(start, LIMIT), 3.2661, 1e-3)
    yield relative("published optimum: bifurcation load factor", _value(optimum, CRITICAL), 5.460, 1e-3)
    yield relative("published optimum: limit load factor", _value(optimum, LIMIT), 10.553, 1e-3)


def column_load_factor() -> Iterator[Figure]:
    areas = 14.13, 8.06, 8.21, 8.31, 8.36, 7.87, 7.92, 7.94, 7.97, 5, 5, 5, 5
    optimum = column(areas, (15.57, 18.63, 21.00, 22.02), (550.47, 394.67, 237.33, 79.16))
    yield Figure("published optimum: bifurcation load factor", _value(optimum, CRITICAL), 2.98665, 1e-4)


_GIRDER = "Plane truss of 23 bars"
EXAMPLES = [
    Example("Von Mises truss: mechanics (closed form)", von_mises),
    Example("Star dome of 24 bars under a load at its apex: mechanics", dome_under_apex_load),
    Example(f"{_GIRDER}: mechanics (Lee and Kwak 2006)", girder_at_the_means),
    Example(f"{_GIRDER}: Sobol indices (Blatman and Sudret 2011)", girder_sensitivity, is_quick=False),
    Example(f"{_GIRDER}: reliability (Marelli and Sudret 2018)", girder_reliability, is_quick=False),
    Example("Seven-bar cantilever: mechanics at the means (Stocki 1999)", cantilever_at_the_means),
    Example("Star dome: mechanics at the means (Stocki 1999)", dome_load_factors),
    Example("Column of 40 bars: mechanics at the means (Stocki 1999)", column_load_factor),
]
