import pytest

from betasurf_fe_adapters.command.result_files import UnreadableError
from betasurf_fe_adapters.runs.model import Outcome
from betasurf_fe_adapters.solvers.atena.tables import read_tables
from betasurf_fe_adapters.text.decoding import read_text
from tests.betasurf.solvers.preset_studies import number, reader
from tests.betasurf.study.faults import Fault
from tests.codes import codes, refused

COLLAPSE = 'quantity = "collapse_load", monitor = 1'
UNCONVERGED = "(*) Warning: Convergence criteria not satisfied\n"
BLOCK = """-----------
Output data for request: {request}
Description: {request}
  Step: {step}  Iteration: 2 at Time: {step}
-----------
Group Elem.    IP   sigma_xx   sigma_yy
Units                    MPa        MPa
    1     1     1  {step}.5000000  7.28e-006
    1     1     2 -9.2500000  0.0000141
    1     2     1  0.2500000  0.1234567
"""
CSV = """Output data for request:;MONITOR_SET_2_{name};;
Description:;monitor;;
;Step:;3;
;;;
;Step;Time;Value
Units;;;MN
0;0;0;NaN
1;1;1;{0}
2;2;2;{1}
3;3;3;{2}
"""


@pytest.fixture(params=[b"\n", b"\r\n"], ids=["LF", "CRLF"])
def real(request, shared_data, tmp_path):
    def place(name):
        content = (shared_data / "fe" / name).read_bytes().replace(b"\r\n", b"\n")
        (tmp_path / "job.out").write_bytes(content.replace(b"\n", request.param))
        return read_tables(read_text(tmp_path / "job.out")), lambda keys: number("atena", tmp_path, keys)

    return place


def listing(*curves, words=("Monitor", "Step", "Value")):
    return "".join(
        f"\n{words[0]}: Reactions - Dof(2)\n-----\n {words[1]}   {words[2]}\n      [MN]\n-----\n"
        + "".join(f"{step:5d}{value:12.3E}\n" for step, value in enumerate(curve, 1))
        for curve in curves
    )


def run(folder, curve, messages="", *, settings="", exit_code=0, errors=""):
    for suffix, text in (("out", listing(curve)), ("msg", messages), ("err", errors)):
        (folder / f"beam.{suffix}").write_text(text)
    return reader("atena", settings, y=COLLAPSE).read(folder, exit_code)


def steps(*unconverged):
    return "".join(
        f"Step: {step}\n Disp. error 0.01\n{UNCONVERGED * (step in unconverged)}" for step in range(1, 8)
    )


@pytest.mark.parametrize(
    ("name", "length", "last", "left", "at", "total"),
    [
        ("atena_monitors_1.txt", 94, [4.028, -0.1105, 3.983], 4.030, 92, 8.011),
        ("atena_monitors_2.txt", 90, [4.013, -0.1000, 3.964], 4.013, 90, 7.977),
    ],
)
def test_real_monitor_listings(real, name, length, last, left, at, total):
    tables, value = real(name)
    assert [len(table.values) for table in tables] == [length] * 3
    assert [value(f"monitor = {n}, step = 1") for n in (1, 2, 3)] == [1.208, 0.00425, 1.208]
    assert [value(f"monitor = {n}") for n in (1, '"displacements"', 3)] == last
    assert value('monitor = 1, reduce = "max"') == value(f"monitor = 1, step = {at}") == left
    assert value('monitor = [1, 3], reduce = "max"') == pytest.approx(total)
    assert value('quantity = "collapse_load", monitor = [1, 3]') == pytest.approx(total)
    with refused("atena_run.several_monitors", UnreadableError):
        value('monitor = "Reactions"')


def test_real_block_of_nodal_stresses(real):
    (table,), value = real("atena_block_nodal_stress.txt")
    assert (table.values.shape, table.columns) == ((10815, 4), ("Node", "sigma_xx", "sigma_yy", "tau_xy"))
    assert table.values[0].tolist() == [1, 0.0001761, 0.0001554, 0.0001747]
    keys = 'block = "stress", column = "sigma_xx", '
    assert value(keys + 'reduce = "min"') == value(keys + "rows = 1408") == -1.2347679
    assert value(keys + 'reduce = "max"') == value(keys + "rows = 2942") == 0.9810359


def test_real_block_of_integration_points(real):
    (table,), value = real("atena_block_ip_coordinates.txt")
    assert (table.values.shape, table.labels) == ((11416, 5), 3)
    assert table.values[-1].tolist() == [7, 66, 4, 0.5455128, 0.4686128]
    assert value('block = "REFERENCE_IP_COORDINATES", column = "Coord.(2)", rows = [[7, 66, 4]]') == 0.4686128


