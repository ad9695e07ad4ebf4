import csv
import io
import json
import shutil

import numpy as np
import pytest

from betasurf.service import surrogate_registry
from betasurf.service.limits import Limits
from betasurf.service.routes import predictions
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.polynomial.response_surface import ResponseSurface
from betasurf_surrogates.storage import SurrogateSet, load_surrogate
from tests.betasurf.harness import cli
from tests.betasurf.service.harness import ROOT, client
from tests.betasurf.service.jobs import zipped
from tests.codes import params_of

FIXTURES = sorted((ROOT / "tests" / "surrogates" / "fixtures").glob("*.json"))
ALL, BEAM = "/api/v1/surrogates", "/api/v1/surrogates/beam"


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    """y = 1 + 2 a + 3 a b, and an output named as a formula that takes b alone."""
    x = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    models = {
        "y": ResponseSurface().fit(x, 1 + 2 * x[:, 0] + 3 * x[:, 0] * x[:, 1]),
        "=z": ResponseSurface().fit(x[:, 1:], x[:, 1] ** 2),
    }
    file = tmp_path_factory.mktemp("named") / "beam.json"
    SurrogateSet(("a", "b"), models, {"a": "m", "y": "mm"}, {"=z": ("b",)}).save(file)
    return file


@pytest.fixture(scope="module")
def http(beam):
    with client(beam, *FIXTURES, limits=Limits(batch_rows=20_000)) as opened:
        yield opened


def fault(response, status=422):
    assert response.status_code == status, response.text
    assert set(response.json()["error"]) == {"message", "field", "code", "params"}
    return response.json()["error"]


def test_a_surrogate_is_described_and_downloaded(http, beam):
    described = http.get(BEAM).json()
    assert described in http.get(ALL).json()
    assert [(each["name"], each["unit"]) for each in described["inputs"]] == [("a", "m"), ("b", None)]
    assert described["inputs"][1]["max"] == np.random.default_rng(0).uniform(-1, 1, (30, 2))[:, 1].max()
    assert described["outputs"][0].items() >= {"name": "y", "kind": "rsm", "runs": 30, "unit": "mm"}.items()
    assert http.get(f"{BEAM}/file").content == beam.read_bytes()
    points = http.get(f"{BEAM}/validation").json()["y"]
    assert len(points["observed"]) == 30
    assert points["predicted"] == pytest.approx(points["observed"])


@pytest.mark.parametrize(
    "inputs", [[[0.5, -0.5]], [0.5, -0.5], {"b": -0.5, "a": [0.5]}, {"a": 0.5, "b": -0.5}]
)
def test_a_point_may_come_in_order_or_by_name(http, inputs):
    found = http.post(f"{BEAM}/predict", content=json.dumps({"inputs": inputs, "std": False})).json()
    assert found["predictions"] == {
        "y": [pytest.approx(1.25)],
        "=z": [pytest.approx(0.25)],
        "extrapolated": [0],
    }


@pytest.mark.parametrize("file", FIXTURES, ids=lambda file: file.stem)
def test_json_and_csv_repeat_the_command_line(http, file, tmp_path):
    inputs = http.get(f"{ALL}/{file.stem}").json()["inputs"]
    x = [[each["centre"] + share * (each["max"] - each["min"]) for each in inputs] for share in (0, 0.1, 3)]
    table = tmp_path / "points.csv"
    np.savetxt(table, x, delimiter=",", header=",".join(each["name"] for each in inputs), comments="")
    expected = cli("predict", file, table, "--json").json
    assert expected["diagnostics"][-1]["code"] == "predictions.extrapolated"
    assert {"format": 1} | http.post(f"{ALL}/{file.stem}/predict", json={"inputs": x}).json() == expected
    for body in ({"content": table.read_bytes()}, {"files": {"file": table.read_bytes()}}):
        answer = http.post(f"{ALL}/{file.stem}/predict", **body)
        assert answer.text == cli("predict", file, table).out
        assert json.loads(answer.headers["x-warnings"]) == expected["warnings"]


def test_a_table_read_in_another_process_keeps_its_numbers_and_faults(http):
    x = np.random.default_rng(2).uniform(-0.5, 0.5, (300, 2))
    table = "b,note,a\n" + "".join(f"{b!r},=1,{a!r}\n" for a, b in x.tolist())
    rows = list(csv.DictReader(io.StringIO(http.post(f"{BEAM}/predict", content=table).text)))
    assert [float(row["y"]) for row in rows] == pytest.approx(1 + 2 * x[:, 0] + 3 * x[:, 0] * x[:, 1])
    assert {row["note"] for row in rows} == {"'=1"}
    assert (
        params_of("tables.at_cell", [fault(http.post(f"{BEAM}/predict", content=table + "0.1,=1,n/a\n"))])[
            "line"
        ]
        == 302
    )
    assert fault(http.post(f"{BEAM}/predict?sheet=2", content=table))["code"] == "tables.sheet_of_text_file"


