"""CSV that is safe to open in a spreadsheet and that `read_table` reads back unchanged."""

import re
from collections.abc import Iterable, Sequence
from typing import TextIO

import numpy as np

from betasurf_fe_adapters.tables.delimited import COMMENT_MARKS
from betasurf_fe_adapters.tables.grid import is_word
from betasurf_fe_adapters.text.numbers import is_number

_GUARD = "'"
_FORMULA_STARTS = ("=", "+", "-", "@")
_NEEDS_QUOTES = re.compile(r'[,;|"\t\r\n]')


def write_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Floats keep every digit, None is empty, and text that could run as a formula gets a leading '."""
    stream.write(",".join(_heading(name.strip()) for name in header) + "\n")
    for row in rows:
        stream.write(",".join(map(_cell, row)) + "\n")


def unguarded(cell: str, *, heading: bool = False) -> str:
    """The text that `write_csv` was given for this cell."""
    return cell[1:] if cell.startswith(_GUARD) and _needs_guard(cell[1:], heading=heading) else cell


def _needs_guard(text: str, *, heading: bool) -> bool:
    bare = text.lstrip(_GUARD)
    # A name such as "1" or "NaN" would make the header pass for a run.
    if heading and bare and not is_word(bare):
        return True
    return bare.startswith(_FORMULA_STARTS) and not is_number(bare)


def _heading(name: str) -> str:
    return _quoted(_GUARD + name if _needs_guard(name, heading=True) else name)


def _cell(value: object) -> str:
    if type(value) is float:  # nearly every cell, and much the quickest test
        return repr(value)
    if isinstance(value, float | np.floating):
        return repr(float(value))
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    text = "" if value is None else str(value).strip()
    return _quoted(_GUARD + text if _needs_guard(text, heading=False) else text)


def _quoted(text: str) -> str:
    if _NEEDS_QUOTES.search(text) or text.startswith(COMMENT_MARKS):
        return '"' + text.replace('"', '""') + '"'
    return text
