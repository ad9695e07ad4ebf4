"""FReET projects (.fre): the samples, and the stochastic model that they were drawn from."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field

from betasurf_fe_adapters.tables.grid import Grid, Heading, Row, StatedModel
from betasurf_fe_adapters.text.numbers import parse_number
from betasurf_fe_adapters.wording import excerpt
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_SECTION = re.compile(r"\[([A-Za-z]\w*)\]")
_PAIR = re.compile(r"\[(\d{1,9})\s*,\s*(\d{1,9})\]")
_FAMILIES = {"NORM": "normal", "LGN2": "lognormal", "GUMX": "gumbel", "RECT": "uniform"}


@dataclass
class _Section:
    title: str
    line: int
    settings: dict[str, str] = field(default_factory=dict)
    values: list[tuple[int, str]] = field(default_factory=list)

    def number(self, key: str) -> float:
        try:
            return parse_number(self.settings.get(key, ""))
        except InputError as error:
            raise InputError.of(
                "tables.freet_setting", line=self.line, key=key, reason=error.diagnostic
            ) from None


def is_freet_project(text: str) -> bool:
    top = text[:5000].lower()
    return "[general]" in top and "countofsimulations" in top


def split_freet_project(text: str) -> Grid:
    """One column per variable. A row's line is that of its sample of the first variable."""
    sections = _sections(text)
    variables = [section for section in sections if section.title == "variable"]
    if not variables or not variables[0].values:
        raise InputError.of("tables.freet_without_samples")
    general = next((section for section in sections if section.title == "general"), sections[0])
    count = general.number("countofsimulations")
    for variable in variables:
        if len(variable.values) != count:
            raise InputError.of(
                "tables.freet_sample_count", line=variable.line, samples=len(variable.values), expected=count
            )
    headings = _headings(sections)
    distributions = [_distribution(variable) for variable in variables]
    warnings = tuple(
        Diagnostic(
            "tables.freet_unknown_distribution",
            distribution=excerpt(variable.settings.get("distribution", "")),
            variable=heading.name,
        )
        for variable, heading, distribution in zip(variables, headings, distributions, strict=True)
        if distribution is None
    )
    samples = zip(*(variable.values for variable in variables), strict=True)
    return Grid(
        [Row(sample[0][0], [cell for _, cell in sample]) for sample in samples],
        separator=" ",
        warnings=warnings,
        headings=headings,
        model=StatedModel(distributions, _correlations(sections, len(variables))),
    )


def _sections(text: str) -> list[_Section]:
    """Sections repeat, which rules out configparser. `[Values]` belongs to the section above it."""
    sections = [_Section("", 0)]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        key, assigns, value = line.partition("=")
        if opening := _SECTION.fullmatch(line):
            if opening[1].lower() != "values":
                sections.append(_Section(opening[1].lower(), number))
        elif assigns:
            sections[-1].settings[key.strip().lower()] = value.strip()
        elif line and not line.startswith((";", "#")):
            sections[-1].values.append((number, line))
    return sections


def _headings(sections: list[_Section]) -> list[Heading]:
    """A name that occurs in several categories has its category in front."""
    category, named = "", []
    for section in sections:
        if section.title == "category":
            category = section.settings.get("name", "")
        elif section.title == "variable":
            named.append((category, section.settings.get("name", "")))
    uses = Counter(name for _, name in named)
    return [
        Heading(name, alias=f"{group} {name}") if uses[name] == 1 else Heading(f"{group} {name}")
        for group, name in named
    ]


def _distribution(variable: _Section) -> dict[str, str | float] | None:
    family = _FAMILIES.get(variable.settings.get("distribution", "").upper())
    if family is None:
        return None
    mean, std = variable.number("mean"), variable.number("std")
    if family == "uniform":
        return {"dist": family, "lower": mean - math.sqrt(3) * std, "upper": mean + math.sqrt(3) * std}
    return None if family == "lognormal" and mean <= 0 else {"dist": family, "mean": mean, "std": std}


def _correlations(sections: list[_Section], count: int) -> list[tuple[int, int, float]]:
    pairs = {}
    for section in (section for section in sections if section.title == "correlationmatrix"):
        for key in section.settings:
            if pair := _PAIR.fullmatch(key):
                first, second = sorted(map(int, pair.groups()))
                if first < second < count and section.number(key):
                    pairs[first, second] = section.number(key)
    return [(first, second, rho) for (first, second), rho in pairs.items()]