@pytest.mark.parametrize("encoding", ["unicode_escape", "Raw-Unicode-Escape", "utf7", "idna", "zlib"])
def test_a_codec_that_is_no_character_set_is_refused(http, encoding):
    answer = http.post(f"{BEAM}/predict?encoding={encoding}", content="a,b,note\n0,0,\\ud800+2AA-\n")
    assert fault(answer)["code"] == "text.unknown_encoding"


def test_csv_holds_no_formula_and_warns_of_units(http):
    answer = http.post(f"{BEAM}/predict", content="a [cm];b;note\n0,5;-0,5;=1+1\n0,1;0,2;@SUM(A1)\n")
    rows = list(csv.reader(io.StringIO(answer.text)))
    assert {"'=z", "'=1+1", "'@SUM(A1)"} <= {cell for row in rows for cell in row}
    other_unit = Diagnostic("predictions.different_unit", name="a", fitted="m", given="cm")
    assert other_unit in json.loads(answer.headers["x-warnings"])


@pytest.fixture
def quick(beam, monkeypatch):
    """A service that takes a prediction for quick, however busy this computer is."""
    monkeypatch.setattr(surrogate_registry, "_timed", lambda *_: 1e-4)
    with client(beam) as opened:
        yield opened


def test_only_a_large_batch_takes_a_thread(quick, monkeypatch):
    turns, in_turn = [], predictions.in_turn
    monkeypatch.setattr(predictions, "in_turn", lambda *arguments: turns.append(1) or in_turn(*arguments))
    quick.post(f"{BEAM}/predict", json={"inputs": [[0, 0]]})
    assert not turns
    x = np.random.default_rng(1).uniform(-0.5, 0.5, (12_000, 2))
    found = quick.post(f"{BEAM}/predict", json={"inputs": x.tolist()}).json()
    assert turns
    assert found["warnings"] == [each["message"] for each in found["diagnostics"]]
    np.testing.assert_allclose(found["predictions"]["y"], 1 + 2 * x[:, 0] + 3 * x[:, 0] * x[:, 1], atol=1e-12)


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (b'{"inputs": [[0, 0], [0, NaN]]}', ["inputs", "1", "1"]),
        (b'{"inputs": [[-Infinity, 0]]}', ["inputs", "0", "0"]),
        (b'{"inputs": [[1e999, 0]]}', ["inputs", "0", "0"]),
        (b'{"inputs": [[%b, 0]]}' % (b"9" * 5000), ["inputs", "0", "0"]),
        (b'{"inputs": [["1", 0]]}', ["inputs", "0", "0"]),
        (b'{"inputs": [[1, true]]}', ["inputs", "0", "1"]),
        (b'{"inputs": [[1]]}', ["inputs", "0"]),
        (b'{"inputs": []}', ["inputs"]),
        (b'{"inputs": {"a": 1}}', ["inputs", "b"]),
        (b'{"inputs": {"a": [1, 2], "b": [1]}}', ["inputs", "b"]),
        (b'{"inputs": {"a": [], "b": 1}}', ["inputs", "a"]),
        (b'{"inputs": {"A": 1, "b": 1}}', ["inputs", "A"]),
        (b'{"inputs": {"\\ud800": 1}}', ["inputs", "\\ud800"]),
        (b'{"input": [[0, 0]]}', ["input"]),
        (b'{"inputs": [[0, 0]], "std": 1}', ["std"]),
        (b'{"inputs": ' + b"[" * 9000, None),
        (b'{"inputs": "\xff"}', None),
        (b"[[0, 0]]", None),
        (b"", None),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_points_are_refused_at_their_place(http, body, field):
    answer = http.post(f"{BEAM}/predict", content=body, headers={"content-type": "application/json"})
    assert fault(answer)["field"] == field


def test_an_overflow_is_null_and_flagged(http):
    found = http.post(f"{BEAM}/predict", json={"inputs": [[1e308, 1e308]]}).json()["predictions"]
    assert (found["y"], found["extrapolated"]) == ([None], [1])


def test_too_many_rows_are_refused(http):
    rows = 20_001
    for body in (
        {"json": {"inputs": [[0, 0]] * rows}},
        {"json": {"inputs": {"a": [0] * rows, "b": 0}}},
        {"content": "a,b\n" + "0,0\n" * rows},
    ):
        error = fault(http.post(f"{BEAM}/predict", **body), 413)
        assert (error["code"], error["params"]["rows"]) == ("served.batch_too_large", 20_000)


def test_a_small_workbook_that_unpacks_to_much_is_refused(beam):
    with client(beam, limits=Limits(json_bytes=10_000)) as http:
        answer = http.post(f"{BEAM}/predict", content=zipped({"xl/workbook.xml": " " * 20_000}))
    assert fault(answer, 413)["code"] == "served.workbook_too_large"


