"""Fitting a user's text, long lists and other diagnostics into a diagnostic."""

from collections.abc import Sequence
from typing import Any, Self

from betasurf_surrogates.diagnostics import Diagnostic, as_diagnostic

MOST_LISTED = 20
NO_MESSAGE = as_diagnostic("")
_LONGEST_EXCERPT = 40


class CodedError(Exception):
    """What went wrong in one run. Unlike an InputError, it does not end the study."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic

    @classmethod
    def of(cls, code: str, /, **params: Any) -> Self:
        return cls(Diagnostic(code, **params))


def excerpt(text: str) -> str:
    return text if len(text) <= _LONGEST_EXCERPT else text[:_LONGEST_EXCERPT] + "..."


def abridged(items: Sequence[object], most: int = MOST_LISTED) -> list[object] | Diagnostic:
    """The items, or the first of them and how many more there are."""
    if len(items) <= most:
        return list(items)
    return Diagnostic("text.and_more", items=list(items[:most]), more=len(items) - most)


def listed(items: Sequence[object], most: int = MOST_LISTED) -> str:
    """As `abridged`, for text that is no diagnostic."""
    shown = abridged(items, most)
    return shown if isinstance(shown, str) else ", ".join(map(str, shown))


def joined(*sentences: Diagnostic | None) -> Diagnostic:
    """One after another, without those that are None or empty."""
    kept = [sentence for sentence in sentences if sentence]
    return Diagnostic("text.sentences", sentences=kept) if kept[1:] else next(iter(kept), NO_MESSAGE)
