import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import integrate, stats

from betasurf_reliability.curve import ReliabilityCurve
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.systems.bounds import bounded_simulation
from betasurf_reliability.systems.cut_sets import minimal
from betasurf_reliability.systems.polytopes import Polytope, ditlevsen_bounds, union_beta, union_probability
from betasurf_reliability.targets import en_1990, iso_2394
from tests.codes import refused


def planes(alphas, betas):
    alphas = np.array(alphas, dtype=float)
    return Polytope(alphas / np.linalg.norm(alphas, axis=1, keepdims=True), np.array(betas, dtype=float))


@pytest.mark.parametrize("rho", [-0.6, 0, 0.5, 0.99])
@pytest.mark.parametrize("betas", [(3, 3.5), (6, 7), (-1, 2)])
def test_two_planes_against_quadrature(rho, betas):
    spread = np.sqrt(1 - rho**2)
    exact = integrate.quad(
        lambda t: stats.norm.pdf(t) * stats.norm.sf((betas[0] - rho * t) / spread),
        betas[1],
        betas[1] + 8,
        epsabs=0,
    )[0]
    if exact > 1e-30:
        assert union_probability([planes([[1, 0], [rho, spread]], betas)]) == approx(exact, rel=0.01, abs=0)


def test_planes_that_coincide_or_exclude_each_other():
    same = planes([[1, 1], [1, 1]], [3, 4])
    assert union_beta([same]) == approx(4)
    assert union_beta(same.half_spaces()) == approx(3, abs=1e-3)
    assert union_probability([planes([[1, 0], [-1, 0]], [3, 3])]) == 0


def test_independent_components_in_series_and_in_parallel():
    five = planes(np.eye(5), [1.5] * 5)
    assert union_beta([five]) == approx(stats.norm.isf(stats.norm.sf(1.5) ** 5), abs=0.01)
    assert union_probability(five.half_spaces()) == approx(1 - stats.norm.cdf(1.5) ** 5, rel=0.002)


def test_a_system_that_nearly_always_fails_keeps_its_digits():
    beta = union_beta(planes(np.eye(2), [-4, -5]).half_spaces())
    assert beta == approx(stats.norm.ppf(stats.norm.sf(4) * stats.norm.sf(5)), abs=0.005)


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_random_cut_sets_agree_with_counting_and_lie_within_ditlevsens_bounds(seed):
    rng = np.random.default_rng(seed)
    cuts = [planes(rng.normal(size=(size, 3)), rng.uniform(-0.5, 2, size)) for size in rng.integers(1, 4, 4)]
    u = rng.standard_normal((100_000, 3))
    counted = np.any([(u @ cut.alphas.T >= cut.betas).all(axis=1) for cut in cuts], axis=0).mean()
    low, high = ditlevsen_bounds(cuts)
    assert union_probability(cuts) == approx(counted, abs=0.008)
    assert low - 0.008 <= counted <= high + 0.008


def test_cut_sets_that_hold_another_are_dropped():
    assert minimal([["a", "b", "a"], ["b", "a"], ["c"], ["c", "a"]]) == (("b", "a"), ("c",))


def test_a_sampled_system_that_is_safer_than_its_weakest_link_is_withdrawn():
    parts = {
        "a": ReliabilityResult("mc", 3.0, 1e-3, (2.95, 3.05)),
        "b": ReliabilityResult("mc", 4, 3e-5, (3.9, 4.1)),
    }
    result = bounded_simulation(parts["b"], [["a"], ["b"]], parts, {})
    assert result.status == "not_converged"
    assert result.beta_interval[0] < 3


def test_a_curve_passes_its_target_between_points():
    points = {
        value: ReliabilityResult("mc", beta, None) for value, beta in ((1, 2), (2, 4), (3, None), (4, 1))
    }
    assert ReliabilityCurve("a", 1, points, 3.5).crossings == approx([1.75])


def test_targets_by_class():
    assert [en_1990(name, 50) for name in ("RC1", "rc 2", "CC3")] == [3.3, 3.8, 4.3]
    assert [en_1990(name, 1) for name in ("RC1", "RC2", "RC3")] == [4.2, 4.7, 5.2]
    assert [iso_2394("small", "high"), iso_2394("some", "moderate"), iso_2394("great", "low")] == [
        0,
        2.3,
        4.3,
    ]
    with refused("targets.unknown_period", years=100):
        en_1990("RC2", 100)
