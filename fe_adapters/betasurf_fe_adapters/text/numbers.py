"""One number from its text, in the spellings of solvers and spreadsheets."""

import math
import re

from betasurf_fe_adapters.wording import excerpt
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_PLAIN_FORMS = str.maketrans(
    "−–‐‑‒﹣－＋．，’\u00a0\u202f\u2009\u2007０１２３４５６７８９", "-------+.,'    0123456789"
)
_NO_VALUE = re.compile(
    r"[-+]?(nan(q|\(\w*\))?|inf(inity)?|∞|1\.#\w+)|#[^\W\d][\w/ ]*[!?]|#n/?[av]|#{3,}|\*+|[-–—?]+"
    r"|n/?a|n\.a\.|<na>|null|none|novalue|fail(ed)?|diverged",
    re.IGNORECASE,
)
_LONGEST_LABEL = 18


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    return re.compile(
        # Thousands are never grouped in front of an exponent.
        rf"(?P<sign>[-+]?)(?=[{decimal}]?\d)(?P<whole>\d*|(?!.*[eEdD]){grouped})"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:[eEdD](?P<exponent>[-+]?\d+))?",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
# Fortran drops the E only to make room for a third digit, so "1.5-3" is a range or a slip.
_EXPONENT_WITHOUT_E = re.compile(r"([-+]?\d?\.\d+)([-+][1-3]\d\d)", re.ASCII)


def parse_number(text: str, *, decimal: str | None = None) -> float:
    """The finite number that `text` spells, else an InputError that says why it is none (NaN included).

    `decimal` is "." or ","; the other mark may then group thousands. Without it "1.234" has a decimal point,
    "1,5" a decimal comma, and "1,234" is refused as ambiguous.
    """
    value = number_or_none(text, decimal or ".")
    if decimal is None:
        with_comma = number_or_none(text, ",")
        if value is None:
            value = with_comma
        elif with_comma is not None and "," in text.translate(_PLAIN_FORMS):
            raise InputError.of(
                "text.ambiguous_number", text=excerpt(text), with_comma=with_comma, with_point=value
            )
    if value is None:
        raise InputError(why_not_a_number(text))
    return value


def number_or_none(text: str, decimal: str) -> float | None:
    """The finite number that `text` spells with this decimal mark, if any."""
    text = text.strip() if text.isascii() else text.translate(_PLAIN_FORMS).strip()
    if (match := _GRAMMARS[decimal].fullmatch(text)) and not text.endswith(","):
        sign, whole, gap, fraction, exponent = match.groups("")
        value = float(f"{sign}{whole.replace(gap, '')}.{fraction}e{exponent or 0}")
    elif match := _EXPONENT_WITHOUT_E.fullmatch(text):
        value = float("e".join(match.groups()))
    else:
        return None
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    return number_or_none(text, ".") is not None or number_or_none(text, ",") is not None


def is_label(text: str) -> bool:
    """Whether `text` is the number of a node, a step or the like. A longer run of digits is damage."""
    return text.isdecimal() and len(text) <= _LONGEST_LABEL


def is_no_value(text: str) -> bool:
    """Whether `text` is what programs and people put in place of a number: NaN, #N/A, *****, a dash."""
    return _NO_VALUE.fullmatch(text) is not None


def why_not_a_number(text: str) -> Diagnostic:
    """The cause to give for a text that was not read as a number."""
    text = text.strip()
    if not text:
        return Diagnostic("text.empty_value")
    if set(text) == {"*"}:
        return Diagnostic("text.overflowed_field", text=excerpt(text))
    if is_no_value(text):
        return Diagnostic("text.missing_value", text=excerpt(text))
    if is_number(text):
        return Diagnostic("text.other_decimal_mark", text=excerpt(text))
    return Diagnostic("text.not_a_number", text=excerpt(text))
