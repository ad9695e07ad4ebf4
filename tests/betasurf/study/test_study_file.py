"""A fault in a study ends with status 2 and one message that names the file, the place and the cure."""

import pytest

import betasurf as bs
from tests.betasurf.harness import cli, write_study
from tests.betasurf.study.faults import Fault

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
    ("old", "new", "fault"),
    [
        ("[variables]", "[variabels]", Fault("schema.unknown_key", on_line=6, nearest="variables")),
        (
            "target_beta",
            "target",
            Fault("schema.unknown_key", on_line=14, at="limit_states.rupture.target", nearest="target_beta"),
        ),
        (
            "std = 0.5",
            "stdev = 0.5",
            Fault("distribution.unknown_parameter", on_line=7, at="variables.R", nearest="std"),
        ),
        ("std = 0.5", "std = -0.5", Fault("distribution.negative_scatter", on_line=7)),
        ("std = 0.5", "std = 0,5", Fault("toml.decimal_comma", on_line=7)),
        ("std = 0.5", "std = true", Fault("schema.not_quantity", on_line=7)),
        ('dist = "normal", mean = 4', "mean = 4", Fault("schema.missing_key", on_line=7, key="dist")),
        (
            '"normal", mean = 4',
            '"nromal", mean = 4',
            Fault("distribution.unknown", on_line=7, nearest="normal"),
        ),
        ('"2 * area"', '"2 * R"', Fault("graph.random_in_fixed", on_line=8, name="R")),
        ('"R * area"', "R * area", Fault("toml.unquoted_text", on_line=11)),
        ('"R * area"', "“R * area”", Fault("toml.curly_quotes", on_line=11)),
        ('"R * area"', '"R * aera"', Fault("graph.undefined", on_line=11, nearest="area")),
        ('"R * area"', '"R * capacity"', Fault("graph.cycle", on_line=11)),
        ("area = 2", "area = 2\nR = 1", Fault("graph.name_taken", name="R", section="constants")),
        ("area = 2", "area = 2\narea = 3", Fault("toml.duplicate_key", on_line=5)),
        ("area = 2", 'area = "1 / 0"', Fault("graph.not_finite", on_line=4)),
        ('"capacity - S"', '"capacity < S"', Fault("graph.margin_is_condition", on_line=14)),
        ("3.8", '"3.8"', Fault("schema.quoted_target", on_line=14)),
        (
            "3.8 }",
            '3.8 }\n[correlation]\npairs = [["R", "S", 1.2]]',
            Fault("random_inputs.correlation_out_of_range", on_line=16),
        ),
        ("3.8 }", '3.8 }\n[correlation]\npairs = ["R", "S", 0.2]', Fault("schema.pair_form", on_line=16)),
        (
            "3.8 }",
            '3.8 }\n[reliability]\nmethod = "from"',
            Fault("schema.unknown_choice", on_line=16, nearest="form"),
        ),
        ("3.8 }", "3.8 }\n[reliability]\ntolerance = 0", Fault("schema.not_above", on_line=16, gt=0)),
        ("3.8 }", "3.8 }\n[reliability]\nsamples = 0", Fault("schema.below_minimum", on_line=16, ge=1)),
        (
            "3.8 }",
            "3.8 }\n[reliability]\nthorough = 1",
            Fault("schema.not_boolean", at="reliability.thorough"),
        ),
        ("3.8 }", "3.8 }\n[systems]\ns.series = []", Fault("schema.no_items", at="systems.s.series")),
        (
            "3.8 }",
            "3.8 }\n[curve]\nparameter = 'area'\nvalues = [1]",
            Fault("schema.too_few_items", min_length=2),
        ),
        ("3.8 }", "3.8 }\n[reliability]\nseed = 1", Fault("schema.belongs_at_top", key="seed")),
        ("3.8 }", "3.8 }\n[surrogate]\nruns = 50\nmax_runs = 20", Fault("schema.runs_above_budget")),
        (
            "3.8 }",
            "3.8 }\n[design]\nh = { lower = 2, upper = 1 }",
            Fault("schema.bounds_reversed", on_line=16),
        ),
        (
            "3.8 }",
            '3.8 }\n[models.m]\nkind = "pyton"',
            Fault("schema.unknown_choice", on_line=16, nearest="python"),
        ),
        ("3.8 }", '3.8 }\n[models]\nkind = "python"', Fault("schema.unnamed_model")),
        (
            "3.8 }",
            '3.8 }\n[models.m]\nkind = "python"\nfile = "no.py"\noutputs = ["y"]',
            Fault("python_model.no_file", on_line=17, at="m.file"),
        ),
        (
            "3.8 }",
            '3.8 }\n[models.m]\nkind = "data"\npath = "no.csv"\noutputs = ["y"]',
            Fault("text.no_file", on_line=15, within="no.csv"),
        ),
        (
            "3.8 }",
            "3.8 }" + TRUSS.replace('["b", "c"]', '["b", "C"]'),
            Fault("structure_section.unknown_node", at="bars.legs", nearest="c"),
        ),
        ("3.8 }", "3.8 }" + TRUSS.replace('b = "xy"', 'b = "y"'), Fault("truss_solver.mechanism", node="b")),
        (
            "3.8 }",
            "3.8 }" + TRUSS.replace('b = "xy"', 'b = "pin"'),
            Fault("truss_section.support_form", at="supports.b"),
        ),
        (
            "3.8 }",
            "3.8 }" + TRUSS.replace(', reduce = "absmax"', ""),
            Fault("truss_section.reduce_needed", at="outputs.force"),
        ),
        (
            "3.8 }",
            "3.8 }" + TRUSS.replace("[4, 0]", "[4, 0, 0]"),
            Fault("truss_section.component_count", at="nodes.b", count=2),
        ),
    ],
)
def test_fault_is_placed_and_explained(tmp_path, old, new, fault):
    assert old in GOOD
    ended = cli("run", write_study(tmp_path, GOOD.replace(old, new)), "--json")
    assert (ended.status, ended.out) == (2, "")
    assert ended.err.startswith(f"Error: {tmp_path / 'study.toml'}")
    fault.check_refusal(ended)


