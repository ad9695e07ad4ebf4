"""The full reliability analysis of one design, which owes nothing to earlier designs."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from scipy.special import chdtrc

from betasurf_reliability.design_points.form import form
from betasurf_reliability.method_table import method_named
from betasurf_reliability.methods import failure_probability
from betasurf_reliability.optimisation.problem import Situation
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.systems.cut_sets import CutSets, margin_scale
from betasurf_reliability.systems.first_order import Linearisation
from betasurf_surrogates.protocols import Array, BatchFunction

_NEGLIGIBLE_PF = 1e-18


class Verification:
    """Analyses the limit states and systems of one situation, each at most once by FORM."""

    def __init__(
        self, situation: Situation, systems: Mapping[str, CutSets], *, thorough: bool, seed: int
    ) -> None:
        self._situation = situation
        self._systems = systems
        self._thorough = thorough
        self._seed = seed
        self.form = cache(self._form)

    def result(self, name: str, method: str, tolerance: float) -> ReliabilityResult:
        cut_sets, traits = self._systems.get(name, ((name,),)), method_named(method)
        if name in self._systems and not traits.is_sampled:
            planes = Linearisation(
                self._situation.inputs, self._situation.limit_states.__getitem__, self.form
            )
            return planes.system(cut_sets, lambda part: self.form((part,)))[0]
        if name not in self._systems and (
            traits.is_form or (traits.is_sampled and self._is_negligible(name))
        ):
            return self.form((name,))
        return failure_probability(
            self._margin(cut_sets),
            self._situation.inputs,
            method=method,
            tolerance=tolerance,
            cheap=self._thorough,
            seed=self._seed,
        )

    def _is_negligible(self, name: str) -> bool:
        """Whether all that lies beyond FORM's distance is too unlikely to be worth sampling."""
        if not (distance := self.form((name,)).signed_index) > 0:
            return False
        return bool(chdtrc(self._situation.inputs.dimension, distance**2) < _NEGLIGIBLE_PF)

    def _form(self, cut: tuple[str, ...]) -> ReliabilityResult:
        return form(self._margin([cut]), self._situation.inputs, seed=self._seed, thorough=self._thorough)

    def _margin(self, cut_sets: Sequence[Sequence[str]]) -> BatchFunction:
        parts = {name: self._situation.limit_states[name] for cut in cut_sets for name in cut}
        if len(parts) == 1:
            return next(iter(parts.values()))
        scales = {name: margin_scale(g, self._situation.inputs) for name, g in parts.items()}

        def margin(x: Array) -> Array:
            scaled = {name: g(x) / scales[name] for name, g in parts.items()}
            return np.asarray(
                np.min([np.max([scaled[name] for name in cut], axis=0) for cut in cut_sets], axis=0)
            )

        return margin
