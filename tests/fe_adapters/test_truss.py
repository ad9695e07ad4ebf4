import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import special_ortho_group

from betasurf_fe_adapters.structures.truss.layout import TrussValues
from betasurf_fe_adapters.structures.truss.model import TrussModel
from betasurf_fe_adapters.structures.truss.outputs import TrussOutput
from tests.codes import params_of, refused
from tests.fe_adapters.trusses import build, solve


def warren(panels, without=None):
    """Bottom nodes are even and top nodes odd; the chords come first, then the diagonals."""
    count = 2 * panels + 1
    bars = [(i, i + 2) for i in range(count - 2)] + [(i, i + 1) for i in range(count - 1)]
    truss = build(count, [bar for bar in bars if bar != without], {0: "xy", count - 1: "y"})
    return truss, np.array([[2.0 * i, 2.0 * (i % 2)] for i in range(count)])


TWO_BARS = build(3, [(0, 2), (1, 2)], {0: "xy", 1: "xy"})
APEX_LOAD = np.array([[0, 0], [0, 0], [0, -50.0]])
BRIDGE, BRIDGE_NODES = warren(6)
BRIDGE_INPUTS = ("E1", "E2", "A1", "A2", *(f"P{i}" for i in range(1, 7)))
BRIDGE_MEANS = np.array([2.1e11, 2.1e11, 2e-3, 1e-3, *[5e4] * 6])


def two_bar_nodes(*heights):
    return np.array([[[-100, 0], [100, 0], [0, height]] for height in heights], dtype=float)


def bridge_values(x):
    loads = np.zeros((len(x["E1"]), 13, 2))
    loads[:, 1::2, 1] = -np.column_stack([x[f"P{i}"] for i in range(1, 7)])
    areas, moduli = (np.column_stack([x[f"{s}1"]] * 11 + [x[f"{s}2"]] * 12) for s in "AE")
    return TrussValues(BRIDGE_NODES, areas, moduli, loads)


def bridge(output):
    return TrussModel(BRIDGE, BRIDGE_INPUTS, bridge_values, {"y": output}, "bridge")


def test_two_bars_match_the_closed_form():
    response = solve(TWO_BARS, two_bar_nodes(10), np.full(2, 10), np.full(2, 21000), APEX_LOAD)
    length = np.hypot(100, 10)
    assert_allclose(response.displacements[0, 2], [0, -50 * length**3 / (2 * 210000 * 100)], atol=1e-12)
    assert_allclose(response.forces, [[-2.5 * length] * 2])
    assert_allclose(response.stresses, [[-0.25 * length] * 2])
    assert_allclose(response.reactions, [[[250, 25], [-250, 25], [0, 0]]])
    assert_allclose(response.volume, 20 * length)


