import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from betasurf_fe_adapters.structures.truss.chain import pull_back
from betasurf_fe_adapters.structures.truss.outputs import TrussOutput
from experiments.problems.trusses import Specimen, at, roof, star_dome, two_bars

LINEAR = {
    "size": TrussOutput("displacement"),
    "drift": TrussOutput("displacement", direction="y", reduce="sum", scale=-2),
    "reaction": TrussOutput("reaction", reduce="max"),
    "thrust": TrussOutput("reaction", ("1",), "x"),
    "force": TrussOutput("force", reduce="min"),
    "stress": TrussOutput("stress", ("1", "2", "3"), reduce="absmax"),
    "euler": TrussOutput("buckling_stress", reduce="min"),
    "utilisation": TrussOutput("utilisation", reduce="sum"),
    "volume": TrussOutput("volume", ("2", "4")),
    "buckling": TrussOutput("buckling_load_factor"),
}
FACTORS = {
    "critical": TrussOutput("critical_load_factor", scale=3),
    "limit": TrussOutput("limit_load_factor"),
}


def random_specimen(rng, dim, overload):
    """A shallow heap of nodes on four pins, loaded by about this share of what it can carry."""
    count = rng.integers(6, 9)
    bars = [(i + 1, j + 1) for j in range(4, count) for i in rng.choice(j, 4, replace=False)]
    nodes, loads = rng.normal(size=(2, count, dim))
    nodes[:, -1] = 0.3 * nodes[:, -1] + 0.6 * (np.arange(count) >= 4)
    loads[:, -1] -= 3
    areas, moduli, inertias, yields = rng.uniform(1, 3, (4, len(bars)))
    arrays = [nodes, areas, moduli, loads, 0.1 * inertias, 0.1 * yields]
    pins = dict.fromkeys(range(1, 5), "xyz")
    critical = Specimen.of(bars, pins, *arrays).model(FACTORS).evaluate(np.zeros((1, 1)), ["critical"])
    arrays[3] = loads * overload * critical["critical"][0] / 3
    return Specimen.of(bars, pins, *arrays)


def check_against_differences(model, step=1e-6, tolerance=1e-5):
    size = len(model.inputs)
    values, gradients = model.gradients(np.zeros((1, size)), model.outputs)
    around = model.evaluate(step * np.vstack([np.eye(size), -np.eye(size)]))
    for name in model.outputs:
        differences = (around[name][:size] - around[name][size:]) / (2 * step)
        scale = max(np.abs(differences).max(), abs(values[name][0]))
        assert_allclose(
            gradients[name][0], differences, rtol=0, atol=tolerance * scale, equal_nan=False, err_msg=name
        )


def random_changes(rng, specimen):
    return {
        key: {key: rng.normal(size=array.shape) * np.abs(array).mean()}
        for key, array in specimen.values._asdict().items()
    }


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from([2, 3]), st.sampled_from(["linear", "green", "engineering"]))
def test_sensitivities_agree_with_finite_differences_on_random_structures(seed, dim, strain):
    rng = np.random.default_rng(seed)
    specimen = random_specimen(rng, dim, 0.6)
    outputs = LINEAR if strain == "linear" else LINEAR | FACTORS
    check_against_differences(specimen.model(outputs, random_changes(rng, specimen), strain=strain))


@pytest.mark.parametrize("seed", range(3))
def test_the_magnified_response_beyond_a_limit_point_has_its_derivatives_too(seed):
    rng = np.random.default_rng(seed)
    specimen = random_specimen(rng, 3, 1.002)
    # They are taken 1e-5 of the way before the singular point.
    check_against_differences(specimen.model(LINEAR, random_changes(rng, specimen)), tolerance=1e-4)


@pytest.mark.parametrize("strain", ["green", "engineering"])
@pytest.mark.parametrize("load", [1, 40], ids=["carried", "collapsed"])
@pytest.mark.parametrize(("radius", "ring", "apex"), [(205, 4, 40), (400, 1, 0)], ids=["simple", "double"])
def test_a_bifurcation_has_derivatives_by_whatever_keeps_the_symmetry(strain, load, radius, ring, apex):
    dome = star_dome(
        size=10,
        radius=radius,
        areas=(10, ring, 16),
        modulus=21000,
        apex_load=apex * load,
        ring_load=20 * load,
    )
    changes = {
        "ring": {"areas": at((24,), np.s_[6:12], 4)},
        "radius": {"coordinates": dome.values.coordinates * at((13, 3), np.s_[1:7, :2])},
        "apex": {"loads": at((13, 3), (0, 2), -40)},
    }
    model = dome.model(FACTORS | {"size": LINEAR["size"]}, changes, strain=strain)
    check_against_differences(model, step=1e-5, tolerance=1e-4)


def test_the_sparse_engine_gives_the_same_derivatives():
    grid, rng = roof(6), np.random.default_rng(0)
    grid.values.coordinates[...] += rng.normal(0, 0.02, grid.values.coordinates.shape)
    changes = {"areas": {"areas": grid.values.areas * rng.normal(size=288)}}
    outputs = {"critical": FACTORS["critical"], "size": LINEAR["size"], "buckling": LINEAR["buckling"]}
    check_against_differences(grid.model(outputs, changes), step=1e-5)


def test_the_bound_for_a_truss_that_never_gives_way_is_smooth():
    hanging = two_bars(100, -30, 50)
    hanging.values.coordinates[2, 0] = 20
    changes = {"sag": {"coordinates": at((3, 2), (2, 1), 30)}, "area": {"areas": at((2,), 1, 10)}}
    check_against_differences(hanging.model(FACTORS | {"buckling": LINEAR["buckling"]}, changes))


@pytest.mark.parametrize("small", [0.0, 1e-14, 1e-7, 0.3])
def test_inputs_of_any_size_are_chained_accurately(small):
    def numbers(x):
        return 250 + x[:, :1], np.sqrt(x[:, 1:2]), x[:, 2:] ** 2, np.ones(1)

    x = np.array([[small, 4e-12, 2e11]] * 2)
    gradients = pull_back(numbers, x, [[np.array([[1.0], [2.0]])] * 4])
    assert_allclose(gradients[0], np.outer([1, 2], [1, 2.5e5, 4e11]), rtol=1e-7)
