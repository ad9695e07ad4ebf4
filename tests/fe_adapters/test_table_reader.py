import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from betasurf_fe_adapters.tables.reader import parse_table, read_table
from betasurf_surrogates.errors import InputError
from tests.codes import codes, params_of, refused

CLEAN = "E,height,sag\n2100.5,0.25,-1.5\n1980,0.5,-2.75\n2050,0.75,-3\n"
VALUES = [[2100.5, 0.25, -1.5], [1980, 0.5, -2.75], [2050, 0.75, -3]]
NAMES = ("E", "height", "sag")
HEADER, BODY = CLEAN.split("\n", 1)
SPACED = BODY.replace(",", " ")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(text, **options):
    return parse_table(text.encode(), "runs.csv", **options)


SAME_TABLE = {
    "decimal commas": EUROPEAN,
    "decimal commas between blanks": EUROPEAN.replace(";", " "),
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.split()),
    "thousands points": EUROPEAN.replace("2100", "2.100").replace("1980", "1.980"),
    "thousands spaces": EUROPEAN.replace("2100", "2 100"),
    "thousands spaces between blanks": EUROPEAN.replace(";", "  ").replace("2100", "2\u00a0100"),
    "thousands commas": CLEAN.replace("2100.5", '"2,100.5"').replace("1980", '"1,980"'),
    "sep line": "sep=;\n" + EUROPEAN,
    "tabs and blanks mixed": "E height\tsag\n" + SPACED.replace(" -", "\t-"),
    "tabs that line columns up": "E\t\theight\tsag\n" + BODY.replace(",", "\t").replace("1980", "1980\t"),
    "colour codes": CLEAN.replace("sag", "\x1b[1msag\x1b[0m"),
    "markdown": "| E | height | sag |\n|---|--:|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.split()),
    "title": "Study 3, second attempt\n\n" + CLEAN,
    "padded title and details": "Results,,\nRuns,3,\nDate,2026-01-02,\n,,\n" + CLEAN,
    "title with as many words as columns": "Roof truss results\nE height sag\n" + SPACED,
    "title with a stray quote": 'The 12" pipe\n' + CLEAN,
    "group names": "input,input,output\n" + CLEAN,
    "comments": "# made by a script\n" + CLEAN.replace("\n1980", "\n// rerun\n1980") + "% end\n",
    "header as a comment": "# one two three\n# E height sag\n" + SPACED,
    "comment after a row": "E height sag\n" + SPACED.replace("-3", "-3 # slow"),
    "separator after rows only": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "separator after header only": HEADER + ",\n" + BODY,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "joined files": CLEAN.replace("\n2050", f"\n{HEADER}\n2050"),
    "mean row": CLEAN + "Mean,0.5,-2.4\n",
    "total row between blanks": "E height sag\n" + SPACED + "Grand total 6130.5 1.5 -7.25\n",
    "subtotal": CLEAN.replace("\n2050", "\nSum:,0.75,-4.25\n2050"),
    "sums after a blank line": CLEAN + "\n6130.5,1.5,-7.25\n",
    "means with a gap": CLEAN + ",0.5,-2.4167\n",
    "closing note": CLEAN + "End of export\n",
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_saved_forms_give_the_clean_table(form):
    table = read(SAME_TABLE[form])
    assert table.names == NAMES
    assert table.numbers(NAMES).tolist() == VALUES


@pytest.mark.parametrize(
    "text",
    [
        "E,height,sag\nMPa,m,-\n" + BODY,
        "E,height,sag\n[MPa],[m],1\n" + BODY,
        "E [MPa],height (m),sag [-]\n" + BODY,
        '"E\n[MPa]",height[m],sag\n' + BODY,
        "E [MPa] height [m] sag\n" + SPACED,
        "# E height sag\n# MPa m -\n" + SPACED,
    ],
)
def test_units_are_kept_apart_from_names(text):
    table = read(text)
    assert (table.names, table.units) == (NAMES, {"E": "MPa", "height": "m"})
    assert table.numbers(NAMES).tolist() == VALUES


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("u[1],u(t),force (left)", ("u[1]", "u(t)", "force (left)")),
        ("d [mm],d [in],x", ("d [mm]", "d [in]", "x")),
        ("a,a,a_2", ("a", "a_3", "a_2")),
        (",a,b", ("c1", "a", "b")),
        ("m,g,h", ("m", "g", "h")),
        ("#,a,b", ("#", "a", "b")),
        ("a,b,100", ("a", "b", "100")),
    ],
)
def test_awkward_names(header, names):
    assert read(f"{header}\n{BODY}").names == names


