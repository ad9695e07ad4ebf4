import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import PurePosixPath

import pytest

import betasurf
from betasurf_fe_adapters.offline_runs.scripts import Call, bat_script, sh_script
from tests.betasurf.harness import cli, write_study
from tests.codes import params_of
from tests.fe_adapters.run_models import wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="runs the .sh script")

STUDY = """
[variables]
R = { dist = "normal", mean = 10, std = 1.2 }
S = { dist = "normal", mean = 5, std = 1.6 }

[models.beam]
kind = "command"
command = ["far-solver", "deck.txt"]
templates = ["deck.txt"]
outputs = { margin = { file = "out.txt", pattern = 'margin = (\\S+)' } }

[limit_states]
uls = "margin"

[surrogate]
kind = "rsm"
runs = 8
max_runs = 8
"""
DESIGN = """
[design]
strength = { lower = 6, upper = 16, start = 14 }
[reliability]
method = "form"
[inverse]
[resistance]
output = "margin"
materials = { R = "steel" }
formats = ["partial"]
"""
SOLVER = """#!/bin/sh
cat deck.txt >>"$(dirname "$0")/calls"
case "$PWD" in *"${ODD_RUN:-none}") eval "$ODDITY" ;; esac
awk '{ printf "margin = %.12g\\n", $1 - $2 }' "$1" >out.txt
"""


class Site:
    """A study, and the solver that only the other computer has."""

    def __init__(self, top):
        self.top = top
        self.study = write_study(top / "my bridgé", STUDY, deck_txt="{{R}} {{S}}\n")
        self.outbox = self.study.with_suffix(".out") / "planned"
        (top / "far-solver").write_text(SOLVER)
        (top / "far-solver").chmod(0o755)
        self.env = os.environ | {"PATH": f"{top}{os.pathsep}{os.environ['PATH']}"}

    def __call__(self, command, *arguments):
        return cli(command, self.study, *arguments, "--json").json

    def folder(self, number):
        return self.outbox / "beam-1" / f"{number:06}"

    def script(self, folder=None, **env):
        command = ["sh", (folder or self.outbox) / "run_all.sh"]
        return subprocess.Popen(
            command, env=self.env | env, stdout=subprocess.DEVNULL, start_new_session=True
        )

    def by_hand(self, number):
        subprocess.run(["far-solver", "deck.txt"], cwd=self.folder(number), env=self.env, check=True)

    def calls(self):
        return (self.top / "calls").read_text().splitlines()

    def assert_each_ran_once(self):
        assert len(self.calls()) == len(set(self.calls())) == 8


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    assert len(site("plan")["written"]) == 8
    return site


def numbers(document, state):
    return [entry["run"] for entry in document[state]]


def test_a_study_is_finished_without_the_solver_here(site, tmp_path):
    again = site("plan")
    assert (again["written"], again["done"], len(again["waiting"])) == ([], False, 8)
    away = site.outbox.rename(tmp_path / "far away")
    assert numbers(site("collect"), "missing") == [*range(1, 9)]
    assert site.script(away).wait() == site.script(away).wait() == 0
    shutil.copytree(away, site.outbox)
    assert site("collect")["new_runs"] == 8
    shutil.copytree(away, site.outbox, dirs_exist_ok=True)
    assert "Nothing more is needed" in cli("plan", site.study).out
    results = site("run")
    assert (results["model_runs"], results["new_runs"]) == (8, 0)
    assert results["reliability"]["uls"]["beta"] == pytest.approx(2.5, abs=0.05)
    assert not list(site.outbox.iterdir())
    site.assert_each_ran_once()


def test_round_trips_choose_the_runs_that_a_local_study_makes(tmp_path, monkeypatch):
    site = Site(tmp_path)
    site.study.write_text(STUDY.replace("max_runs = 8", "max_runs = 12\nbatch = 2"))
    study = betasurf.load_study(site.study)
    while not study.plan().done:
        assert site.script().wait() == 0
    planned = site.calls()
    monkeypatch.setenv("PATH", site.env["PATH"])
    local = betasurf.load_study(site.study, out=tmp_path / "local").run(report=False)
    assert site.calls() == 2 * planned
    assert len(planned) > 8
    assert study.run(report=False).reliability["uls"].beta == local.reliability["uls"].beta


def test_folders_that_came_back_inside_the_original_or_elsewhere_are_found(site, tmp_path):
    away = shutil.copytree(site.outbox, tmp_path / "stick")
    site.script(away).wait()
    shutil.move(away / "beam-1" / "000003", site.outbox / "beam-1" / "000003 (copy)")
    first = site("collect")
    assert (numbers(first, "collected"), len(first["waiting"])) == ([3], 7)
    assert site("collect", away)["new_runs"] == 7
    assert len(list(away.glob("*/*/out.txt"))) == 7
    assert site("plan")["done"]


def test_runs_made_by_hand_count_and_the_script_leaves_them_alone(site):
    for number in (1, 2, 4):
        site.by_hand(number)
    (site.folder(2) / "planned.json").unlink()
    (site.folder(5) / "out.txt").write_text("reading the mesh")
    found = site("collect")
    assert (numbers(found, "collected"), numbers(found, "broken")) == ([1, 2, 4], [5])
    assert params_of("offline_runs.not_collected", found["diagnostics"])["run"].endswith("000005")
    site.by_hand(5)
    site.script().wait()
    assert site("plan")["done"]
    site.assert_each_ran_once()


def test_run_repeats_no_finished_folder_and_the_script_no_local_run(site, monkeypatch):
    site.by_hand(2)
    monkeypatch.setenv("PATH", site.env["PATH"])
    assert site("run")["new_runs"] == 7
    assert site.script().wait() == 0
    site.assert_each_ran_once()


