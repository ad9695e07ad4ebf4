"""The references of the blind benchmark, against another method."""

import pytest

import betasurf as bs
from experiments.problems.capacities import FAMILIES, loading, structure


@pytest.mark.parametrize("family", FAMILIES)
def test_the_reference_is_that_of_subset_simulation(family):
    built, load = structure(family, 0), loading(family, 0)
    inputs = {f"x{i}": {"dist": "lognormal", "mean": 1, "cov": cov} for i, cov in enumerate(built.covs)}
    inputs["load"] = {"dist": "gumbel", "mean": load.mean, "cov": load.cov}
    found = bs.failure_probability(lambda x: built.capacity(x[:, :-1]) - x[:, -1], inputs, method="subset")
    assert load.beta_error < 0.01
    assert found.beta == pytest.approx(load.beta, abs=0.05)
