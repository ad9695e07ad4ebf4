"""One number from the files of a run: by a pattern, or from the columns of a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, Protocol, TypeAlias

import numpy as np

from betasurf_fe_adapters.command.columns import read_columns
from betasurf_fe_adapters.command.result_files import (
    NoValueError,
    UnreadableError,
    result_number,
    result_text,
)
from betasurf_fe_adapters.wording import excerpt
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array

Reduction: TypeAlias = Literal["last", "first", "max", "min", "absmax"]

_NO_VALUE = r"(?i:[-+]?(?:nanq?|inf(?:inity)?|novalue)(?![a-z])|\*{3,}|[-+]?1\.\#\w+)"
_PATTERN_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|(\((?:\?P<\w+>|(?!\?)))", re.DOTALL)
_REST_OF_NUMBER = re.compile(r"\d*(?:\.\d*)?(?:[eEdD][-+]?\d+|[-+][1-3]\d\d(?![\d.]))?")


@dataclass(frozen=True)
class Value:
    number: float
    warnings: tuple[Diagnostic, ...] = ()


class OutputReader(Protocol):
    def read(self, folder: Path) -> Value:
        """The output of the run in `folder`, or an UnreadableError that says why there is none."""
        ...


def reduce_curve(values: Sequence[float] | Array, reduce: str, *, scale: float = 1.0) -> Value:
    """One number from a curve. The scale comes first, so `max` with a scale of -1 is the deepest trough."""
    curve = scale * np.asarray(values, dtype=float)
    if not curve.size:
        raise UnreadableError.of("results.empty_curve")
    if reduce in ("first", "last"):
        heights = curve[:1] if reduce == "first" else curve[-1:]
    elif reduce in ("max", "min", "absmax"):
        heights = np.abs(curve) if reduce == "absmax" else curve
    else:
        raise InputError.of("results.unknown_reduction", reduce=reduce)
    if not np.isfinite(heights).all():
        raise NoValueError.of("results.curve_not_finite")
    peak = int(np.argmin(heights) if reduce == "min" else np.argmax(heights))
    if 0 < peak == len(heights) - 1:
        return Value(float(heights[peak]), (Diagnostic("results.peak_at_end", reduce=reduce),))
    return Value(float(heights[peak]))


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """A user's regular expression, in which ^ and $ are the ends of a line."""
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError) as error:
        raise InputError.of("results.invalid_pattern", pattern=pattern, reason=str(error)) from None


@dataclass(frozen=True)
class PatternOutput:
    """The number in the pattern's first group, or its group named `value`. The matches form a curve."""

    file: str
    pattern: str
    reduce: Reduction = "last"
    scale: float = 1.0
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if not compile_pattern(self.pattern).groups:
            raise InputError.of("results.pattern_without_group", pattern=self.pattern)

    def read(self, folder: Path) -> Value:
        text = result_text(folder, self.file, self.encoding)
        matches = list(self._widened.finditer(text))
        if not matches:
            raise self._no_match(text)
        matches = {"first": matches[:1], "last": matches[-1:]}.get(self.reduce, matches)
        return reduce_curve([self._number(match) for match in matches], self.reduce, scale=self.scale)

    @cached_property
    def _group(self) -> int:
        return compile_pattern(self.pattern).groupindex.get("value", 1)

    @property  # a cached match could not be pickled for a worker
    def _group_start(self) -> re.Match[str]:
        return [token for token in _PATTERN_TOKEN.finditer(self.pattern) if token[1]][self._group - 1]

    @cached_property
    def _widened(self) -> re.Pattern[str]:
        """The group takes NaN and ***** too, lest a pattern for digits pass over them to an older line."""
        inside = self._group_start.end()
        return compile_pattern(f"{self.pattern[:inside]}[ \\t]*{_NO_VALUE}|{self.pattern[inside:]}")

    def _number(self, match: re.Match[str]) -> float:
        text, (start, end) = match.string, match.span(self._group)
        caught = match[self._group] or ""
        before = self.pattern[: self._group_start.start()]
        # A greedy .* in front of the group eats the sign and leading digits. Fixed-width fields may touch.
        if (
            re.search(r"[*+?]$", before)
            and start > match.start()
            and re.match(r"[-\d.][\d.]", text[start - 1 : end])
        ):
            whole = re.split(r"[\s=:]", text[match.start() : start])[-1] + caught
            if re.match(r"-?\d*\.?\d", whole):
                raise UnreadableError.of(
                    "results.partial_number", caught=excerpt(caught), whole=excerpt(whole), file=self.file
                )
        fixed_width = "{" in self.pattern[len(before) :]
        if re.search(r"[\d.]$", caught) and not fixed_width and (rest := _REST_OF_NUMBER.match(text, end)):
            caught += rest[0].rstrip(".")  # a group such as ([\d.]+) stops short of the exponent
        return result_number(caught.strip().rstrip(",;"), self.file, self.decimal)

    def _no_match(self, text: str) -> UnreadableError:
        lines = [line.strip() for line in text.splitlines()[-2000:] if line.strip()]
        words = re.findall(r"[^\W\d]{2,}", re.sub(r"\\.|\[.*?\]", " ", self.pattern).lower())
        alike = [line for line in lines if any(word in line.lower() for word in words)]
        code = "results.no_match_in_line" if alike else "results.no_match" if lines else "results.empty_file"
        line = (alike or lines or [""])[-1][:120]
        return UnreadableError.of(code, file=self.file, pattern=self.pattern, line=line)


@dataclass(frozen=True)
class ColumnOutput:
    """The sum of some columns, by name or by number from 1, reduced over the rows."""

    file: str
    columns: Sequence[str | int]
    reduce: Reduction = "last"
    scale: float = 1.0
    encoding: str | None = None
    decimal: str | None = None

    def read(self, folder: Path) -> Value:
        text = result_text(folder, self.file, self.encoding)
        rows, warnings = read_columns(text, self.columns, self.file)
        rows = {"first": rows[:1], "last": rows[-1:]}.get(self.reduce, rows)
        curve = [sum(result_number(cell, self.file, self.decimal) for cell in row) for row in rows]
        value = reduce_curve(curve, self.reduce, scale=self.scale)
        return Value(value.number, (*warnings, *value.warnings))
