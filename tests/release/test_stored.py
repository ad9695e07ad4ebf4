"""What a pinned release wrote is opened whole, and none of its runs is made again."""

import csv
import json
import os
import shutil
import sys
from pathlib import Path

import pytest

import betasurf as bs
from tests.betasurf.harness import cli
from tests.betasurf.service.harness import client
from tests.betasurf.service.jobs import API, BETA, TABLE, answer, download, ended
from tests.release.interface import KINDS, STUDIES

NEEDS_CCX = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")


@pytest.fixture(params=sorted(Path(__file__).parent.glob("pinned/*")), ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    monkeypatch.setattr("betasurf.report.page.render", lambda *arguments: "")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return shutil.copytree(request.param, tmp_path / "release")


def read(file):
    return json.loads(file.read_bytes())


def runs_in(out):
    return list(csv.DictReader((out / "runs.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    "kind", ["python", "command", pytest.param("calculix", marks=NEEDS_CCX), "truss", "frame"]
)
def test_no_stored_run_is_repeated(release, kind):
    out = release / "models" / kind
    before, runs = read(out / "results.json"), runs_in(out)
    (out / "runs.csv").unlink()
    results = bs.load_study(out.with_suffix(".toml"), out=out).run()
    assert (results.model_runs, results.new_runs) == (before["model_runs"], 0)
    assert results.reliability["sagging"].beta == pytest.approx(
        before["reliability"]["sagging"]["beta"], abs=1e-4
    )
    assert [{key: run[key] for key in runs[0]} for run in runs_in(out)] == runs


def test_another_fingerprint_would_repeat_them(release):
    (release / "models" / "length.txt").write_text("1.0\n")
    assert (
        bs.load_study(release / "models" / "python.toml", out=release / "models" / "python").run().new_runs
        == 5
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_surrogate_predicts_as_it_did(release, kind):
    file = release / "surrogates" / f"{kind}.json"
    expected = read(file.with_stem("predicted"))[kind]["predictions"]
    predicted = cli("predict", file, STUDIES / "runs.csv", "--json").json["predictions"]
    for column, values in expected.items():
        assert predicted[column] == pytest.approx(values, rel=1e-6, abs=1e-6)
    surrogate = bs.load_surrogate(file)
    assert (surrogate.quality()["Y"].runs, surrogate.units["R"]) == (12, "kN")


def test_a_stopped_search_goes_on(release):
    folder = release / "search"
    steps = read(folder / "search.json")["history"]
    optimum = bs.load_study(folder / "study.toml", out=folder).optimise().optimum
    assert [{key: getattr(step, key) for key in steps[0]} for step in optimum.history[:2]] == steps
    assert (optimum.status, optimum.objective) == ("converged", pytest.approx(16, rel=1e-4))


def test_a_service_folder_opens_whole(release):
    with client(data=release / "service") as http:
        (data,) = answer(http.get(f"{API}/data"))
        assert http.get(f"{API}/data/{data['id']}/file").text == TABLE
        predicted = answer(http.post(f"{API}/surrogates/runs/predict", json={"inputs": [[310, 190]]}))
        assert predicted["predictions"]["margin"] == pytest.approx([120])
        jobs = {job["state"]: job for job in answer(http.get(f"{API}/jobs"))}
        assert ended(http, jobs["done"])["results"]["model_runs"] == 24
        assert all(download(http, jobs["done"], name) for name in jobs["done"]["files"])
        answer(http.post(f"{API}/jobs/{jobs['cancelled']['id']}/resume"), 202)
        assert ended(http, jobs["cancelled"])["results"]["reliability"]["uls"]["beta"] == pytest.approx(
            BETA, abs=1e-3
        )
