"""From an upload to β, and to files that give the same from the command line."""

import io
import json
import math
import re
import zipfile

import pytest
from openpyxl import Workbook

from betasurf.service.limits import Limits
from betasurf_fe_adapters.folders.inputs import included_files
from betasurf_fe_adapters.solvers.calculix.deck import Deck
from betasurf_fe_adapters.text import confinement
from betasurf_fe_adapters.text.decoding import read_bytes
from tests.betasurf.harness import cli
from tests.betasurf.service.harness import client
from tests.betasurf.service.jobs import (
    API,
    BETA,
    FORMULA_STUDY,
    POINTS,
    TABLE,
    VARIABLES,
    answer,
    data_study,
    download,
    ended,
    run_folders,
    submit,
    upload,
    zipped,
)
from tests.codes import codes, params_of, refused


@pytest.fixture(scope="module")
def http():
    with client() as http:
        yield http


def check(http, study, status=200):
    return answer(http.post(f"{API}/studies/check", content=json.dumps({"study": study})), status)


def beta(results):
    return results["reliability"]["uls"]["beta"]


def assert_shows_no_server_path(http, job):
    root = http.app.state.service.root
    texts = [download(http, job, name).decode() for name in job["files"] if name != "study.zip"]
    assert not any(root.name in text for text in [json.dumps(job), *texts])


def test_a_table_is_described_kept_fitted_and_deleted(http):
    data = answer(http.post(f"{API}/data", files={"file": ("tie.csv", TABLE + "1,2,n/a\n")}), 201)
    assert [(one["name"], one["unit"], one["role"]) for one in data["columns"]] == [
        ("R", "kN", "input"),
        ("S", "kN", "input"),
        ("margin", "kN", "output"),
    ]
    assert (data["rows"], data["columns"][0]["max"]) == (25, POINTS[:, 0].max())
    assert http.get(f"{API}/data/{data['id']}/file").text.startswith(TABLE)
    assert submit(http, 422, task="fit", data=data["id"], outputs=["margn"])["error"]["field"] == ["outputs"]

    job = submit(http, task="fit", data=data["id"], outputs=["margin"], kind="rsm")
    assert http.delete(f"{API}/data/{data['id']}").status_code == 204
    job = ended(http, job)
    assert (
        params_of("tables.at_cell", job["diagnostics"]).items() >= {"source": "tie.csv", "line": 26}.items()
    )
    assert_shows_no_server_path(http, job)
    predicted = answer(
        http.post(f"{API}/surrogates/{job['surrogate']}/predict", json={"inputs": [[310, 190]]})
    )
    assert predicted["predictions"]["margin"] == pytest.approx([120])
    assert submit(http, 404, task="fit", data=data["id"], outputs=["margin"])["error"]["field"] == ["data"]