def test_a_fault_in_an_expression_is_placed(tmp_path):
    ended = cli("run", write_study(tmp_path, GOOD.replace("R * area", "R ^ area")))
    assert (ended.status, ended.error.keys) == (2, ("formulas", "capacity"))
    assert "line 11, [formulas] capacity" in ended.err
    assert "**" in ended.err


def test_only_a_model_without_a_name_is_told_to_take_one(tmp_path):
    ended = cli("check", write_study(tmp_path, GOOD + TRUSS + 'strain = "green"'))
    assert ended.codes == ["truss_section.nonlinear_key"]


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (["run", "absent.toml"], Fault("text.no_file", within="absent.toml")),
        (
            ["run", "{study}", "--surrogate", "pec"],
            Fault("schema.unknown_choice", at="surrogate.kind", nearest="pce"),
        ),
        (
            ["reliability", "{study}", "--method", "subst"],
            Fault("schema.unknown_choice", at="reliability.method", nearest="subset"),
        ),
        (["run", "{study}", "--out", "{study}"], Fault("report.cannot_make_folder")),
        (["fit", "{study}"], Fault("analyses.nothing_to_fit")),
        (["init", "trus23"], Fault("drafts.no_example", nearest="truss23")),
        (["init", "beam", "{folder}"], Fault("drafts.file_exists")),
        (["predict", "{study}", "{study}"], Fault("tables.mostly_uneven", within="study.toml")),
    ],
)
def test_bad_arguments(tmp_path, arguments, fault):
    study = write_study(tmp_path, GOOD)
    ended = cli(*(argument.format(study=study, folder=tmp_path) for argument in arguments))
    fault.check_refusal(ended)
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
    ("above", "below", "fault"),
    [
        ('on_failure = "stop"', "", Fault("schema.belongs_in_model")),
        ("workers = 2", "", Fault("schema.belongs_in_section", key="workers", section="execution")),
        (
            "",
            "[reliability]\nmax_runs = 50",
            Fault("schema.belongs_in_section", key="max_runs", section="surrogate"),
        ),
        ("", "[surrogate]\nmax_runs = 1", Fault("schema.one_run")),
    ],
)
def test_a_setting_that_cannot_work_where_it_stands_gets_its_cure(tmp_path, above, below, fault):
    text = f'{above}\n[variables]\nX = {{ dist = "normal", mean = 3, std = 1 }}\n{below}'
    ended = cli("check", write_study(tmp_path, text))
    fault.check_refusal(ended)
