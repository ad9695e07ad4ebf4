"""An expression as a batch function that calls the models themselves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Self

import numpy as np

from betasurf.graph.expressions import Expression
from betasurf.graph.graph import Values, as_table
from betasurf.runs.model_runs import ModelRuns
from betasurf.study.definition import Definition
from betasurf_fe_adapters.structures.built_in import Magnification, Magnifying
from betasurf_surrogates.protocols import Array

_STEP = 1e-5  # in standard deviations
_NUMBERS_AT_ONCE = 1_000_000
_TANGENTS_KEPT = 64
_LOSS_OF_MARGIN = 10.0  # the share lost for each unit of magnification


@dataclass(frozen=True, eq=False)
class DirectCall:
    study: Definition
    expression: Expression
    is_margin: bool
    outputs: Mapping[ModelRuns, list[str]]
    """What the expression needs of each model."""
    before_runs: Callable[[int], None] | None = None
    """Is called with the number of runs about to be made, and may raise to prevent them."""

    def __call__(self, x: Array) -> Array:
        if self.before_runs:
            self.before_runs(len(x))
        collapsed = np.zeros(len(x), dtype=bool)

        def call(model: ModelRuns, inputs: Values) -> dict[str, Array]:
            outputs, gave_way = model.call(as_table(inputs, model.inputs, len(x)), self._asked[model])
            collapsed[gave_way] = True
            return outputs

        names = [name for names in self.outputs.values() for name in names]
        given = self.study.evaluate(
            names, x, models={model.name: partial(call, model) for model in self.outputs}
        )
        return np.where(collapsed & self.is_margin, -np.inf, self._formula(x, given))

    @cached_property
    def _magnifications(self) -> dict[ModelRuns, Magnification]:
        return {
            model: magnification
            for model, names in self.outputs.items()
            if self.is_margin
            and model.campaign
            and isinstance(solver := model.campaign.model, Magnifying)
            and (magnification := solver.magnification(names))
        }

    @cached_property
    def _asked(self) -> dict[ModelRuns, list[str]]:
        more = {model: [*self.outputs[model], each.name] for model, each in self._magnifications.items()}
        return {**self.outputs, **more}

    def _formula(self, x: Array, given: Values) -> Array:
        """A margin that is left at collapse is lost just beyond it: steeply, yet so that a search can follow.

        The magnified response alone would not do that if it is zero, or points away from its limit.
        """
        formula = self.study.formula(self.expression)
        values = formula(x, given)
        for magnification in self._magnifications.values():
            factor = np.asarray(given[magnification.name])
            if (collapsed := factor > 1).any():
                left = formula(x, {**given, **{name: given[name] / factor for name in magnification.outputs}})
                left = left - _LOSS_OF_MARGIN * (factor - 1) * np.maximum(left, 0)
                values = np.where(collapsed, np.minimum(values, left), values)
        return values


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

    _kept: dict[bytes, dict[ModelRuns, _Tangent]] = field(default_factory=dict)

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
        return self._formula(x, given), gradients

    def beside(self, x: Array, other: Self, near: Array) -> Array:
        return self._by_tangents(other._tangents(near), x, slice(None))

    def _by_tangents(self, tangents: Mapping[ModelRuns, _Tangent], x: Array, chosen: slice) -> Array:
        outputs: dict[str, Array] = {}
        for model, tangent in tangents.items():
            outputs |= tangent.at(self.study.columns(model.inputs, x), chosen)
        return self._formula(x, outputs)

    def _tangents(self, x: Array) -> dict[ModelRuns, _Tangent]:
        if (key := x.tobytes()) not in self._kept:
            if self.before_runs:
                self.before_runs(len(x))
            if len(self._kept) == _TANGENTS_KEPT:
                del self._kept[next(iter(self._kept))]
            rows = {model: self.study.columns(model.inputs, x).copy() for model in self.outputs}
            self._kept[key] = {
                model: _Tangent(rows[model], *model.differentiate(rows[model], names))
                for model, names in self._asked.items()
            }
        return self._kept[key]
