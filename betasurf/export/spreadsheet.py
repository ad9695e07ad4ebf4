"""A polynomial as spreadsheet formulas."""

from collections.abc import Callable, Sequence

from openpyxl.utils import get_column_letter

from betasurf.export.expressions import Expression, Spelling, Text
from betasurf.export.routine import POINT, Assignment, Routine
from betasurf.export.routines import output_routines
from betasurf.export.wording import description, wrapped
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.storage import SurrogateSet

LONGEST_FORMULA = 8192
_MOST_COLUMNS = 16384
_LONGEST_PARTIAL_SUM = 3000
_SPELL = Spelling("{NAME}({operands})", {"log": "LN({})", "if_less": "IF({}<{},{},{})"}, space="")
_DECIMAL_COMMA = str.maketrans(".,", ",;")


def formula(routine: Routine, inputs: Sequence[str], helper: Callable[[str], str]) -> str:
    """One formula on the input cells if it fits. Else `helper` is given formulas to place, and names their cells."""
    return _followed(routine, inputs, None) or _followed(routine, inputs, helper)


def formula_text(surrogate: SurrogateSet, name: str, *, decimal: str = ".") -> str:
    """For a sheet with a point in each row: the inputs from A2, then the outputs, then any helper cells."""
    size, count = len(surrogate.inputs), len(surrogate.outputs)
    helpers: list[str] = []

    def helper(text: str) -> str:
        helpers.append(text)
        return _cell(size + count + len(helpers))

    def localised(text: str) -> str:
        return text.translate(_DECIMAL_COMMA) if decimal == "," else text

    inputs, outputs = [_cell(k + 1) for k in range(size)], [_cell(size + k + 1) for k in range(count)]
    formulas = [formula(routine, inputs, helper) for routine in output_routines(surrogate)]
    header = description(
        surrogate, name, *([f"cell {cell}" for cell in cells] for cells in (inputs, outputs))
    )
    header += ["", "Put a point in row 2, paste each formula into its cell, and fill down for more points."]
    header.append("If the spreadsheet asks how to split pasted text, choose tabs only.")
    if decimal != ",":
        header.append("For a spreadsheet with a decimal comma, export with --decimal , or to an .xlsx file.")
    # An import may split a line at its commas or spaces, and no piece of a name must then start a formula.
    lines = [f"# {line}".replace(" = ", ": ").replace("=", ":").rstrip() for line in wrapped(header)]
    for cell, text in zip(outputs, formulas, strict=True):
        lines += ["", f"# Cell {cell}", localised(text)]
    if helpers:
        first = _cell(size + count + 1)
        lines += [
            "",
            f"# One formula would be too long. Paste this line at {first}; it fills {len(helpers)} cells.",
        ]
        lines.append("\t".join(map(localised, helpers)))
    return "\n".join(lines) + "\n"


def _cell(column: int) -> str:
    if column > _MOST_COLUMNS:
        raise InputError.of("export.too_many_cells")
    return f"{get_column_letter(column)}2"


def _followed(routine: Routine, inputs: Sequence[str], helper: Callable[[str], str] | None) -> str:
    """Write each step into those that use it, or give it a helper cell. Empty if too long without those."""
    known: dict[Expression, Text] = {POINT[i]: Text(cell) for i, cell in enumerate(inputs)}
    for step in routine.steps:
        assert isinstance(step, Assignment)
        value = _SPELL(step.value, known)
        is_shared = step.is_first and isinstance(step.value, Expression)
        if helper and (is_shared or len(value.text) > _LONGEST_PARTIAL_SUM):
            value = Text(helper(_as_formula(value)))
        elif len(value.text) >= LONGEST_FORMULA:
            return ""
        known[step.target] = value
    return _as_formula(_SPELL(routine.result, known))


def _as_formula(value: Text) -> str:
    return f"={value.text.upper()}"