def test_names_with_blanks_between_wide_gaps():
    assert read("Young modulus  Beam height  sag\n" + SPACED).names == ("Young modulus", "Beam height", "sag")


@pytest.mark.parametrize("text", [BODY, SPACED, "Results of the first study\n" + SPACED])
def test_without_a_header_no_run_is_lost(text):
    table = read(text)
    assert table.numbers(["c1", "c2", "c3"]).tolist() == VALUES
    assert table.warnings[0].code == "tables.no_header"


def test_header_that_does_not_fit_is_given_as_the_cause_of_an_unknown_name():
    with refused("tables.title_line", line=1):
        read("E beam height sag\n" + SPACED).resolve("sag")


@pytest.mark.parametrize("separator", " ;\t")
def test_decimal_commas_without_a_header_are_no_separators(separator):
    table = read("100,5 200,5\n12345,6 7,12345\n".replace(" ", separator))
    assert table.numbers(table.names).tolist() == [[100.5, 200.5], [12345.6, 7.12345]]


def test_empty_cell_between_tabs_keeps_its_place():
    assert read("a\tb\tc\n1\t\t3\n4\t\t6\n").numbers(["c"]).tolist() == [[3], [6]]


def test_numbered_header_of_pandas_is_no_run():
    assert read("0,1\n0.5,1.5\n2.0,3.5\n").row_count == 2
    assert read("0,1\n1,1.5\n2,3.5\n").row_count == 3


def test_one_column_with_decimal_commas():
    assert read("Beam height\n1,5\n2,25\n").numbers(["beam_height"]).tolist() == [[1.5], [2.25]]


@pytest.mark.parametrize("cell", ["1,234", "1.234"])
@pytest.mark.parametrize("separator", ";\t")
def test_doubtful_number_is_refused_with_place_and_cure(cell, separator):
    text = f"a;b\n1;990\n2;{cell}\n".replace(";", separator)
    with refused("tables.ambiguous_decimal", line=3, column="b", cell=cell) as raised:
        read(text)
    assert raised.value.diagnostic.place == "runs.csv"
    assert {read(text, decimal=mark).numbers(["b"])[1, 0] for mark in ".,"} == {1.234, 1234}


def test_doubtful_number_is_settled_by_the_rest_of_the_file():
    assert read("a;b\n0,5;1,234\n").numbers(["b"]) == 1.234
    assert read("a b\n1 1.234\n").numbers(["b"]) == 1.234
    assert read("a;b\n1200;1.234\n").numbers(["b"]) == 1.234
    grouped = read("a;b\n0,5;1.234\n")
    assert grouped.numbers(["b"]) == 1234
    assert params_of("tables.assumed_decimal", grouped.warnings).items() >= {
        ("cell", "1.234"),
        ("value", 1234),
    }


def test_both_marks_in_a_column_settle_nothing():
    with refused("tables.ambiguous_decimal", line=4):
        read("a;b\n1;0.5\n2;0,5\n3;1,234\n")


@pytest.mark.parametrize("row", ["2,100.5,0.1,-1", "2100.5,-1", "2100.5"])
@pytest.mark.parametrize("separator", ", ")
@pytest.mark.parametrize("line", [2, 5])
def test_row_of_another_length_never_shifts_values(row, separator, line):
    lines = CLEAN.split()
    lines.insert(line - 1, row)
    selection = read("\n".join(lines).replace(",", separator)).select(["E"])
    assert selection.values.tolist() == [row[:1] for row in VALUES]
    assert params_of("tables.at_line", selection.warnings)["line"] == line
    assert "tables.uneven_row" in codes(selection.warnings[:1])


@pytest.mark.parametrize("row", ["#N/A,#N/A,#N/A", "failed,failed,failed", "NaN,1,NaN", "7,oops,oops", "7,,"])
def test_failed_first_run_is_neither_header_nor_comment(row):
    table = read(f"{HEADER}\n{row}\n{BODY}")
    assert (table.names, table.row_count, table.units) == (NAMES, 4, {})
    assert table.select(NAMES).warnings[0].params["fault"].params["line"] == 2


@pytest.mark.parametrize("footer", ["Mean,2,5\nStd. dev.,1,2", "Průměr,2,5", "Whatever,2,5", ",6,15"])
def test_footer_under_the_run_numbers_is_left_out_and_named(footer):
    table = read(f"run,a,b\n1,1,3\n2,3,5\n3,2,7\n{footer}\n")
    assert table.numbers(["a"]).tolist() == [[1], [3], [2]]
    assert table.warnings[0].code in ("tables.summary_rows", "tables.unlabelled_summary")


