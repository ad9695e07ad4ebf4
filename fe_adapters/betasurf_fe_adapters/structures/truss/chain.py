"""From derivatives by a structure's numbers to derivatives by the inputs that give those numbers."""

from collections.abc import Callable, Sequence

import numpy as np

from betasurf_surrogates.protocols import Array, Indices

_STEP = 1e-5
_LOST_IN_ROUNDING = 1e-8  # of the largest number in an array
_NUMBERS_AT_ONCE = 2_000_000


def pull_back(
    numbers: Callable[[Array], Sequence[Array]], x: Array, derivatives: Sequence[Sequence[Array]]
) -> Array:
    """(outputs, n, d), from each output's derivatives by the arrays that `numbers` gives at the rows `x`.

    `numbers` is cheap, so it is differenced, for many inputs in one call. An array that it gives without a
    leading axis is constant.
    """
    gradients = np.empty((len(derivatives), x.size))
    by_array = [np.stack(arrays) for arrays in zip(*derivatives, strict=True)]
    count = max(1, _NUMBERS_AT_ONCE // (x.shape[1] + sum(array[0, 0].size for array in by_array)))
    for start in range(0, x.size, count):
        places = np.arange(start, min(start + count, x.size))
        sizes = np.abs(x.ravel()[places])
        slopes, change = _slopes(numbers, x, places, _STEP * np.where(sizes > 0, sizes, 1.0), by_array)
        # An input near zero may be added to something large, as an imperfection is to a coordinate.
        if (again := (change < _LOST_IN_ROUNDING) & (sizes < 1) & (sizes > 0)).any():
            wider, _ = _slopes(numbers, x, places[again], np.full(again.sum(), _STEP), by_array)
            slopes[:, again] = np.where(np.isnan(wider), slopes[:, again], wider)
        gradients[:, places] = slopes
    return gradients.reshape(-1, *x.shape)


def _slopes(
    numbers: Callable[[Array], Sequence[Array]],
    x: Array,
    places: Indices,
    steps: Array,
    by_array: list[Array],
) -> tuple[Array, Array]:
    """By the inputs at these places of the flattened `x`; also the largest relative change that each makes."""
    runs, inputs = np.divmod(places, x.shape[1])
    count, each = len(places), np.arange(len(places))
    above, below = x[runs], x[runs]
    above[each, inputs] += steps
    below[each, inputs] -= steps
    slopes, largest = np.zeros((len(by_array[0]), count)), np.zeros(count)
    for array, derivative in zip(numbers(np.vstack([above, below])), by_array, strict=True):
        if np.ndim(array) < derivative.ndim - 1:
            continue
        high, low = np.nan_to_num(array, nan=np.nan, posinf=0.0).reshape(2, count, -1)
        change, flat = high - low, derivative.reshape(*derivative.shape[:2], -1)
        largest = np.fmax(largest, np.abs(change).max(axis=1) / np.abs(high).max(axis=1))
        slopes += [np.einsum("pk,pk->p", of_output[runs], change) for of_output in flat]
    return slopes / (above - below)[each, inputs], largest
