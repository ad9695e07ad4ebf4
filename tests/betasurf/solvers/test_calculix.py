import math
import shutil

import numpy as np
import pytest

from betasurf_fe_adapters.command.result_files import UnreadableError
from betasurf_fe_adapters.runs.model import Outcome
from betasurf_fe_adapters.solvers.calculix.frd import list_fields
from betasurf_surrogates.errors import InputError
from tests.betasurf.harness import cli
from tests.betasurf.solvers.preset_studies import number, reader
from tests.betasurf.study.faults import Fault
from tests.codes import codes, refused
from tests.fe_adapters.calculix_runs import (
    DECK,
    EXAMPLE,
    PLASTIC,
    STEP,
    TIP,
    changed,
    keep_only,
    needs_ccx,
    run_ccx,
)

TIP_Z = 'quantity = "displacement", nodes = 124, direction = "z"'
COLLAPSE = 'quantity = "collapse_load", set = "FIXED", direction = "z"'
WEAK_INERTIA = 100 * 50**3 / 12


def solved(deck):
    @pytest.fixture(scope="module")
    def folder(tmp_path_factory):
        path = tmp_path_factory.mktemp("ccx")
        run_ccx(path, deck)
        return path

    return folder


elastic, plastic = solved(DECK), solved(PLASTIC)


@needs_ccx
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (TIP_Z, TIP),
        ('quantity = "displacement", set = "tip", direction = "z"', -TIP),
        ('quantity = "displacement", set = "TIP", direction = "z", reduce = "mean", scale = -2', -2 * TIP),
        ('quantity = "displacement", nodes = [124, 125]', -TIP),
        ('quantity = "reaction", set = "FIXED", direction = "z"', 10000),
        ('quantity = "stress", elements = 1, component = "xx", reduce = "max"', 95.57464),
        ('quantity = "stress", set = "ROOT", component = "xx", reduce = "min"', -95.57464),
        ('quantity = "stress", nodes = 1, component = "xx"', -130.965),
        ('quantity = "load_factor"', 1),
        (r"file = 'job.dat', pattern = '^ +125 .* (\S+)$'", TIP),
    ],
)
def test_outputs_of_the_cantilever(elastic, keys, expected):
    assert number("calculix", elastic, keys) == pytest.approx(expected, rel=1e-7)


@needs_ccx
def test_the_frd_file_serves_where_nothing_was_printed(elastic, tmp_path):
    keep_only(shutil.copytree(elastic, tmp_path / "run"), ".inp", ".frd")
    assert reader("calculix", y=TIP_Z).read(tmp_path / "run").outputs == {"y": -3.77292}


@needs_ccx
def test_invariants_and_shear_order_agree_between_the_files(tmp_path):
    """A block in a uniform state, whose six stresses follow from the imposed displacements."""
    gradient = 1e-4 * np.array([[3, 1, 2], [0, -1, 4], [0, 0, 2]])
    corners = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(corners, 1))
    moves = "".join(
        f"{n}, {axis}, {axis}, {u:.6e}\n"
        for n, move in enumerate(corners @ gradient.T, 1)
        for axis, u in enumerate(move, 1)
    )
    run_ccx(
        tmp_path,
        f"*NODE\n{nodes}*ELEMENT, TYPE=C3D8, ELSET=E\n1, 1, 2, 3, 4, 5, 6, 7, 8\n*MATERIAL, NAME=M\n*ELASTIC\n"
        f"200000.0, 0.0\n*SOLID SECTION, ELSET=E, MATERIAL=M\n*STEP\n*STATIC\n*BOUNDARY\n{moves}"
        "*EL PRINT, ELSET=E\nS, E\n*EL FILE\nS, E\n*END STEP\n",
    )
    expected = {"xx": 60, "yy": -20, "zz": 40, "xy": 10, "xz": 20, "yz": 40}
    expected["mises"] = math.sqrt((80**2 + 60**2 + 20**2) / 2 + 3 * (10**2 + 20**2 + 40**2))
    expected["p1"] = np.linalg.eigvalsh(1e5 * (gradient + gradient.T))[-1]
    # ccx extrapolates to the nodes with weights of five digits.
    for place, tolerance in (("elements = 1", 1e-6), ("nodes = 3", 1e-4)):
        keys = f'{place}, reduce = "mean", component = '
        found = {
            name: number("calculix", tmp_path, f'quantity = "stress", {keys}"{name}"') for name in expected
        }
        assert found == pytest.approx(expected, rel=tolerance)
        assert number("calculix", tmp_path, f'quantity = "strain", {keys}"xx"') == pytest.approx(
            3e-4, rel=tolerance
        )


