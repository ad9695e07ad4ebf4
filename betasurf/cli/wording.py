"""Diagnostics in the terminal's words, which name flags and subcommands."""

import sys
from collections.abc import Iterable

from betasurf_surrogates.diagnostics import TERMINAL, as_diagnostic


def worded(text: str) -> str:
    return as_diagnostic(text).worded(TERMINAL)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {worded(warning)}", file=sys.stderr)
