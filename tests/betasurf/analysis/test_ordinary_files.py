"""Tables, studies and decks as people save them give what the clean ones do, at every entrance."""

import json
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import betasurf as bs
from betasurf.graph.expressions import Expression
from betasurf.runs.data.existing import existing_runs
from betasurf.study.definition import define
from betasurf.study.models.building import runnable_model
from betasurf.study.source import MAX_STUDY_BYTES, Source
from betasurf.study.validation import validate
from tests.betasurf.harness import cli, write_study
from tests.codes import params_of, refused
from tests.mutations import mutants
from tests.saved_tables import CLEAN, NAMES, RUNS, UNITS, saved

ROOT = Path(__file__).parents[3]
VARIABLES = """
title = "Průhyb nosníku"
[variables]
E = { dist = "lognormal", mean = 11000, cov = 0.05 }
vyska_nosniku = { dist = "normal", mean = 280, std = 4 }
q = { dist = "normal", mean = 0, std = 1.5 }
[limit_states]
service = { g = "25 - sag", target_beta = 1.5 }
[models.beam]
inputs = ["E", "vyska_nosniku", "q"]
outputs = ["sag"]
"""
STUDY = VARIABLES + 'kind = "data"\npath = "new/runs.csv"\n'


def defined(path):
    source = Source.read(path)
    return define(source, validate(source, source.parse()))


@pytest.fixture
def table(tmp_path):
    (tmp_path / "new").mkdir()
    (tmp_path / "new/runs.csv").write_bytes(CLEAN)
    return tmp_path / "new/runs.csv"


def test_fit_and_predict(table, tmp_path):
    def predicted(data):
        table.write_bytes(data)
        fitted = cli(
            "fit", table, "--outputs", "sag", "--kind", "rsm", "--degree", 1, "-o", tmp_path / "s.json"
        )
        assert fitted.status in (0, 3), fitted.err
        assert tuple(bs.load_surrogate(tmp_path / "s.json").units.values()) == UNITS
        return [
            line.split(",")[-3] for line in cli("predict", tmp_path / "s.json", table).out.splitlines()[1:]
        ]

    clean = predicted(CLEAN)
    assert np.array(clean, dtype=float) == pytest.approx(np.array(RUNS)[:, -1], abs=0.05)
    assert [predicted(saved(seed)) for seed in range(3)] == [clean] * 3


@pytest.mark.parametrize("model", ['kind = "data"\npath', 'kind = "python"\nfile = "beam.py"\nexisting'])
def test_the_runs_of_a_study(table, tmp_path, model):
    study = defined(write_study(tmp_path, VARIABLES + model + ' = "new/runs.csv"'))
    for seed in range(10):
        table.write_bytes(saved(seed))
        training = existing_runs(study, "beam").training
        assert np.column_stack([training.x, training.outputs["sag"]]).tolist() == RUNS


def test_python_gets_named_columns_for_a_surrogate(table):
    table.write_bytes(saved(4))
    runs = bs.read_table(table)
    x = runs[NAMES[:3]]
    assert x.units == dict(zip(NAMES[:3], UNITS, strict=False))
    model = bs.ResponseSurface(degree=1).fit(x, runs["sag"])
    assert model.input_names() == NAMES[:3]
    assert model.predict(runs[NAMES[::-1]]) == pytest.approx(np.array(RUNS)[:, -1], abs=0.05)


def test_python_is_told_of_a_gap_and_can_leave_its_row_out(table):
    table.write_text("a,b,note\n1,2,x\n3,#N/A,y\n5,6,\n")
    runs = bs.read_table(table)
    with refused("tables.at_cell", line=3, column="b") as raised:
        runs["b"]
    assert params_of("text.missing_value", [raised.value.diagnostic]) == {"text": "#N/A"}
    whole = runs[["a", "b"]].complete()
    assert (whole["a"].tolist(), whole.lines) == ([1, 5], (2, 4))
    assert params_of("tables.at_cell", whole.warnings)["line"] == 3
    assert "line 3" in repr(whole)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_a_study_from_windows_in_other_letter_case(table, tmp_path, encoding):
    text = STUDY.replace("new/runs.csv", "New\\RUNS.csv")
    for word in ("[variables", "[models", "mean", "dist", "kind", "path", "target_beta", '"data"'):
        text = text.replace(word, word.title())
    (tmp_path / "saved.toml").write_bytes(f"```toml{text}```\n".replace("\n", "\r\n").encode(encoding))
    study, clean = defined(tmp_path / "saved.toml"), defined(write_study(tmp_path, STUDY))
    assert study.file.model_dump(exclude={"models"}) == clean.file.model_dump(exclude={"models"})
    assert existing_runs(study, "beam").training.outputs["sag"].tolist() == [run[-1] for run in RUNS]