@pytest.mark.parametrize(
    "body", ["min,1,2\nmean,2,4\nmax,3,9", "max,1,2\nmin,2,4\nmax,3,9", "A,0,0\nB,2,0\nC,0,2\nD,2,2\nE,1,1"]
)
def test_runs_that_resemble_a_footer_are_kept(body):
    assert read(f"case,a,b\n{body}\n").row_count == len(body.split())


@pytest.mark.parametrize(
    "footer", ["Mean,2,5\n5% quantile,1,3", "\nMean,2,5\nSpread,1,2", "Mean,2,5\nsigned,,"]
)
def test_footer_under_the_run_names_is_left_out(footer):
    assert read(f"name,a,b\nA,1,3\nB,3,5\nC,2,7\n{footer}\n").text("name") == ("A", "B", "C")


def test_summary_between_named_runs_is_left_out():
    assert read("name,a,b\nA,1,3\nB,3,5\nTotal,4,8\nC,2,7\n").text("name") == ("A", "B", "C")


def test_remark_beside_the_last_run_is_no_summary_label():
    assert read("a,b,note\n1,2,\n3,5,\n4,9,max\n").row_count == 3


def test_stray_quote_swallows_no_rows():
    assert read('a,b,note\n1,2,"open\n3,4,x\n5,6,y\n').numbers(["b"]).tolist() == [[2], [4], [6]]


def test_commented_out_run_is_named():
    (warning,) = read(CLEAN.replace("1980", "#1980")).warnings
    assert (warning.code, params_of("tables.line", [warning])) == ("tables.commented_rows", {"lines": [3]})


@pytest.mark.parametrize(
    ("text", "code", "params"),
    [
        ("", "tables.empty", {}),
        (HEADER, "tables.no_numbers", {}),
        (
            HEADER + "\n" + "1,5,2,5,3,5\n" * 3,
            "tables.header_length_with_commas",
            {"line": 2, "cells": 6, "columns": 3},
        ),
        (
            "E,height, m,sag\n" + BODY,
            "tables.header_length_with_commas",
            {"line": 2, "cells": 3, "columns": 4},
        ),
        (CLEAN + "\nheight,E,sag\n0.5,2000,-1\n", "tables.second_table", {"line": 6}),
        (CLEAN + "# model changed\n" + CLEAN, "tables.second_table", {"line": 6}),
        ("x," * 30_000 + "\n" + "1," * 30_000, "tables.too_large", {}),
    ],
    ids=[
        "empty",
        "header only",
        "bare decimal commas",
        "comma in a name",
        "other order",
        "appended report",
        "too wide",
    ],
)
def test_what_is_no_single_table_is_refused(text, code, params):
    with refused(code, **params) as raised:
        read(text)
    assert raised.value.diagnostic.place == "runs.csv"


@pytest.mark.parametrize(
    "text",
    [
        "%eval_id interface x y \n1 NO_ID 0.5 2 \n2 NO_ID 0.7 3 \n",
        "eval_id\tinterface\tx\ty\t\n1\tNO_ID\t0.5\t2\t\n2\tNO_ID\t0.7\t3\t\n",
        "% x y\n1 0.5 2\n2 0.7 3\n",
        "%interface x y\nNO_ID 0.5 2\nNO_ID 0.7 3\n",
        "%x y\n0.5 2\n0.7 3\n",
    ],
)
def test_dakota_variants(text):
    table = read(text)
    assert table.numbers(["x", "y"]).tolist() == [[0.5, 2], [0.7, 3]]
    assert table.guess_inputs(["y"]).names == ("x",)


@settings(max_examples=150)
@given(
    values=st.integers(2, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(-1e12, 1e12), min_size=width, max_size=width), min_size=1, max_size=6
        )
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    exponent=st.sampled_from("eED"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1250"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Study 12 of the roof; a, b", ""], ["# note"]]),
    quote=st.sampled_from(["", '"']),
)
def test_round_trip_across_dialects(values, marks, exponent, encoding, line_end, title, quote):
    separator, decimal = marks
    names = ("šířka", "E", "load", "y")[: len(values[0])]
    cells = [[f"{x:.17e}".replace("e", exponent).replace(".", decimal) for x in row] for row in values]
    lines = [separator.join(quote + cell + quote for cell in row) for row in [names, *cells]]
    table = parse_table(line_end.join(title + lines).encode(encoding), "runs.csv")
    assert table.names == names
    assert table.numbers(names).tolist() == values


