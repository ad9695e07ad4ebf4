"""How much of its strength a frame uses: until first yield, until it fails to shake down, and until collapse."""

from collections.abc import Mapping
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from betasurf_fe_adapters.structures.frame.elastic import Response
from betasurf_fe_adapters.structures.frame.envelopes import (
    Domain,
    LoadEnvelope,
    Profile,
    corners,
    envelope,
    load_domain,
)
from betasurf_fe_adapters.structures.frame.exchange import SimplexBasis, first_basis, solve
from betasurf_fe_adapters.structures.frame.layout import Frame
from betasurf_fe_adapters.structures.frame.programme import Programme
from betasurf_fe_adapters.structures.frame.yielding import with_opposites, yield_conditions
from betasurf_surrogates.protocols import Array

Multiplier: TypeAlias = Literal["elastic_multiplier", "shakedown_multiplier", "limit_multiplier"]

GREATEST_MULTIPLIER = 1e8  # stands for that of loads which strain nothing


def multiplier_of(usage: Array) -> Array:
    return 1 / np.maximum(usage, 1 / GREATEST_MULTIPLIER)


def collapse_domain(frame: Frame) -> Domain:
    """Without the groups that hold temperatures alone."""
    return tuple(
        group for group in load_domain(frame.cases) if any(frame.cases[case].has_forces for case, _ in group)
    )


def domains_of(frame: Frame, multiplier: Multiplier) -> list[Domain]:
    """Those with a programme of their own. Collapse may come at any corner, each with its own residual forces."""
    if multiplier == "limit_multiplier":
        return corners(collapse_domain(frame))
    return [load_domain(frame.cases)] if multiplier == "shakedown_multiplier" else []


class Strength:
    def __init__(self, response: Response) -> None:
        self.response, self._whole = response, load_domain(response.frame.cases)
        self._conditions = yield_conditions(response.values, response.frame.interaction)

    def multiplier(self, multiplier: Multiplier, starts: Mapping[Domain, SimplexBasis]) -> Array:
        usages = [
            solve(self.programme(each), starts[each])[0]
            for each in domains_of(self.response.frame, multiplier)
        ]
        if local := self.local(multiplier):
            usages.append(local.peak()[0])
        return multiplier_of(np.max(usages, axis=0))

    def start(self, domain: Domain) -> SimplexBasis:
        """The optimum of a single sample, from which those of others are a few steps away."""
        programme = self.programme(domain)
        return solve(programme, first_basis(programme))[1]

    def programme(self, domain: Domain) -> Programme:
        if domain == self._whole:
            return self._whole_programme
        return self._programme(self._envelope(domain))

    def local(self, multiplier: Multiplier) -> Profile | None:
        """The usage that no residual force lessens: an outer fibre's stress, or for shakedown half its range."""
        outer = self._conditions.outer
        if multiplier == "elastic_multiplier":
            return self._whole_envelope.combined(with_opposites(outer), np.abs(with_opposites(outer)))
        return (
            self._whole_envelope.combined(0 * outer, outer) if multiplier == "shakedown_multiplier" else None
        )

    @cached_property
    def _whole_programme(self) -> Programme:
        return self._programme(self._whole_envelope)

    def _programme(self, ranges: LoadEnvelope) -> Programme:
        weights = self._conditions.weights
        return Programme(
            ranges.combined(weights, np.abs(weights)), self._normals, self.response.statics.residuals
        )

    @cached_property
    def _normals(self) -> Array:
        weights, stresses = self._conditions.weights, self._conditions.stresses
        return weights * stresses if stresses.shape[2] == 1 else weights @ stresses

    @cached_property
    def _stresses(self) -> Array:
        """Moment and axial force are joined load by load, since their extremes need not come together."""
        response, per_unit = self.response, self._conditions.stresses
        stresses = per_unit[..., :1] * response.moments[..., None, :]
        if response.frame.interaction != "none":
            stresses += per_unit[..., 1:] * response.axial_forces[..., None, :]
        return stresses

    @cached_property
    def _whole_envelope(self) -> LoadEnvelope:
        return self._envelope(self._whole)

    def _envelope(self, domain: Domain) -> LoadEnvelope:
        return envelope(self._stresses, self.response.values.factors, domain, self.response.frame.loaded)
