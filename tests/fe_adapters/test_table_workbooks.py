from datetime import date

import pytest
from openpyxl import Workbook

from betasurf_fe_adapters.tables.reader import parse_table, read_table
from tests.codes import codes, params_of, refused

RUNS = [["E", "sag"], [1.234, 2], [0.1 + 0.2, 3]]


@pytest.fixture
def save(tmp_path):
    def saved(**sheets):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "runs.xlsx")
        return tmp_path / "runs.xlsx"

    return saved


def test_data_on_a_later_sheet_away_from_the_corner(save):
    rows = [["Roof"], [], [None, "E", "sag"], [None, "GPa", "mm"], [None, 1.234, 2], [None, 2.345, 3]]
    table = read_table(save(Notes=[["About this study"]], Runs=rows))
    assert (table.names, table.units, table.warnings) == (("E", "sag"), {"E": "GPa", "sag": "mm"}, ())
    assert table.numbers(["E"]).tolist() == [[1.234], [2.345]]
    assert table.lines == (5, 6)


def test_choice_between_sheets_is_told_and_can_be_made(save):
    path = save(Old=RUNS[:2], New=RUNS)
    assert params_of("tables.other_sheets", read_table(path).warnings) == {"sheets": ["'Old'"]}
    assert [read_table(path, sheet=sheet).row_count for sheet in ("old", 1, "2")] == [1, 1, 2]
    with refused("general.did_you_mean", nearest="New"):
        read_table(path, sheet="Neww")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("=A4*2", "tables.uncalculated_formula"),
        ("#DIV/0!", "text.missing_value"),
        (date(2026, 1, 2), "text.not_a_number"),
        (True, "text.not_a_number"),
    ],
)
def test_cell_without_a_number_is_named(save, cell, cause):
    path = save(Runs=[*RUNS, [5, cell]])
    with refused("tables.at_cell", source=f"{path}, sheet 'Runs'", line=4, column="sag") as raised:
        read_table(path).numbers(["sag"])
    assert cause in codes([raised.value.diagnostic])


def test_stored_numbers_say_nothing_about_numbers_typed_as_text(save):
    path = save(Runs=[*RUNS, ["1,500", 4]])
    with refused("tables.ambiguous_decimal"):
        read_table(path)
    assert read_table(path, decimal=",").numbers(["E"]).ravel() == pytest.approx([1.234, 0.3, 1.5])


def test_sheet_of_uncalculated_formulas_says_so(save):
    with refused("tables.uncalculated_formula"):
        read_table(save(Runs=[["a", "b"], ["=1+1", "=2+2"]]))


def test_old_and_damaged_workbooks_get_a_cure(save):
    for data, cause in [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "tables.old_workbook"),
        (save(A=RUNS).read_bytes()[:900], "tables.damaged_workbook"),
    ]:
        with refused(cause) as raised:
            parse_table(data, "runs.xls")
        assert raised.value.diagnostic.place == "runs.xls"