def test_an_export_runs(http):
    answer = http.get(f"{BEAM}/export", params={"to": "python"})
    assert answer.headers["content-disposition"] == 'attachment; filename="beam.py"'
    names = {}
    exec(answer.text, names)
    assert names["y"](0.5, -0.5) == pytest.approx(1.25)
    assert fault(http.get(f"{BEAM}/export", params={"to": "cobol"}))["field"] == ["to"]


def test_an_export_may_hold_some_outputs_alone(http):
    assert "def y(" in http.get(f"{BEAM}/export", params={"outputs": "y"}).text
    assert "def y(" not in http.get(f"{BEAM}/export", params={"outputs": "=z"}).text
    assert fault(http.get(f"{BEAM}/export", params={"outputs": "w"}))["field"] == ["outputs"]


def test_an_upload_outlives_the_service_until_it_is_deleted(beam, tmp_path):
    with client(data=tmp_path) as http:
        assert http.put(f"{ALL}/Nosník 1", content=beam.read_bytes()).status_code == 201
    with client(data=tmp_path) as http:
        assert [each["name"] for each in http.get(ALL).json()] == ["Nosník 1"]
        assert (
            fault(http.put(f"{ALL}/NOSNÍK 1", content=beam.read_bytes()), 409)["code"]
            == "served.differs_in_case"
        )
        assert http.delete(f"{ALL}/Nosník 1").status_code == 204
        fault(http.post(f"{ALL}/Nosník 1/predict", json={"inputs": [[0, 0]]}), 404)


def test_a_named_file_is_never_deleted_or_replaced(http, beam):
    before = beam.read_bytes()
    fault(http.delete(BEAM), 409)
    fault(http.put(BEAM, content=FIXTURES[0].read_bytes()), 409)
    assert beam.read_bytes() == before


@pytest.mark.parametrize(
    "name", ["%2E%2E", ".hidden", "a%5Cb", "C:x", "con", "NUL.txt", "end.", "a%00", "a%0A", "x" * 300]
)
def test_odd_names_are_refused(http, beam, name):
    assert fault(http.put(f"{ALL}/{name}", content=beam.read_bytes()))["field"] == ["name"]
    fault(http.get(f"{ALL}/{name}/file"), 404)


@pytest.mark.parametrize("wanted", ["beam", "BEAM", "..", "con", "", "a/b", "é" * 300, "-x-"])
def test_a_free_name_can_be_stored(http, wanted):
    stored = http.app.state.service.surrogates
    stored.check_name(name := stored.free_name(wanted))
    assert name not in stored.names()


def test_a_changed_file_is_served_anew_and_a_damaged_one_hides_no_other(beam, tmp_path):
    with client(data=tmp_path) as http:
        stored = tmp_path / "surrogates" / "m.json"
        for file in (beam, FIXTURES[0]):
            shutil.copy(file, stored)
            assert http.get(f"{ALL}/m").json()["outputs"][0]["kind"] == load_surrogate(file).models["y"].kind
        stored.write_text("{")
        shutil.copy(beam, stored.with_stem("sound"))
        assert [each["name"] for each in http.get(ALL).json()] == ["sound"]
        error = fault(http.get(f"{ALL}/m"))
        assert (error["code"], error["params"]) == ("surrogate_file.not_a_surrogate", {"path": "m"})


def test_a_damaged_upload_leaves_nothing(http, beam):
    no_degree = json.loads(beam.read_bytes())  # which only an export needs
    no_degree["outputs"]["y"]["model"]["degree"] = "two"
    for content in (b"a,b\n1,2\n", beam.read_bytes().replace(b'"terms"', b'"other"'), json.dumps(no_degree)):
        assert fault(http.put(f"{ALL}/bad", content=content))["message"].startswith("bad: ")
    assert not list((http.app.state.service.root / "surrogates").iterdir())


@pytest.mark.parametrize(
    "limits", [Limits(surrogate_load_seconds=1e-9), Limits(surrogate_memory_bytes=1_000_000)]
)
def test_an_upload_an_export_or_a_table_that_costs_too_much_is_stopped(beam, limits):
    with client(beam, limits=limits) as http:
        for answer in (
            http.put(f"{ALL}/other", content=beam.read_bytes()),
            http.get(f"{BEAM}/export"),
            http.post(f"{BEAM}/predict", content="a,b" + ",x" * 100_000 + "\n0,0" + ",0" * 100_000),
            http.post(f"{BEAM}/predict", content=zipped({"xl/workbook.xml": ""})),
        ):
            assert fault(answer, 413)["code"] in ("worker.time_limit", "worker.memory_limit")
        assert [each["name"] for each in http.get(ALL).json()] == ["beam"]


def test_two_files_of_one_stem_are_refused(beam, tmp_path):
    ended = cli("serve", "--port", 0, beam, shutil.copy(beam, tmp_path))
    assert ended.status == 2
    assert (ended.codes, ended.error.params["name"]) == (["serve.same_name"], "beam")
