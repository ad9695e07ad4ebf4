"""The dual simplex method on many samples at once, which for this programme is Stiefel's exchange of sections.

A basis is a mechanism: one section more than there are redundants, with weights that are its hinges' shares
of the dissipation. Each step brings in the most overstrained section, wherever in a span that is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from betasurf_fe_adapters.structures.frame.envelopes import Sections
from betasurf_fe_adapters.structures.frame.programme import Programme, usage_by_highs
from betasurf_surrogates.protocols import Array, Indices, Mask

_GAP = 1e-11  # between the static and the kinematic bound, over the usage without residual forces
_PROOF = 1e-9
_LEAST_PIVOT = 1e-8
_IDLE_MARGIN = 0.02
_ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class SimplexBasis:
    sections: Sections  # (samples, or 1 for all; redundants + 1)
    redundants: Indices  # those that strain the sections independently

    def of_samples(self, chosen: Indices | Mask) -> "SimplexBasis":
        return SimplexBasis(Sections._make(each[chosen] for each in self.sections), self.redundants)


@dataclass(frozen=True, eq=False)
class Mechanisms:
    """One for each sample. By the kinematic theorem none has a usage above the frame's."""

    basis: SimplexBasis
    slopes: Array
    demands: Array
    inverse: Array  # of the slopes with a column of ones

    @property
    def weights(self) -> Array:
        return self.inverse[:, -1]

    @property
    def usage(self) -> Array:
        return np.asarray(np.einsum("ns,ns->n", self.weights, self.demands))

    def of_samples(self, chosen: Indices | Mask) -> "Mechanisms":
        return Mechanisms(
            self.basis.of_samples(chosen), self.slopes[chosen], self.demands[chosen], self.inverse[chosen]
        )

    def static_solution(self, margins: Array | float = 0.0) -> tuple[Array, Array]:
        """The redundants under which all sections of the basis have the same usage, and that usage."""
        solution = np.einsum("nij,nj->ni", self.inverse, self.demands + margins)
        redundants = np.zeros((len(solution), self.slopes.shape[2]))
        redundants[:, self.basis.redundants] = -solution[:, :-1]
        return redundants, solution[:, -1]

    def are_admissible(self) -> Mask:
        """Whether the hinges turn with their moments and fit together, whatever rounding has done."""
        misfit = np.abs(np.einsum("ns,nsr->nr", self.weights, self.slopes))
        fit = (misfit <= _PROOF * np.einsum("nsr->nr", np.abs(self.slopes))).all(axis=1)
        return np.asarray(
            fit & (self.weights >= -_PROOF).all(axis=1) & (abs(self.weights.sum(axis=1) - 1) < _PROOF)
        )


def first_basis(programme: Programme) -> SimplexBasis:
    """Independent sections of a single sample, and the opposite of one of them."""
    sections = programme.end_sections()
    slopes = programme.slopes(sections)[0]
    slopes = slopes / np.maximum(np.abs(slopes).max(axis=0), np.finfo(float).tiny)
    if not slopes.any():
        return SimplexBasis(Sections._make(each[:, :1] for each in sections), np.arange(0))
    triangle, order = linalg.qr(slopes, mode="r", pivoting=True)
    redundants = np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > _PROOF)])
    rows = linalg.qr(slopes[:, redundants].T, mode="r", pivoting=True)[1][: len(redundants)]
    chosen = Sections._make(each[:, [*rows, rows[0]]] for each in sections)
    chosen.conditions[:, -1] ^= 1
    return SimplexBasis(chosen, redundants)


def mechanisms(programme: Programme, basis: SimplexBasis) -> Mechanisms:
    """With hinges at these sections. One that would turn against its condition takes the opposite one."""
    slopes = programme.slopes(basis.sections)
    inverse = _inverted(slopes[..., basis.redundants])
    sections = Sections._make(_for_each(each, len(programme)) for each in basis.sections)
    slopes, inverse = _for_each(slopes, len(programme)), _for_each(inverse, len(programme))
    if (against := inverse[:, -1] < -_PROOF / 10).any():
        sections.conditions[against] ^= 1
        slopes[against] *= -1
        changed = against.any(axis=1)
        inverse[changed] = _inverted(slopes[changed][..., basis.redundants])
    return Mechanisms(
        SimplexBasis(sections, basis.redundants), slopes, programme.demands.at(sections), inverse
    )


