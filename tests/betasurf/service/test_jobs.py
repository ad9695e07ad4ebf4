"""Jobs in real processes, and the folder that outlives them."""

import json
import multiprocessing
import shutil
import sys
from collections import deque
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import pytest

from betasurf.service import processes
from betasurf.service.folder import FORMAT, open_folder
from betasurf.service.limits import Limits
from tests.betasurf.harness import write_study
from tests.betasurf.service.harness import client, serving_process
from tests.betasurf.service.jobs import (
    API,
    BETA,
    FORMULA_STUDY,
    TABLE,
    answer,
    download,
    ended,
    now,
    submit,
    until,
    upload,
)
from tests.codes import codes, refused

STUDY = """
    [variables]
    R = { dist = "normal", mean = 300, std = 30 }
    S = { dist = "normal", mean = 200, std = 40 }
    [models.tie]
    kind = "command"
    command = [PYTHON, "-S", "solver.py", "{{R}}", "{{S}}", HOME]
    files = ["solver.py"]
    outputs.margin = { pattern = 'margin (\\S+)' }
    [limit_states]
    uls = "margin"
    [surrogate]
    kind = "rsm"
    runs = 8
    max_runs = 8
    degree = 1
    [reliability]
    method = "form"
"""
SOLVER = """
    import os, sys, time
    r, s, home = sys.argv[1:]
    with open(home + "/calls", "a+") as calls:
        calls.seek(0)
        if len(calls.readlines()) == 3 and not os.path.exists(home + "/waiting"):
            with open(home + "/waiting", "w") as file:
                file.write(str(os.getpid()))
            time.sleep(300)
        print(r, s, file=calls)
    print("margin", float(r) - float(s))
"""


@pytest.fixture
def tie(tmp_path):
    """A study whose solver hangs once, in its fourth run."""
    home = tmp_path / "tie"
    text = STUDY.replace("PYTHON", json.dumps(sys.executable)).replace("HOME", json.dumps(home.as_posix()))
    write_study(home, text, solver_py=SOLVER)
    return home


def hanging_solver(tie):
    return psutil.Process(int(until(lambda: (tie / "waiting").exists() and (tie / "waiting").read_text())))


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def assert_resumes_without_repeating_a_run(http, job, tie):
    answer(http.post(f"{API}/jobs/{job['id']}/resume"), 202)
    job = ended(http, job)
    calls = (tie / "calls").read_text().splitlines()
    assert len(calls) == len(set(calls)) == 8
    assert job["results"]["new_runs"] == 5
    assert job["results"]["reliability"]["uls"]["beta"] == pytest.approx(BETA, abs=1e-3)
    assert (tie / "study.out" / "results.json").is_file()
    assert not any(tie.as_posix().encode() in download(http, job, name) for name in job["files"])


def test_a_killed_server_leaves_no_process_and_its_job_resumes(tie, tmp_path):
    folder = tmp_path / "kept"
    with (
        serving_process(tie, "--data", folder) as (address, server),
        httpx.Client(base_url=address, timeout=120) as http,
    ):
        data = upload(http, TABLE)
        job, second = (submit(http, local_study="tie") for _ in range(2))
        hanging_solver(tie)
        assert until(lambda: now(http, job)["progress"])
        assert now(http, second)["state"] == "queued"
        with refused("serve.folder_in_use"), open_folder(folder):
            pass
        family = psutil.Process(server.pid).children(recursive=True)
        server.kill()
        until(lambda: all(map(is_gone, family)))
    with client(tie, data=folder) as http:
        assert answer(http.get(f"{API}/data")) == [data]
        assert ended(http, job, "interrupted")["error"]["code"] == "job.interrupted"
        assert_resumes_without_repeating_a_run(http, job, tie)


def test_cancel_ends_the_solver_and_keeps_its_runs(tie):
    with client(tie) as http:
        job = submit(http, local_study="tie")
        solver = hanging_solver(tie)
        assert solver.nice() != psutil.Process().nice() or solver.nice() == 19
        assert answer(http.post(f"{API}/jobs/{job['id']}/cancel"))["state"] == "cancelled"
        until(lambda: is_gone(solver))
        assert_resumes_without_repeating_a_run(http, job, tie)


def test_a_crashed_worker_fails_its_job_alone(tie):
    with client(tie) as http:
        job = submit(http, local_study="tie")
        solver = hanging_solver(tie)
        solver.parent().kill()
        assert ended(http, job, "failed")["error"]["code"] == "worker.crashed"
        until(lambda: is_gone(solver))
        ended(http, submit(http, study=FORMULA_STUDY))


