"""Abaqus field reports (.rpt), which are appended to one file, also from different jobs."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile

from betasurf_fe_adapters.tables.grid import Grid, Heading, Row
from betasurf_fe_adapters.wording import MOST_LISTED
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

# The titles may be translated, so a report is known by its rule of asterisks and its database.
_OPENING = re.compile(r"^\*{40,}\s*$", re.MULTILINE)
_ORIGIN = re.compile(r"\s*(?:ODB|Step|Frame)\s*:\s*+(?:.*[/\\](?=[^/\\]*\.odb))?(.*\S)", re.IGNORECASE)
_RULE = re.compile(r"\s*-{20,}\s*")
_WIDE_GAP = re.compile(r"\s{2,}|\t")


@dataclass(frozen=True)
class _Report:
    origin: str
    headings: Sequence[Heading]
    rows: Sequence[Row]


def is_field_report(text: str) -> bool:
    top = text[:5000]
    return bool(_OPENING.search(top)) and ".odb" in top.lower()


def split_field_report(text: str, choice: str | int | None) -> Grid:
    """The table that `choice` numbers from 1. It may be left out where the file holds only one."""
    reports = list(_reports(text.split("\n")))
    if not reports:
        raise InputError.of("tables.empty_report")
    if choice is None and len(reports) == 1:
        return Grid(reports[0].rows, separator=" ", headings=reports[0].headings)
    numbered = {str(number): report for number, report in enumerate(reports, 1)}
    if (report := numbered.get(str(choice).strip())) is None:
        offers = [
            Diagnostic(
                "tables.report_of_many_columns" if report.headings[4:] else "tables.report",
                number=int(number),
                origin=report.origin,
                rows=len(report.rows),
                columns=[heading.name for heading in report.headings[:4]],
            )
            for number, report in list(numbered.items())[-MOST_LISTED:]
        ]
        raise InputError.of("tables.several_reports", count=len(reports), reports=offers)
    return Grid(report.rows, separator=" ", sheet=str(choice), headings=report.headings)


def _reports(lines: Sequence[str]) -> Iterator[_Report]:
    origin: list[str] = []
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    for index, (_, line) in enumerate(filled):
        if _OPENING.match(line):
            origin = []
        elif named := _ORIGIN.match(line):
            origin.append(" ".join(named[1].split()))
        elif _RULE.fullmatch(line) and index >= 2:
            # The rows of minima, maxima and totals that follow the data open with a word.
            body = list(takewhile(lambda entry: entry[1].split()[0].isdigit(), filled[index + 1 :]))
            if body:
                headings = _headings(filled[index - 2][1], filled[index - 1][1], body[0][1])
                yield _Report(", ".join(origin), headings, [Row(number, row.split()) for number, row in body])


def _headings(upper: str, lower: str, first_row: str) -> list[Heading]:
    """Names take two lines and end where their numbers do. `@Loc 1` is kept only where it tells columns apart."""
    edges = list(pairwise([0, *(cell.end() for cell in re.finditer(r"\S+", first_row))]))
    names = _WIDE_GAP.split(upper.strip())
    if len(names) != len(edges):
        names = [upper[start:end].strip() for start, end in edges]
    rests = _WIDE_GAP.split(lower.strip())
    rests = [""] * (len(names) - len(rests)) + rests[-len(names) :]
    return [
        Heading(name if rest.startswith("@") and names.count(name) == 1 else f"{name} {rest}".strip())
        for name, rest in zip(names, rests, strict=True)
    ]
