"""Reliability and reliability-based design of trusses, each from a study file."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from betasurf.analyses.design.answer import find_design
from betasurf.analyses.design.problem import study_at
from betasurf.analyses.results import Results
from betasurf.analyses.steps import analyse, posed, stated
from betasurf.examples import copy_example
from betasurf.graph.expressions import Expression
from betasurf.runs.fitted_graph import Response
from betasurf.runs.runner import Runner, open_runner
from betasurf.study.definition import Definition
from betasurf_reliability.limit_state import StandardLimitState
from betasurf_reliability.result import ReliabilityResult
from betasurf_surrogates.protocols import Array
from experiments.published.figures import Example, Figure, relative, study_of
from experiments.published.truss_studies import CANTILEVER_AREAS, cantilever, column, priced_cantilever


def von_mises() -> Iterator[Figure]:
    text = _example("von-mises") + 'method = "form"\n[surrogate]\nkind = "none"\n'
    result = _reliability(study_of(text))["snap_through"]
    point = result.design_points[0]
    yield Figure("β", result.beta, 2.871804, 1e-5)
    yield Figure("Pf", result.pf, 2.04068e-3, 2e-8)
    for name, alpha in (("E", -0.302733), ("A", -0.302733), ("P", 0.903717)):
        yield Figure(f"α of {name}", point.alpha[name], alpha, 1e-5)
    slope = point.beta_by_mean["A"] + 0.05 * point.beta_by_std["A"]
    yield Figure("∂β/∂(mean A) at a fixed cov", slope, 0.605845, 1e-5)
    text = _changed(text, "mean = 10, std = 0.5", 'mean = "area", cov = 0.05')
    text = _changed(text, '"load_factor - 1"', '{ g = "load_factor - 1", target_beta = 3.7 }')
    found = _design(study_of(text + "[inverse]\n[design]\narea = { lower = 8, upper = 20 }\n"))
    yield Figure("mean A for β = 3.7", found.optimum.design["area"], 11.46485, 1e-4)


def cantilever_at_means() -> Iterator[Figure]:
    study = study_of(cantilever())
    limit_state = _limit_state(study)
    yield Figure("Cornell's index", _deflection(cantilever(), "cornell").beta, 2.4958, 1e-3, 2.496)

    at_means = study.inputs.to_standard(study.centre)
    yield Figure("first order at the means", _linearised_beta(limit_state, at_means), 2.7265, 1e-3, 2.726)
    yield Figure("first order at the medians", _linearised_beta(limit_state, 0 * at_means), 2.8690, 1e-3)
    lighter = _deflection(cantilever(areas=(13, 13, 13, 13, *CANTILEVER_AREAS[4:])))
    yield Figure("β with A1 to A4 of 13", lighter.beta, 1.4250, 1e-3)
    there = study.inputs.to_standard(np.array([list(lighter.design_points[0].x.values())]))
    yield Figure(
        "first order at that design point", _linearised_beta(limit_state, there), 2.0021, 1e-3, 2.002
    )


def cantilever_by_form() -> Iterator[Figure]:
    result = _deflection(cantilever())
    point = result.design_points[0]
    yield Figure("β", result.beta, 1.984537, 1e-4, 1.984499)
    yield Figure("design point: A1", point.x["A1"], 13.9958, 1e-3)
    yield Figure("design point: load", point.x["load"], 1.4467, 1e-3)
    by_std = [(-0.05250, -0.05250), (-0.04193, -0.04194), (-0.05156, -0.05150), (-0.04042, -0.04035)]
    for i, (recomputed, published) in enumerate(by_std, 1):
        yield relative(f"∂β/∂(std A{i})", point.beta_by_std[f"A{i}"], recomputed, 0.003, published)
    yield relative("∂β/∂(std load)", point.beta_by_std["load"], -5.8704, 0.001, -5.8689)
    yield relative("its elasticity", point.beta_by_std["load"] * 0.2 / result.beta, -0.5916, 0.001, -0.5915)
    yield relative("∂β/∂(mean A1)", point.beta_by_mean["A1"], 0.07626, 0.001)
    yield relative("∂β/∂(mean load)", point.beta_by_mean["load"], -2.6286, 0.001)
    second = _deflection(cantilever(), "sorm").approximations
    yield Figure("β by Hohenbichler", second["hohenbichler"], 1.9763, 1e-3, 1.976)
    yield Figure("β by Breitung", second["breitung"], 1.9776, 1e-3)
    sampled = _deflection(cantilever() + "samples = 20000\n", "is")
    yield relative("Pf by importance sampling", sampled.pf, 0.02406, 0.03, 0.0240)


def cantilever_variants() -> Iterator[Figure]:
    normal = _deflection(cantilever(area_law="normal", load_law="normal"))
    yield Figure("β, all normal", normal.beta, 2.2367, 1e-3, 2.237)
    yield Figure("its design point: A1", normal.design_points[0].x["A1"], 13.1894, 1e-3, 13.1894)
    yield Figure("its design point: load", normal.design_points[0].x["load"], 1.3639, 1e-3, 1.3639)
    for quantity, text, *expected in (
        ("engineering strain", cantilever(analysis='nonlinear = true\nstrain = "engineering"'), 1.9845, 1e-4),
        ("linear", cantilever(analysis=""), 1.98188, 1e-4),
        ("A5 to A7 fixed", cantilever(random_areas=4), 1.984539, 1e-4, 1.984501),
        ("all areas fixed", cantilever(random_areas=0), 2.1349, 1e-3, 2.135),
        ("normal load", cantilever(load_law="normal"), 2.2510, 1e-3),
        ("lognormal load", cantilever(load_law="lognormal"), 2.0733, 1e-3),
        ("Fréchet load", cantilever(load_law="frechet"), 1.9537, 1e-3),
    ):
        yield Figure(f"β, {quantity}", _deflection(text).beta, *expected)


def cheapest_cantilever() -> Iterator[Figure]:
    study = study_of(priced_cantilever())
    yield Figure("start: cost", _at_means(study, "cost"), 25740.7, 1, 25741)
    start = _reliability(study)
    recomputed = (4.907, 5.638, -5.191, -3.575, 10.625, 2.552, 16.18)
    published = (4.96, 5.64, -5.18, -3.58, 10.63, 2.55, 16.83)
    for k, (beta, printed) in enumerate(zip(recomputed, published, strict=True), 1):
        yield Figure(f"start: β of bar {k}", start[f"bar{k}"].beta, beta, 0.02, printed)
    optimum = _design(study).optimum
    yield relative("optimum: cost", optimum.objective, 31612, 0.002, 31637)
    areas = [
        (6.191, 6.19),
        (6.311, 6.31),
        (23.297, 23.33),
        (31.527, 31.56),
        (4.165, 4.17),
        (5.529, 5.53),
        (4, 4),
    ]
    for k, (recomputed, published) in enumerate(areas, 1):
        yield relative(f"mean A{k}", optimum.design[f"area{k}"], recomputed, 0.003, published)
    yield Figure("mean a", optimum.design["post"], 313.20, 0.5, 313.2)
    for k, std in enumerate((1, 1.706, 4, 4, 4, 4, 4), 1):
        yield Figure(f"std of yield stress {k}", optimum.design[f"s{k}"], std, 0.02, round(std, 2))
    for k, beta in enumerate((4.2, 4.2, 4.2, 4.2, 5.517, 4.2), 1):
        yield Figure(f"β of bar {k}", optimum.betas[f"bar{k}"], beta, 0.01, round(beta, 2))
    # The bar carries next to nothing, and has nearer design points in compression.
    tension = _reliability(study_at(study, optimum.design), ["bar7_in_tension"])["bar7_in_tension"]
    yield Figure("β of bar 7 in tension", tension.beta, 14.20, 0.02, 15.69)


def dome_as_published() -> Iterator[Figure]:
    outputs = """[models.dome.outputs]
