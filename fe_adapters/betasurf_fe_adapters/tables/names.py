"""Column names: their units, their repeats, and finding one from what a user typed."""

import keyword
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from betasurf_fe_adapters.wording import abridged
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest

_SYMBOL = (
    r"(?:[GMkcdmµμun]?(?:Pa|Nmm|Nm|N|m|g|s|Hz|J|W|rad|t|l)|°[CF]?|deg[CF]?|[KCh%‰-]|min|sec|ms|days?|years?"
    r"|bar|rpm|[kp]s[if]|kips?|lbf?|in|ft|strain|cycles|[mk]n|[gmk]pa|hz|MM|KN|[GMK]PA)(?:\^?-?[1-4²³⁴])?"
)
_UNIT = re.compile(rf"(?:{_SYMBOL}|1)(?:[/*·. ]{_SYMBOL})*|[–—]")
_BRACKETED = re.compile(r"\[([^][]*)\]|\(([^()]*)\)")
_HEADING = re.compile(r"(.*?\S)( ?)(?:\[([^][]*)\]|\(([^()]*)\))")
_UNITS_LABEL = re.compile(r"units?:?|jednotk[ay]|einheit(en)?|unités?", re.IGNORECASE)
_NO_UNIT = {"", "-", "–", "—", "1"}
_WITHOUT_STROKES = str.maketrans("łŁøØđĐ", "lLoOdD")


def is_units_label(cell: str) -> bool:
    return _UNITS_LABEL.fullmatch(cell) is not None


def look_like_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = sum(bool(_UNIT.fullmatch(cell) or _BRACKETED.fullmatch(cell)) for cell in filled)
    return bool(filled) and (is_units_label(filled[0]) or units >= len(filled) / 2)


def name_columns(
    headings: Sequence[str], units_row: Sequence[str]
) -> tuple[tuple[str, ...], dict[str, str], tuple[Diagnostic, ...]]:
    """Distinct names, the units of those that have one, and a warning if a name was repeated."""
    headings = [" ".join(heading.split()) for heading in headings]
    parts = [_split_unit(heading) for heading in headings]
    spellings = Counter(name for name, _ in set(parts))
    # "d [mm]" and "d [in]" differ only by their units, so they keep them.
    wanted = [name if spellings[name] == 1 else full for (name, _), full in zip(parts, headings, strict=True)]
    names = _distinct(wanted)
    units = {}
    for name, (_, unit), below in zip(names, parts, units_row, strict=True):
        unit = unit or (below[1:-1].strip() if _BRACKETED.fullmatch(below) else below)
        if unit not in _NO_UNIT and not is_units_label(unit):
            units[name] = unit
    renamed = [name for name, old in zip(names, wanted, strict=True) if name != old]
    return names, units, (Diagnostic("tables.repeated_names", renamed=abridged(renamed)),) if renamed else ()


def _split_unit(heading: str) -> tuple[str, str]:
    """Brackets hold a unit in "E [MPa]" and "E(MPa)", but not in "u[1]", "u(t)" or "force (left)"."""
    if match := _HEADING.fullmatch(heading):
        name, gap, square, round_ = match.groups("")
        unit = (square or round_).strip()
        known = unit != "1" and _UNIT.fullmatch(unit)
        if (gap and square and not unit.isdigit()) or (known and (gap or square or unit not in "tsgh")):
            return name, unit
    return heading, ""


def _distinct(wanted: Sequence[str]) -> tuple[str, ...]:
    taken = set(wanted)
    seen: Counter[str] = Counter()
    names = []
    for name in wanted:
        seen[name] += 1
        if seen[name] > 1:
            while f"{name}_{seen[name]}" in taken:
                seen[name] += 1
            name = f"{name}_{seen[name]}"
            taken.add(name)
        names.append(name)
    return tuple(names)


def identifier(name: str) -> str:
    """A name that an expression can use: "Výška nosníku" gives `vyska_nosniku`. Valid names are kept."""
    plain = unicodedata.normalize("NFKD", name.translate(_WITHOUT_STROKES))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    if not plain.isidentifier():
        plain = "".join(letter if f"_{letter}".isidentifier() else " " for letter in plain)
        plain = "_".join(plain.split())
    if plain != name:
        plain = plain.lower()
    if keyword.iskeyword(plain):
        return f"{plain}_"
    return plain if plain.isidentifier() else f"c{plain}"


def identifiers(names: Sequence[str]) -> dict[str, str]:
    """A distinct identifier for each name; a name that already is one has first claim to it."""
    ordered = sorted(names, key=lambda name: identifier(name) != name)
    return dict(zip(ordered, _distinct([identifier(name) for name in ordered]), strict=True))


def find_name(typed: str, names: Sequence[str], units: Mapping[str, str]) -> str:
    """The one name that `typed` means, by the strictest comparison that finds any."""
    if typed in names:
        return typed
    as_identifier = identifiers(names)
    spellings = {
        name: [name, as_identifier[name]]
        + ([f"{name} [{units[name]}]", f"{name} ({units[name]})"] if name in units else [])
        for name in names
    }
    forms: tuple[Callable[[str], str], ...] = (
        str,
        _normal,
        lambda text: _normal(text).casefold(),
        lambda text: identifier(text).casefold(),
    )
    for form in forms:
        wanted = form(typed)
        matches = [name for name in names if wanted in map(form, spellings[name])]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError.of("tables.ambiguous_column", name=typed, matches=abridged(matches))
    raise InputError.of("tables.no_column", name=typed, suggestion=suggest(typed, names))


def _normal(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).split())
