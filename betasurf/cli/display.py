"""Results on standard output, and the exit status that goes with them."""

import sys
from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from betasurf.analyses.check import Check
from betasurf.analyses.results import Results
from betasurf.cli.wording import worded
from betasurf.report.as_json import check_document, dumps, results_document
from betasurf.report.text import design_words, listings, method_listings, mode_listings, resistance, words
from betasurf.study.definition import Definition
from betasurf_surrogates.diagnostics import TERMINAL
from betasurf_surrogates.status import Status

UNTRUSTED = 3
_STYLES = {"good": "bold green", "bad": "bold red", "doubtful": "bold yellow", "neutral": "bold"}
_MOST_ROWS = 12
_MOST_STEPS = 6


def show_results(
    results: Results, study: Definition | None, *, as_json: bool, saved: Path | None = None
) -> int:
    if as_json:
        sys.stdout.write(dumps(results_document(results, study), TERMINAL))
        return _exit_status(results.status)
    console = _console()
    for verdict in (*design_words.verdicts(results), *words.verdicts(results)):
        console.print(Text(verdict.headline, _STYLES[verdict.tone]))
        console.print(verdict.detail)
    _print_design(console, results)
    _print_reliability(console, results)
    for name, curve in results.curves.items():
        _print(console, method_listings.curve_points(name, curve, results.units))
    if results.resistance:
        _print(console, resistance.formats(results.resistance, results.units))
        _print_remarks(console, "How each came about", resistance.steps(results.resistance))
        _print(console, resistance.strengths(results.resistance, results.units))
    for name, indices in results.sensitivity.items():
        _print(console, listings.sensitivity(name, indices, most=_MOST_ROWS))
    _print(console, listings.surrogates(results))
    _print(console, listings.comparisons(results))
    for equation, anova in listings.response_surfaces(results):
        _print(console, anova)
        console.print("\n" + equation, soft_wrap=True)
    if results.inputs and not results.optimum and not results.reliability:
        _print(console, listings.variables(results.inputs, results.units))
        _print(console, listings.correlations(results.inputs))
    _print(console, listings.fields(results.fields))
    _print_remarks(console, "Notes", words.notes(results))
    _print_remarks(console, "Warnings", words.warnings(results))
    console.print(f"\nModel runs: {results.model_runs} ({results.new_runs} new)")
    for label, path in (("Surrogate", saved), ("Report", results.report)):
        if path:
            console.print(f"{label}: {path}", soft_wrap=True)
    return _exit_status(results.status)


def show_check(check: Check, *, as_json: bool) -> int:
    if as_json:
        sys.stdout.write(dumps(check_document(check), TERMINAL))
        return _exit_status(check.status)
    console = _console()
    console.print(Text(f"{check.title}: the study is valid.", "bold"))
    _print(console, listings.variables(check.inputs, check.units))
    _print(console, listings.correlations(check.inputs))
    _print(console, listings.fields(check.fields))
    groups = {
        "constant": check.constants,
        "model output": check.outputs,
        "formula": check.formulas,
        "limit state": check.limit_states,
    }
    rows = [
        (listings.with_unit(name, check.units), role, words.number(value, ".7g"))
        for role, values in groups.items()
        for name, value in values.items()
    ]
    _print(console, listings.Listing("Values at the means", ("name", "role", "value"), rows, "", 2))
    _print_remarks(console, "Warnings", check.warnings)
    return _exit_status(check.status)


def _print_design(console: Console, results: Results) -> None:
    if (optimum := results.optimum) and (outline := results.outline):
        answer = design_words.answer(results, optimum, outline)
        history = design_words.history(optimum, outline, most=_MOST_STEPS)
        _print(console, *answer, history, *design_words.trade_offs(results, optimum, outline))
        _print_remarks(console, "Notes on the design", outline.notes)


def _print_reliability(console: Console, results: Results) -> None:
    _print(console, listings.reliability(results))
    _print(console, method_listings.second_order(results))
    _print(console, method_listings.system_bounds(results))
    for name, found in results.failure_modes.items():
        _print(console, mode_listings.failure_modes(name, found, most=_MOST_ROWS))
    for name, result in results.reliability.items():
        for point in result.design_points[: 0 if result.bounds else 1]:  # a system repeats its components'
            _print(console, listings.design_point(f"Design point of {name}", point, results, most=_MOST_ROWS))


def _exit_status(status: Status) -> int:
    return 0 if status is Status.CONVERGED else UNTRUSTED


def _console() -> Console:
    """Users' names are text, never markup."""
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 110)


def _print(console: Console, *tables: listings.Listing) -> None:
    for listing in (each for each in tables if each.rows):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
        for column, heading in enumerate(listing.header):
            is_text = column < listing.text_columns
            table.add_column(Text(heading), justify="left" if is_text else "right", overflow="fold")
        for row in listing.rows:
            table.add_row(*map(Text, row))
        console.print(Text("\n" + listing.title, "bold"), table)
        if listing.caption:
            console.print(Text(listing.caption, "dim"))


def _print_remarks(console: Console, heading: str, remarks: Sequence[str]) -> None:
    if remarks:
        console.print(Text("\n" + heading, "bold"))
        for remark in remarks:
            console.print("- " + worded(remark), soft_wrap=True)
