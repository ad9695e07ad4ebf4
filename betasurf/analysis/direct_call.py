"""An expression as a batch function that calls the models themselves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from betasurf.analysis.models import ModelAtWork
from betasurf.study.definition import Definition
from betasurf.study.expressions import Expression
from surrogates.protocols import Array

_STEP = 1e-5  # in standard deviations
_NUMBERS_AT_ONCE = 1_000_000
_TANGENTS_KEPT = 64


@dataclass(frozen=True, eq=False)
class DirectCall:
    study: Definition
    expression: Expression
    is_margin: bool
    outputs: Mapping[ModelAtWork, list[str]]
    """What the expression needs of each model."""
    announce: Callable[[int], None] | None = None
    """Is told how many runs are about to be made, and may raise to prevent them."""

    def __call__(self, x: Array) -> Array:
        if self.announce:
            self.announce(len(x))
        given: dict[str, Array] = {}
        collapsed = np.zeros(len(x), dtype=bool)
        for model, names in self.outputs.items():
            values, gave_way = model.call(x, self.study, names)
            given |= values
            collapsed |= gave_way
        return np.where(collapsed & self.is_margin, -np.inf, self.study.formula(self.expression)(x, given))


@dataclass(frozen=True)
class _Tangent:
    """A model's outputs at some rows of its inputs, and their derivatives by those."""

    rows: Array
    values: Mapping[str, Array]
    slopes: Mapping[str, Array]

    def at(self, rows: Array, chosen: slice) -> dict[str, Array]:
        """To first order at `rows`, of which equally many in turn belong to each chosen row."""
        own = self.rows[chosen]
        moves = rows.reshape(len(own), -1, own.shape[1]) - own[:, None]
        # An input that stays put adds nothing, even if the derivative by it is not known.
        return {
            name: (
                values[chosen, None]
                + np.where(moves == 0, 0.0, moves * self.slopes[name][chosen, None]).sum(axis=2)
            ).ravel()
            for name, values in self.values.items()
        }


@dataclass(frozen=True, eq=False)
class LinearisableCall(DirectCall):
    """For models that know their derivatives. The formulas before and after them are differenced, at no run."""

    _kept: dict[bytes, dict[ModelAtWork, _Tangent]] = field(default_factory=dict)

    def linearised(self, x: Array) -> tuple[Array, Array]:
        tangents, size = self._tangents(x), x.shape[1]
        given = {name: values for each in tangents.values() for name, values in each.values.items()}
        stds = self.study.inputs.stds
        steps = _STEP * np.maximum(np.where(np.isfinite(stds) & (stds > 0), stds, 1.0), 1e-3 * np.abs(x))
        star = np.vstack([np.eye(size), -np.eye(size)])
        gradients, count = np.empty(x.shape), max(1, _NUMBERS_AT_ONCE // star.size)
        for start in range(0, len(x), count):
            chosen = slice(start, start + count)
            around = (x[chosen, None] + steps[chosen, None] * star).reshape(-1, size)
            sides = self._by_tangents(tangents, around, chosen).reshape(-1, 2, size)
            gradients[chosen] = (sides[:, 0] - sides[:, 1]) / (2 * steps[chosen])
        return self.study.formula(self.expression)(x, given), gradients

    def beside(self, x: Array, other: Self, near: Array) -> Array:
        return self._by_tangents(other._tangents(near), x, slice(None))

    def _by_tangents(self, tangents: Mapping[ModelAtWork, _Tangent], x: Array, chosen: slice) -> Array:
        outputs: dict[str, Array] = {}
        for model, tangent in tangents.items():
            outputs |= tangent.at(self.study.columns(model.inputs, x), chosen)
        return self.study.formula(self.expression)(x, outputs)

    def _tangents(self, x: Array) -> dict[ModelAtWork, _Tangent]:
        if (key := x.tobytes()) not in self._kept:
            if self.announce:
                self.announce(len(x))
            if len(self._kept) == _TANGENTS_KEPT:
                del self._kept[next(iter(self._kept))]
            rows = {model: self.study.columns(model.inputs, x).copy() for model in self.outputs}
            self._kept[key] = {
                model: _Tangent(rows[model], *model.differentiate(rows[model], names))
                for model, names in self.outputs.items()
            }
        return self._kept[key]
