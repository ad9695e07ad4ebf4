"""The region that a set of runs covers."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from betasurf_surrogates.fitting.file_format import Record, number, numbers, rounded
from betasurf_surrogates.fitting.runs import chunks, is_constant, some_rows
from betasurf_surrogates.protocols import Array, Mask

_MARGIN = (0.05, 0.15)  # least and most, as shares of an input's range
_MOST_ANCHORS = 400
_LEAST_REACH = 0.35  # in standard deviations
_THINNEST = 1e-4  # variance across the cloud below which its thickness is only rounding


@dataclass(frozen=True, eq=False, repr=False)
class Domain:
    """A point is covered if each input is in `limits` but not in `gaps`, and some run is within `reach`."""

    ranges: Array  # (d, 2), as are the next two
    limits: Array
    gaps: Array
    whitening: Array  # (d, d), from offsets to coordinates in which the cloud of runs is round
    anchors: Array  # runs in those coordinates
    reach: float

    @classmethod
    def of(cls, x: Array) -> Self:
        ranges = np.column_stack([x.min(axis=0), x.max(axis=0)])
        levels = map(np.unique, x.T)
        limits, gaps = np.array([(_limits(each, x.shape[1]), _gap(each)) for each in levels]).swapaxes(0, 1)
        whitening = _whitening(x)
        anchors = (x[some_rows(len(x), _MOST_ANCHORS)] - ranges[:, 0]) @ whitening
        anchors = np.unique(rounded(anchors, 5), axis=0)
        return cls(
            ranges=ranges,
            limits=limits,
            gaps=gaps,
            whitening=whitening,
            anchors=anchors,
            reach=_reach(anchors),
        )

    def excludes(self, x: Array) -> Mask:
        beyond = (x < self.limits[:, 0]) | (x > self.limits[:, 1])
        in_gap = (x > self.gaps[:, 0]) & (x < self.gaps[:, 1])
        excluded = np.asarray((beyond | in_gap).any(axis=1))
        undecided = (~excluded).nonzero()[0]
        for part in chunks(len(undecided), 1024):
            rows = undecided[part]
            points = (x.take(rows, axis=0) - self.ranges[:, 0]) @ self.whitening
            nearest = (self._anchor_squares - 2 * points @ self.anchors.T).min(axis=1) + np.vecdot(
                points, points
            )
            excluded[rows] = nearest > self.reach**2
        return excluded

    @cached_property
    def _anchor_squares(self) -> Array:
        return np.asarray((self.anchors**2).sum(axis=1))

    def to_dict(self) -> Record:
        return {field.name: np.asarray(getattr(self, field.name)).tolist() for field in fields(self)}

    @classmethod
    def from_dict(cls, record: Record, dimension: int) -> Self:
        return cls(
            ranges=numbers(record, "ranges", dimension, 2),
            limits=numbers(record, "limits", dimension, 2),
            gaps=numbers(record, "gaps", dimension, 2),
            whitening=numbers(record, "whitening", dimension, dimension),
            anchors=numbers(record, "anchors", None, dimension),
            reach=number(record, "reach"),
        )


def _limits(levels: Array, dimension: int) -> tuple[float, float]:
    """The range plus a margin, which is wider where the runs thin out into a tail."""
    low, high = levels[0], levels[-1]
    inner = min(4 + round(dimension**0.5), len(levels) // 4)  # each further input is a chance to step outside
    tails = np.array([levels[inner] - low, high - levels[-1 - inner]])
    margins = np.clip(tails, _MARGIN[0] * (high - low), _MARGIN[1] * (high - low))
    margins = np.maximum(margins, 1e-9 * abs(high) * is_constant(levels))
    return low - margins[0], high + margins[1]


def _gap(levels: Array) -> tuple[float, float]:
    """The middle of a stretch without runs that is too long for chance or a grid; else an empty interval."""
    if len(levels) > 3:
        widest = int(np.diff(levels).argmax())
        low, high = levels[widest : widest + 2]
        if high - low > np.clip(12 / len(levels), 0.2, 0.6) * np.ptp(levels):
            return low + (high - low) / 5, high - (high - low) / 5
    return levels[0], levels[0]


def _whitening(x: Array) -> Array:
    """Standardise, and stretch the directions in which the cloud is thinner than chance would make it."""
    runs, dimension = x.shape
    standard = x - x.mean(axis=0)
    scale = np.where(is_constant(x), np.inf, np.sqrt(np.einsum("ni,ni->i", standard, standard) / runs))
    standard /= scale
    variances, directions = np.linalg.eigh(standard.T @ standard / runs)
    by_chance = max(0.0, 1 - np.sqrt((dimension + 1) / runs)) ** 2  # Marchenko and Pastur's lower edge
    variances = np.maximum(variances, _THINNEST)
    thin = variances < 0.5 * by_chance
    if not thin.any():
        return np.diag(1 / scale)
    return np.asarray(
        directions / np.sqrt(np.where(thin, variances, np.maximum(variances, 1))) / scale[:, None]
    )


def _reach(anchors: Array) -> float:
    """A little more than the distance at which nearly every run finds its nearest neighbour."""
    if len(anchors) < 2:
        return _LEAST_REACH
    nearest = np.partition(cdist(anchors, anchors), 1, axis=1)[:, 1]
    return max(_LEAST_REACH, float(np.quantile(nearest, 0.99) * (1.2 + 3 / len(anchors))))
