"""Which columns are inputs, when the user names only the outputs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betasurf_fe_adapters.tables.names import identifier
from betasurf_fe_adapters.wording import abridged
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array

_RUN = r"run|eval|evaluation|sample|sim|simulation|case|job|trial|row|point|design_point|dp|test|realization"
_NUMBER = r"id|no|nr|num|number|index|idx"
_BOOKKEEPING = re.compile(
    rf"({_RUN})(_?({_NUMBER}))?|{_NUMBER}|\w+_id|unnamed_\d+|seed|stage|batch|block|replicate|iter(ation)?"
    r"|status|exit_?code|return_?code|converged|success|failed|ok|extrapolated"
)
_DAKOTA_COLUMNS = {"eval_id", "interface"}
_ROW_COUNTER = "tables.row_counter"
# Cross-validated share of a column's variance that the columns before it explain.
_ALL_BUT_EXACT = 0.99
_SUSPECT = 0.9
_MOST_ROWS = 1000
_MOST_TERMS = 120


@dataclass(frozen=True)
class Guess:
    names: tuple[str, ...]
    warnings: tuple[Diagnostic, ...]


def guess_inputs(
    names: Sequence[str], values: Array, outputs: Sequence[int], *, results_from: int | None = None
) -> Guess:
    """`values` has NaN for cells that are no numbers; `outputs` are column indices.

    `results_from` is given for a format that puts its results last, and is a column known to be one.
    """
    others = [column for column in range(len(names)) if column not in outputs]
    reasons = {column: why for column in others if (why := why_no_input(names[column], values[:, column]))}
    first_output = min(outputs, default=len(names))
    is_dakota = not _DAKOTA_COLUMNS.isdisjoint(names[:2])
    if is_dakota:
        reasons |= {column: "tables.dakota_response" for column in others if column > first_output}
    if results_from is not None:
        start = min(results_from, first_output)
        reasons |= {column: "tables.among_results" for column in others if column >= start}
    counters = [column for column in others if column not in reasons and _counts_rows(values[:, column])]
    # A lone column 1, 2, 3, ... is what was varied.
    if len(reasons) + len(counters) < len(others):
        reasons |= dict.fromkeys(counters, _ROW_COUNTER)
    inputs = [column for column in others if column not in reasons]
    if not inputs:
        raise InputError.of("tables.no_input_column", columns=abridged(names))

    explained = dict(zip(inputs, _explained_by_earlier(values[:, inputs]), strict=True))
    # Where outputs come first, the last input is explained by them, and is an input all the same.
    while inputs[0] < first_output and explained[inputs[-1]] > _ALL_BUT_EXACT:
        reasons[inputs.pop()] = "tables.probable_result"
    warnings = [_account(names, inputs, reasons)]
    if suspects := [names[column] for column in inputs if explained[column] > _SUSPECT]:
        warnings.append(Diagnostic("tables.result_as_input", columns=abridged(suspects)))
    return Guess(tuple(names[column] for column in inputs), tuple(warnings))


def why_no_input(name: str, column: Array) -> str | None:
    """The code of the reason, if there is one."""
    numbers = column[~np.isnan(column)]
    if len(numbers) <= len(column) / 2:
        return "tables.text_column"
    # An "ID" or "index" with fractions is a diameter or a soil property.
    is_label = name == "#" or _BOOKKEEPING.fullmatch(identifier(name).lower())
    if is_label and np.array_equal(numbers, np.floor(numbers)):
        return "tables.label_column"
    return None


def _counts_rows(column: Array) -> bool:
    counts = np.arange(len(column))
    known = ~np.isnan(column)
    return len(column) > 2 and any(np.array_equal(column[known], counts[known] + start) for start in (0, 1))


def _account(names: Sequence[str], inputs: Sequence[int], reasons: dict[int, str]) -> Diagnostic:
    by_reason: dict[str, list[str]] = {}
    for column in sorted(reasons):
        by_reason.setdefault(reasons[column], []).append(names[column])
    groups = [Diagnostic(code, columns=abridged(group)) for code, group in by_reason.items()]
    left_out = groups.pop() if groups else Diagnostic("tables.only_outputs")
    for group in reversed(groups):
        left_out = Diagnostic("tables.groups", first=group, rest=left_out)
    return Diagnostic("tables.guessed_inputs", inputs=abridged([names[c] for c in inputs]), left_out=left_out)


def _explained_by_earlier(values: Array) -> list[float]:
    """For each column, the best leave-one-out R² of a polynomial or power law in the columns before it."""
    values = values[~np.isnan(values).any(axis=1)]
    values = values[:: len(values) // _MOST_ROWS + 1]
    explained = [0.0] * values.shape[1]
    if len(values) < 2:
        return explained
    one_signed = (values > 0).all(axis=0) | (values < 0).all(axis=0)
    logarithms = np.where(one_signed, np.log(np.where(one_signed, abs(values), 1)), values)
    for scaled in (_standardised(values), _standardised(logarithms)):
        for column in range(1, min(values.shape[1], _MOST_TERMS)):
            fits = [_leave_one_out_r2(terms, scaled[:, column]) for terms in _bases(scaled[:, :column])]
            explained[column] = max([explained[column], *fits])
    return explained


def _standardised(values: Array) -> Array:
    size = abs(values).max(axis=0)
    values = values / np.where(size > 0, size, 1)
    spread = values.std(axis=0)
    standard: Array = (values - values.mean(axis=0)) / np.where(spread > 1e-12, spread, np.inf)
    return standard


def _bases(x: Array) -> list[Array]:
    """Linear, pure quadratic and full quadratic terms, as far as the rows leave no room for a chance fit."""
    rows, count = x.shape
    most = min(_MOST_TERMS, rows / 2 - 2)
    linear = np.column_stack([np.ones(rows), x])
    bases = [linear, np.column_stack([linear, x**2])]
    if count * (count + 3) / 2 < most:
        first, second = np.triu_indices(count)
        bases.append(np.column_stack([linear, x[:, first] * x[:, second]]))
    return [terms for terms in bases if terms.shape[1] <= most]


def _leave_one_out_r2(terms: Array, y: Array) -> float:
    if not y.any():
        return 0.0
    directions, sizes, _ = np.linalg.svd(terms, full_matrices=False)
    directions = directions[:, sizes > 1e-10 * sizes[0]]
    leverage = (directions**2).sum(axis=1)
    residuals = (y - directions @ (directions.T @ y)) / np.maximum(1 - leverage, 1e-8)
    return float(1 - np.mean(residuals**2))