def test_results_of_an_edited_deck_are_named_and_kept_but_not_used(site):
    site.script().wait()
    deck = site.study.parent / "deck.txt"
    deck.write_text("{{R}} {{S}} finer mesh\n")
    found = site("plan")
    assert (found["new_runs"], len(found["outdated"]), len(found["written"])) == (0, 8, 8)
    deck.write_text("{{R}} {{S}}\n")
    assert site("collect")["new_runs"] == 8


def test_a_deck_edited_in_its_folder_is_refused_but_other_line_ends_are_not(site):
    (site.folder(1) / "deck.txt").write_text("1 1\n")
    deck = site.folder(2) / "deck.txt"
    deck.write_bytes(deck.read_bytes().replace(b"\n", b"\r\n"))
    site.script().wait()
    found = site("collect")
    assert (numbers(found, "broken"), found["new_runs"]) == ([1], 7)


def test_a_crash_is_stored_and_planned_again_only_on_request(site):
    site.script(ODD_RUN="3", ODDITY="echo margin = 1 >out.txt; echo bad element >&2; exit 7").wait()
    (crash,) = site("collect")["crashed"]
    assert "exit code 7" in crash["message"]
    assert "bad element" in crash["message"]
    assert site("plan")["done"]
    assert site("plan", "--retry-failed")["written"] == [f"{site.folder(3)}-2"]
    site.script().wait()
    assert numbers(site("collect"), "collected") == [3]


def test_a_folder_copied_back_in_part_is_mended_by_a_full_copy(site, tmp_path):
    site.script().wait()
    whole = shutil.copytree(site.outbox, tmp_path / "whole")
    (site.folder(6) / "out.txt").unlink()
    assert numbers(site("collect"), "crashed") == [6]
    assert numbers(site("collect", whole), "collected") == [6]


def test_a_run_under_way_is_not_read_or_repeated_and_an_interrupted_one_is_resumed(site):
    script = site.script(ODD_RUN="2", ODDITY="echo margin = 99 >out.txt; sleep 99")
    try:
        wait_until((site.folder(2) / "out.txt").exists)
        assert site.script().wait() == 0
        found = site("collect")
        assert (numbers(found, "running"), found["new_runs"]) == ([2], 7)
        assert "model_run.planned_run_in_progress" in cli("run", site.study).codes
    finally:
        os.killpg(script.pid, signal.SIGTERM)
        script.wait()
    assert numbers(site("collect"), "unfinished") == [2]
    site.script().wait()
    assert numbers(site("collect"), "collected") == [2]
    assert len(site.calls()) == 9


def test_a_missing_solver_stops_the_script_and_spoils_no_folder(site):
    assert site.script(PATH=os.environ["PATH"]).wait() == 1
    assert len(site("collect")["waiting"]) == 8


def test_a_study_without_a_solver_has_nothing_to_plan(tmp_path):
    study = write_study(tmp_path, STUDY.partition("[models")[0] + '[limit_states]\ng = "R - S"')
    ended = cli("plan", study)
    assert ended.status == 2
    assert ended.codes == ["offline_runs.no_command_model"]


def test_the_sh_script_passes_arguments_and_variables_as_text(tmp_path):
    words = ["a b", "it's", '"q"', "$HOME", "`id`", "*", "a;b&c", "two\nlines", "", "é\\", "%RUNS%"]
    echo = "import json, os, sys; print(json.dumps([os.environ['K'], *sys.argv[1:]]))"
    (tmp_path / "r $1").mkdir()
    call = Call(PurePosixPath("r $1"), [sys.executable, "-c", echo, *words], {"K": "$x 'y'"}, "out")
    (tmp_path / "all.sh").write_text(sh_script([call]), encoding="utf-8")
    subprocess.run(["sh", tmp_path / "all.sh"], check=True, capture_output=True)
    assert json.loads((tmp_path / "r $1" / "stdout.log").read_text()) == ["$x 'y'", *words]


def test_the_bat_script_quotes_by_the_rules_of_cmd():
    words = ["C:/Program Files/s.exe", "/D", "50%", "a&b", 'say "x"', "C:\\a b\\", "", "é"]
    lines = bat_script([Call(PurePosixPath("m/1"), words, {"K": "a&%b%"}, "o/r.txt")]).split("\r\n")
    assert r'''"C:\Program Files\s.exe" /D "50%%" "a&b" "say ""x""" "C:\a b\\" "" é''' in lines
    assert {"set K=a^&%%b%%", r"set folder=m\1", "chcp 65001 >nul"} <= set(lines)
    assert "\n" not in "".join(lines)


def test_round_trips_for_a_design_and_its_resistance_retrace_the_local_search(tmp_path, monkeypatch):
    site = Site(tmp_path)
    text = STUDY.replace("mean = 10", 'mean = "strength"').replace("max_runs = 8", "batch = 3")
    text = text.replace('uls = "margin"', 'uls = { g = "margin", target_beta = 3 }') + DESIGN
    site.study.write_text(text)
    study = betasurf.load_study(site.study)
    while not study.plan().done:
        assert site.script().wait() == 0
    planned, results = site.calls(), study.run(report=False)
    monkeypatch.setenv("PATH", site.env["PATH"])
    local = betasurf.load_study(site.study, out=tmp_path / "local").run(report=False)
    assert site.calls() == 2 * planned
    assert len(planned) == len(set(planned)) > 8
    assert results.optimum.design["strength"] == pytest.approx(11, abs=0.01)
    assert (results.optimum.history, results.outline.notes) == (local.optimum.history, ())
    assert results.resistance.formats["partial"].design == local.resistance.formats["partial"].design
