import numpy as np
import pytest

from betasurf_reliability.sensitivity.analysis import sensitivity
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.polynomial.chaos import PolynomialChaos

NORMALS = {name: {"dist": "normal", "mean": 0, "std": 1} for name in ("p", "a", "q", "b")}
GROUPS = {"w": ["p", "q"]}


def response(x):
    p, a, q, b = x.T
    return 10 + p + 2 * p * q + a * q + a + b  # variances 1, 4, 1, 1 and 1


@pytest.mark.parametrize("method", ["sampling", "chaos"])
def test_a_group_has_true_indices_and_not_the_sums_of_its_members(method):
    inputs, function = RandomInputs(NORMALS, groups=GROUPS), response
    if method == "chaos":
        x = design("lhs", inputs, 60)
        function = PolynomialChaos(inputs, degree=2).fit(x, response(x))
    result = sensitivity(function, inputs)
    assert result.method == method
    assert result.first == pytest.approx({"w": 5 / 8, "a": 1 / 8, "b": 1 / 8}, abs=0.004)
    assert result.total == pytest.approx({"w": 6 / 8, "a": 2 / 8, "b": 1 / 8}, abs=0.004)
    assert result.second["w", "a"] == pytest.approx(1 / 8, abs=0.004)
    assert np.ptp(result.total_interval["w"]) < 0.01
    assert result.spearman["w"] is None
    assert result.partial_cov["w"].cov == pytest.approx(5**0.5 / 10, rel=0.05)


def test_a_group_beside_correlated_inputs_has_one_shapley_effect():
    inputs = RandomInputs(NORMALS, [("a", "b", 0.5)], groups=GROUPS)
    result = sensitivity(lambda x: x[:, 0] * (1 + 2 * x[:, 2]) + x[:, 1] + x[:, 3], inputs, samples=30_000)
    assert result.shapley == pytest.approx({"w": 5 / 8, "a": 1.5 / 8, "b": 1.5 / 8}, abs=0.01)
    assert result.first == pytest.approx({"w": 5 / 8, "a": 2.25 / 8, "b": 2.25 / 8}, abs=0.01)


def test_groups_survive_selecting_and_saving():
    inputs = RandomInputs.from_dict(RandomInputs(NORMALS, groups=GROUPS).to_dict())
    assert inputs.select(["a", "q", "p"]).factors == {"a": [0], "w": [1, 2]}
    assert not inputs.select(["a"]).groups
