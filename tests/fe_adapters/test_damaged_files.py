"""Whatever has happened to a file, its reader gives numbers or a message."""

import io
from contextlib import suppress
from zipfile import ZipFile

import numpy as np
import pytest
from openpyxl import Workbook

from betasurf_fe_adapters.command.outputs import ColumnOutput, PatternOutput
from betasurf_fe_adapters.command.result_files import UnreadableError
from betasurf_fe_adapters.command.template import Template
from betasurf_fe_adapters.solvers.atena.tables import read_tables
from betasurf_fe_adapters.solvers.calculix import dat, frd, job, lint
from betasurf_fe_adapters.solvers.calculix.deck import Deck
from betasurf_fe_adapters.solvers.sofistik.listing import read_listing
from betasurf_fe_adapters.solvers.sofistik.protocol import read_messages
from betasurf_fe_adapters.tables.cells import ROWS_PER_BLOCK
from betasurf_fe_adapters.tables.reader import parse_table
from betasurf_fe_adapters.text.decoding import decode, read_text
from betasurf_fe_adapters.text.numbers import number_or_none
from betasurf_surrogates.errors import InputError
from tests.codes import refused
from tests.mutations import mutants
from tests.saved_tables import NAMES, RUNS, UNITS, saved

DAT = " displacements (vx,vy,vz) for set TIP and time  0.1000000E+01\n\n   7 1.500000E-03 0.000000E+00 -3.772924E+00\n"
FRD = (
    "    1PSTEP                         1           1           1\n"
    "  100CL  101 1.000000000           1                     0    1           1\n"
    " -4  DISP        4    1\n -1         7 1.50000E-03 0.00000E+00-3.77292E+00\n -3\n"
)


def read_deck(file):
    deck = Deck.read(file)
    return deck.steps, deck.size, list(lint.faults(deck)), deck.coordinates()


READERS = {
    "table": (
        "Beam\nE;sag\nMPa;mm\n1,5;2\n2,5;3\n3;4,5\nMean;3\n",
        lambda f: parse_table(f.read_bytes(), "f"),
    ),
    "ansys": (
        "#,P1 - a [m],P2 - b\nName,P1,P2\nDP 0,1,2\nDP 1,3,4\n",
        lambda f: parse_table(f.read_bytes(), "f"),
    ),
    "freet": (
        "[General]\nCountOfSimulations=2\n[Variable]\nName=a\n[Values]\n1\n2\n[CorrelationMatrix]\n[0,1]=0.5\n",
        lambda f: parse_table(f.read_bytes(), "f"),
    ),
    "columns": (
        '"step","F"\n1,2.5\n2,"3.5"\n3,1\n',
        lambda f: ColumnOutput(f.name, ["F"], "max").read(f.parent),
    ),
    "pattern": ("tip = -1.5E-03\n", lambda f: PatternOutput(f.name, r"tip = (\S+)").read(f.parent)),
    "template": ("E {{E:10.3f}}, {{E}}\n", lambda f: Template("t", f.read_bytes()).fill({"E": 1.5})),
    "dat": (DAT, lambda f: [table.read() for table in dat.read_dat(read_text(f)).tables]),
    "frd": (FRD, lambda f: [field.read() for field in frd.list_fields(f)]),
    "sta": ("  1  1  1  2 0.1E+01 0.1E+01 0.1E+01\n", lambda f: job.read_attempts(read_text(f))),
    "deck": (
        "*NODE\n1,0,0\n2,1.,0\n*NSET,NSET=A,GENERATE\n1,2\n*NSET,NSET=B\n1,A\n*STEP\n*STATIC\n1,1\n",
        read_deck,
    ),
    "atena": (
        "Output data for request: MONITOR\nStep: 2\nNode  F\nUnits  MN\n1  0.5\n2  0.7\n",
        lambda f: [table.steps for table in read_tables(read_text(f))],
    ),
    "listing": (
        "Load case 1\n Node    uz\n       [mm]\n    1  1.25\n",
        lambda f: [table.load_case for table in read_listing(read_text(f))],
    ),
    "protocol": ("+++++ warning no. 12 in program ASE\ntext\n", lambda f: read_messages(read_text(f))),
}


