"""Regressors from elsewhere, as surrogates."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import BayesianRidge, LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

import betasurf as bs
from betasurf_surrogates.fitting.foreign import as_surrogate
from betasurf_surrogates.fitting.kinds import SURROGATES
from tests.codes import refused

BEAM = {
    "E": {"dist": "lognormal", "mean": 2.1e11, "cov": 0.1},
    "h": {"dist": "lognormal", "mean": 0.002, "cov": 0.05},
}
LIMIT = 1000.0


def stiffness(x):
    return x[:, 0] * x[:, 1] ** 3


class Plain:
    """No estimator, and without a covariance."""

    def fit(self, x, y):
        self.process = GaussianProcessRegressor().fit(x, y)

    def predict(self, x, return_std=False):
        return self.process.predict(x, return_std=return_std)


class Deaf(Plain):
    def predict(self, x, **ignored):
        return self.process.predict(x)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "regressor", [GaussianProcessRegressor(), Plain(), make_pipeline(PolynomialFeatures(3), BayesianRidge())]
)
def test_a_regressor_learns_beta_in_pascals_and_metres(regressor):
    of_e, of_h = np.log1p([0.1**2, 0.05**2])
    exact = (np.log(2.1e11 * 0.002**3 / LIMIT) - of_e / 2 - 1.5 * of_h) / np.sqrt(of_e + 9 * of_h)
    before = set(vars(regressor))
    result = bs.active_learning(stiffness, BEAM, threshold=LIMIT, surrogate=as_surrogate(regressor, 2))
    assert (result.status, result.beta) == ("converged", pytest.approx(exact, abs=0.05))
    assert set(vars(regressor)) == before


def test_our_own_kinds_pass_through():
    assert as_surrogate(own := bs.Kriging()) is own
    assert own.can_be_saved


@pytest.mark.parametrize(
    ("given", "code", "params"),
    [
        (bs.Kriging, "regressor.class_given", {"name": "Kriging"}),
        ("kriging", "regressor.missing_methods", {"missing": ["fit", "predict"]}),
        (StandardScaler(), "regressor.missing_methods", {"missing": ["predict"]}),
        (LinearRegression(), "regressor.no_std", {}),
        (RandomForestRegressor(), "regressor.no_std", {}),
        (make_pipeline(StandardScaler(), LinearRegression()), "regressor.no_std", {}),
    ],
)
def test_what_is_missing_is_named(given, code, params):
    with refused(code, **params):
        as_surrogate(given)


@pytest.mark.parametrize(
    ("given", "code"),
    [
        (Deaf(), "regressor.no_std"),
        (TransformedTargetRegressor(LinearRegression()), "regressor.failed"),
        (GaussianProcessRegressor(RBF([1.0, 1.0, 1.0])), "regressor.failed"),
    ],
)
def test_a_trial_finds_what_the_signature_hides(given, code):
    with refused(code):
        as_surrogate(given, 2)


def test_it_has_slopes_a_quality_and_a_title_but_no_file(tmp_path):
    x = bs.RandomInputs(BEAM).sample(20)
    fit = clone(as_surrogate(Plain())).fit(x, stiffness(x))
    assert fit.gradient(x[:3]) == pytest.approx(stiffness(x[:3])[:, None] * [1, 3] / x[:3], rel=0.01)
    assert fit.quality().q2 > 0.999
    assert SURROGATES[fit.kind].title
    assert not fit.can_be_saved
    with refused("regressor.cannot_be_saved", name="Plain"):
        fit.save(tmp_path / "surrogate.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("points", [40, 900])
def test_draws_have_the_regressors_covariance(points):
    x, new = np.array([[-1.0], [1.0]]), np.linspace(-3, 3, points)[:, None]
    process = GaussianProcessRegressor(RBF(0.7, "fixed"))
    draws = as_surrogate(process).fit(x, x[:, 0]).draws(new, 8000, np.random.default_rng(0))
    assert np.abs(np.cov(draws.T) - process.fit(x, x[:, 0]).predict(new, return_cov=True)[1]).max() < 0.06


def test_without_a_covariance_the_errors_move_together():
    x, new = np.linspace(0, 5, 5)[:, None], np.array([[-3.0], [9.0]])
    fit = as_surrogate(Plain()).fit(x, np.sin(x[:, 0]))
    draws = fit.draws(new, 4000, np.random.default_rng(0))
    assert draws.std(axis=0) == pytest.approx(fit.with_std(new)[1], rel=0.05)
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(1)
