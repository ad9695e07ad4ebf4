"""One table, saved in the ways that people and spreadsheets save it."""

import random

NAMES = ("E", "Výška nosníku", "q", "sag")
UNITS = ("MPa", "mm", "kN/m", "mm")
_FORMS = {
    "marks": [",.", ";,", ";.", "\t,", "\t."],  # the separator and the decimal mark
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "cp1250", "cp1252"],
    "line_end": ["\n", "\r\n"],
    "units": ["[]", "row", "row[]"],
    "title": ["", "", "Nosník, série 2", "Export 21.12.2026"],
    "case": [str, str, str.lower, str.upper],
    "numbers": ["plain", "plain", "fortran", "grouped", "spaced"],
    **dict.fromkeys(
        ["sep_line", "minus", "blank_rows", "trailing", "quoted", "padded_title"], (False, False, True)
    ),
}


def _runs():
    chance = random.Random(1)
    for _ in range(14):
        e, h, q = (
            round(chance.gauss(11000, 900), 1),
            round(chance.gauss(280, 5), 2),
            round(chance.gauss(0, 2), 3),
        )
        yield [e, h, q, round(30 - e / 1000 + q + h / 100 + chance.gauss(0, 0.01), 5)]


RUNS = list(_runs())
CLEAN = "".join(
    ",".join(map(str, row)) + "\n"
    for row in [[f"{n} [{u}]" for n, u in zip(NAMES, UNITS, strict=True)], *RUNS]
).encode()


def saved(seed, *, header=True):
    """The table with a random choice of every form at once."""
    chance = random.Random(seed)
    form = {key: chance.choice(options) for key, options in _FORMS.items()}
    separator, names = form["marks"][0], list(map(form["case"], NAMES))
    heads = {
        "[]": [[f"{name} [{unit}]" for name, unit in zip(names, UNITS, strict=True)]],
        "row": [names, UNITS],
        "row[]": [names, [f"[{unit}]" for unit in UNITS]],
    }[form["units"]]
    rows = [*heads * header, *([_written(value, form) for value in run] for run in RUNS)]
    if form["blank_rows"]:
        rows[6:6], rows[len(rows) :] = [[""] * 4], [[""] * 4, []]
    if form["title"]:
        rows[:0] = [[form["title"], *[""] * 3 * form["padded_title"]], []]
    lines = [
        separator.join(f'"{cell}"' if form["quoted"] or separator in cell else cell for cell in row)
        + separator * form["trailing"]
        for row in rows
    ]
    lines[:0] = [f"sep={separator}"] * form["sep_line"]
    return form["line_end"].join([*lines, ""]).encode(form["encoding"])


def _written(value, form):
    text = {
        "plain": repr(value),
        "fortran": f"{value:.8E}".replace("E", "D"),
        "grouped": f"{value:,}",
        "spaced": f"{value:,}".replace(",", "\u00a0"),
    }[form["numbers"]]
    if form["minus"] and form["encoding"].startswith("utf"):
        text = text.replace("-", "−")
    return text.translate(str.maketrans(".,", ",.")) if form["marks"][1] == "," else text
