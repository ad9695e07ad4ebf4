"""Spearman's rank correlation, which needs no runs beyond those already made."""

import numpy as np

from betasurf_reliability.sensitivity.estimates import is_rounding
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array


def spearman(x: Array, y: Array) -> list[float | None]:
    """The rank correlation of each column of `x` with `y`. Tied values share their mean rank.

    Rows with a NaN are left out. The coefficient is None for a constant, and with fewer than three rows.
    It sees only monotonic effects, and its noise is about 1 / sqrt(rows - 1).
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if x.ndim != 2 or y.shape != (len(x),):
        raise InputError.of("sobol.spearman_shapes", x=x.shape, y=y.shape)
    table = np.column_stack([x, y])
    table = table[~np.isnan(table).any(axis=1)]
    if len(table) < 3:
        return [None] * x.shape[1]
    *columns, output = (_unit_ranks(column) for column in table.T)
    return [
        None if column is None or output is None else float(np.clip(column @ output, -1.0, 1.0))
        for column in columns
    ]


def _unit_ranks(values: Array) -> Array | None:
    least, greatest = float(values.min()), float(values.max())
    if least == greatest or (np.isfinite(least) and is_rounding(greatest - least, least)):
        return None
    # SciPy's `rankdata` would take several times as long, for a stable sort that mean ranks do not need.
    _, levels, counts = np.unique(values, return_inverse=True, return_counts=True)
    centred = (np.cumsum(counts) - (counts + len(values)) / 2)[levels]
    return np.asarray(centred / np.linalg.norm(centred))
