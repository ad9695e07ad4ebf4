"""Tells a solver's listing, in which text and blocks of numbers alternate, from a table."""

import re
from collections.abc import Sequence
from itertools import groupby

from betasurf_fe_adapters.tables.grid import Grid, Row, count_numbers, is_word
from betasurf_fe_adapters.tables.header import Layout
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_KNOWN = {
    "a SOFiSTiK deck, listing or protocol": r"^[ \d]*\+PROG +\w+|^ *SOFiSTiK \d{4}\b.*\n(?s:.*)^ *\*\*\* ",
    "a CalculiX or Abaqus deck": r"^\*(?:NODE|ELEMENT|STEP|MATERIAL) *(?:,.*)?$",
    "a CalculiX log": r"^ *CalculiX Version \d.*Copyright",
    "a CalculiX .frd file": r"\A +1C.*\n +1U",
}
_CURE = Diagnostic("tables.use_run_folders")
_FEWEST_KINDS_OF_TEXT = 3
_LARGEST_SHARE_OF_TEXT = 0.1


def refuse_known_listing(text: str) -> None:
    for kind, pattern in _KNOWN.items():
        if re.search(pattern, text[:20_000], re.MULTILINE | re.IGNORECASE):
            raise InputError.of("tables.solver_file", kind=kind, cure=_CURE)


def refuse_mixed_listing(grid: Grid, layout: Layout, runs: Sequence[Row], broken: Sequence[int]) -> None:
    """Between blanks, any line of text can pass for a row or a header, so the file is judged as a whole."""
    if grid.separator != " " or grid.headings:
        return
    line = _line_of_running_text(grid, runs, set(broken)) or _line_of_another_block(grid, layout)
    if line:
        raise InputError.of("tables.listing", line=line, cure=_CURE)


def _line_of_running_text(grid: Grid, runs: Sequence[Row], broken: set[int]) -> int | None:
    text = [row for row in grid.rows if row.line in broken and _is_text(row)]
    kinds = {tuple(cell for cell in row.cells if cell.isalpha()) for row in text}
    is_listing = len(kinds) >= _FEWEST_KINDS_OF_TEXT and len(text) > _LARGEST_SHARE_OF_TEXT * len(runs)
    return text[0].line if is_listing else None


def _line_of_another_block(grid: Grid, layout: Layout) -> int | None:
    """Blocks of different widths, each under a title, with no proper header to say which is the table."""
    if any(layout.headings) and not count_numbers(layout.headings):
        return None
    blocks = [list(rows) for is_text, rows in groupby(grid.rows, _is_text) if not is_text]
    firsts = [block[0] for block in blocks if count_numbers(block[0].cells) == len(block[0].cells)]
    return next((row.line for row in firsts if len(row.cells) != len(firsts[0].cells)), None)


def _is_text(row: Row) -> bool:
    return row.cells[0][:1].isalpha() and sum(map(is_word, row.cells)) > max(1, count_numbers(row.cells))
