"""The scales on which a response may be smoother than on its own. Structures often follow power laws."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.file_format import Record, number, numbers
from betasurf_surrogates.fitting.runs import is_constant
from betasurf_surrogates.protocols import Array

WarpKind: TypeAlias = Literal["linear", "log", "asinh"]
LARGEST_EXPONENT = 100.0
_SHIFTS = np.geomspace(0.05, 20, 22)  # times the way from the runs' median to their end


@dataclass(frozen=True, eq=False)
class InputScale:
    """Standardised inputs. Where `floor` is not 0, an input is first replaced by ln(x / floor).

    Nearer to zero than `floor` the logarithm goes on as a straight line, so that any x has an image.
    """

    floor: Array
    centre: Array
    spread: Array

    @classmethod
    def candidates(cls, x: Array) -> Iterator[Self]:
        yield cls._fitted(x, np.zeros(x.shape[1]))
        one_sign = ((x > 0).all(axis=0) | (x < 0).all(axis=0)) & ~is_constant(x)
        if one_sign.any():
            yield cls._fitted(x, np.where(one_sign, _floor(x), 0.0))

    @classmethod
    def _fitted(cls, x: Array, floor: Array) -> Self:
        raw = cls(floor, np.zeros(x.shape[1]), np.ones(x.shape[1]))(x)
        return cls(floor, raw.mean(axis=0), np.where(is_constant(x), 0.0, raw.std(axis=0)))

    def __call__(self, x: Array) -> Array:
        x = np.asfortranarray(x)  # NumPy is slow along short rows
        if self._divisor is not None:
            logs = _soft_log(x / self._divisor)
            x = logs if self.floor.all() else np.where(self.floor, logs, x)
        return np.asarray((x - self.centre) * self._gain)

    def slopes(self, x: Array) -> Array:
        floor = np.where(self.floor != 0, self.floor, 1.0)
        return np.asarray(
            self._gain * np.where(self.floor != 0, 1 / (floor * np.maximum(x / floor, 1.0)), 1.0)
        )

    @cached_property
    def _divisor(self) -> Array | None:
        return np.where(self.floor != 0, self.floor, 1.0) if self.floor.any() else None

    @cached_property
    def _gain(self) -> Array:
        """A column that never varied is ignored."""
        return np.asarray(1 / np.where(self.spread > 0, self.spread, np.inf))

    def to_dict(self) -> Record:
        return {"floor": self.floor.tolist(), "centre": self.centre.tolist(), "spread": self.spread.tolist()}

    @classmethod
    def from_dict(cls, record: Record, dimension: int) -> Self:
        return cls(*(numbers(record, key, dimension) for key in ("floor", "centre", "spread")))


@dataclass(frozen=True)
class Warp:
    """A monotonic map of t = (y - centre) / scale: t itself, ln t, or asinh t, which tames both tails.

    Below t = 1 the logarithm goes on as a straight line: that all runs were positive does not prove that y is.
    """

    kind: WarpKind
    centre: float
    scale: float

    @classmethod
    def candidates(cls, y: Array) -> Iterator[Self]:
        yield cls("linear", float(y.mean()), 1.0 if is_constant(y) else float(y.std()))
        if is_constant(y):
            return
        if (y > 0).all() or (y < 0).all():
            yield cls("log", 0.0, float(_floor(y)))
        centre = float(np.median(y))
        # A scale from the outer runs, since runs that crowd round a limit state would shrink a robust one to 0.
        wide, narrow = np.quantile(np.abs(y - centre), [0.85, 0.65])
        if wide > 0:
            yield cls("asinh", centre, float(wide))
        if 0 < 10 * narrow < np.abs(y - centre).max() and 2 * narrow < wide:
            yield cls("asinh", centre, float(narrow))

    @classmethod
    def shifted_logs(cls, y: Array) -> Iterator[Self]:
        """Logarithms of the distance to a value beyond the runs, as suit a limit less a power law."""
        median = float(np.median(y))
        for end in (float(y.min()), float(y.max())):
            for distance in (_SHIFTS * (end - median)).tolist() if end != median else ():
                yield cls("log", end + distance, -distance / 8)

    @property
    def is_tuned(self) -> bool:
        """Whether it has a parameter that was taken from the runs."""
        return self.kind == "asinh" or (self.kind == "log" and self.centre != 0)

    def __call__(self, y: Array) -> Array:
        t = (y - self.centre) / self.scale
        return _soft_log(t) if self.kind == "log" else np.arcsinh(t) if self.kind == "asinh" else t

    def inverse(self, latent: Array) -> Array:
        if self.kind == "log":
            bounded = np.clip(latent, 0.0, LARGEST_EXPONENT)
            is_above = latent.min(initial=0.0) >= 0
            latent = np.exp(bounded) if is_above else np.exp(bounded) + np.minimum(latent, 0.0)
        elif self.kind == "asinh":
            latent = np.sinh(np.clip(latent, -LARGEST_EXPONENT, LARGEST_EXPONENT))
        return self.centre + self.scale * latent

    def slope(self, latent: Array) -> Array:
        """dy by d(latent)."""
        if self.kind == "linear":
            return np.full_like(latent, self.scale)
        bounded = np.clip(latent, -LARGEST_EXPONENT, LARGEST_EXPONENT)
        return self.scale * (np.exp(np.maximum(bounded, 0.0)) if self.kind == "log" else np.cosh(bounded))

    def to_dict(self) -> Record:
        return dict(vars(self))

    @classmethod
    def from_dict(cls, record: Record) -> Self:
        if record["kind"] not in ("linear", "log", "asinh") or number(record, "scale") == 0:
            raise InputError.of("surrogate_file.bad_warp")
        return cls(record["kind"], number(record, "centre"), number(record, "scale"))


def _floor(values: Array) -> Array:
    """For values of one sign, where their logarithm ends: well short of the one nearest to zero."""
    return np.asarray(np.sign(values[0]) * np.abs(values).min(axis=0) / 8)


def _soft_log(ratio: Array) -> Array:
    if ratio.min(initial=1.0) >= 1:  # as nearly always, and at a third of the cost
        return np.log(ratio)
    return np.log(np.maximum(ratio, 1.0)) + np.minimum(ratio - 1, 0.0)
