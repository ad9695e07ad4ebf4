import json
import shutil
import sys

import numpy as np
import pytest

from betasurf.analyses.views.fields import field_drawings
from betasurf.examples import copy_example
from betasurf.study.definition import define
from betasurf.study.models.building import runnable_model
from betasurf.study.source import Source
from betasurf.study.validation import validate
from tests.betasurf.harness import cli, write_study
from tests.betasurf.study.faults import Fault

LINE = """
[fields.w]
points = { a = 0, b = 1, c = 3 }
kernel = "exponential"
length = 2
mean = 10
std = 2
share = 1.0
"""
CHAIN = """
[variables]
P = { dist = "normal", mean = 100, std = 10 }
[fields.E]
bars = "chain"
kernel = "exponential"
length = 2
dist = "lognormal"
mean = 1000
cov = 0.2
[models.chain]
kind = "truss"
area = 1
modulus = "E"
nodes = { a = [0, 0], b = [1, 0], c = [3, 0], d = [7, 0] }
bars.rod.nodes = [["a", "b"], ["b", "c"], ["c", "d"]]
supports = { a = "xy", b = "y", c = "y", d = "y" }
loads = { d = ["P", 0] }
outputs.tip = { quantity = "displacement", nodes = "d", direction = "x" }
"""
COMMAND = f"""
[models.m]
kind = "command"
command = [{json.dumps(sys.executable)}, "-c", "print(1)"]
templates = ["deck.txt"]
outputs.y = {{ file = "stdout", pattern = '(\\d)' }}
"""
DIRECT = '[surrogate]\nkind = "none"\n[reliability]\nmethod = "form"\n'


def defined(path):
    source = Source.read(path)
    return define(source, validate(source, source.parse()))


def at_random(study, model):
    x = study.inputs.sample(3, 5)
    return study.columns(study.model_inputs[model], x), dict(zip(study.inputs.names, x.T, strict=True))


def test_a_study_of_a_field_alone_gives_the_exact_beta_of_two_points(tmp_path):
    results = cli(
        "reliability",
        write_study(tmp_path, LINE + DIRECT + '[limit_states]\ng = "28 - w[a] - w[c]"'),
        "--json",
    ).json
    assert results["reliability"]["g"]["beta"] == pytest.approx(8 / np.sqrt(8 + 8 * np.exp(-1.5)), abs=1e-4)
    assert (results["fields"]["w"]["terms"], results["fields"]["w"]["share"]) == (3, pytest.approx(1))
    assert not results["warnings"]


def test_a_grid_takes_the_closed_form_and_check_states_the_terms(tmp_path):
    text = LINE.replace("points = { a = 0, b = 1, c = 3 }", "grid = { x = [0, 2, 21], y = [0, 2, 21] }")
    study = write_study(tmp_path, text.replace("length = 2", "length = [2, 2]").replace("1.0", "0.95"))
    assert cli("check", study, "--json").json["fields"]["w"]["terms"] == 33
    assert "95.1%" in cli("check", study).out


def test_a_low_share_is_warned_of(tmp_path):
    study = write_study(
        tmp_path, LINE.replace("share = 1.0", "terms = 1") + '[limit_states]\ng = "16 - w[a]"'
    )
    assert cli("check", study, "--json").codes[0] == "random_field.coarse"


def test_a_bounded_field_has_the_truncated_law(tmp_path):
    text = (
        LINE.replace("share = 1.0", 'lower = 8\nupper = "14 + x"')
        + DIRECT
        + '[limit_states]\ng = "13 - w[a]"'
    )
    pf = cli("reliability", write_study(tmp_path, text), "--json").json["reliability"]["g"]["pf"]
    assert pf == pytest.approx((0.977250 - 0.933193) / (0.977250 - 0.158655), rel=1e-3)


def test_points_and_measurements_come_from_tables(tmp_path):
    text = LINE.replace("points = { a = 0, b = 1, c = 3 }", 'table = "p.csv"\nmeasured = "m.csv"')
    study = write_study(
        tmp_path,
        text + '[formulas]\nnear = "w[7]"',
        p_csv="Node;X [m];Y [m]\n7;0,0;0\n8;0,6;0,8\n9;5;5\n",
        m_csv="node,value\n8,13\n",
    )
    assert cli("check", study, "--json").json["formulas"]["near"] == pytest.approx(10 + 3 * np.exp(-0.5))


