import pytest

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from experiments.published.iterative_estimate import iterative_estimate

NORMALS = {name: {"dist": "normal", "mean": 0, "std": 1} for name in "abc"}


def margin(x):
    return 12 - 4 * x[:, 0] - x[:, 1]


def test_each_lesser_variable_takes_its_own_share_off_the_index():
    found = iterative_estimate(lambda x: margin(x) - 0.5 * x[:, 2], RandomInputs(NORMALS), ["a"])
    assert (found.start, found.beta) == pytest.approx((3, 12 / 17**0.5 + 12 / 16.25**0.5 - 3), abs=1e-4)


def test_it_refuses_a_start_that_cannot_fail_and_dependent_variables():
    with pytest.raises(InputError, match="stronger variable"):
        iterative_estimate(margin, RandomInputs(NORMALS), ["c"])
    with pytest.raises(InputError, match="independent"):
        iterative_estimate(margin, RandomInputs(NORMALS, [("a", "b", 0.5)]), ["a"])
