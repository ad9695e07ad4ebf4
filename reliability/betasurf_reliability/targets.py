"""Target reliability indices by the classes of EN 1990 and ISO 2394."""

from collections.abc import Mapping
from typing import TypeVar

from betasurf_surrogates.errors import InputError, suggest

T = TypeVar("T")

# The table stands as it is printed: its two columns do not follow from each other by independent years.
_EN_1990 = {"1": {1: 4.2, 50: 3.3}, "2": {1: 4.7, 50: 3.8}, "3": {1: 5.2, 50: 4.3}}
_ISO_2394 = {
    "high": {"small": 0.0, "some": 1.5, "moderate": 2.3, "great": 3.1},
    "moderate": {"small": 1.3, "some": 2.3, "moderate": 3.1, "great": 3.8},
    "low": {"small": 2.3, "some": 3.1, "moderate": 3.8, "great": 4.3},
}


def en_1990(reliability_class: str, years: float) -> float:
    """The least beta for ultimate limit states, over a reference period of 1 or 50 years."""
    classes = {prefix + number: row for prefix in ("RC", "CC") for number, row in _EN_1990.items()}
    if (by_period := _entry(classes, reliability_class)) is None:
        raise InputError.of("targets.unknown_class", key=reliability_class, choices=suggest("", classes))
    if years not in by_period:
        raise InputError.of("targets.unknown_period", years=years)
    return by_period[int(years)]


def iso_2394(consequence: str, cost: str) -> float:
    """The target for the whole service life, by the consequence of failure and the relative cost of safety."""
    if (row := _entry(_ISO_2394, cost)) is None:
        raise InputError.of("targets.unknown_cost", key=cost, choices=suggest("", _ISO_2394))
    if (target := _entry(row, consequence)) is None:
        raise InputError.of("targets.unknown_consequence", key=consequence, choices=suggest("", row))
    return target


def _entry(table: Mapping[str, T], key: str) -> T | None:
    return {known.lower(): entry for known, entry in table.items()}.get(key.replace(" ", "").lower())
