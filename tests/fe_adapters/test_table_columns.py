import io
import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from betasurf_fe_adapters.tables.names import identifiers
from betasurf_fe_adapters.tables.reader import parse_table
from betasurf_fe_adapters.tables.writer import write_csv
from betasurf_surrogates.diagnostics import TERMINAL
from tests.codes import params_of, refused


def read(text):
    return parse_table(text.encode(), "runs.csv")


def written(header, rows):
    stream = io.StringIO()
    write_csv(stream, header, rows)
    return stream.getvalue()


def table_of(**columns):
    return read(written(list(columns), zip(*columns.values(), strict=True)))


NAMED = "Beam height [mm],Výška,E,e,lambda,2nd load,beam-width,beam_width,Ab,aB\n" + "1," * 9 + "1\n"


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("beam HEIGHT", "Beam height"),
        ("Beam height [mm]", "Beam height"),
        ("beam height(mm)", "Beam height"),
        ("beam_height", "Beam height"),
        ("vyska", "Výška"),
        (unicodedata.normalize("NFD", "Výška"), "Výška"),
        ("E", "E"),
        ("e", "e"),
    ],
)
def test_resolve(typed, name):
    assert read(NAMED).resolve(typed) == name


@pytest.mark.parametrize(
    ("typed", "code", "params"),
    [
        ("beam heigth", "general.did_you_mean", {"nearest": "Beam height"}),
        ("ab", "tables.ambiguous_column", {"matches": ["Ab", "aB"]}),
        ("Beam height [m]", "tables.no_column", {}),
    ],
)
def test_unknown_or_ambiguous_name_is_refused(typed, code, params):
    with refused(code, **params) as raised:
        read(NAMED).resolve(typed)
    assert raised.value.diagnostic.place == "runs.csv"


def test_identifiers_are_valid_and_lead_back_to_their_columns():
    table = read(NAMED)
    found = [identifiers(table.names)[name] for name in table.names]
    assert found[:6] == ["beam_height", "vyska", "E", "e", "lambda_", "c2nd_load"]
    assert tuple(map(table.resolve, found)) == table.names


GAPS = "a,b\n1,2\n\n2,\n3,#N/A\n4,NaN\n5,ca. 7\n6,1e999\n7,1.0D1\n"


def test_numbers_names_file_line_column_and_cause():
    with refused("tables.at_cell", source="runs.csv", line=4, column="b") as raised:
        read(GAPS).numbers(["a", "b"])
    assert raised.value.params["fault"].params["reason"].code == "text.empty_value"
    assert raised.value.params["count"] == 5


def test_select_leaves_out_only_rows_that_fail_in_the_chosen_columns():
    table = read(GAPS)
    selection = table.select(["b", "a"])
    assert (selection.values.tolist(), selection.lines) == ([[2, 1], [10, 7]], (2, 9))
    assert params_of("tables.at_cell", selection.warnings[1:]).items() >= {"line": 5, "column": "b"}.items()
    assert params_of("text.missing_value", selection.warnings[1:2]) == {"text": "#N/A"}
    assert len(selection.warnings) == 5
    assert len(table.select(["a"]).lines) == 7
    assert table.text("B")[-1] == "1.0D1"


def test_many_bad_rows_are_summarised():
    warnings = read("a,b\n1,2\n" + "1,NaN\n" * 500).select(["b"]).warnings
    assert len(warnings) == 21
    assert (warnings[-1].params["count"], warnings[-1].params["total"]) == (500, 501)


def test_select_refuses_a_column_without_numbers():
    with refused("tables.no_complete_row"):
        read("a,b\n1,x\n2,y\n").select(["b"])


A, B, NOISE = np.random.default_rng(0).uniform(1, 2, (3, 40))


def test_guess_leaves_out_counters_ids_and_status_and_says_so():
    table = table_of(k=range(40), job_id=range(100, 180, 2), a=A, ID=B, state=["done"] * 40, y=A * B)
    guess = table.guess_inputs(["Y"])
    assert guess.names == ("a", "ID")
    assert params_of("tables.guessed_inputs", guess.warnings)["inputs"] == ["a", "ID"]
    reasons = {"tables.row_counter": "k", "tables.label_column": "job_id", "tables.text_column": "state"}
    assert all(params_of(code, guess.warnings) == {"columns": [name]} for code, name in reasons.items())
    assert "--inputs" in guess.warnings[0].worded(TERMINAL)


def test_guess_keeps_a_lone_counter_and_constants():
    assert table_of(storeys=[1, 2, 3], y=[2, 5, 7]).guess_inputs(["y"]).names == ("storeys",)
    assert table_of(a=A, fixed=[7] * 40, y=B).guess_inputs(["y"]).names == ("a", "fixed")


def test_guess_leaves_out_other_results():
    assert table_of(a=A, b=B, stress=A / B**3, y=NOISE).guess_inputs(["y"]).names == ("a", "b")
    assert table_of(eval_id=range(40), a=A, y=B, z=NOISE).guess_inputs(["y"]).names == ("a",)


def test_guess_keeps_inputs_that_follow_the_results_but_warns():
    guess = table_of(y=NOISE, z=A + B, a=A, b=B).guess_inputs(["y"])
    assert guess.names == ("z", "a", "b")
    assert guess.warnings[1].code == "tables.result_as_input"


def test_guess_finds_no_dependence_by_chance_in_few_rows():
    for seed in range(30):
        columns = dict(zip("abcdefgy", np.random.default_rng(seed).random((8, 12)), strict=True))
        assert table_of(**columns).guess_inputs(["y"]).names == tuple("abcdefg")


def test_writer_guards_formulas_but_not_numbers():
    row = ["=SUM(A1)", " @x", "-1.5", np.float64(-0.1), None, np.True_, np.int64(3)]
    assert written(["+a", *"bcdefg"], [row]) == "'+a,b,c,d,e,f,g\n'=SUM(A1),'@x,-1.5,-0.1,,1,3\n"


WORDS = (
    st.text("ab1é=+-@'\",;#%|/ ", min_size=1, max_size=6)
    .map(lambda text: " ".join(text.split()))
    .filter(bool)
)


@settings(max_examples=300)
@given(
    names=st.lists(WORDS, min_size=3, max_size=3, unique=True),
    rows=st.lists(st.tuples(WORDS, st.floats(-1e300, 1e300), st.floats(-1e6, 1e6)), min_size=1, max_size=5),
)
def test_own_files_read_back_unchanged(names, rows):
    table = read(written(names, rows))
    assert table.names == tuple(names)
    assert table.text(names[0]) == tuple(row[0] for row in rows)
    assert table.numbers(names[1:]).tolist() == [list(row[1:]) for row in rows]
