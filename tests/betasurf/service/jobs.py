"""What the tests of uploads and jobs share."""

import io
import time
import zipfile

import numpy as np

API = "/api/v1"
POINTS = np.round(np.random.default_rng(1).normal([300, 200], 60, (24, 2))).astype(int)
TABLE = "R [kN],S [kN],margin [kN]\n" + "".join(f"{r},{s},{r - s}\n" for r, s in POINTS)
VARIABLES = {"R": {"dist": "normal", "mean": 300, "std": 30}, "S": {"dist": "normal", "mean": 200, "std": 40}}
BETA = 2.0  # of R - S: (300 - 200) / hypot(30, 40)
FORMULA_STUDY = {"variables": VARIABLES, "limit_states": {"uls": "R - S"}, "reliability": {"method": "form"}}


def data_study(path, **model):
    runs = {"kind": "data", "path": path, "outputs": ["margin"]} | model
    return FORMULA_STUDY | {
        "models": {"runs": runs},
        "limit_states": {"uls": "margin"},
        "surrogate": {"kind": "rsm"},
    }


def run_folders(top=""):
    files = {}
    for number, (r, s) in enumerate(POINTS[:12], 1):
        files[f"{top}run{number}/beam.in"] = f"R = {r}\nS = {s}\nspan = 4\n"
        files[f"{top}run{number}/out.txt"] = f"done\nmargin = {r - s}\n"
    return files


def zipped(files, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def answer(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def upload(http, content, name="runs.csv", status=201, **options):
    return answer(http.post(f"{API}/data", params={"name": name, **options}, content=content), status)


def submit(http, status=202, **request):
    return answer(http.post(f"{API}/jobs", json=request), status)


def until(condition):
    deadline = time.monotonic() + 600
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return value


def now(http, job):
    return answer(http.get(f"{API}/jobs/{job['id']}"))


def ended(http, job, state="done"):
    until(lambda: now(http, job)["state"] not in ("queued", "running"))
    job = now(http, job)
    assert job["state"] == state, job["error"]
    return job


def download(http, job, name):
    response = http.get(f"{API}/jobs/{job['id']}/files/{name}")
    assert response.status_code == 200, response.text
    return response.content
