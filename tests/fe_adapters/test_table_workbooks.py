from datetime import date

import pytest
from openpyxl import Workbook

from betasurf_fe_adapters.tables.reader import parse_table, read_table
from betasurf_surrogates.errors import InputError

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
    assert "`sheet` to read another: 'Old'" in read_table(path).warnings[0]
    assert [read_table(path, sheet=sheet).row_count for sheet in ("old", 1, "2")] == [1, 1, 2]
    with pytest.raises(InputError, match="Did you mean 'New'"):
        read_table(path, sheet="Neww")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("=A4*2", "no stored result"), ("#DIV/0!", "failed"), (date(2026, 1, 2), "not a"), (True, "not a")],
)
def test_cell_without_a_number_is_named(save, cell, cause):
    with pytest.raises(InputError, match=f"sheet 'Runs', line 4, column 'sag': .*{cause}"):
        read_table(save(Runs=[*RUNS, [5, cell]])).numbers(["sag"])


def test_stored_numbers_say_nothing_about_numbers_typed_as_text(save):
    path = save(Runs=[*RUNS, ["1,500", 4]])
    with pytest.raises(InputError, match="`decimal`"):
        read_table(path)
    assert read_table(path, decimal=",").numbers(["E"]).ravel() == pytest.approx([1.234, 0.3, 1.5])


def test_sheet_of_uncalculated_formulas_says_so(save):
    with pytest.raises(InputError, match="no stored result"):
        read_table(save(Runs=[["a", "b"], ["=1+1", "=2+2"]]))


def test_old_and_damaged_workbooks_get_a_cure(save):
    for data, cause in [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (save(A=RUNS).read_bytes()[:900], "damaged"),
    ]:
        with pytest.raises(InputError, match=rf"runs.xls: .*{cause}.*\.xlsx"):
            parse_table(data, "runs.xls")
