"""A new solver preset is one file and one row, and the schema takes its choices from the tables."""

import json
import os
import subprocess
import sys
from textwrap import dedent

import pytest

from tests.betasurf.harness import write_study

PRESET = '''
from pathlib import PurePosixPath
from typing import Literal

from betasurf.study.models.preset import Outputs, PresetOutput, PresetSection
from betasurf.study.source import Source
from betasurf_fe_adapters.command.outputs import OutputReader, PatternOutput


class AcmeOutput(PresetOutput):
    result: str
    """The name before the number in the result file."""

    def reader(self, section: "AcmeSection", source: Source) -> OutputReader:
        return PatternOutput("*.res", rf"^{self.result} = (\\S+)", scale=self.scale)


class AcmeSection(PresetSection):
    default_program = "acme"

    kind: Literal["acme"]
    """The ACME solver."""
    outputs: Outputs[AcmeOutput]
    """The results to read, by name."""

    def arguments(self, deck: PurePosixPath) -> list[str]:
        return ["--batch", str(deck)]
'''
ROWS = """
import json
import betasurf as bs
from betasurf.study.models.kinds import MODEL_KINDS, ModelKind
from betasurf_reliability.method_table import METHODS
from betasurf_surrogates.fitting.kinds import SURROGATES

MODEL_KINDS["acme"] = ModelKind("acme:AcmeSection", is_preset=True)
METHODS["newest"] = METHODS["form"]
SURROGATES["latest"] = SURROGATES["rsm"]
"""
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
        write_study(tmp_path, STUDY + keys, acme_py=PRESET, solver_py=SOLVER, job_inp="{{P}}")
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        command = [sys.executable, "-c", ROWS + dedent(script)]
        ended = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
        assert ended.returncode == 0, ended.stderr
        return json.loads(ended.stdout)

    return in_a_new_process


def test_a_new_preset_runs_under_a_new_method(answer):
    keys = f"""kind = "acme"\nprogram = ['{sys.executable}', "solver.py"]
    [surrogate]\nkind = "none"\n[reliability]\nmethod = "newest"\nthorough = false"""
    script = 'print(bs.load_study("study.toml").reliability().reliability["g"].beta)'
    assert answer(keys, script) == pytest.approx(3, abs=1e-3)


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
        ("ReliabilitySection", "method", "newest"),
        ("SurrogateSection", "kind", "latest"),
    ):
        assert choice in tables[table]["properties"][key]["anyOf"][0]["enum"]