def test_each_bar_takes_the_value_at_its_middle_and_gradients_pass_through(tmp_path):
    study = defined(write_study(tmp_path, CHAIN))
    model, (x, values) = runnable_model(study, "chain"), at_random(study, "chain")
    assert study.fields["E"].random.points[:, 0] == pytest.approx([0.5, 2, 5])
    assert model.evaluate(x)["tip"] == pytest.approx(
        values["P"] * ([1, 2, 4] / study.fields["E"](values)).sum(axis=1)
    )
    steps = 1e-5 * np.eye(x.shape[1])
    slopes = (model.evaluate(x[0] + steps)["tip"] - model.evaluate(x[0] - steps)["tip"]) / 2e-5
    assert model.gradients(x[:1], ["tip"])[1]["tip"][0] == pytest.approx(slopes, rel=1e-5)


def test_moves_is_the_same_as_the_name_in_every_coordinate(tmp_path):
    field = CHAIN.replace('bars = "chain"', 'nodes = "chain"\nonly = ["b", "d"]').replace(
        'modulus = "E"', "modulus = 5"
    )
    field = field.replace("mean = 1000", "mean = 0.1")
    moved = field.replace("cov = 0.2", 'cov = 0.2\nmoves = "x"')
    for text in (moved, field.replace("[1, 0]", '["1 + E", 0]').replace("[7, 0]", '["7 + E[d]", 0]')):
        study = defined(write_study(tmp_path, text))
        x, values = at_random(study, "chain")
        length = 7 + study.fields["E"](values)[:, 1]
        assert runnable_model(study, "chain").evaluate(x)["tip"] == pytest.approx(values["P"] * length / 5)


@pytest.mark.parametrize(
    "change",
    [
        ("length = 2", "length = 2.1"),
        ("cov = 0.2", "cov = 0.3"),
        ('"lognormal"', '"normal"'),
        ("exponential", "smooth"),
    ],
)
def test_runs_are_never_reused_for_another_field(tmp_path, change):
    python = CHAIN + '[models.py]\nkind = "python"\nfile = "m.py"\noutputs = ["z"]\n' + COMMAND
    files = {"m_py": "def solve(x): return 1", "deck_txt": "{{E}}"}
    first, same, other = (
        defined(write_study(tmp_path, text, **files))
        for text in (python, python.replace("cov = 0.2", 'std = 200\nunit = "MPa"'), python.replace(*change))
    )
    for model in ("chain", "py", "m"):
        prints = [runnable_model(study, model).fingerprint for study in (first, same, other)]
        assert prints[0] == prints[1] != prints[2]


def test_a_python_model_gets_the_field_and_its_surrogate_the_terms_as_one_group(tmp_path):
    text = LINE + '[variables]\nS = { dist = "normal", mean = 0, std = 2 }\n'
    text += '[surrogate]\nkind = "pce"\ndegree = 1\nruns = 8\nmax_runs = 8\n'
    text += '[models.m]\nkind = "python"\nfile = "m.py"\noutputs = ["y"]\n[execution]\nisolate = false'
    study = write_study(
        tmp_path, text, m_py="def solve(x): return x['w'][0] + x['w[b]'] + x['w.x'][2] * x['S']"
    )
    results = cli("sobol", study, "--json").json
    of_field = 8 + 8 * np.exp(-0.5)
    assert results["surrogates"]["y"]["inputs"] == ["S", "w_term1", "w_term2", "w_term3"]
    assert results["sensitivity"]["y"]["method"] == "chaos"
    shares = {"S": 36 / (36 + of_field), "w": of_field / (36 + of_field)}
    assert results["sensitivity"]["y"]["total"] == pytest.approx(shares, abs=1e-6)


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_line_of_a_template_is_written_for_each_point(tmp_path, encoding, ending):
    study = write_study(tmp_path, LINE + 'moves = "y"' + COMMAND)
    lines = ["{{w.name}} {{w.x:.0f}} {{w.y:6.2f}}", "é {{w[c]:.2f}}", "{{w:.2f}}"]
    (tmp_path / "deck.txt").write_bytes(ending.join(lines).encode(encoding))
    study, terms = defined(study), {"w_term1": 1.0, "w_term2": -0.5, "w_term3": 2.0}
    runnable_model(study, "m").prepare(terms, tmp_path / "run")
    a, b, c = values = study.fields["w"](terms)
    wanted = [f"a 0 {a:6.2f}", f"b 1 {b:6.2f}", f"c 3 {c:6.2f}", f"é {c:.2f}", *(f"{v:.2f}" for v in values)]
    assert (tmp_path / "run/deck.txt").read_bytes() == ending.join(wanted).encode(encoding)
    assert json.loads((tmp_path / "run/fields.json").read_text())["w"]["value"] == pytest.approx(values)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_solves_the_moved_nodes(tmp_path):
    text = """
    [fields.w]
    deck = "mesh.inp"
    set = "FREE"
    moves = "x"
    kernel = "smooth"
    length = 5
    std = 2
    share = 1.0
    [models.rod]
    kind = "calculix"
    templates = ["job.inp"]
    outputs.tip = { quantity = "displacement", set = "TIP", direction = "x" }
    [limit_states]
    long = "26 - 1000 * tip"
    [surrogate]
    kind = "rsm"
    degree = 1
    runs = 5
    max_runs = 5
    [reliability]
    method = "form"
    """
    mesh = "*NODE, NSET=NALL\n1, 0\n2, 10\n3, 20\n*ELEMENT, TYPE=T3D2, ELSET=ROD\n1, 1, 2\n2, 2, 3\n"
    job = """\
    *INCLUDE, INPUT=mesh.inp
    *NODE
    {{w.name}}, {{w.x}}, {{w.y}}, {{w.z}}
    *MATERIAL, NAME=M
    *ELASTIC
    1000, 0
    *SOLID SECTION, ELSET=ROD, MATERIAL=M
    1
    *BOUNDARY
    1, 1, 1
    NALL, 2, 3
    *STEP
    *STATIC
    *CLOAD
    3, 1, 1
    *NODE PRINT, NSET=TIP
    U
    *END STEP
    """
    study = write_study(
        tmp_path, text, job_inp=job, mesh_inp=mesh + "*NSET, NSET=FREE\n2, 3\n*NSET, NSET=TIP\n3\n"
    )
    result = cli("reliability", study, "--json").untrusted_json["reliability"]["long"]
    assert (result["beta"], result["status"]) == (
        pytest.approx(3, abs=1e-3),
        "extrapolated",
    )  # from five runs


