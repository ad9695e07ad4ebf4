"""Diagnostics in the words of whoever asks: a program, which knows keys and tasks, or the page, which has labels."""

from contextvars import ContextVar
from typing import Any

from betasurf.analyses.table import BY_COMMAND
from betasurf_surrogates.diagnostics import TERMINAL, Audience, as_diagnostic

TASKS = ("run", *BY_COMMAND)
_LABELS = {
    "sheet": "“Sheet”",
    "decimal": "“Decimal mark”",
    "encoding": "“Encoding”",
    "inputs": "“Role”",
    "outputs": "“Role”",
    "kind": "“Kind of surrogate”",
}
_BUTTONS = {"fit": "“Fit”", "reliability": "“Compute β”", "inverse": "“Find the value”"}


def _key(option: str) -> str:
    return "the command line's option to retry failed runs" if option == "retry_failed" else f"`{option}`"


def _task(command: str) -> str:
    return f"the task '{command}'" if command in TASKS else TERMINAL.command(command)


SERVICE = Audience("service", _key, _task)
PAGE = Audience(
    "page",
    lambda name: _LABELS.get(name) or _key(name),
    lambda name: _BUTTONS.get(name) or TERMINAL.command(name),
)
AUDIENCE = ContextVar("audience", default=SERVICE.name)
"""The name of the audience of the request or job at hand. What is stored keeps the words that it was made in."""


def audience() -> Audience:
    return PAGE if AUDIENCE.get() == PAGE.name else SERVICE


def worded(text: str) -> str:
    return as_diagnostic(text).worded(audience())


def record_of(text: str) -> dict[str, Any]:
    return as_diagnostic(text).to_dict(audience())