def test_a_named_study_is_read_again_at_each_request(tie):
    with client(tie) as http:
        assert ["R", "tie"] in answer(http.get(f"{API}/studies/tie"))["graph"]["edges"]
        study = tie / "study.toml"
        study.write_text(study.read_text().replace('uls = "margin"', 'uls = "margn"'))
        error = answer(http.get(f"{API}/studies/tie"), 422)["error"]
        assert error["message"].startswith("study.toml, line 11")
        assert submit(http, 404, local_study=str(study))["error"]["field"] == ["local_study"]


def test_a_spare_worker_serves_where_processes_cannot_be_forked(monkeypatch):
    monkeypatch.setattr(processes, "_context", lambda: multiprocessing.get_context("spawn"))
    monkeypatch.setattr(processes, "_spares", deque())
    monkeypatch.setattr(processes, "_SPARES", 1)
    try:
        with client() as http:
            ((spare, _),) = processes._spares
            taken = psutil.Process(spare.pid)
            assert upload(http, TABLE)["rows"] == 24
            assert is_gone(taken)
    finally:
        for spare, _ in processes._spares:
            spare.kill()


def test_the_queue_is_bounded():
    with client(limits=Limits(queued_jobs=1, running_jobs=0)) as http:
        job = submit(http, study=FORMULA_STUDY)
        submit(http, 429, study=FORMULA_STUDY)
        answer(http.post(f"{API}/jobs/{job['id']}/resume"), 409)
        assert http.delete(f"{API}/jobs/{job['id']}").status_code == 204
        assert answer(http.get(f"{API}/jobs")) == []
        submit(http, study=FORMULA_STUDY)


def test_warnings_and_errors_stored_as_plain_text_are_still_told(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored" / "service_format_1", tmp_path / "kept")
    file = folder / "jobs" / "223dd226699741ae" / "job.json"
    stored = json.loads(file.read_text())
    stored["job"] |= {
        "state": "failed",
        "warnings": ["Too {few}."],
        "error": {"message": "No.", "field": None},
    }
    file.write_text(json.dumps(stored))
    with client(data=folder) as http:
        job = now(http, stored["job"])
    assert (job["warnings"], codes(job["diagnostics"])) == (["Too {few}."], ["general.text"])
    assert (job["error"]["message"], job["error"]["code"]) == ("No.", "general.text")


def test_a_folder_of_the_first_format_opens_whole(tmp_path):
    """The stored folder is never made anew: it stands for those that users have."""
    folder = shutil.copytree(Path(__file__).parents[1] / "stored" / "service_format_1", tmp_path / "kept")
    with client(data=folder) as http:
        (data,) = answer(http.get(f"{API}/data"))
        assert http.get(f"{API}/data/{data['id']}/file").text.startswith("R [kN]")
        assert answer(http.post(f"{API}/data/{data['id']}/draft"))["study"]["variables"].keys() == {"R", "S"}
        predicted = answer(http.post(f"{API}/surrogates/runs/predict", json={"inputs": [[310, 190]]}))
        assert predicted["predictions"]["margin"] == pytest.approx([120])
        interrupted, fit = answer(http.get(f"{API}/jobs"))
        assert ended(http, fit)["results"]["model_runs"] == 24
        assert all(download(http, fit, name) for name in fit["files"])
        assert (interrupted["state"], interrupted["diagnostics"]) == ("interrupted", [])
        answer(http.post(f"{API}/jobs/{interrupted['id']}/resume"), 202)
        assert ended(http, interrupted)["results"]["reliability"]["uls"]["beta"] == pytest.approx(
            BETA, abs=1e-3
        )


@pytest.mark.parametrize(
    ("name", "content", "code", "params"),
    [
        ("thesis.docx", "", "serve.folder_foreign", {}),
        (
            "betasurf-service.json",
            json.dumps({"format": FORMAT + 1, "version": "9.1"}),
            "serve.folder_newer",
            {"written_by": "9.1"},
        ),
        ("betasurf-service.json", "{", "serve.folder_damaged", {}),
    ],
)
def test_a_foreign_or_newer_folder_is_left_untouched(tmp_path, name, content, code, params):
    (tmp_path / name).write_text(content)
    with refused(code, **params), open_folder(tmp_path):
        pass
    assert [path.name for path in tmp_path.iterdir()] == [name]