def solve(programme: Programme, start: SimplexBasis) -> tuple[Array, SimplexBasis]:
    """Each sample's usage, and its last basis. A usage is proved by both theorems, or else is HiGHS's."""
    usage, pending = np.full(len(programme), np.nan), np.arange(len(programme))
    last = SimplexBasis(
        Sections._make(_for_each(each, len(programme)) for each in start.sections), start.redundants
    )
    for attempt in range(_ATTEMPTS):  # each begins with a fresh inverse
        rest = programme.of_samples(pending) if attempt else programme
        with np.errstate(all="ignore"):
            _descend(
                rest, mechanisms(rest, last.of_samples(pending) if attempt else start), pending, usage, last
            )
        if not len(pending := np.flatnonzero(np.isnan(usage))):
            break
    for sample in pending:
        usage[sample] = usage_by_highs(programme.of_samples(np.array([sample])))
    return usage, last


def exchanged(programme: Programme, found: Mechanisms, entering: Sections, weights: Array) -> Array:
    """Put a section into each mechanism, in place of the hinge that it brings to rest. Returns new weights."""
    samples, entering = np.arange(len(weights)), Sections._make(each[:, None] for each in entering)
    slopes = programme.slopes(entering)[:, 0]
    row = np.column_stack([slopes[:, found.basis.redundants], np.ones(len(samples))])
    shares = (row[:, None] @ found.inverse)[:, 0]
    steps = np.divide(weights, shares, out=np.full(shares.shape, np.inf), where=shares > _LEAST_PIVOT)
    leaving = samples, steps.argmin(axis=1)
    column = found.inverse[samples, :, leaving[1]] / shares[leaving][:, None]
    found.inverse[...] -= np.einsum("ni,nj->nij", column, shares)
    found.inverse[samples, :, leaving[1]] = column
    found.slopes[leaving], found.demands[leaving] = slopes, programme.demands.at(entering)[:, 0]
    for old, new in zip(found.basis.sections, entering, strict=True):
        old[leaving] = new[:, 0]
    moved: Array = np.maximum(weights - steps[leaving][:, None] * shares, 0.0)
    moved[leaving] = steps[leaving]
    return moved


def _descend(
    programme: Programme, found: Mechanisms, samples: Indices, usage: Array, last: SimplexBasis
) -> None:
    """Fill in `usage`, where it is proved, and `last` for these samples."""
    size, scale = found.demands.shape[1], np.abs(programme.demands.peak()[0])
    # Unequal traces of weight keep the many hinges at rest in a partial mechanism from taking turns for ever.
    weights = np.maximum(found.weights, 0.0) + _GAP * (1 + np.arange(size) * np.pi % 1)
    most, has_turned = 40 + 10 * size, np.zeros(programme.demands.ends.shape[:2], dtype=bool)
    for step in range(most):
        margin = _IDLE_MARGIN * 0.1 ** (step // (4 + size)) * scale[:, None]
        redundants, kinematic = found.static_solution(margin * _idle_in_spans(found, has_turned))
        static, worst = programme.demands.peak(programme.added(redundants))
        gap = static - kinematic
        going = (gap > _GAP * scale) & (step < most - 1)
        if not going.all():
            ended = found.of_samples(~going)
            is_proved = ended.are_admissible() & (np.abs(gap) <= _PROOF * scale)[~going]
            usage[samples[~going]] = np.where(is_proved, ended.usage, np.nan)
            for kept, new in zip(last.sections, ended.basis.sections, strict=True):
                kept[samples[~going]] = new
            if not going.any():
                return
            programme, found = programme.of_samples(going), found.of_samples(going)
            samples, scale, weights, has_turned = (
                samples[going],
                scale[going],
                weights[going],
                has_turned[going],
            )
            worst = Sections._make(each[going] for each in worst)
        weights = exchanged(programme, found, worst, weights)


def _idle_in_spans(found: Mechanisms, has_turned: Mask) -> Mask:
    """The sections to keep some way from yield, which saves finding their exact places.

    A span that has once had a hinge may have no such room. It is noted in the (samples, members) `has_turned`.
    """
    members, _, places = found.basis.sections
    in_span = (places > 0) & (places < 1)
    samples, hinges = np.nonzero(in_span & (np.abs(found.weights) > _GAP / 10))
    has_turned[samples, members[samples, hinges]] = True
    return in_span & ~np.take_along_axis(has_turned, members, axis=1)


def _for_each(array: NDArray[Any], count: int) -> NDArray[Any]:
    return np.broadcast_to(array, (count, *array.shape[1:])).copy()


def _inverted(slopes: Array) -> Array:
    """NaN where there is no inverse."""
    matrices = np.concatenate([slopes, np.ones((*slopes.shape[:2], 1))], axis=2)
    try:
        return np.asarray(np.linalg.inv(matrices))
    except np.linalg.LinAlgError:
        inverses, regular = np.full(matrices.shape, np.nan), np.linalg.slogdet(matrices)[0] != 0
        inverses[regular] = np.linalg.inv(matrices[regular])
        return inverses
