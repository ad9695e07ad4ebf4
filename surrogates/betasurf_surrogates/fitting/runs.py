"""Checks on a table of runs, and facts about it that every fit needs."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array
from sklearn.utils.validation import column_or_1d

from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.limits import require_fittable
from betasurf_surrogates.protocols import Array, Indices, Mask

_ROUNDING = 16 * np.finfo(float).eps
_TWIN_DECIMALS = 6
_TELLING_INPUTS = 4


def column_names(table: Any) -> tuple[str, ...] | None:
    """A DataFrame's column names; None for an array, or for columns that are only numbered."""
    names = tuple(getattr(table, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def as_matrix(table: Any, names: Sequence[str] | None = None) -> Array:
    """Finite (n, d) floats. A DataFrame's columns are picked by `names`, if those are given."""
    present = column_names(table)
    if names is not None and present is not None:
        for name in names:
            if name not in present:
                raise InputError.of("fitting.missing_column", name=name, suggestion=suggest(name, present))
        table = table[list(names)]
    try:
        x: Array = check_array(table, dtype=np.float64, order="C", ensure_all_finite=False, input_name="X")
    except ValueError as error:
        raise InputError.of("fitting.bad_inputs", reason=str(error)) from None
    if row := _first_row_not_finite(x):
        raise InputError.of("fitting.input_not_finite", row=row)
    return x


def checked_runs(
    X: Any, y: Any, stated: tuple[str, ...] | None
) -> tuple[Array, Array, tuple[str, ...] | None]:
    """Inputs and outputs that can be fitted, and the inputs' names: those `stated`, else the table's."""
    x = as_matrix(X, stated)
    require_fittable(*x.shape)
    values = _as_output(y, len(x))
    if stated is not None and len(stated) != x.shape[1]:
        raise InputError.of("fitting.columns_unlike_inputs", columns=x.shape[1], inputs=len(stated))
    if len(x) < 2:
        raise InputError.of("fitting.one_run")
    return x, values, stated or column_names(X)


def _as_output(y: Any, runs: int) -> Array:
    try:
        values: Array = column_or_1d(y, dtype=np.float64, warn=True)
    except ValueError as error:
        raise InputError.of("fitting.bad_output", reason=str(error)) from None
    if len(values) != runs:
        raise InputError.of("fitting.lengths_differ", rows=runs, values=len(values))
    if row := _first_row_not_finite(values):
        raise InputError.of("fitting.output_not_finite", row=row)
    return values


def _first_row_not_finite(values: Array) -> int | None:
    """Counted from 1."""
    finite = np.isfinite(values)
    return None if finite.all() else int(np.argwhere(~finite)[0, 0]) + 1


def is_constant(values: Array) -> Mask:
    """For each column, whether it varies by no more than rounding."""
    low, high = values.min(axis=0), values.max(axis=0)
    return np.asarray(high - low <= _ROUNDING * np.maximum(-low, high))


def level_counts(x: Array) -> Indices:
    """How many different values each input takes."""
    columns = np.ascontiguousarray(_snapped(x).T)
    columns.sort()
    return np.asarray(1 + np.count_nonzero(columns[:, 1:] != columns[:, :-1], axis=1))


def twin_groups(x: Array) -> Indices:
    """Number the rows from 0 so that repeats of one point, exact or nearly so, share a number."""
    if x.shape[1] > _TELLING_INPUTS and (groups := twin_groups(x[:, :_TELLING_INPUTS])).max() == len(x) - 1:
        return groups  # the first few inputs tell most tables' rows apart
    rows = np.ascontiguousarray(_snapped(x))
    return np.unique(rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel(), return_inverse=True)[1]


def _snapped(x: Array) -> NDArray[np.int32]:
    ends = np.array([x.min(axis=0), x.max(axis=0)])
    span, steps = np.where(is_constant(ends), np.inf, ends[1] - ends[0]), np.empty(x.shape, dtype=np.int32)
    for part in chunks(len(x), 2048):
        steps[part] = np.rint((x[part] - ends[0]) / span * 10**_TWIN_DECIMALS)
    return steps


def some_rows(rows: int, most: int) -> Indices:
    """All row numbers, or a fixed scattered choice of `most` of them."""
    if rows <= most:
        return np.arange(rows)
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def chunks(rows: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, rows, size))