ring_stress = { quantity = "stress", bars = "ring.1" }
ring_euler = { quantity = "buckling_stress", bars = "ring.1" }
ring_bar_use = { quantity = "utilisation", bars = "ring.1" }"""
    text = _changed(_example("star-dome"), "[models.dome.outputs]", outputs)
    study = study_of(_changed(text, "[limit_states]", '[limit_states]\nring_bar = "1 - ring_bar_use"'))
    yield Figure("start: volume", _at_means(study, "volume"), 101952, 1)
    yield Figure("start: stress in the ring", _at_means(study, "ring_stress"), 0.58, 0.01)
    betas = {"deflection": 3.491, "top_bars": 4.164, "leg_bars": 4.110, "stability": 4.302}
    for name, result in _reliability(study, list(betas)).items():
        yield Figure(f"start: β of {name}", result.beta, betas[name], 0.01)

    study = study_at(study, {"a1": 9.65, "a2": 4, "a3": 16.53, "r": 205.65})
    yield Figure("published optimum: volume", _at_means(study, "volume"), 85054, 1)
    yield Figure("stress in the ring", _at_means(study, "ring_stress"), -7.57, 0.01)
    yield Figure("Euler stress of the ring", _at_means(study, "ring_euler"), 7.11, 0.01)
    betas = {
        "deflection": 4.596,
        "top_bars": 3.708,
        "leg_bars": 3.705,
        "stability": 4.701,
        "ring_bar": -0.155,
    }
    published = {"top_bars": 3.7, "leg_bars": 3.7, "stability": 4.7}
    results = _reliability(study, list(betas))
    for name, result in results.items():
        yield Figure(f"β of {name}", result.beta, betas[name], 0.01, published.get(name))
    yield Figure("β of a ring node's snap-through", results["stability"].design_points[1].beta, 5.147, 0.01)


def lightest_dome() -> Iterator[Figure]:
    optimum = _design(study_of(_example("star-dome"))).optimum
    yield relative("volume", optimum.objective, 84999, 0.003)
    for name, recomputed, published in (
        ("a1", 9.638, 9.65),
        ("a2", 4, 4),
        ("a3", 16.520, 16.53),
        ("r", 205.63, 205.65),
    ):
        yield relative(name, optimum.design[name], recomputed, 0.003, published)
    yield Figure("β of deflection", optimum.betas["deflection"], 4.594, 0.01)
    for name, target in (("top_bars", 3.7), ("leg_bars", 3.7), ("stability", 4.7)):
        yield Figure(f"β of {name}", optimum.betas[name], target, 0.01, target)


def lightest_column() -> Iterator[Figure]:
    start = study_of(column([20] * 13, [40] * 4, [700, 500, 300, 100]))
    yield Figure("start: volume", _at_means(start, "volume"), 134236, 1)
    areas = [14.13, 8.06, 8.21, 8.31, 8.36, 7.87, 7.92, 7.94, 7.97, 5, 5, 5, 5]
    study = study_of(column(areas, [15.57, 18.63, 21.00, 22.02], [550.47, 394.67, 237.33, 79.16]))
    yield Figure("published optimum: volume", _at_means(study, "volume"), 48939, 1)
    for name, result in _reliability(study).items():
        recomputed, published = (4.206, 4.2) if name == "stability" else (3.71, 3.7)
        yield Figure(f"β of {name}", result.beta, recomputed, 0.02, published)


def _example(name: str) -> str:
    with TemporaryDirectory() as folder:
        return copy_example(name, Path(folder)).read_text("utf-8")


def _changed(text: str, old: str, new: str) -> str:
    assert text.count(old) == 1, old
    return text.replace(old, new)


@contextmanager
def _runner(study: Definition) -> Iterator[Runner]:
    with TemporaryDirectory() as folder, open_runner(study, Path(folder)) as runner:
        yield runner


def _reliability(study: Definition, names: Sequence[str] = ()) -> Mapping[str, ReliabilityResult]:
    limit_states = {name: study.limit_states[name] for name in names or study.limit_states}
    with _runner(replace(study, limit_states=limit_states)) as runner:
        return analyse(runner, ["reliability"]).reliability


def _design(study: Definition) -> Results:
    with _runner(posed(study, stated(study, ["inverse", "optimise"]))) as runner:
        return find_design(runner, None, ["reliability"])[0]


def _deflection(text: str, method: str = "form") -> ReliabilityResult:
    return _reliability(study_of(_changed(text, '"form"', f'"{method}"')))["deflection"]


def _at_means(study: Definition, formula: str) -> float:
    with _runner(study) as runner:
        return float(runner.fitted().direct(Response(study, Expression.parse(formula)))(study.centre)[0])


def _limit_state(study: Definition) -> StandardLimitState:
    with _runner(study) as runner:
        return StandardLimitState(
            runner.fitted().direct(Response(study, study.limit_states["deflection"].g)), study.inputs
        )


def _linearised_beta(limit_state: StandardLimitState, u: Array) -> float:
    """The distance of the tangent plane at the one row of u."""
    [value], [gradient] = limit_state.linearised(u)
    return float((value - gradient @ u[0]) / np.linalg.norm(gradient))


EXAMPLES = [
    Example("Von Mises truss: reliability against snap-through (closed form)", von_mises),
    Example("Seven-bar cantilever: linearised indices (Stocki 1999)", cantilever_at_means),
    Example(
        "Seven-bar cantilever: FORM, its derivatives, SORM and sampling (Stocki 1999)", cantilever_by_form
    ),
    Example(
        "Seven-bar cantilever: other distributions and analyses (Stocki 1999)",
        cantilever_variants,
        is_quick=False,
    ),
    Example("Seven-bar cantilever: least cost (Stocki 1999)", cheapest_cantilever, is_quick=False),
    Example(
        "Star dome: the start and the published optimum (Stocki 1999)", dome_as_published, is_quick=False
    ),
    Example("Star dome: least volume (Stocki 1999)", lightest_dome, is_quick=False),
    Example(
        "40-bar column that bifurcates: the published optimum (Stocki 1999)", lightest_column, is_quick=False
    ),
]
