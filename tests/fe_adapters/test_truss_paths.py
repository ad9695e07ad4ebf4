import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from betasurf_fe_adapters.structures.drawing import LoadPath
from betasurf_fe_adapters.structures.truss import stiffness
from betasurf_fe_adapters.structures.truss.outputs import TrussOutput
from experiments.problems import calculix_truss
from experiments.problems.trusses import Specimen, at, cantilever, column, roof, star_dome, two_bars
from tests.codes import codes, params_of, refused
from tests.fe_adapters.calculix_runs import needs_ccx
from tests.fe_adapters.trusses import solve

FACTORS = {"critical": TrussOutput("critical_load_factor"), "limit": TrussOutput("limit_load_factor")}
SAG = {"sag": TrussOutput("displacement", ("3",), "y", scale=-1)}
UNCHANGED = np.zeros((1, 1))
CONTROLS = ["newton", "arc-length"]


def forking_dome():
    return star_dome(
        size=10, radius=205.65, areas=(9.65, 4, 16.53), modulus=21000, apex_load=40, ring_load=20
    )


def green_load(sag, half_span=100, height=10):
    rise = height - sag
    return 210000 * rise * (height**2 - rise**2) / np.hypot(half_span, height) ** 3


def green_limit(half_span=100, height=10):
    return green_load(height * (1 - 3**-0.5), half_span, height)


def values_of(model, x=UNCHANGED):
    return {name: values[0] for name, values in model.evaluate(x).items()}


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("share", [-3, 1e-9, 0.5, 0.99, 0.999999])
def test_the_deflection_is_that_of_the_first_branch_right_up_to_the_limit(control, share):
    load = share * green_limit()
    expected = brentq(lambda sag: green_load(sag) - load, -20, 10 * (1 - 3**-0.5), xtol=1e-14)
    assert values_of(two_bars(100, 10, load).model(SAG, control=control))["sag"] == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("share", [1.001, 1.3, 2, 50])
def test_a_snapped_through_state_is_never_the_answer(tmp_path, control, share):
    model = two_bars(100, 10, share * green_limit()).model(SAG | FACTORS, control=control)
    reading = model.run({"load": 0.0}, tmp_path)
    assert (reading.outcome, set(reading.outputs)) == ("diverged", set(FACTORS))
    assert f"{params_of('truss_solver.unstable', [reading.message])['factor']:.4g}" == f"{1 / share:.4g}"
    assert not model.warnings
    assert values_of(model)["sag"] == pytest.approx(4.2264973 * (1 + 1000 * (share - 1)), rel=1e-6)
    assert model.warnings[0].code == "truss_solver.collapsed"


@pytest.mark.parametrize("control", CONTROLS)
def test_a_tiny_snap_through_is_not_lost_in_the_movement_of_the_rest(control):
    nodes = np.array([[-100, 0], [100, 0], [0, 0.1], [0, -100]])
    loads = np.array([[0, 0], [0, 0], [0, -1.25 * green_limit(height=0.1)], [0, -20000]])
    arch = Specimen.of([(1, 3), (2, 3), (1, 4), (2, 4)], {1: "xy", 2: "xy"}, nodes, 10, 21000, loads)
    found = values_of(arch.model(FACTORS | SAG, control=control))
    assert found["critical"] == pytest.approx(0.8, rel=1e-5)
    assert found["sag"] > 10


def test_a_double_bifurcation_is_found_though_the_determinant_keeps_its_sign():
    dome = star_dome(size=10, radius=400, areas=(10, 1, 16), modulus=21000, apex_load=0, ring_load=20)
    analysis, _ = dome.model({}).analysis(UNCHANGED)
    with np.errstate(all="ignore"):
        structure, critical = analysis.structure, analysis.critical
    entries = structure.stiffness.entries(structure.bars(critical.displacements).stiffness())
    eigenvalues = np.linalg.eigvalsh(structure.stiffness.engine.matrices(entries)[0])
    assert np.abs(eigenvalues[:2]).max() < 1e-9 * eigenvalues[-1] < 1e-3 * eigenvalues[2]
    assert not analysis.stable_path.is_limit[0]


def test_a_nearly_perfect_truss_follows_the_two_thirds_law_and_jumps_no_branch():
    sways = 10.0 ** np.arange(-6, -1)
    model = two_bars(100, 200).model(FACTORS, {"sway": {"coordinates": at((3, 2), (2, 0))}})
    found = model.evaluate(np.concatenate([sways, -sways])[:, None])
    perfect = 2 * 210000 * 100**2 * np.sqrt(200**2 - 2 * 100**2) / np.hypot(100, 200) ** 3
    constants = (perfect - found["critical"]) / np.tile(sways, 2) ** (2 / 3)
    assert_allclose(constants, constants[0], rtol=0.01)
    assert constants[0] > 0
    assert_allclose(found["limit"], found["critical"])


def test_a_crooked_column_bows_past_its_buckling_load_and_that_is_told():
    strut = column([10] * 13, [30] * 4, [600, 450, 280, 100])
    model = strut.model(
        {"critical": FACTORS["critical"]}, {"bow": {"coordinates": at((18, 2), np.s_[8:12, 0])}}
    )
    straight = values_of(model)["critical"]
    assert not model.warnings
    assert values_of(model, np.ones((1, 1)))["critical"] > 1.1 * straight
    assert model.warnings[0].code == "truss_solver.large_movement"


def test_a_truss_that_never_gives_way_has_a_finite_lower_bound(tmp_path):
    reading = two_bars(100, -100, 50).model(FACTORS).run({"load": 0.0}, tmp_path)
    assert reading.outputs == pytest.approx(dict.fromkeys(FACTORS, 0.5 * 210000 / (50 / np.sqrt(2))))
    assert codes(reading.warnings) == ["truss_solver.lower_bound"] * 2


