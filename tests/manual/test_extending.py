"""The examples of the architecture page: a method, a surrogate and a preset, each one file and one row."""

import json
import os
import re
import subprocess
import sys
from textwrap import dedent

import pytest

from tests.betasurf.harness import write_study
from tests.manual.pages import blocks

BLOCKS = [text for language, text in blocks("architecture.md") if language == "python"]
FILES = {name[1].replace(".", "_"): text for text in BLOCKS if (name := re.match(r"# (\w+\.py)", text))}
ROWS = """
import json
import betasurf as bs
from betasurf.study.models.kinds import MODEL_KINDS, ModelKind
from betasurf_reliability.method_table import METHODS, Method
from betasurf_surrogates.fitting.kinds import SURROGATES, Kind
""" + "".join(text for text in BLOCKS if text not in FILES.values())
SOLVER = 'import sys\nprint("sag =", 2 * float(open(sys.argv[2]).read()), file=open("job.res", "w"))'
STUDY = """
variables.P = { dist = "normal", mean = 3, std = 1 }
limit_states.g = "12 - sag"
[models.m]
templates = "job.inp"
outputs.sag.result = "sag"
"""


@pytest.fixture
def answer(tmp_path):
    def in_a_new_process(keys, script):
        write_study(tmp_path, STUDY + keys, **FILES, solver_py=SOLVER, job_inp="{{P}}")
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        command = [sys.executable, "-c", ROWS + dedent(script)]
        ended = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
        assert ended.returncode == 0, ended.stderr
        return json.loads(ended.stdout)

    return in_a_new_process


def test_the_new_preset_surrogate_and_method_give_beta_a_report_and_a_file(answer, tmp_path):
    keys = f"""kind = "acme"\nprogram = ['{sys.executable}', "solver.py"]
    [surrogate]\nkind = "plane"\n[reliability]\nmethod = "pairs\""""
    script = """
    found = bs.load_study("study.toml").run().reliability["g"]
    print(json.dumps([found.beta, found.status, bs.load_surrogate("study.out/surrogate.json").predict([[5]])[0]]))
    """
    assert answer(keys, script) == [pytest.approx(3, abs=0.03), "converged", pytest.approx(10)]
    assert "antithetic sampling" in (tmp_path / "study.out" / "report.html").read_text("utf-8")


def test_a_new_preset_reads_finished_runs_but_not_in_an_upload(answer, tmp_path):
    for load in range(1, 7):
        (run := tmp_path / "runs" / f"run{load}").mkdir(parents=True)
        (run / "job.inp").write_text(f"{load}.0")
        (run / "job.res").write_text(f"sag = {2 * load}")
    script = """
    from pathlib import Path
    from betasurf.service.work.studies import read_vetted
    from betasurf.study.source import Source

    try:
        read_vetted(Source.read(Path("study.toml")))
    except bs.InputError as error:
        print(json.dumps([bs.load_study("study.toml").check().limit_states["g"], error.code, error.keys]))
    """
    found = answer('kind = "data"\nsolver = "acme"\npath = "runs"', script)
    assert found == [pytest.approx(6), "vetting.key_refused", ["models", "m", "solver"]]


def test_editors_are_offered_every_new_row(answer):
    script = "from betasurf.study.editors.json_schema import schema_text\nprint(schema_text())"
    tables = answer("", script)["definitions"]
    assert "result" in tables["AcmeOutput"]["properties"]
    for table, key, choice in (
        ("AcmeSection", "kind", "acme"),
        ("DataSection", "solver", "acme"),
        ("ReliabilitySection", "method", "pairs"),
        ("SurrogateSection", "kind", "plane"),
    ):
        assert choice in tables[table]["properties"][key]["anyOf"][0]["enum"]