@pytest.mark.parametrize(
    ("line", "value"),
    [
        (r'job = "decks\beam"', r"decks\beam"),
        (r'path = "\\server\share\runs.csv"', r"\\server\share\runs.csv"),
        (r'path = "\\\\server\\share\\runs.csv"', r"\\server\share\runs.csv"),
    ],
)
def test_backslashes_in_a_path_are_no_escapes(line, value):
    assert list(Source(Path("study.toml"), line).parse().values()) == [value]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_calculix_gets_plain_decks(tmp_path, encoding):
    folder = shutil.copytree(ROOT / "examples/calculix-beam", tmp_path / "beam")

    def decks(run):
        model = runnable_model(defined(folder / "study.toml"), "beam")
        model.prepare({"E": 2e5, "node_force": 1.0}, tmp_path / run)
        return {file.name: file.read_text("utf-8") for file in (tmp_path / run).glob("*.inp")}

    clean = decks("clean")
    for deck in folder.glob("*.inp"):
        deck.write_text(deck.read_text("utf-8"), encoding, newline="\r\n")
    assert decks("saved") == clean


def test_a_crash_for_want_of_a_data_file_names_the_cure(tmp_path):
    text = f"""
    [variables]
    x = {{ dist = "normal", mean = 0, std = 1 }}
    [models.m]
    kind = "command"
    command = [{json.dumps(sys.executable)}, "solve.py", "loads.txt", "{{{{x}}}}"]
    outputs = {{ y = {{ file = "stdout", pattern = '(\\S+)' }} }}
    """
    study = write_study(tmp_path, text, solve_py="import sys; print(open(sys.argv[1]).read())", loads_txt="2")
    crash = runnable_model(defined(study), "m").run({"x": 0}, tmp_path / "a")
    assert params_of("solver.file_left_behind", [crash.message])["files"] == '["loads.txt"]'
    study.write_text(study.read_text() + 'files = ["loads.txt"]')
    assert runnable_model(defined(study), "m").run({"x": 0}, tmp_path / "b").outputs == {"y": 2}


@pytest.mark.parametrize("example", ["runs-table", "von-mises", "cantilever-inverse"])
def test_a_damaged_study_gives_no_traceback(tmp_path, example):
    lines = (ROOT / "examples" / example / "study.toml").read_bytes().splitlines(keepends=True)
    for data in mutants(b"".join(line for line in lines if not line.startswith(b"#")), 150):
        (tmp_path / "study.toml").write_bytes(data)
        with suppress(bs.InputError):
            bs.load_study(tmp_path)


@pytest.mark.parametrize(
    ("text", "code", "params"),
    [
        ("#" * (MAX_STUDY_BYTES + 1), "text.file_too_large", {"megabytes": 10}),
        ("a." * 50_000 + "a = 1", "toml.too_many_dots", {}),
        ("a = " + "[" * 5000, "toml.invalid", {}),
        (STUDY.replace("11000", "9" * 400), "schema.huge_number", {}),
        (STUDY.replace("0.05", "1e300"), "distribution.overflow", {}),
    ],
    ids=["size", "dots", "nesting", "digits", "exponent"],
)
def test_a_study_over_a_limit_is_refused(tmp_path, text, code, params):
    with refused(code, **params) as raised:
        bs.load_study(write_study(tmp_path, text))
    assert raised.value.params.get("line", 1) == 1


def _joined(parts):
    sign = st.sampled_from(["+", "-", "*", "/", "**", "*-", "**-"])
    return st.tuples(parts, sign, parts).map("".join) | parts.map("({})".format) | parts.map("-{}".format)


@given(st.recursive(st.sampled_from(["a", "b", "c"]), _joined, max_leaves=12))
def test_an_expression_means_what_it_means_in_python(text):
    values = {"a": np.float64(9), "b": np.float64(0.5), "c": np.float64(-2)}
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(Expression.parse(text)(values), eval(text, {}, values), rtol=1e-9)


def test_a_damaged_expression_gives_no_traceback():
    assert Expression.parse("9**9**9")({}) == np.inf
    for data in mutants(b"where(a < 1 and w[2] >= 2e3, -x**-2, log(`a b`)) / 0", 300, longest_run=500):
        with suppress(bs.InputError):
            expression = Expression.parse(data.decode(errors="replace"))
            expression(dict.fromkeys(expression.names, 2.0))


@pytest.mark.parametrize("kind", ["rsm", "pce_mapped", "kriging", "neural"])
def test_a_damaged_surrogate_is_refused_or_predicts_numbers(tmp_path, kind):
    stored = next((ROOT / "tests").rglob(f"surrogate_1_{kind}.json"))
    x = [next(iter(bs.load_surrogate(stored).models.values())).domain.ranges.mean(axis=1)]
    for data in mutants(stored.read_bytes(), 100):
        (tmp_path / "s.json").write_bytes(data)
        try:
            surrogate = bs.load_surrogate(tmp_path / "s.json")
        except bs.InputError:
            continue
        with np.errstate(all="ignore"):
            assert np.isfinite(surrogate.predict(x, return_std=True)[0]).all()