def test_a_run_does_not_depend_on_the_rest_of_its_batch():
    dome, rng = forking_dome(), np.random.default_rng(0)
    changes = {
        "load": {"loads": dome.values.loads},
        "shape": {"coordinates": rng.normal(size=(13, 3))},
        "area": {"areas": dome.values.areas},
    }
    model = dome.model(FACTORS | SAG | {"linear": TrussOutput("buckling_load_factor")}, changes)
    # Perfect, imperfect, collapsed twice, unloaded, impossible, and loaded upwards.
    x = np.array([[0, 0, 0], [0, 1, 0], [6, 0, 0], [6, 1, 0], [-1, 0, 0], [0, 0, -2], [-2, 0, 0.0]])
    values, gradients = model.gradients(x, model.outputs)
    for row, point in enumerate(x):
        for name in model.outputs:
            value, gradient = model.gradients(point[None], [name])
            assert_allclose(value[name][0], values[name][row], rtol=1e-9)
            # A perfect dome has no derivative by an imperfection.
            assert_allclose(gradient[name][0, ::2], gradients[name][row, ::2], rtol=1e-4)
    assert np.isnan(values["critical"]).tolist() == [False] * 4 + [True, True, False]
    assert np.isnan(values["sag"]).tolist() == [False] * 5 + [True, False]
    assert values["sag"][4] == 0
    assert np.isfinite(gradients["sag"][:5]).all()


@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_load_factors_do_not_depend_on_the_units(unit):
    dome = forking_dome()
    nodes, areas, moduli, loads = dome.values[:4]
    scaled = dome.values._replace(
        coordinates=nodes * unit, areas=areas * unit**2, moduli=moduli / unit, loads=loads * unit
    )
    assert values_of(Specimen(dome.truss, scaled).model(FACTORS)) == pytest.approx(
        values_of(dome.model(FACTORS)), rel=1e-8
    )


def test_the_sparse_engine_agrees_with_the_dense_one(monkeypatch):
    outputs = FACTORS | SAG | {"linear": TrussOutput("buckling_load_factor")}
    loads = np.array([[0.0], [6], [-2]])
    dense = forking_dome().model(outputs).evaluate(loads)
    monkeypatch.setattr(stiffness, "_MOST_DENSE_UNKNOWNS", 0)
    for name, values in forking_dome().model(outputs).evaluate(loads).items():
        assert_allclose(values, dense[name], rtol=1e-6, equal_nan=False)


def test_large_displacements_are_in_equilibrium_in_the_deformed_shape():
    truss, (nodes, areas, moduli, loads) = cantilever().truss, cantilever().values[:4]
    response = solve(truss, nodes, areas, moduli, 150 * loads, "engineering")
    assert response.displacements[0, 4, 1] < -250
    moved, unbalanced = nodes + response.displacements[0], 150 * loads + response.reactions[0]
    for (i, j), area in zip(truss.connectivity, areas, strict=True):
        length, unloaded = np.linalg.norm(moved[j] - moved[i]), np.linalg.norm(nodes[j] - nodes[i])
        pull = 21000 * area * (length / unloaded - 1) * (moved[j] - moved[i]) / length
        unbalanced[i] += pull
        unbalanced[j] -= pull
    assert_allclose(unbalanced, 0, atol=1e-7)


@needs_ccx
@pytest.mark.parametrize(
    ("specimen", "strain"),
    [(cantilever(), "linear"), (roof(2), "linear"), (star_dome(apex_load=2.5), "green")],
)
def test_displacements_agree_with_calculix(tmp_path, specimen, strain):
    deck = calculix_truss.deck(
        specimen, nonlinear=strain != "linear", increments=1 if strain == "linear" else 5
    )
    theirs = calculix_truss.run(tmp_path, deck)[-1, :, : specimen.truss.dim]
    ours = solve(specimen.truss, *specimen.values[:4], strain).displacements[0]
    assert_allclose(ours, theirs, atol=1e-5 * np.abs(theirs).max())


def test_the_drawn_path_is_the_true_one_and_goes_past_its_peak():
    drawings = two_bars(100, 10, 50).model(SAG | FACTORS).drawings({"load": 0.0})
    truss, deformed, buckled, path = drawings
    assert [name for name, _ in truss.labels] == ["1", "2", "3"]
    assert deformed.movement[0, 1, 1] == pytest.approx(-1.550234)
    assert not buckled.is_to_scale
    assert isinstance(path, LoadPath)
    assert_allclose(50 * path.load_factor, green_load(path.displacement), atol=1e-5)
    assert path.marks[0] == ("limit point", pytest.approx(4.2264973), pytest.approx(green_limit() / 50))
    assert (np.diff(path.displacement) > 0).all()
    assert path.displacement[-1] > 8


def test_a_truss_held_everywhere_has_a_state_and_no_load_factor():
    tie = Specimen.of([(1, 2)], {1: "xy", 2: "xy"}, np.eye(2), 1, 1, np.ones((2, 2)))
    outputs = FACTORS | {
        "linear": TrussOutput("buckling_load_factor"),
        "held": TrussOutput("reaction", (), "x"),
    }
    values, gradients = tie.model(outputs).gradients(UNCHANGED, list(outputs))
    assert_allclose(np.ravel(list(values.values())), [np.nan, np.nan, np.nan, -1])
    assert_allclose(np.ravel(list(gradients.values())), [np.nan, np.nan, np.nan, -1])


def test_a_linear_truss_has_no_critical_load():
    with refused("truss_solver.needs_nonlinear"):
        two_bars(100, 10).model(FACTORS, strain="linear")
