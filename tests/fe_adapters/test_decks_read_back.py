"""Inputs read back from decks, and templates found by comparing decks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from betasurf_fe_adapters.command.template import Template
from betasurf_fe_adapters.folders.comparison import compare_decks
from betasurf_fe_adapters.folders.inputs import DeckInputs
from betasurf_fe_adapters.folders.named_values import read_named_values
from betasurf_surrogates.errors import InputError
from tests.codes import params_of, refused

KEYWORD = """\
*HEADING
Beam, variant 1
*NODE, NSET=ALL
1, 0.0, 0.0
2, 1000.0, 0.0
*MATERIAL, NAME=STEEL
*ELASTIC
{{E}}, 0.3
*STEP
*CLOAD
2, 3, {{F}}
*END STEP
"""
FREE = """\
// výška nosníku
MATERIAL ID 1 TYPE "CC3D" E {{E}} MU 0.3
LOAD NODE 2 VALUE {{F}} SPAN 1000.0
"""
FORMATS = [".12e", ".10E", ".11g", "+.9e"]
sizes = st.floats(1e-9, 1e12) | st.floats(-1e12, -1e-9)


def read(tmp_path, template, deck, name="job.inp"):
    (tmp_path / name).write_bytes(deck if isinstance(deck, bytes) else deck.encode())
    return DeckInputs([Template(name, template.encode())]).read(tmp_path)


def filled(template, **values):
    for name, text in values.items():
        template = template.replace(f"{{{{{name}}}}}", text)
    return template


def write_runs(root, decks, name="job.inp"):
    for number, deck in enumerate(decks, 1):
        (root / f"run{number}").mkdir()
        (root / f"run{number}" / name).write_bytes(deck if isinstance(deck, bytes) else deck.encode())


@given(
    template=st.sampled_from([KEYWORD, FREE]),
    values=st.tuples(sizes, sizes),
    formats=st.tuples(st.sampled_from(FORMATS), st.sampled_from(FORMATS)),
    line_end=st.sampled_from(["\n", "\r\n", "\r", " \n\n"]),
    gap=st.sampled_from([" ", "   ", "\t"]),
    case=st.sampled_from([str, str.lower, str.upper]),
    span=st.sampled_from(["1000", "1000.", "1e3", "1.0D+03", "+1000.000"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "cp1250", "utf-16"]),
)
def test_any_spelling_of_a_deck_gives_its_values(
    tmp_path_factory, template, values, formats, line_end, gap, case, span, encoding
):
    texts = [format(value, form) for value, form in zip(values, formats, strict=True)]
    deck = filled(template.replace("1000.0", span), E=texts[0], F=texts[1])
    deck = case(deck).replace(" ", gap).replace("\n", line_end).encode(encoding)
    found = read(tmp_path_factory.mktemp("run"), template, deck)
    assert (found.values, found.fault) == ({"E": float(texts[0]), "F": float(texts[1])}, None)


@given(template=st.sampled_from([KEYWORD, FREE]), data=st.data())
def test_no_change_of_substance_goes_unnoticed(tmp_path_factory, template, data):
    lines = filled(template, E="2.5e5", F="-7.5").splitlines()
    row = data.draw(st.integers(2 if template is KEYWORD else 1, len(lines) - 1))
    change = data.draw(st.sampled_from(["drop", "repeat", "extend", "constant", "word"]))
    edits = {
        "drop": [],
        "repeat": [lines[row]] * 2,
        "extend": [lines[row] + ", 4"],
        "word": [lines[row] + "x"],
    }
    lines[row : row + 1] = edits.get(change, [lines[row]])
    deck = "\n".join(lines).replace("0.3", "0.3001" if change == "constant" else "0.3")
    with pytest.raises(InputError) as raised:
        read(tmp_path_factory.mktemp("run"), template, deck)
    assert raised.value.code in ("folders.different_line", "folders.extra_line", "folders.deck_ends_early")


def test_comments_and_titles_may_differ(tmp_path):
    deck = (
        filled(KEYWORD, E="2", F="3")
        .replace("variant 1", "second try\nby hand")
        .replace("*STEP", "** 5\n*STEP")
    )
    assert read(tmp_path, KEYWORD, deck).values == {"E": 2, "F": 3}


@pytest.mark.parametrize(
    ("template", "deck", "values"),
    [
        ("load = -{{F}}\nE = {{E}}e3", "load = -12.5\nE = 210000", {"F": 12.5, "E": 210}),
        ("+PROG AQUA\nSTO#H {{h}}[mm] $ height", "+prog aqua\nsto#h 600[mm] ! was 500", {"h": 600}),
        ("{{a:8.3f}}{{b:8.3f}}", "1234.5671000.125", {"a": 1234.567, "b": 1000.125}),
        ("section IPE{{size:d}} end", "section  ipe300 end", {"size": 300}),
        ("# P = {{P}}\nhalf {{half}}", "# P = 10\nhalf 5", {"P": 10, "half": 5}),
        ("# P = {{P}}\nload {{P}}", "# P = 10\nload 12", {"P": 12}),
        ("a {{h:.2f}} b {{h}}", "a 0.12 b 0.123456", {"h": 0.123456}),
        ("a {{h}} b {{h}}", "a 1.235 b 1.23456", {"h": 1.23456}),
    ],
)
def test_placeholders_in_any_surroundings(tmp_path, template, deck, values):
    assert read(tmp_path, template, deck, "in.txt").values == values


@pytest.mark.parametrize("other", ["2.1e5", "200001.5", "-2e5"])
def test_one_variable_in_two_places_must_agree(tmp_path, other):
    with refused("folders.two_values", name="E") as raised:
        read(tmp_path, "a {{E}}\nb {{E}}", f"a {'2e5' if 'e' in other else '200000.0'}\nb {other}")
    assert {raised.value.params[key] for key in ("place", "other_place")} == {
        "job.inp, line 1",
        "job.inp, line 2",
    }


def test_results_of_another_job_are_not_taken_for_the_decks_own(tmp_path):
    (tmp_path / "second.inp").write_text(filled(KEYWORD, E="3", F="4"))
    (tmp_path / "second.dat").write_text("")
    with refused("folders.results_of_other_deck", other="second.inp", deck="job.inp"):
        read(tmp_path, KEYWORD, filled(KEYWORD, E="1", F="2"))
    (tmp_path / "second.inp").write_text("*INCLUDE, INPUT=job.inp")
    assert read(tmp_path, KEYWORD, filled(KEYWORD, E="1", F="2")).values == {"E": 1, "F": 2}


def test_calculix_reads_twenty_characters(tmp_path):
    cut = read(tmp_path, KEYWORD, filled(KEYWORD, E="2.100000000000000e+05", F="-5"))
    assert cut.values["E"] == 2.1
    assert params_of("folders.truncated_number", [cut.fault]).items() >= {("name", "E"), ("value", 2.1)}
    harmless = read(tmp_path, KEYWORD, filled(KEYWORD, E="210000.123456789012345678", F="-5 000."))
    assert (harmless.values, harmless.fault) == ({"E": 210000.1234567890123, "F": -5000}, None)


def test_decimal_comma_in_a_calculix_deck_is_another_model(tmp_path):
    with refused("folders.different_line", line=8, text="210000,0, 0.3", expected="{{E}}, 0.3"):
        read(tmp_path, KEYWORD, filled(KEYWORD, E="210000,0", F="1"))


def test_numbers_that_move_together_become_one_variable(tmp_path):
    rng = np.random.default_rng(0)
    decks = [
        f"width = {b:.4f}\ndepth = {h:.4f}\narea = {b * h:.6g}\ninertia = {b * h**3 / 12:.6e}\n"
        f"load = {p:.2f}\nleft = {-p / 2:.3f}\nright = {-p / 2:.3f}\ntop = {h + 0.05:.4f}\nagain = {b:.4e}\nnu = 0.3\n"
        for b, h, p in np.round(rng.uniform([0.2, 0.4, 10], [0.3, 0.6, 20], (20, 3)), 4)
    ]
    write_runs(tmp_path, decks, "input.txt")
    found = compare_decks(tmp_path)
    assert list(found.places) == ["width", "depth", "load"]
    factor, _, product = found.formulas["inertia"].partition(" * ")
    assert (float(factor), product) == (pytest.approx(1 / 12, rel=1e-6), "width * depth**3")
    assert found.formulas == {
        "area": "width * depth",
        "inertia": f"{factor} * {product}",
        "left": "-0.5 * load",
        "top": "depth + 0.05",
    }
    assert b"right = {{left}}\ntop = {{top}}\nagain = {{width}}\nnu = 0.3\n" in found.templates[0].content


def test_a_stretched_mesh_is_one_length(tmp_path):
    def deck(length):
        return "*NODE\n" + "".join(f"{n + 1}, {n * length / 8:.6g}, 0\n" for n in range(9))

    write_runs(tmp_path, map(deck, np.random.default_rng(1).uniform(900, 1100, 12)))
    found = compare_decks(tmp_path)
    assert found.places == {"x": "job.inp, line 10"}
    assert list(found.formulas.values()) == [f"{n / 8:g} * x" for n in range(1, 8)]


@given(seed=st.integers(0, 1000), runs=st.integers(6, 14), digits=st.sampled_from([".3g", ".5g", ".12e"]))
def test_independent_numbers_stay_apart_and_read_back(tmp_path_factory, seed, runs, digits):
    root = tmp_path_factory.mktemp("runs")
    cells = [[format(v, digits) for v in row] for row in np.random.default_rng(seed).normal(5, 1, (runs, 3))]
    write_runs(root, ["a = {}\nb = {} c = {}\n".format(*row) for row in cells])
    reader = DeckInputs(compare_decks(root).templates)
    for number, row in enumerate(cells, 1):
        assert reader.read(root / f"run{number}").values == dict(zip("abc", map(float, row), strict=True))


def test_the_template_keeps_the_bytes_of_its_deck(tmp_path):
    deck = "** Výška\r\n".encode("cp1250") + "** žlutá\r\n*ELASTIC\r\n %b ,0.3\r\n".encode()
    write_runs(tmp_path, [deck % b"1.5", deck % b"2.5"])
    assert compare_decks(tmp_path).templates[0].content == deck % b"{{E}}"


def test_a_number_changed_in_one_run_of_many_is_no_variable(tmp_path):
    decks = [filled(KEYWORD, E=str(200 + run), F=str(run**2 % 7)) for run in range(12)]
    write_runs(tmp_path, [decks[0].replace("0.3", "0.25"), *decks[1:]])
    found = compare_decks(tmp_path)
    assert list(found.places) == ["E", "F"]
    with refused("folders.different_line"):
        DeckInputs(found.templates).read(tmp_path / "run1")


def test_runs_that_change_one_number_at_a_time_keep_them_all(tmp_path):
    rows = 1 + 0.1 * np.vstack([np.zeros(9), np.eye(9)])
    write_runs(tmp_path, ["".join(f"p{i} = {v}\n" for i, v in enumerate(row)) for row in rows])
    assert len(compare_decks(tmp_path).places) == 9


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("inputs.json", '{"parameters": {"E": 210000, "h": 0.5}, "note": "first"}'),
        ("inputs.txt", "# run 1\nE = 2.1e5  # MPa\nh [m]: 0,5\nsolver = ccx\n"),
        ("params.in", "  2 variables\n 2.1e+05 E\n 5.0e-01 h\n 1 functions\n 1 ASV_1:sag\n 7 eval_id\n"),
        ("params.in", "{ DAKOTA_VARS = 2 }\n{ E = 2.1e+05 }\n{ h = 5.0e-01 }\n{ DAKOTA_FNS = 1 }\n"),
    ],
)
def test_files_of_named_values(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert read_named_values(tmp_path / name) == {"E": 210000, "h": 0.5}
