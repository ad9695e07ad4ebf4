"""Names for the numbers of a deck, from the keyword or label that stands nearest."""

import re
from collections.abc import Collection, Sequence

from betasurf_fe_adapters.folders.syntax import KEYWORD_DECK, Dialect, Line, readable
from betasurf_fe_adapters.tables.names import identifier

# What each field of a data line means, by the CalculiX or Abaqus keyword above it.
_FIELDS = {
    "*elastic": ("E", "nu"),
    "*plastic": ("fy", "plastic_strain"),
    "*density": ("density",),
    "*expansion": ("expansion",),
    "*conductivity": ("conductivity",),
    "*shellsection": ("thickness",),
    "*membranesection": ("thickness",),
    "*solidsection": ("section",),
    "*beamsection": ("section_1", "section_2"),
    "*spring": ("stiffness",),
    "*friction": ("friction",),
    "*node": ("node", "x", "y", "z"),
}
_LOADS = {"*cload": "F", "*dload": "p", "*dsload": "p", "*boundary": "u", "*temperature": "T"}
_LABEL = re.compile(r"[^\W\d]\w*")
_UNIT = re.compile(r"\[[^][]*\]")
_LONGEST_NAME = 24


def name_of_number(lines: Sequence[Line], row: int, position: int, dialect: Dialect) -> str:
    """A name for the token at `position` of `lines[row]`."""
    tokens = dialect.tokens(lines[row].text)
    if dialect is KEYWORD_DECK and not tokens[0].text.startswith("*"):
        above = (line.text for line in lines[row::-1] if line.text.lstrip().startswith("*"))
        keyword = dialect.tokens(next(above, "*value"))[0].text
        if keyword in _LOADS:
            on_a_set = tokens[0].value is None
            return f"{_LOADS[keyword]}_{identifier(tokens[0].text)}" if on_a_set else _LOADS[keyword]
        return next(iter(_FIELDS.get(keyword, ())[position:]), identifier(keyword))
    before = labels(lines[row].text[: tokens[position].start])
    if before:
        return before[-1]
    heading = labels(lines[row - 1].text) if row else []
    numbers = [index for index, token in enumerate(tokens) if token.value is not None]
    if len(heading) == len(numbers):
        return heading[numbers.index(position)]
    return next(iter(labels(lines[row].text[tokens[position].end :]) or heading), "x")


def labels(text: str) -> list[str]:
    """The words of a piece of text that could be names: no units, and no exponents of numbers."""
    text = re.sub(r"(?<![\w.])[\d.]+[eEdD][-+]?\d+", " ", _UNIT.sub(" ", readable(text)))
    return [identifier(word)[:_LONGEST_NAME] for word in _LABEL.findall(text)]


def unused(name: str, taken: Collection[str]) -> str:
    """`name`, or else the first of name_2, name_3, ... that is free in any letter case."""
    lowered = {other.lower() for other in taken}
    candidates = (name if count == 1 else f"{name}_{count}" for count in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate.lower() not in lowered)