def test_the_23_bar_bridge_matches_its_formula_in_bounded_memory():
    x = BRIDGE_MEANS * np.random.default_rng(0).lognormal(0, 0.15, (30_000, 10))
    model = bridge(TrussOutput("displacement", ("n6",), "y", scale=-1))
    tracemalloc.start()
    deflection = model.evaluate(x)["y"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    chords = x[:, 4:] @ [36, 100, 140, 140, 100, 36] / (x[:, 0] * x[:, 2])
    diagonals = np.sqrt(2) * x[:, 4:] @ [2, 6, 10, 10, 6, 2] / (x[:, 1] * x[:, 3])
    assert_allclose(deflection, chords + diagonals, rtol=1e-11)
    assert peak < 50e6  # the stiffness matrices alone would take 127 MB


def test_the_redundant_seven_bar_cantilever():
    truss = build(5, [(0, 2), (2, 4), (1, 3), (3, 4), (0, 3), (1, 2), (2, 3)], {0: "xy", 1: "xy"})
    nodes = np.array([[0, 120], [0, 0], [400, 60], [400, 0], [800, 0]])
    loads = np.array([[0, 0]] * 3 + [[0, -10]] * 2)
    response = solve(truss, nodes, np.array([15, 15, 15, 15, 10, 10, 8]), np.full(7, 21000), loads)
    assert 1 + response.displacements[0, 4, 1] / 4 == pytest.approx(0.354314, abs=1e-6)


@pytest.mark.parametrize("panels", [6, 200])
def test_midspan_deflection_of_dense_and_sparse_trusses_follows_from_virtual_work(panels):
    truss, nodes = warren(panels)
    loads = np.zeros_like(nodes)
    loads[panels, 1] = -1
    ones = np.ones(len(truss.bars))
    response = solve(truss, nodes, ones, np.outer([1, 2], ones), loads)
    # Each chord carries the moment at the opposite node over the depth; each diagonal, half the load.
    opposite = nodes[1:-1, 0]
    chord_forces = np.minimum(opposite, 4 * panels - opposite) / 2 / 2
    work = 4 * np.sum(chord_forces**2) + 2 * panels * 0.5 * np.sqrt(8)
    assert_allclose(-response.displacements[:, panels, 1], [work, work / 2], rtol=1e-7)


@given(st.integers(0, 10_000), st.sampled_from([2, 3]), st.sampled_from([7, 90]), st.integers(-6, 6))
def test_random_trusses_are_in_equilibrium_in_any_axes_and_units(seed, dim, count, power):
    rng = np.random.default_rng(seed)
    bars = [(i, j) for j in range(4, count) for i in rng.choice(j, 4, replace=False)]
    truss = build(count, bars, dict.fromkeys(range(4), "xyz"), dim)
    nodes, loads = rng.normal(size=(2, count, dim))
    areas, moduli = rng.uniform(1, 5, (2, len(bars)))
    response = solve(truss, nodes, areas, moduli, loads)
    unbalanced = loads + response.reactions[0]
    for (i, j), force in zip(bars, response.forces[0], strict=True):
        pull = force * (nodes[j] - nodes[i]) / np.linalg.norm(nodes[j] - nodes[i])
        unbalanced[i] += pull
        unbalanced[j] -= pull
    assert_allclose(unbalanced, 0, atol=1e-7)

    turn, unit = special_ortho_group.rvs(dim, random_state=rng), 10.0**power
    turned = solve(truss, unit * (nodes @ turn + 3), unit**2 * areas, moduli / unit**4, loads @ turn)
    expected = response.displacements @ turn
    assert_allclose(turned.displacements / unit**3, expected, atol=1e-7 * np.abs(expected).max())


def test_runs_with_no_answer_have_a_reason_and_spoil_no_other():
    nodes = two_bar_nodes(10, 10, 10, 0, 1e-14, np.nan, 10, 10)
    nodes[6, 2] = nodes[6, 0]
    areas, moduli = np.full((8, 2), 10.0), np.full((8, 2), 21000.0)
    areas[1, 1], moduli[2, 0] = -1, 0
    response = solve(TWO_BARS, nodes, areas, moduli, APEX_LOAD)
    causes = [
        ("truss_solver.invalid_area", {"name": "b1", "value": -1}),
        ("truss_solver.invalid_modulus", {"name": "b0"}),
        *[("truss_solver.mechanism", {"node": "n2", "axis": "y"})] * 2,
        ("truss_solver.invalid_coordinate", {}),
        ("truss_solver.zero_length", {}),
    ]
    for row, (code, params) in enumerate(causes, 1):
        assert params_of(code, [response.reasons[row]]).items() >= params.items()
    assert_allclose(response.displacements[:, 2, 1], [-1.208378] * 2, rtol=1e-6)


@pytest.mark.parametrize("panels", [6, 200])
def test_a_missing_bar_is_found_though_no_load_stirs_the_mechanism(panels):
    truss, nodes = warren(panels, without=(5, 7))
    ones = np.ones(len(truss.bars))
    with refused("truss_solver.mechanism", node="n6", axis="y"):
        solve(truss, nodes * np.pi, ones, ones, np.zeros_like(nodes))


def test_a_plane_truss_in_space_needs_holding_out_of_its_plane():
    truss = build(3, [(0, 2), (1, 2)], {0: "xyz", 1: "xyz"}, dim=3)
    with refused("truss_solver.mechanism", node="n2", axis="z"):
        solve(truss, np.array([[-1, 0, 0], [1, 0, 0], [0, 1, 0]]), np.ones(2), np.ones(2), np.ones((3, 3)))


def test_a_truss_held_everywhere_passes_its_loads_to_the_supports():
    truss = build(2, [(0, 1)], {0: "xy", 1: "xy"})
    response = solve(truss, np.eye(2), np.ones(1), np.ones(1), np.ones((2, 2)))
    assert_allclose(response.reactions, -1)


@pytest.mark.parametrize(
    ("nodes", "bars", "supports", "code", "params"),
    [
        (2, [], {0: "xy"}, "truss_solver.no_bars", {}),
        (2, [(0, 2)], {0: "xy"}, "truss_solver.unknown_end", {"bar": "b0"}),
        (2, [(0, 1), (1, 1)], {0: "xy"}, "truss_solver.same_ends", {"bar": "b1", "node": "n1"}),
        (2, [(0, 1)], {0: "y", 1: "y"}, "truss_solver.no_support", {"axis": "x"}),
        (3, [(0, 1)], {0: "xy", 2: "x"}, "truss_solver.loose_node", {"node": "n2", "axis": "y"}),
    ],
)
def test_a_faulty_layout_is_named(nodes, bars, supports, code, params):
    with refused(code, **params):
        build(nodes, bars, supports)


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        (TrussOutput("displacement", direction="y", reduce="absmax"), 0.07783612),
        (TrussOutput("reaction", direction="y", reduce="sum"), 3e5),
        (TrussOutput("reaction", reduce="min"), 1.5e5),
        (TrussOutput("force", reduce="min"), -4.5e5),
        (TrussOutput("stress", ("b11",), scale=1e-6), -150 * np.sqrt(2)),
        (TrussOutput("volume"), 44 * 2e-3 + 12 * np.sqrt(8) * 1e-3),
        (TrussOutput("volume", ("b0", "b1"), scale=7850), 8 * 2e-3 * 7850),
    ],
)
def test_outputs_match_statics(tmp_path, output, expected):
    model = pickle.loads(pickle.dumps(bridge(output)))
    reading = model.run(dict(zip(BRIDGE_INPUTS, BRIDGE_MEANS, strict=True)), tmp_path)
    assert reading.outputs["y"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("output", "code", "params"),
    [
        (TrussOutput("stres"), "general.did_you_mean", {"nearest": "stress"}),
        (TrussOutput("force", ("B3",)), "truss_solver.unknown_item", {"kind": "bar", "item": "B3"}),
        (TrussOutput("force", ("B3",)), "general.did_you_mean", {"nearest": "b3"}),
        (TrussOutput("force", direction="x"), "truss_solver.direction_of_bar", {}),
        (TrussOutput("displacement", direction="z"), "truss_solver.unknown_direction", {"direction": "z"}),
        (
            TrussOutput("reaction", ("n12",), "x"),
            "truss_solver.not_held_in_direction",
            {"node": "n12", "direction": "x"},
        ),
    ],
)
def test_a_faulty_output_is_named(output, code, params):
    with refused(code, **params) as raised:
        bridge(output)
    assert raised.value.diagnostic.place == "output 'y'"


def test_an_output_defined_anew_does_not_reuse_stored_runs():
    first, same, other = (bridge(TrussOutput("force", (bar,))).fingerprint for bar in ("b1", "b1", "b2"))
    assert first == same != other


def test_a_negative_area_is_a_crash_and_never_a_number(tmp_path):
    model = bridge(TrussOutput("volume"))
    x = dict(zip(BRIDGE_INPUTS, BRIDGE_MEANS, strict=True)) | {"A2": -1e-3}
    assert model.run(x, tmp_path).outcome == "crashed"
    assert np.isnan(model.evaluate(np.array([list(x.values())]))["y"]).all()
    with refused("truss_solver.invalid_area", name="b11"):
        model.validate(x)