@needs_ccx
def test_a_lost_frd_file_does_not_turn_nodal_stress_into_that_of_integration_points(tmp_path):
    run_ccx(tmp_path, changed(DECK, "PRINT, ELSET=ROOT", "PRINT, ELSET=EALL"))
    assert number("calculix", tmp_path, 'quantity = "stress", component = "xx"') > 130
    (tmp_path / "job.frd").unlink()
    with refused("calculix_run.add_el_file", UnreadableError):
        number("calculix", tmp_path, 'quantity = "stress", component = "xx"')


@needs_ccx
def test_an_exponent_that_lost_its_e_is_read(tmp_path):
    run_ccx(tmp_path, changed(DECK, "-5000.0", "-4.918373e-100"))
    assert number("calculix", tmp_path, TIP_Z) == pytest.approx(-3.711330e-103, rel=1e-7, abs=0)


def test_frd_exponents_of_three_digits(tmp_path):
    (tmp_path / "job.frd").write_bytes(
        b"    1PSTEP                         1           1           1\r\n"
        b"  100CL  101 1.000000000           2                     0    1           1\r\n -4  DISP        4    1\r\n"
        b" -1         78.88107E-011-3.77292E+0001.00000E+002\r\n -3\r\n"
    )
    nodes, values = list_fields(tmp_path / "job.frd")[0].read()
    assert (nodes.tolist(), values.tolist()) == ([7], [[8.88107e-11, -3.77292, 100]])


@needs_ccx
@pytest.mark.parametrize("order", ["SFBD", "BSDF", "FSBD", "BFDS"])
@pytest.mark.parametrize("kept", [(".inp", ".sta", ".dat"), (".inp", ".dat"), (".inp", ".sta", ".frd")])
def test_mode_shapes_are_never_taken_for_displacements(tmp_path, order, kept):
    load = "*CLOAD\nTIP, 3, -5000.0\n"
    steps = {
        "S": changed(STEP, load, "*CLOAD, OP=NEW\nTIP, 3, -5000.0\n"),
        "D": changed(STEP, load, "*CLOAD, OP=NEW\nTIP, 3, -10000.0\n"),
        "F": changed(STEP, "*STATIC", "*FREQUENCY\n2", load, ""),
        "B": changed(STEP, "*STATIC", "*BUCKLE\n2", load, "*CLOAD, OP=NEW\nTIP, 1, -5000.0\n"),
    }
    run_ccx(
        tmp_path, changed(DECK, STEP, "".join(map(steps.get, order)), "*SOLID", "*DENSITY\n7.85e-9\n*SOLID")
    )
    keep_only(tmp_path, *kept)
    assert reader("calculix", y=TIP_Z).judge(tmp_path, None).outcome is Outcome.FINISHED
    for letter, factor in (("S", 1), ("D", 2)):
        tip = number("calculix", tmp_path, f"{TIP_Z}, step = {order.index(letter) + 1}")
        assert tip == pytest.approx(factor * TIP, rel=1e-5)
    if ".dat" in kept:
        euler = math.pi**2 * 210000 * WEAK_INERTIA / 2000**2
        assert number("calculix", tmp_path, 'quantity = "buckling_factor"') == pytest.approx(
            euler / 1e4, rel=0.02
        )
        bending = 1.8751**2 / (2 * math.pi) * math.sqrt(210000 * WEAK_INERTIA / (7.85e-9 * 5000 * 1000**4))
        assert number("calculix", tmp_path, 'quantity = "frequency"') == pytest.approx(bending, rel=0.02)
        assert number("calculix", tmp_path, 'quantity = "frequency", mode = 2') == pytest.approx(
            2 * bending, rel=0.02
        )


