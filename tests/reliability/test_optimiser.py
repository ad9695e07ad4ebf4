"""The default optimiser and the inverse solver, against published designs and closed forms."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import multivariate_normal, norm

from betasurf_reliability.optimisation.descent.gradient import optimise
from betasurf_reliability.optimisation.descent.inverse import solve_inverse
from betasurf_reliability.optimisation.descent.scaled_problem import ScaledProblem
from betasurf_reliability.optimisation.indices.analysis import DesignAnalysis
from betasurf_reliability.optimisation.indices.equivalent_plane import system_beta
from betasurf_reliability.optimisation.problem import Measure, SearchSettings
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.distribution import Distribution
from experiments.optimisation_benchmark import OPTIMA
from experiments.problems import optimisation as problems
from experiments.problems.optimisation import PROBLEMS, design_problem, normal
from tests.codes import params_of, refused

STANDARD = {"u": normal(0, std=1), "v": normal(0, std=1)}


def one_variable(g, *, bounds=(0, 10), target=3.0, inputs=STANDARD):
    """Minimise d, for a limit state g(d, u, v)."""
    return design_problem(
        {"d": bounds}, lambda _: inputs, lambda d: {"g": lambda *x: g(d, *x)}, {"g": target}, lambda d: d
    )


def two_variables(g, cost):
    return design_problem(
        {"a": (0, 10), "b": (0, 10)},
        lambda *_: STANDARD,
        lambda a, b: {"g": lambda u, v: g(a, b, u, v)},
        {"g": 3.0},
        cost,
    )


def unknown(g, **options):
    return replace(one_variable(g, **options), objective=None)


def resistance_and_load(target, bounds):
    return design_problem(
        {"m": bounds},
        lambda m: {"R": normal(m, cov=0.2), "S": normal(100, std=15)},
        lambda _: {"g": lambda r, s: r - s},
        {"g": target},
    )


def converged(optimum):
    assert optimum.status == "converged", optimum.warnings
    return optimum


def only_value(optimum):
    (value,) = converged(optimum).design.values()
    return value


@pytest.mark.parametrize(
    ("problem", "expected", "within"),
    [
        (problems.cantilever_mean(0.0), 0.45559, 2e-5),
        (problems.cantilever_mean(0.5), 0.45974, 2e-5),
        (problems.cantilever_mean(0.9), 0.46338, 2e-5),
        (problems.cantilever_mean(0.5, kind="spearman"), 0.45984, 2e-5),
        (problems.cantilever_std(0.0), 0.045107, 1e-5),
        (problems.cantilever_std(0.5), 0.043912, 1e-5),
        (problems.cantilever_std(0.9), 0.042828, 1e-5),
        (problems.slab(), 668.83, 0.3),
    ],
)
def test_published_inverse_problems(problem, expected, within):
    assert only_value(solve_inverse(problem)) == pytest.approx(expected, abs=within)


@pytest.mark.parametrize(("build", "targets", "expected"), [(row[0], row[1], row[3]) for row in OPTIMA])
def test_published_optima_from_the_middle_of_the_box(build, targets, expected):
    problem = build(*targets)
    optimum = converged(optimise(problem, starts=1))
    assert optimum.objective == pytest.approx(expected, rel=1e-4)
    assert optimum.active
    for name, target in problem.targets.items():
        assert -0.001 < optimum.betas[name] - target < (0.001 if name in optimum.active else 0.1)


@pytest.mark.parametrize("name", PROBLEMS)
def test_classic_problems(name):
    benchmark = PROBLEMS[name]
    optimum = converged(optimise(benchmark.problem))
    assert optimum.objective == pytest.approx(benchmark.objective, rel=1e-5)
    assert optimum.design == pytest.approx(benchmark.design, rel=1e-3)
    assert optimum.history[-1].design == optimum.design


def test_the_restated_classics_match_the_reference_file(shared_data):
    for case in json.loads((shared_data.parent / "cases" / "optimisation.json").read_text(encoding="utf-8")):
        benchmark = PROBLEMS[case["name"]]
        assert benchmark.objective == case["objective_form"]
        bounds = {
            v.name: {"lower": v.lower, "upper": v.upper, "start": v.start}
            for v in benchmark.problem.variables
        }
        assert bounds == case["design"]


def test_equal_holds_a_slack_index_on_its_target():
    optimum = converged(optimise(problems.two_constraints(2, 2.5), equal=True))
    assert optimum.objective == pytest.approx(24.2785, rel=1e-5)
    assert optimum.betas == pytest.approx({"g1": 2, "g2": 2.5}, abs=1e-3)


def test_several_starts_leave_a_local_optimum_where_a_variable_has_no_scatter():
    problem = problems.priced_scatter(4)
    trapped = replace(problem, variables=(replace(problem.variables[0], start=0.0), *problem.variables[1:]))
    assert converged(optimise(trapped, starts=1)).design["d1"] < 1e-3
    assert converged(optimise(trapped)).objective == pytest.approx(197.22, rel=1e-4)


@pytest.mark.parametrize("bounds", [(1, 1000, 36.5813), (0, 1e6, 30)])
def test_inverse_takes_the_root_with_positive_beta_and_moves_the_std_with_the_mean(bounds):
    optimum = solve_inverse(resistance_and_load(3.8, bounds))
    assert only_value(optimum) == pytest.approx(436.9036, abs=1e-3)
    assert not optimum.warnings


def test_a_target_above_the_asymptote_gives_the_range_and_no_design():
    optimum = solve_inverse(resistance_and_load(5.2, (50, 5000)))
    assert (optimum.status, optimum.design, optimum.betas) == ("infeasible", None, {"g": None})
    ends = [(m - 100) / math.hypot(0.2 * m, 15) for m in (50, 5000)]
    assert optimum.reachable["g"] == pytest.approx(ends, abs=1e-4)
    assert optimum.warnings[0].code == "optimiser.out_of_reach"


@pytest.mark.parametrize("target", [1, 6])
def test_an_inverse_target_can_be_out_of_reach_on_either_side(target):
    optimum = solve_inverse(problems.cantilever_mean(target=target))
    assert optimum.status == "infeasible"
    assert optimum.reachable["g"] == pytest.approx((1.7738, 5.5518), abs=1e-3)


def test_the_range_includes_a_peak_between_the_bounds():
    optimum = solve_inverse(unknown(lambda d, u, v: 2.5 - 0.1 * (d - 6.1) ** 2 - u))
    assert optimum.reachable["g"] == pytest.approx((2.5 - 3.721, 2.5), abs=1e-4)


@pytest.mark.parametrize(("peak", "nearest", "other"), [(4, 5.15, 7.15), (3.0004, 6.13, 6.17)])
def test_a_second_root_is_told_even_when_close(peak, nearest, other):
    optimum = solve_inverse(unknown(lambda d, u, v: peak - (d - 6.15) ** 2 - u))
    assert only_value(optimum) == pytest.approx(nearest, abs=1e-4)
    [rival] = params_of("optimiser.not_unique", optimum.warnings[:1])["solutions"]
    assert rival["params"]["design"] == {"d": pytest.approx(other, abs=5e-6)}


def test_a_jump_of_beta_past_the_target_is_no_solution():
    optimum = solve_inverse(unknown(lambda d, u, v: (4 if d > 5.1 else 2) - u))
    assert (optimum.status, optimum.design) == ("not_converged", None)


def test_two_unknowns_for_two_targets():
    benchmark = PROBLEMS["youn_choi"]
    problem = replace(benchmark.problem, objective=None, targets={"g1": 3, "g2": 3})
    assert converged(solve_inverse(problem)).design == pytest.approx(benchmark.design, abs=1e-5)
    with refused("optimiser.not_square"):
        solve_inverse(replace(problem, targets={"g1": 3}))


def test_an_infeasible_optimisation_tells_the_greatest_beta():
    optimum = optimise(problems.three_means(3, d2=(0, 3.5), d3=(2, 8)))
    assert (optimum.status, optimum.design, optimum.objective) == ("infeasible", None, None)
    assert optimum.reachable["g"][1] == pytest.approx(-6.94, abs=0.005)


def test_a_constraint_that_conflicts_with_a_target_is_named():
    problem = replace(
        one_variable(lambda d, u, v: d - u), constraints={"cap": Measure(lambda d, _: 2 - d[0])}
    )
    optimum = optimise(problem)
    assert (optimum.status, optimum.design) == ("infeasible", None)
    assert params_of("optimiser.conflict", optimum.warnings[:1])["names"] == ["g", "cap"]


def test_a_plain_constraint_on_any_scale_can_be_the_active_one():
    floor = Measure(lambda d, _: 1e-9 * (d[0] - 4.5))
    optimum = optimise(replace(one_variable(lambda d, u, v: d - u), constraints={"floor": floor}))
    assert only_value(optimum) == pytest.approx(4.5)
    assert optimum.active == ("floor",)


UNIFORM = dict.fromkeys("uv", Distribution("uniform", lower=-1, upper=1))


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        pytest.param(one_variable(lambda d, u, v: d - u - 0.25 * v**2), 3.25, id="saddle"),
        pytest.param(one_variable(lambda d, u, v: d - u * v), 4.5, id="level at the origin"),
        pytest.param(one_variable(lambda d, u, v: np.where(u > d, -1.0, 1.0)), 3, id="jump"),
        pytest.param(one_variable(lambda d, u, v: d - u, bounds=(-40, 10, -30)), 3, id="start fails"),
        pytest.param(one_variable(lambda d, u, v: np.sqrt(d - 2) - u, bounds=(0, 20, 1)), 11, id="no answer"),
        pytest.param(one_variable(lambda d, u, v: 1 - 2 / (d - u), bounds=(0, 20, 15)), 5, id="pole"),
        pytest.param(
            one_variable(lambda d, u, v: d - u - v, bounds=(-10, 10, 9), inputs=UNIFORM),
            4 * norm.cdf(3 / math.sqrt(2)) - 2,
            id="start cannot fail",
        ),
    ],
)
def test_awkward_limit_states(problem, expected):
    assert only_value(optimise(problem, starts=1)) == pytest.approx(expected, abs=1e-3)


def test_an_output_with_few_digits():
    problem = one_variable(lambda d, u, v: np.round(d - 0.6 * u - 0.8 * v, 3))
    assert only_value(optimise(problem)) == pytest.approx(3, abs=0.003)


@pytest.mark.parametrize(
    ("g", "cost", "expected"),
    [
        pytest.param(
            lambda a, b, u, v: np.minimum(a - u, 50 * (b - v)), lambda a, b: a + b, (3, 3), id="hidden"
        ),
        pytest.param(lambda a, b, u, v: a - abs(u + b - 4), lambda a, b: a + 0.1 * b, (3, 4), id="two-sided"),
        pytest.param(
            lambda a, b, u, v: np.maximum(a - u, b - v),
            lambda a, b: a**4 + b**4,
            (4.5**0.5,) * 2,
            id="corner",
        ),
    ],
)
def test_every_design_point_has_its_say(g, cost, expected):
    optimum = converged(optimise(two_variables(g, cost), starts=3))
    assert tuple(optimum.design.values()) == pytest.approx(expected, abs=2e-3)


def test_designs_whose_inputs_cannot_be_formed_are_passed_over():
    def problem(bounds):
        return design_problem(
            {"m": bounds},
            lambda m: {"R": Distribution("lognormal", mean=m, cov=0.1)},
            lambda _: {"g": lambda r: r - 1},
            {"g": 3.0},
            lambda m: m,
        )

    spread = math.sqrt(math.log(1.01))
    assert only_value(optimise(problem((-5, 5, -1)))) == pytest.approx(math.exp(3 * spread + spread**2 / 2))
    assert DesignAnalysis(problem((-5, 5))).betas(np.array([-1.0])) == {"g": None}
    with pytest.raises(InputError, match="lognormal"):
        optimise(problem((-5, -1)))


@pytest.mark.parametrize("search", [optimise, solve_inverse])
def test_sampling_meets_the_target_where_form_is_off(search):
    optimum = search(one_variable(lambda d, u, v: d - u - 0.25 * v**2), SearchSettings("auto"))
    depth = only_value(optimum)
    pf = quad(lambda v: norm.pdf(v) * norm.sf(depth - 0.25 * v**2), -10, 10)[0]
    assert norm.isf(pf) == pytest.approx(3, abs=0.015)


def test_a_target_that_only_form_reaches_is_infeasible_under_sampling():
    optimum = optimise(
        one_variable(lambda d, u, v: d - u - 0.25 * v**2, bounds=(2, 3.4)), SearchSettings("auto")
    )
    assert optimum.status == "infeasible"
    assert 2.7 < optimum.reachable["g"][1] < 2.9


def test_a_target_that_only_sampling_reaches_is_met():
    optimum = optimise(
        one_variable(lambda d, u, v: d - u + 0.25 * v**2, bounds=(2, 2.95)), SearchSettings("auto")
    )
    depth = only_value(optimum)
    pf = quad(lambda v: norm.pdf(v) * norm.sf(depth + 0.25 * v**2), -10, 10)[0]
    assert norm.isf(pf) == pytest.approx(3, abs=0.015)


def test_a_series_system_shares_out_its_probability():
    problem = design_problem(
        {"a": (0, 10), "b": (0, 10)},
        lambda *_: STANDARD,
        lambda a, b: {"first": lambda u, v: a - u, "second": lambda u, v: 1e6 * (b - v)},
        {"system": 3.0},
        lambda a, b: a + 3 * b,
    )
    optimum = converged(optimise(replace(problem, systems={"system": (("first",), ("second",))})))
    exact = minimize_scalar(lambda b: norm.ppf(norm.cdf(3) / norm.cdf(b)) + 3 * b, bounds=(3.001, 5))
    assert optimum.objective == pytest.approx(exact.fun, abs=2e-3)


def test_a_parallel_system_as_an_inverse_problem():
    problem = design_problem(
        {"d": (0, 10)},
        lambda _: STANDARD,
        lambda d: {"first": lambda u, v: d - u, "second": lambda u, v: d - v},
        {"system": 3.0},
    )
    optimum = solve_inverse(replace(problem, systems={"system": (("first", "second"),)}))
    assert only_value(optimum) == pytest.approx(norm.isf(math.sqrt(norm.sf(3))), abs=1e-3)


@settings(max_examples=30)
@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(-0.5, 0.99))
def test_two_planes_merge_to_the_bivariate_probability(h, k, rho):
    planes = [(h, np.array([1.0, 0.0])), (k, np.array([rho, math.sqrt(1 - rho**2)]))]
    both = multivariate_normal([0, 0], [[1, rho], [rho, 1]]).cdf([-h, -k])
    assert norm.sf(system_beta([planes])) == pytest.approx(both, abs=2e-5)
    either = norm.sf(h) + norm.sf(k) - both
    assert norm.sf(system_beta([[plane] for plane in planes])) == pytest.approx(either, abs=2e-5)


def test_expected_cost_of_failure_with_no_target():
    cost = Measure(lambda d, figures: d[0] + 1e6 * figures["pf", "g"], (("pf", "g"),))
    problem = replace(one_variable(lambda d, u, v: d - u, bounds=(-5, 10, -3)), targets={}, objective=cost)
    assert only_value(optimise(problem)) == pytest.approx(
        brentq(lambda d: 1e6 * norm.pdf(d) - 1, 1, 9), abs=1e-3
    )


def test_statistics_of_an_output():
    base = one_variable(lambda d, u, v: d - u, bounds=(0, 10, 9), target=1.0)

    def at(design):
        return replace(base.at(design), outputs={"y": lambda x: design[0] + 16 / (design[0] + 1) * x[:, 1]})

    figures = (("mean", "y"), ("std", "y"))
    cost = Measure(lambda _, known: sum(known.values()), figures)
    optimum = optimise(replace(base, at=at, objective=cost))
    assert (only_value(optimum), optimum.objective) == pytest.approx((3, 7), abs=1e-3)
    assert not optimum.active


def test_derivatives_of_beta_need_no_search_and_match_full_differences():
    scaled = ScaledProblem(DesignAnalysis(problems.priced_scatter()), equal=False)
    z = np.array([0.7, 0.6, 0.5])
    slopes = scaled.slopes(z, scaled.values(z))
    assert scaled.analysis.analyses == 1
    full = [(scaled.values(z + step) - scaled.values(z - step)) / 2e-3 for step in 1e-3 * np.eye(3)]
    assert slopes == pytest.approx(np.transpose(full), rel=2e-3)


@settings(max_examples=8)
@given(st.floats(-6, 9), st.floats(-8, 8), st.floats(0.5, 4.5), st.floats(0, 1))
def test_units_and_the_start_do_not_matter(length, money, target, start):
    unit = 10**length
    problem = design_problem(
        {"m": (0, 40 * unit, 40 * unit * start)},
        lambda m: {"R": normal(m, cov=0.1), "S": normal(unit, cov=0.3)},
        lambda _: {"g": lambda r, s: r - s},
        {"g": target},
        lambda m: 10**money * (m / unit) ** 2,
    )
    exact = brentq(lambda m: (m - 1) / math.hypot(0.1 * m, 0.3) - target, 1, 40)
    assert only_value(optimise(problem, starts=1)) / unit == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(("value", "status"), [(4, "converged"), (2, "infeasible")])
def test_with_every_variable_frozen_the_design_is_only_judged(value, status):
    assert optimise(one_variable(lambda d, u, v: d - u, bounds=(value, value))).status == status


def test_a_callback_stops_the_search_and_the_result_says_so():
    seen = []
    optimum = optimise(
        PROBLEMS["cantilever"].problem,
        SearchSettings(callback=lambda step: seen.append(step) or len(seen) == 2),
    )
    assert (optimum.status, optimum.history) == ("not_converged", tuple(seen))
    assert optimum.warnings[0].code == "optimiser.stopped"


def test_a_seed_gives_the_same_answer():
    problem = PROBLEMS["short_column"].problem
    assert optimise(problem, SearchSettings("mc", seed=3)) == optimise(problem, SearchSettings("mc", seed=3))


def test_bad_requests_are_refused():
    problem = one_variable(lambda d, u, v: d - u)
    with refused("general.did_you_mean", nearest="form"):
        optimise(problem, SearchSettings("forn"))
    with refused("optimiser.no_objective"):
        optimise(replace(problem, objective=None))
    with refused("reliability.bad_count", name="starts", count=0):
        optimise(problem, starts=0)
    with refused("optimiser.not_continuous"):
        optimise(replace(problem, variables=(replace(problem.variables[0], values=(0.0, 10.0)),)))
