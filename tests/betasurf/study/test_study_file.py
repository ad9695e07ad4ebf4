"""A fault in a study ends with status 2 and one message that names the file, the place and the cure."""

import re

import pytest

import betasurf as bs
from tests.betasurf.harness import cli, write_study

GOOD = """\
title = "Tie"

[constants]
area = 2

[variables]
R = { dist = "normal", mean = 4, std = 0.5 }
S = { dist = "normal", mean = "2 * area", cov = 0.25 }

[formulas]
capacity = "R * area"

[limit_states]
rupture = { g = "capacity - S", target_beta = 3.8 }
"""
TRUSS = """
[models.frame]
kind = "truss"
area = "R"
modulus = 100
nodes = { a = [0, 0], b = [4, 0], c = [2, 1.5] }
bars.legs.nodes = [["a", "c"], ["b", "c"]]
supports = { a = "xy", b = "xy" }
loads = { c = [0, "-S"] }
outputs.force = { quantity = "force", bars = "legs", reduce = "absmax" }
outputs.sag = { quantity = "displacement", nodes = "c", direction = "y", scale = -1 }
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[variables]", "[variabels]", "line 6.*Did you mean 'variables'"),
        ("target_beta", "target", r"line 14, \[limit_states\] rupture.*Did you mean 'target_beta'"),
        ("std = 0.5", "stdev = 0.5", r"line 7, \[variables\] R.*Did you mean 'std'"),
        ("std = 0.5", "std = -0.5", "line 7.*cannot be negative"),
        ("std = 0.5", "std = 0,5", "(?s)line 7.*with a point"),
        ("std = 0.5", "std = true", "line 7.*give a number"),
        ('dist = "normal", mean = 4', "mean = 4", "line 7.*'dist' is missing"),
        ('"normal", mean = 4', '"nromal", mean = 4', "line 7.*Did you mean 'normal'"),
        ('"2 * area"', '"2 * R"', "line 8.*'R' is random"),
        ('"R * area"', '"R ^ area"', r"line 11.*\*\*"),
        ('"R * area"', "R * area", "(?s)line 11.*between quotes"),
        ('"R * area"', "“R * area”", "(?s)line 11.*curly quotes"),
        ('"R * area"', '"R * aera"', "line 11.*Did you mean 'area'"),
        ('"R * area"', '"R * capacity"', "line 11.*circle"),
        ("area = 2", "area = 2\nR = 1", r"'R' is already defined in \[constants\]"),
        ("area = 2", "area = 2\narea = 3", "(?s)line 5.*used twice"),
        ("area = 2", 'area = "1 / 0"', "line 4.*division by zero"),
        ('"capacity - S"', '"capacity < S"', "line 14.*safety margin"),
        ("3.8", '"3.8"', "line 14.*number without quotes"),
        ("3.8 }", '3.8 }\n[correlation]\npairs = [["R", "S", 1.2]]', "line 16.*between -1 and 1"),
        ("3.8 }", '3.8 }\n[correlation]\npairs = ["R", "S", 0.2]', "line 16.*two names and a number"),
        ("3.8 }", '3.8 }\n[reliability]\nmethod = "from"', "line 16.*Did you mean 'form'"),
        ("3.8 }", "3.8 }\n[reliability]\ntolerance = 0", "line 16.*greater than 0"),
        ("3.8 }", "3.8 }\n[reliability]\nseed = 1", "top of the file"),
        ("3.8 }", "3.8 }\n[surrogate]\nruns = 50\nmax_runs = 20", "above max_runs"),
        ("3.8 }", "3.8 }\n[design]\nh = { lower = 2, upper = 1 }", "line 16.*Swap"),
        ("3.8 }", '3.8 }\n[models.m]\nkind = "pyton"', "line 16.*Did you mean 'python'"),
        ("3.8 }", '3.8 }\n[models]\nkind = "python"', r"\[models.beam\]"),
        ("3.8 }", '3.8 }\n[models.m]\nkind = "python"\nfile = "no.py"\noutputs = ["y"]', "line 17.*no.py"),
        ("3.8 }", '3.8 }\n[models.m]\nkind = "data"\npath = "no.csv"\noutputs = ["y"]', "line 15.*no.csv"),
        ("3.8 }", "3.8 }" + TRUSS.replace('["b", "c"]', '["b", "C"]'), "bars.legs.*Did you mean 'c'"),
        ("3.8 }", "3.8 }" + TRUSS.replace('b = "xy"', 'b = "y"'), "[Nn]ode '[bc]'"),
        ("3.8 }", "3.8 }" + TRUSS.replace('b = "xy"', 'b = "pin"'), "supports.b.*directions"),
        ("3.8 }", "3.8 }" + TRUSS.replace(', reduce = "absmax"', ""), "outputs.force.*reduce"),
        ("3.8 }", "3.8 }" + TRUSS.replace("[4, 0]", "[4, 0, 0]"), "nodes.b.*2 components"),
    ],
)
def test_fault_is_placed_and_explained(tmp_path, old, new, message):
    assert old in GOOD
    ended = cli("run", write_study(tmp_path, GOOD.replace(old, new)), "--json")
    assert (ended.status, ended.out) == (2, "")
    assert ended.err.startswith(f"Error: {tmp_path / 'study.toml'}")
    assert re.search(message, ended.err), ended.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "absent.toml"),
        (["run", "{study}", "--surrogate", "pec"], "Did you mean 'pce'"),
        (["reliability", "{study}", "--method", "subst"], "Did you mean 'subset'"),
        (["run", "{study}", "--out", "{study}"], "--out"),
        (["fit", "{study}"], "nothing to fit"),
        (["init", "trus23"], "Did you mean 'truss23'"),
        (["init", "beam", "{folder}"], "exists already"),
        (["predict", "{study}", "{study}"], "study.toml"),
    ],
)
def test_bad_arguments(tmp_path, arguments, message):
    study = write_study(tmp_path, GOOD)
    ended = cli(*(argument.format(study=study, folder=tmp_path) for argument in arguments))
    assert ended.status == 2
    assert message in ended.err
    assert study.read_text() == GOOD


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = GOOD.replace("Tie", "Träger").replace('"normal"', '"Normal"').replace("\n", "\r\n")
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    found = bs.load_study(tmp_path).check()
    assert (found.title, found.limit_states) == ("Träger", {"rupture": 4.0})


def test_windows_path_and_columns_with_spaces(tmp_path):
    (tmp_path / "new").mkdir()
    rows = "".join(f"{r};{s};{r - s:.1f}\n".replace(".", ",") for r in (3, 4, 5.5) for s in (2, 4, 6.5))
    (tmp_path / "new" / "table.csv").write_text("r;s;Net force\n" + rows)
    model = (
        '[models.m]\nkind = "data"\npath = "new\\table.csv"\ninputs = ["r", "s"]\noutputs = ["Net force"]\n'
    )
    study = write_study(tmp_path, GOOD.replace("capacity - S", "1 + net_force") + model)
    assert cli("check", study, "--json").json["limit_states"]["rupture"] == pytest.approx(1)


def test_truss_from_the_study_matches_statics(tmp_path):
    outputs = cli("check", write_study(tmp_path, GOOD + TRUSS), "--json").json["outputs"]
    force = 4 / 2 * 2.5 / 1.5
    assert outputs == pytest.approx({"force": force, "sag": 2 * force**2 * 2.5 / (100 * 4) / 4})


def test_default_inputs_leave_out_design_values_that_a_distribution_uses(tmp_path):
    text = """
    [design]
    depth = { lower = 1, upper = 3, start = 2 }
    width = { values = [5, 7, 9] }
    [variables]
    h = { dist = "normal", mean = "depth", cov = 0.1 }
    [models.m]
    kind = "python"
    file = "m.py"
    outputs = ["count", "area"]
    """
    model = 'def solve(x):\n    return {"count": len(x), "area": x["h"] * x["width"]}\n'
    assert cli("check", write_study(tmp_path, text, m_py=model), "--json").json["outputs"] == {
        "count": 2,
        "area": 14,
    }


@pytest.mark.parametrize(
    ("above", "below", "words"),
    [
        ('on_failure = "stop"', "", "belongs in a model's section"),
        ("workers = 2", "", "'workers' belongs in [execution]"),
        ("", "[reliability]\nmax_runs = 50", "'max_runs' belongs in [surrogate]"),
        ("", "[surrogate]\nmax_runs = 1", "fitted to one run"),
    ],
)
def test_a_setting_that_cannot_work_where_it_stands_gets_its_cure(tmp_path, above, below, words):
    text = f'{above}\n[variables]\nX = {{ dist = "normal", mean = 3, std = 1 }}\n{below}'
    ended = cli("check", write_study(tmp_path, text))
    assert (ended.status, words in ended.err) == (2, True), ended.err
