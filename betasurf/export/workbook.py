"""A polynomial as a workbook, ready to use in any language of Excel or LibreOffice."""

from io import BytesIO

from openpyxl import Workbook
from openpyxl.styles import Font, PatternFill
from openpyxl.worksheet.worksheet import Worksheet

from betasurf.export.routines import output_routines
from betasurf.export.spreadsheet import formula
from betasurf.export.wording import fit_summary, labelled, one_line, remarks, run_ranges
from betasurf.version import __version__
from betasurf_surrogates.storage import SurrogateSet

_FIRST_INPUT_ROW = 5
_WIDTHS = {"A": 28, "B": 18, "C": 18, "D": 18, "E": 18}


def workbook_bytes(surrogate: SurrogateSet, name: str) -> bytes:
    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title = "Surrogate"
    _write_texts(sheet, 1, f"Surrogate: {name}", bold=True)
    _write_texts(sheet, 2, f"Exported by betasurf {__version__}. Type a point into the shaded cells.")
    inputs = _write_inputs(sheet, surrogate)
    helpers: list[str] = []

    def helper(text: str) -> str:
        helpers.append(text)
        return f"HELPERS!A{len(helpers)}"

    row = _FIRST_INPUT_ROW + len(inputs) + 1
    _write_texts(sheet, row, "Output", "Prediction", "Fit", bold=True)
    on_sheet = [f"SURROGATE!{cell}" for cell in inputs]
    for output, routine in zip(surrogate.outputs, output_routines(surrogate), strict=True):
        row += 1
        _write_texts(sheet, row, labelled(surrogate, output), "", fit_summary(surrogate, output))
        # An empty cell would count as 0, and give a prediction that looks right.
        complete = f"COUNT({inputs[0]}:{inputs[-1]})={len(inputs)}"
        sheet.cell(row, 2, f"=IF({complete},{helper(formula(routine, on_sheet, helper))},NA())")
    row += 1
    for output in surrogate.outputs:
        for remark in remarks(surrogate, output):
            row += 1
            _write_texts(sheet, row, f"{output}: {remark}")
    steps = book.create_sheet("Helpers")
    for text in helpers:
        steps.append([text])
    for column, width in _WIDTHS.items():
        sheet.column_dimensions[column].width = width
    book.save(stream := BytesIO())
    return stream.getvalue()


def _write_inputs(sheet: Worksheet, surrogate: SurrogateSet) -> list[str]:
    _write_texts(
        sheet, _FIRST_INPUT_ROW - 1, "Input", "Value", "Least run", "Greatest run", "Check", bold=True
    )
    ranges, limits = run_ranges(surrogate), run_ranges(surrogate, "limits")
    cells = []
    for row, name in enumerate(surrogate.inputs, _FIRST_INPUT_ROW):
        _write_texts(sheet, row, labelled(surrogate, name))
        cell = sheet.cell(row, 2, sum(ranges.get(name, (0.0,))) / 2)
        cell.fill = PatternFill("solid", fgColor="FFF2CC")
        cells.append(cell.coordinate)
        if name in ranges:
            sheet.cell(row, 3, ranges[name][0])
            sheet.cell(row, 4, ranges[name][1])
            beyond = f"OR(B{row}<{limits[name][0]!r},B{row}>{limits[name][1]!r})".upper()
            sheet.cell(row, 5, f'=IF({beyond},"extrapolated","in range")')
    return cells


def _write_texts(sheet: Worksheet, row: int, *texts: str, bold: bool = False) -> None:
    for column, text in enumerate(texts, 1):
        if text:
            cell = sheet.cell(row, column, one_line(text))
            cell.data_type, cell.quotePrefix, cell.font = "s", True, Font(name="Calibri", size=11, bold=bold)