@pytest.mark.parametrize("words", [("Größe", "Schritt", "Wert"), ("Величина", "Шаг", "Значение")])
@pytest.mark.parametrize("decimal", ".,")
def test_a_listing_in_any_language(tmp_path, words, decimal):
    text = listing([1.234, 3, 2], [1, 1, 1], words=words).replace(".", decimal)
    (tmp_path / "job.out").write_text(text, encoding="utf-8")
    assert number("atena", tmp_path, "monitor = [1, 2], step = 1, scale = 1000") == pytest.approx(2234)


def test_blocks_by_step_column_and_label(tmp_path):
    blocks = (BLOCK.format(request=request, step=step) for step in (1, 2) for request in ("STRESS", "STRAIN"))
    (tmp_path / "job.out").write_text("".join(blocks))
    keys = 'block = "STRESS", column = "sigma_xx", '
    assert number("atena", tmp_path, keys + 'reduce = "max"') == 2.5
    assert number("atena", tmp_path, keys + 'reduce = "sum", rows = [[1, 1]], step = 1') == -7.75
    assert number("atena", tmp_path, 'block = "STRESS", column = 2, rows = [[1, 1, 1]]') == 7.28e-6
    with refused("atena_run.several_rows", UnreadableError):
        number("atena", tmp_path, keys + "rows = 1")


def test_monitors_csv_with_no_value_before_the_first_step(tmp_path):
    (tmp_path / "AtenaCalculation").mkdir()
    text = CSV.format(-1, -4, -3, name="LOAD") + CSV.format(5, "NaN", 7, name="LOAD_TOP")
    (tmp_path / "AtenaCalculation" / "monitors.csv").write_text(text)
    assert number("atena", tmp_path, 'monitor = "load", reduce = "absmax"') == 4
    assert number("atena", tmp_path, 'monitor = "MONITOR_SET_2_LOAD", step = 1') == -1
    with refused("atena_run.no_monitor_value", UnreadableError, step=2):
        number("atena", tmp_path, 'monitor = "LOAD_TOP"')


@pytest.mark.parametrize(("lost", "keys"), [(5, "monitor = 2"), (18, "monitor = [1, 2]")])
def test_a_listing_that_was_cut_off_is_refused(tmp_path, lost, keys):
    (tmp_path / "job.out").write_text(listing([100, 200, 300], [100, 200, 300])[:-lost])
    with pytest.raises(UnreadableError):
        number("atena", tmp_path, keys)


def test_unconverged_steps_in_a_row_are_a_failure_and_do_not_raise_the_peak(tmp_path):
    reading = run(tmp_path, [1, 2, 3, 4, 5, 6, 7], steps(2, 5, 6, 7))
    assert (reading.outcome, reading.outputs) == (Outcome.DIVERGED, {"y": 4})
    Fault("atena_run.no_equilibrium_from", step=5).check(reading.message)


def test_scattered_unconverged_steps_are_a_warning(tmp_path):
    reading = run(tmp_path, [1, 2, 3, 4, 5, 4, 3], steps(2, 4, 6))
    assert (reading.outcome, reading.outputs) == (Outcome.FINISHED, {"y": 5})
    assert "Convergence criteria not satisfied" in reading.warnings[0]


def test_without_step_numbers_the_peak_of_an_unconverged_curve_is_not_given(tmp_path):
    messages = steps(5, 6, 7).replace("Step:", "Krok")
    assert run(tmp_path, range(1, 8), messages).outputs == {}
    assert run(tmp_path, range(1, 8), messages, settings=r"step_pattern = 'Krok (\d+)'").outputs == {"y": 4}


def test_a_hard_stop_is_a_collapse_in_either_file_and_with_any_exit_code(tmp_path):
    stop = "Error: The execution is killed due to violation of stop iteration criteria"
    for texts in ({"messages": stop}, {"errors": stop}):
        reading = run(tmp_path, [1, 2, 3], exit_code=1, **texts)
        assert (reading.outcome, reading.outputs) == (Outcome.DIVERGED, {"y": 3})


def test_errors_and_licences_are_no_collapse(tmp_path):
    assert run(tmp_path, [1, 3, 2], errors="Error: unknown keyword").outcome is Outcome.CRASHED
    reading = run(tmp_path, [1, 3, 2], errors="No valid license found", exit_code=2)
    assert (reading.outcome, reading.transient) == (Outcome.CRASHED, True)


def test_other_text_in_the_err_file_is_only_quoted(tmp_path):
    reading = run(tmp_path, [1, 3, 2], errors="------\nJob: ATENA, Log start\nMesh is coarse\n")
    assert (reading.outputs, codes(reading.warnings)) == ({"y": 3}, ["atena_run.error_file"])
    assert reading.warnings[0].params == {"line": "Mesh is coarse"}


def test_a_rising_curve_has_no_collapse_load(tmp_path):
    assert "results.load_still_rising" in codes([run(tmp_path, [1, 2, 3, 3.9]).message])