@pytest.mark.parametrize("kind", READERS)
def test_damage_gives_no_traceback(tmp_path, kind):
    text, read = READERS[kind]
    file = tmp_path / "result"
    file.write_text(text)
    assert read(file)
    for data in mutants(text.encode(), 150, longest_run=2000):
        file.write_bytes(data)
        with suppress(InputError, UnreadableError):
            read(file)


@pytest.mark.parametrize("kind", ["dat", "frd"])
def test_a_result_that_is_cut_anywhere_gives_no_other_number(tmp_path, kind):
    text, file = READERS[kind][0], tmp_path / "result"
    for end in range(len(text) + 1):
        file.write_text(text[:end])
        for block in dat.read_dat(text[:end]).tables if kind == "dat" else frd.list_fields(file):
            values = block.read()[1]
            assert (np.isnan(values) | np.isclose(values, [1.5e-3, 0, -3.772924])).all()
    assert np.isfinite(values).all()


@pytest.mark.parametrize("header", [True, False])
def test_every_form_at_once_gives_the_clean_table(header):
    for seed in range(60):
        table = parse_table(saved(seed, header=header), "runs.csv")
        assert table.values.tolist() == RUNS
        assert not header or tuple(table.units[table.resolve(name)] for name in NAMES) == UNITS


@pytest.mark.parametrize("decimal", ".,")
def test_the_quick_reading_of_a_block_agrees_with_the_grammar(decimal):
    odd = [
        "",
        "1e999",
        "1_0",
        "1.5-103",
        "1D+02",
        "−2",
        "5.",
        ".5",
        "+",
        "1e",
        "1.2.3",
        "1.e2",
        "nan",
        "1 234.5",
    ]
    cells = [cell for one in odd for cell in [*["2.25"] * (ROWS_PER_BLOCK - 1), one]] + ["7"]
    cells = [cell.replace(".", decimal) for cell in cells]
    text = "a;b\n" + "".join(f"{row};{cell}\n" for row, cell in enumerate(cells))
    table = parse_table(text.encode(), "runs.csv")
    expected = np.array([number_or_none(cell, decimal) for cell in cells], dtype=float)
    np.testing.assert_array_equal(table.values[:, 1], expected)
    assert table.text("b") == tuple(cells)
    assert table.cells["b"][2 * ROWS_PER_BLOCK - 1] == "1e999"


@pytest.mark.parametrize("text", ["E;VÝŠKA\n", "VĚŽ;E\n", "TÍŽE\n"])
def test_capitals_of_cp1250_that_are_valid_utf8_too(text):
    assert decode(text.encode("cp1250")) == decode(text.encode()) == text


def test_a_title_with_a_trailing_comma_is_no_header():
    assert parse_table(b"Export,\n1,2,3\n4,5,6\n", "runs.csv").row_count == 2


@pytest.mark.parametrize(
    ("data", "code", "limit"),
    [
        (b"1," * 20_001 + b"1\n", "tables.too_large", {"max_columns": 20_000}),
        (b"1," * 500_001, "tables.line_too_long", {"most": 1_000_000}),
    ],
    ids=["columns", "line"],
)
def test_a_table_over_a_limit_is_refused(data, code, limit):
    with refused(code, **limit):
        parse_table(data, "runs.csv")


def test_a_row_far_beyond_the_end_of_a_sheet_is_refused(monkeypatch):
    monkeypatch.setattr("betasurf_fe_adapters.tables.workbook._LAST_ROW", 1000)
    book, good, damaged = Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append([1, 2])
    book.save(good)
    with ZipFile(good) as old, ZipFile(damaged, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<row r="1"', b'<row r="999999999"'))
    with refused("tables.too_many_rows"):
        parse_table(damaged.getvalue(), "runs.xlsx")