PIECES = [
    *'\n\n\n,;\t |"#%.-[]()a\0',
    "1",
    "2.5",
    "1,234",
    "1e308",
    "NaN",
    "Mean",
    "MPa",
    "sep=",
    "Units",
    "é",
]


@settings(max_examples=400)
@given(
    st.binary()
    | st.binary().map(b"PK\x03\x04".__add__)
    | st.lists(st.sampled_from(PIECES), min_size=8, max_size=60).map(lambda parts: "".join(parts).encode())
)
def test_any_bytes_give_finite_numbers_or_a_message_naming_the_file(data):
    try:
        table = parse_table(data, "runs.csv")
        inputs = table.guess_inputs(table.names[-1:]).names
        sound = np.isfinite(table.select(inputs).values).all()
    except InputError as error:
        sound = str(error).startswith("runs.csv")
    assert sound


@pytest.mark.parametrize(("name", "rows", "mean"), [("200", 200, -9.020985), ("6000", 6000, 9.018124)])
def test_real_quofem_runs_obey_the_truss_formula(shared_data, name, rows, mean):
    table = read_table(shared_data / f"fe/quofem_truss_{name}.out")
    lower, upper, load, modulus, sag = table.numbers(["au", "ao", "p", "e", "Node_2_Disp_2"]).T
    assert (table.row_count, table.warnings) == (rows, ())
    assert sag.mean() == pytest.approx(mean, abs=1e-6)
    assert abs(sag) == pytest.approx(load / modulus * (12647.0418 / lower + 12000 / upper), rel=1e-8)


@pytest.mark.parametrize("name", ["200", "6000", "short_header"])
@pytest.mark.parametrize("output", ["Node_2_Disp_2", "Node_3_Disp_2"])
def test_real_quofem_response_is_not_guessed_as_input(shared_data, name, output):
    guess = read_table(shared_data / f"fe/quofem_truss_{name}.out").guess_inputs([output])
    assert set(guess.names) == {"Au", "Ao", "P", "E"}


@pytest.mark.parametrize(
    ("file", "shape", "row", "expected"),
    [
        ("fe/quofem_truss_short_header.out", (250, 7), 0, {"E": 210.13657995110745}),
        ("fe/quofem_repeated_names.out", (61, 14), -1, {"Ic1": 1168.829815, "Ic2": 1211.246995}),
        ("fe/abaqus_wing_doe.txt", (64, 6), 0, {"c2": 0.02, "c4": -0.001026, "c6": 5899795}),
        ("fe/atena_samples_50.txt", (50, 78), 0, {"TRAM_E": 21093.85003}),
        ("fe/atena_block_nodal_stress.txt", (10815, 4), 1407, {"sigma_xx [MPa]": -1.2347679}),
        ("fe/opensees_column_disp.out", (7213, 4), -1, {"c1": -9.58449, "c4": 0.14412}),
        ("fe/opensees_column_reaction.out", (7213, 4), 598, {"c2": 9.95955}),
        ("composite_panel_fe.csv", (24, 6), 0, {"n_crit_kN": 113.12}),
    ],
)
def test_real_files(shared_data, file, shape, row, expected):
    table = read_table(shared_data / file)
    assert (table.row_count, len(table.names)) == shape
    assert table.numbers(list(expected))[row].tolist() == list(expected.values())


@pytest.mark.parametrize(("name", "end"), [(",state", "ok"), (",note", ""), (",", ""), ("", "")])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_row_that_lost_a_cell_is_not_used_though_a_last_column_fills_its_place(name, end, separator):
    text = f"{HEADER}{name}\n" + BODY.replace("\n", f",{end}\n") + f"2000,-2.5,{end}\n"
    found = read(text.replace(",", separator)).select(["E", "height"])
    assert found.values.tolist() == [row[:2] for row in VALUES]
    assert params_of("tables.at_line", found.warnings)["line"] == 5
    assert "tables.uneven_row" in codes(found.warnings[:1])


def test_a_row_may_leave_off_a_last_note():
    text = f"{HEADER},note\n" + BODY.replace("\n", ",ok\n") + "2000,1,-2.5\n2010,2,failed\n"
    assert read(text).numbers(["E", "height"])[3:].tolist() == [[2000, 1], [2010, 2]]