@needs_ccx
def test_a_diverged_run_gives_its_last_converged_increment(plastic):
    outputs = {
        "load": COLLAPSE,
        "factor": 'quantity = "collapse_load"',
        "time": 'quantity = "time"',
        "tip": TIP_Z,
        "from_frd": 'quantity = "displacement", nodes = 127, direction = "z"',
    }
    reading = reader("calculix", **outputs).read(plastic, 201)
    assert (reading.outcome, reading.warnings) == (Outcome.DIVERGED, ())
    assert reading.outputs.pop("from_frd") == pytest.approx(-34.1, rel=0.01)
    assert reading.outputs == pytest.approx(
        {"load": 7898.4, "factor": 0.78984, "time": 0.78984, "tip": -34.10}, rel=2e-4
    )


@needs_ccx
@pytest.mark.parametrize(
    ("keys", "code"),
    [(COLLAPSE, "results.load_still_rising"), ('quantity = "collapse_load"', "calculix_run.no_collapse")],
)
def test_a_load_that_was_carried_is_no_collapse_load(tmp_path, keys, code):
    reading = reader("calculix", y=keys).read(
        tmp_path, run_ccx(tmp_path, changed(PLASTIC, "-5000.0", "-3500.0"))
    )
    assert reading.outcome is Outcome.CRASHED
    assert code in codes([reading.message])


@needs_ccx
def test_an_imposed_displacement_gives_the_plateau_with_a_warning(tmp_path):
    run_ccx(tmp_path, changed(PLASTIC, "*CLOAD\nTIP, 3, -5000.0", "*BOUNDARY\nTIP, 3, 3, -25.0"))
    reading = reader("calculix", y=COLLAPSE).read(tmp_path, 0)
    assert reading.outputs["y"] == pytest.approx(7898.4, rel=0.005)
    assert "results.load_levelled_off" in codes(reading.warnings[:1])


@needs_ccx
def test_results_that_stop_short_of_the_last_increment_are_refused(tmp_path):
    run_ccx(tmp_path, changed(PLASTIC, "NSET=TIP\nU", "NSET=TIP, FREQUENCY=4\nU"))
    with refused("calculix_run.not_written_at_end", UnreadableError):
        number("calculix", tmp_path, TIP_Z)


@needs_ccx
def test_overlapping_sets_count_each_node_once(tmp_path):
    extra = "*NSET, NSET=HALF, GENERATE\n1, 4\n*MATERIAL"
    prints = "*NODE PRINT, NSET=HALF\nRF\n*NODE PRINT, NSET=FIXED\nRF\n*END STEP"
    run_ccx(tmp_path, changed(DECK, "*MATERIAL", extra, "*END STEP", prints))
    keys = 'quantity = "reaction", nodes = [1, 2, 3, 4, 5, 6, 7, 8], direction = "z"'
    assert number("calculix", tmp_path, keys) == pytest.approx(10000, rel=1e-5)


@needs_ccx
@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ('quantity = "displacement", set = "TIPP"', Fault("calculix_run.no_set", nearest="TIP")),
        ('quantity = "displacement", nodes = 999', Fault("calculix_run.no_node", node=999)),
        ('quantity = "reaction", set = "TIP"', Fault("calculix_run.add_node_print", set="TIP", key="RF")),
        ('quantity = "stress", set = "EALL"', Fault("calculix_run.add_el_print", set="EALL", key="S")),
        ('quantity = "frequency"', Fault("calculix_run.no_mode", keyword="FREQUENCY")),
        (TIP_Z + ", step = 2", Fault("calculix_run.no_increment_in_step", step=2)),
    ],
)
def test_a_missing_result_names_its_cure(elastic, keys, fault):
    with pytest.raises(UnreadableError) as raised:
        number("calculix", elastic, keys)
    fault.check(raised.value.diagnostic)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        (
            'quantity = "displacment"',
            Fault("schema.unknown_choice", at="outputs.y.quantity", nearest="displacement"),
        ),
        (
            'quantity = "stress", direction = "x"',
            Fault("preset_section.idle_with_quantity", key="direction", quantity="stress"),
        ),
        ('quantity = "reaction"', Fault("preset_section.supports_needed")),
        ('quantity = "stress", set = "A", nodes = 1', Fault("preset_section.several_places")),
        ('set = "A"', Fault("schema.missing_key", key="quantity")),
        ('file = "../job.dat", column = 2', Fault("model_section.file_outside_run")),
    ],
)
def test_a_senseless_output_is_refused_before_any_run(keys, fault):
    with pytest.raises(InputError) as raised:
        reader("calculix", y=keys)
    fault.check(raised.value.diagnostic)