def test_the_dome_is_drawn_with_its_field_and_its_terms_are_one_row(tmp_path):
    path = copy_example("imperfect-dome", tmp_path)
    ended = cli("reliability", path, "--surrogate", "none", "--method", "form")
    assert "imperfection (field)" in ended.out
    assert "_term" not in ended.out
    study = defined(path)
    [sample], [flat] = field_drawings(study), field_drawings(study, study.centre)
    assert sample.values.any()
    assert not flat.values.any()


@pytest.mark.parametrize(
    ("text", "deck", "fault"),
    [
        (LINE + '[formulas]\nf = "2 * w"', "", Fault("graph.has_axis", name="w")),
        (LINE + '[formulas]\nf = "w[d]"', "", Fault("random_field.unknown_point", label="d")),
        (LINE + "cov = 0.1", "", Fault("field_section.std_or_cov")),
        (
            LINE.replace("length = 2", "length = [2, 3]"),
            "",
            Fault("random_field.lengths_unlike_axes", axes=1),
        ),
        (LINE + "[constants]\nw = 1", "", Fault("graph.name_taken")),
        (
            LINE.replace("std = 2", 'std = "s"') + "[design]\ns = { lower = 1, upper = 2 }",
            "",
            Fault("field_section.not_constant"),
        ),
        (
            LINE.replace("std = 2", 'std = "s"')
            + '[constants]\ns = 2\n[limit_states]\ng = "9 * s - w[a]"\n[curve]\nparameter = "s"\nvalues = [1, 3]',
            "",
            Fault("graph.field_varied"),
        ),
        (
            LINE + '[correlation]\npairs = [["w_term1", "w_term2", 0.5]]',
            "",
            Fault("random_inputs.correlated_member"),
        ),
        (
            CHAIN.replace('bars = "chain"', 'nodes = "chain"'),
            "",
            Fault("structure_section.field_elsewhere", at="models.chain", part="bars"),
        ),
        (
            CHAIN.replace("cov = 0.2", 'cov = 0.2\nwithout = "rod.2"'),
            "",
            Fault("structure_section.point_left_out", point="rod.2"),
        ),
        (LINE.replace("std = 2", "std = 0.01") + COMMAND, "{{w:.1f}}", Fault("templates.loses_scatter")),
        (
            LINE + COMMAND,
            "\n{{w[z]}}",
            Fault("random_field.unknown_point", within="deck.txt, line 2", name="w", label="z"),
        ),
        (LINE + "[constants]\nk = 1" + COMMAND, "{{w}} {{k.x}}", Fault("templates.no_field", subject="k")),
    ],
)
def test_a_mistake_is_told(tmp_path, text, deck, fault):
    ended = cli("run" if "[curve]" in text else "check", write_study(tmp_path, text, deck_txt=deck))
    fault.check_refusal(ended)
