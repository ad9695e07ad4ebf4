import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from betasurf_reliability.resistance import Factors, FormatResult, characteristic_strength, design_resistance
from betasurf_surrogates.inputs.distribution import Distribution

NO_MODEL_ERROR = Factors(gamma_rd=1.0)


def scores(count):
    return stats.norm.ppf((np.arange(count) + 0.5) / count)


def sample_with(mean, std):
    shape = np.exp(std / mean * scores(30))
    return mean + std * stats.zscore(shape, ddof=1)


@pytest.mark.parametrize(
    ("mean", "std", "exact", "short"), [(339.573, 27.732, 264.15, 264.92), (237.79, 42.005, 137.43, 138.99)]
)
def test_the_girders_quantile_in_exact_and_short_form(mean, std, exact, short):
    result = design_resistance("probabilistic", sample_with(mean, std), NO_MODEL_ERROR)
    assert result.design == pytest.approx(exact, rel=1e-4)
    assert result.figures["short_form"] == pytest.approx(short, rel=1e-4)
    assert result.figures["probability"] == pytest.approx(0.0011829, rel=1e-4)
    assert (result.status, result.warnings) == ("converged", ())


def test_model_uncertainty_divides_both_forms():
    result = design_resistance("probabilistic", sample_with(339.573, 27.732), Factors())
    assert result.figures["short_form"] == pytest.approx(249.92, rel=1e-4)
    assert result.design == pytest.approx(264.15 / 1.06, rel=1e-4)


def test_ecov_by_hand():
    result = design_resistance("ecov", np.array([500.0, 420.0]), Factors())
    assert [result.figures["cov"], result.figures["gamma_r"]] == pytest.approx([0.10567, 1.37883], rel=1e-4)
    assert result.design == pytest.approx(342.10, rel=1e-4)
    assert design_resistance("ecov", np.array([500.0, 420.0]), NO_MODEL_ERROR).design == pytest.approx(
        362.63, rel=1e-4
    )


@pytest.mark.parametrize(
    ("name", "values", "code"),
    [
        ("ecov", [500, 500], "safety_formats.no_ecov_scatter"),
        ("ecov", [500, 510], "safety_formats.no_ecov_scatter"),
        ("partial", [-3], "safety_formats.not_positive"),
        ("probabilistic", [0.1] * 30, "safety_formats.no_scatter"),
    ],
)
def test_values_that_give_no_design_resistance(name, values, code):
    result = design_resistance(name, np.array(values, dtype=float), Factors())
    assert (result.design, result.status) == (None, "not_converged")
    assert result.warnings[0].code == code


def test_the_interval_covers_the_true_quantile_95_times_in_100():
    samples = np.exp(0.15 * np.random.default_rng(0).standard_normal((400, 20)))
    intervals = np.array(
        [design_resistance("probabilistic", each, NO_MODEL_ERROR).interval for each in samples]
    )
    truth = np.exp(-3.04 * 0.15)
    assert np.mean((intervals[:, 0] < truth) & (truth < intervals[:, 1])) == pytest.approx(0.95, abs=0.033)


def test_a_second_weaker_failure_mode_is_not_trusted():
    sample = 100 * np.exp(0.05 * scores(30))
    sample[:2] *= 0.7
    result = design_resistance("probabilistic", sample, Factors())
    assert result.status == "poor_fit"
    assert result.warnings[0].code == "safety_formats.weaker_than_lognormal"


@pytest.mark.parametrize(
    ("sample", "status", "code"),
    [
        (1 + 0.15 * scores(2**16), "poor_fit", "safety_formats.unsafe_tail"),
        (1 + np.exp(0.5 * scores(2**16)), "converged", "safety_formats.safe_tail"),
    ],
)
def test_a_large_sample_shows_on_which_side_the_lognormal_errs(sample, status, code):
    result = design_resistance("probabilistic", sample, Factors())
    assert result.status == status
    assert result.warnings[0].code == code


@given(st.floats(1e-9, 1e12), st.floats(0.01, 0.4))
def test_the_unit_does_not_matter(unit, spread):
    sample = np.exp(spread * scores(30))
    plain, scaled = (design_resistance("probabilistic", sample * each, Factors()) for each in (1, unit))
    assert scaled.design / unit == pytest.approx(plain.design)
    assert scaled.interval[0] < scaled.design < scaled.interval[1]


def test_the_characteristic_strength_is_on_the_weak_side_for_either_sign():
    for sign in (1, -1):
        strength = Distribution("normal", mean=sign * 38, std=5)
        assert characteristic_strength(strength) == pytest.approx(sign * (38 - 1.644854 * 5))
    assert characteristic_strength(Distribution("normal", characteristic=30, fractile=0.02, std=5)) == 30


def test_a_load_inside_the_interval_is_undecided():
    assert [FormatResult(100, (90, 105)).carries(load) for load in (90, 95, 106)] == [True, None, False]
    assert [FormatResult(100).carries(load) for load in (100, 101, None)] == [True, False, None]


def test_a_surrogates_error_widens_the_interval_and_a_large_one_is_not_trusted():
    slight, grave = (FormatResult(100).widened(50 + np.append(0, error * scores(2000))) for error in (0.5, 5))
    assert slight.interval == pytest.approx((98.04, 101.96), abs=0.02)
    assert (slight.status, grave.status) == ("converged", "poor_fit")