@pytest.fixture
def example(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "nosník č 1")


def edit(file, *old_and_new):
    file.write_text(changed(file.read_text(), *old_and_new))


def lognormal_beta(resistance, cov_resistance, load, cov_load):
    spread_resistance, spread_load = math.log1p(cov_resistance**2), math.log1p(cov_load**2)
    margin = math.log(resistance / load) + (spread_load - spread_resistance) / 2
    return margin / math.sqrt(spread_resistance + spread_load)


@needs_ccx
def test_the_example_gives_the_closed_form_and_repeats_no_run(example):
    first, second = (cli("reliability", example / "study.toml", "--json").json for _ in range(2))
    result = first["reliability"]["sagging"]
    assert result["beta"] == pytest.approx(lognormal_beta(7, 0.05, -TIP, 0.2), abs=0.05)
    assert (result["status"], first["new_runs"] > 0, second["new_runs"]) == ("converged", True, 0)
    assert second["reliability"] == first["reliability"]


@needs_ccx
def test_the_plastic_example_yields_its_collapse_load(example):
    edit(example / "collapse.toml", "[limit_states]", "[surrogate]\nruns = 5\n[limit_states]")
    result = cli("reliability", example / "collapse.toml", "--method", "form", "--json").json["reliability"][
        "collapse"
    ]
    assert result["beta"] == pytest.approx(lognormal_beta(7898.4 / 60 * 280, 0.07, 16000, 0.2), abs=0.05)
    assert result["status"] == "converged"


@needs_ccx
def test_included_files_are_filled_copied_and_in_the_fingerprint(example):
    (example / "parts").mkdir()
    (example / "parts" / "steel.inp").write_text("*ELASTIC\n{{E}}, 0.3\n*INCLUDE, INPUT=parts/more.inp\n")
    (example / "parts" / "more.inp").write_text("*DENSITY\n7.85e-9\n")
    edit(example / "beam.inp", "*ELASTIC\n{{E}}, 0.3", '*include, input="parts/steel.inp"')

    def runs_after_check():
        assert "3.772924" in cli("check", example / "study.toml").out
        return len(list(example.glob("study.out/**/beam.dat")))

    assert (runs_after_check(), runs_after_check()) == (1, 1)
    edit(example / "parts" / "more.inp", "7.85", "7.8")
    assert runs_after_check() == 2


def test_a_missing_include_is_named_before_any_run(example):
    (example / "mesh.inp").unlink()
    ended = cli("check", example / "study.toml")
    Fault("preset_section.include_missing", name="mesh.inp").check_refusal(ended)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("{{E}}, 0.3", "{{E}}, 0,3", Fault("calculix_deck.decimal_comma", within="beam.inp, line 5")),
        ("{{node_force}}", "{{node_force:.15e}}", Fault("calculix_deck.truncated_number", width=20)),
        ("*BOUNDARY\nFIXED, 1, 3\n", "", Fault("calculix_deck.no_supports")),
    ],
)
def test_a_deck_that_ccx_would_misread_costs_no_run(example, old, new, fault):
    edit(example / "beam.inp", old, new)
    for command in ("run", "plan"):
        ended = cli(command, example / "study.toml")
        fault.check_refusal(ended)
    assert not list(example.glob("study.out/**/beam.inp"))