def test_a_bad_table_gets_the_message_of_the_command_line(http, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.csv").write_text("\n")
    message = upload(http, "\n", "bad.csv", 422)["error"]["message"]
    assert cli("fit", "bad.csv", "--outputs", "y").err == f"Error: {message}\n"
    assert not list((http.app.state.service.root / "scratch").iterdir())


def test_the_downloaded_study_reads_the_same_sheet_and_gives_the_same_beta(http, tmp_path):
    book = Workbook()
    for sheet, shift in ((book.active, 50), (book.create_sheet("final"), 0)):
        for row in [("R", "S", "margin"), *((r, s, r - s + shift) for r, s in POINTS.tolist())]:
            sheet.append(row)
    book.save(tmp_path / "my runs.xlsx")
    data = upload(http, (tmp_path / "my runs.xlsx").read_bytes(), "my runs.xlsx", sheet="final")
    study = data_study(data["id"]) | {"reliability": {"method": "mc", "samples": 20_000}}
    job = ended(http, submit(http, task="reliability", study=study, seed=7))
    assert beta(job["results"]) == pytest.approx(BETA, abs=0.08)
    (tmp_path / "study.toml").write_bytes(download(http, job, "study.toml"))
    assert beta(cli("reliability", tmp_path, "--json").json) == beta(job["results"])


def test_a_zip_of_run_folders_gives_a_study_that_runs_with_its_template(http, tmp_path):
    files = run_folders("old runs/") | {"__MACOSX/old runs/._run1": "", "old runs/run13/beam.in": "R = 1\n"}
    data = upload(http, zipped(files), "Archive.zip")
    assert (data["kind"], data["rows"], data["templates"]) == ("folders", 12, ["beam.in"])
    choice = {"inputs": ["R", "S"], "outputs": ["margin"]}
    study = answer(http.post(f"{API}/data/{data['id']}/draft", json=choice))["study"]
    assert study["models"]["runs"]["path"] == data["id"]
    study = data_study("") | {"models": study["models"]}
    job = ended(http, submit(http, task="reliability", study=study))
    assert beta(job["results"]) == pytest.approx(BETA, abs=1e-3)
    assert any("old runs, folder run13" in warning for warning in job["warnings"])
    assert_shows_no_server_path(http, job)
    zipfile.ZipFile(io.BytesIO(download(http, job, "study.zip"))).extractall(tmp_path)
    assert beta(cli("reliability", tmp_path, "--json").json) == beta(job["results"])


def test_the_inputs_of_run_folders_are_saved_in_the_order_asked_for(http):
    data = upload(http, zipped(run_folders()), "runs.zip")
    job = submit(http, task="fit", data=data["id"], inputs=["S", "R"], outputs=["margin"], kind="rsm")
    route = f"{API}/surrogates/{ended(http, job)['surrogate']}/predict"
    assert answer(http.post(route, json={"inputs": [[190, 310]]}))["predictions"]["margin"] == pytest.approx(
        [120]
    )


def test_the_described_examples_run_and_advise_no_flag_of_the_command_line(http):
    data = upload(http, TABLE)
    body = answer(http.get("/openapi.json"))["paths"][f"{API}/jobs"]["post"]["requestBody"]
    examples = json.loads(
        json.dumps(body["content"]["application/json"]["examples"]).replace("DATA_ID", data["id"])
    )
    started = {
        task: submit(http, **{"name": task, "kind": "rsm"} | one["value"]) for task, one in examples.items()
    }
    jobs = {task: ended(http, job) for task, job in started.items()}
    assert beta(jobs["reliability"]["results"]) == pytest.approx(BETA, abs=0.05)
    for task in ("inverse", "optimise"):
        area = float(re.search(r"area = (\d\.\d+)", jobs[task]["verdicts"][0]["headline"])[1])
        assert (300 * area - 200) / math.hypot(30 * area, 40) == pytest.approx(3.8, abs=0.01)
        assert jobs[task]["diagnostics"][-1]["code"] == "job.no_surrogate"
    texts = [
        download(http, job, name).decode()
        for job in jobs.values()
        for name in ("results.json", "report.html")
    ]
    assert not re.search(r" --(inputs|from)|`betasurf ", json.dumps([data, jobs, texts]))


@pytest.mark.parametrize(
    ("headers", "inputs", "sheet"),
    [({}, "`inputs`", "`sheet`"), ({"x-audience": "page"}, "“Role”", "“Sheet”")],
)
def test_a_program_is_told_of_keys_and_the_page_of_its_labels(http, headers, inputs, sheet):
    assert inputs in answer(http.post(f"{API}/data", content=TABLE, headers=headers), 201)["notes"][0]
    folders = zipped(run_folders())
    error = answer(http.post(f"{API}/data?name=runs.zip&sheet=1", content=folders, headers=headers), 422)[
        "error"
    ]
    assert (error["code"], error["params"]) == ("drafts.table_options_for_folder", {"path": "runs"})
    assert sheet in error["message"]


def test_a_job_keeps_the_wording_of_the_request_that_made_it(http):
    book, content = Workbook(), io.BytesIO()
    for sheet in (book.active, book.create_sheet("copy")):
        for row in [("R", "S", "margin"), *((r, s, r - s) for r, s in POINTS.tolist())]:
            sheet.append(row)
    book.save(content)
    data = upload(http, content.getvalue(), "runs.xlsx")
    request = {"task": "fit", "data": data["id"], "outputs": ["margin"], "kind": "rsm"}
    job = ended(http, answer(http.post(f"{API}/jobs", json=request, headers={"x-audience": "page"}), 202))
    assert "tables.other_sheets" in codes(job["diagnostics"])
    assert job["warnings"] == [each["message"] for each in job["diagnostics"]]
    for text in (job["warnings"], job["results"], download(http, job, "report.html").decode()):
        assert "“Sheet”" in str(text)


def test_a_deck_includes_no_file_from_outside_the_upload(http, tmp_path):
    """Each run's span stands in a file that its deck includes."""

    def inputs(folder):
        files = {name: text for name, text in run_folders().items() if name.endswith(".txt")}
        for number, (r, _) in enumerate(POINTS[:12], 1):
            mesh = f"*NODE\n1, {7000 + number**2}, 0, 0\n"
            (tmp_path / f"{number}.msh").write_text(mesh)
            files[f"run{number}/mesh.msh"] = mesh
            included = folder / f"{number}.msh" if folder else "mesh.msh"
            files[f"run{number}/beam.inp"] = f"*INCLUDE, INPUT={included}\n*ELASTIC\n{r}, 0.3\n"
        return http.post(f"{API}/data?name=runs.zip", content=zipped(files)).text

    assert "7144" in inputs(None)
    assert "7144" not in inputs(tmp_path)


def test_files_out_of_reach_count_as_missing(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    (tmp_path / "mesh.inp").write_text("*NODE\n1, 0, 0, 0\n")
    (deck := tmp_path / "in" / "beam.inp").write_text("*INCLUDE, INPUT=../mesh.inp\n")
    assert Deck.read(deck).cards
    monkeypatch.setattr(confinement, "_roots", [])
    confinement.confine_reading(deck.parent)
    assert not Deck.read(deck).cards
    assert not list(included_files(deck.parent, deck.read_text()))
    with refused("text.outside_upload"):
        read_bytes(tmp_path / "mesh.inp")


def test_a_study_cannot_name_a_file_of_the_server(http, tmp_path):
    (tmp_path / "runs.csv").write_text(TABLE)
    error = submit(http, 422, study=data_study(str(tmp_path / "runs.csv")))["error"]
    assert error["field"] == ["models", "runs", "path"]


def test_faults_carry_their_field_and_in_toml_their_line(http):
    study = FORMULA_STUDY | {"variables": VARIABLES | {"R": {"dist": "normal", "mean": 1, "std": -1}}}
    assert check(http, study, 422)["error"]["field"][:2] == ["variables", "R"]
    text = '\ufeff# mine\r[variables]\r\nR = { dist = "normal", mean = 1, std = 1 }\r\n\r\n[limit_states]\r\na = "Q"'
    error = check(http, text, 422)["error"]
    assert error["field"] == ["limit_states", "a"]
    assert error["message"].startswith("study.toml, line 6")
    for odd in ({"title": "\ud800"}, {"title": [None]}, {"title": json.loads("[" * 99 + "]" * 99)}):
        assert check(http, FORMULA_STUDY | odd, 422)["error"]["field"] == ["title"]


def test_the_graph_keeps_things_of_one_name_apart(http):
    data = upload(http, TABLE)
    study = data_study(data["id"]) | {"constants": {"k": 2}, "limit_states": {"margin": "margin - k"}}
    graph = check(http, study | {"systems": {"all": {"series": ["margin"]}}})["graph"]
    state = "margin (limit state)"
    assert {node["name"]: node["role"] for node in graph["nodes"]}[state] == "limit_state"
    assert sorted(map(tuple, graph["edges"])) == sorted(
        [("R", "runs"), ("S", "runs"), ("runs", "margin"), ("margin", state), ("k", state), (state, "all")]
    )


def test_a_pattern_that_never_ends_is_stopped_at_the_time_limit():
    with client(limits=Limits(job_seconds=0.5)) as http:
        data = upload(
            http, zipped({name: text + "a" * 60 * ("out" in name) for name, text in run_folders().items()})
        )
        outputs = {"margin": {"file": "out.txt", "pattern": "((?:a|aa)+)b"}}
        study = data_study(data["id"], templates=data["templates"], outputs=outputs)
        error = ended(http, submit(http, study=study), "failed")["error"]
    assert (error["code"], error["params"]) == ("worker.time_limit", {"seconds": 0.5})


def test_reading_is_stopped_at_the_memory_limit():
    with client(limits=Limits(worker_bytes=1_000_000)) as http:
        error = upload(http, TABLE, status=422)["error"]
    assert (error["code"], error["params"]) == ("worker.memory_limit", {"megabytes": 1})
