import numpy as np
import pytest
from scipy import special, stats

from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.quick_map import QuickMap
from betasurf_surrogates.inputs.random_inputs import RandomInputs

Z = np.random.default_rng(0).uniform(-7, 7, 5000)


@pytest.mark.parametrize(
    ("ours", "exact"),
    [
        (Distribution("gumbel", location=9, scale=2), stats.gumbel_r(9, 2)),
        (Distribution("weibull", shape=0.7, scale=2), stats.weibull_min(0.7, scale=2)),
        (Distribution("gamma", shape=0.2, scale=1), stats.gamma(0.2)),
        (Distribution("gamma", shape=400, scale=1), stats.gamma(400)),
        (Distribution("beta", alpha=0.5, beta=0.3, lower=0, upper=1), stats.beta(0.5, 0.3)),
        (Distribution("t", df=3), stats.t(3)),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_tabulated_quantiles_keep_their_digits_in_both_tails(ours, exact):
    x = ours.from_normal(Z)
    expected = np.where(Z > 0, exact.isf(special.ndtr(-Z)), exact.ppf(special.ndtr(Z)))
    assert x == pytest.approx(expected, rel=1e-9, abs=0)
    assert ours.lower <= x.min() <= x.max() <= ours.upper


def test_only_kinks_and_far_tails_are_left_to_the_exact_map():
    asked = []

    def kinked(z):
        asked.append(z)
        return z + np.maximum(z - 0.3, 0)

    z = np.append(Z, [0.3, 0.301, np.inf, np.nan, 1e300])
    values = QuickMap(kinked)(z)
    assert not ((np.abs(asked[-1]) < 6) & (np.abs(asked[-1] - 0.3) > 0.01)).any()
    assert values == pytest.approx(kinked(z), abs=1e-14, nan_ok=True)


def test_a_point_has_the_same_digits_in_any_batch():
    """Runs are stored under their exact inputs, so other digits would repeat a run."""
    names = "normal", "lognormal", "gumbel", "weibull", "gamma", "uniform"
    inputs = RandomInputs({name: Distribution(name, mean=2, cov=0.2) for name in names})
    u = np.random.default_rng(0).standard_normal((9000, len(names)))
    assert np.array_equal(inputs.to_physical(u)[::101], [inputs.to_physical(row) for row in u[::101]])
