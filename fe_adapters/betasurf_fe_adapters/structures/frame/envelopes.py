"""The extremes of load effects over all the ways in which the loads can combine."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

import numpy as np

from betasurf_fe_adapters.structures.frame.layout import LoadCase
from betasurf_surrogates.protocols import Array, Indices, Mask

Option: TypeAlias = tuple[int, int]
"""A load case, and one end of its range."""

Domain: TypeAlias = tuple[tuple[Option, ...], ...]
"""Groups of options. A corner of the domain takes one option from each group."""


def load_domain(cases: Sequence[LoadCase], chosen: Iterable[int] | None = None) -> Domain:
    groups: dict[str, list[Option]] = {}
    for case in range(len(cases)) if chosen is None else chosen:
        groups.setdefault(cases[case].group, []).extend((case, end) for end in range(1 + cases[case].varies))
    return tuple(tuple(options) for options in groups.values())


def corners(domain: Domain) -> list[Domain]:
    return [tuple((option,) for option in corner) for corner in product(*domain)]


class Sections(NamedTuple):
    """Places in the frame, each with one of the conditions that hold there."""

    members: Indices
    conditions: Indices
    places: Array  # ξ


@dataclass(frozen=True, eq=False)
class Profile:
    """Some quantities along every member. In a loaded one each is the greatest of several parabolas."""

    ends: Array  # (samples, members, quantities, 2)
    spans: Array  # (samples, loaded members, quantities, parabolas, 3)
    loaded: Indices

    def of_samples(self, chosen: Indices | Mask) -> "Profile":
        return Profile(self.ends[chosen], self.spans[chosen], self.loaded)

    def at(self, sections: Sections) -> Array:
        """(samples, sections). In a member that is not loaded they must be at the ends."""
        samples = np.arange(len(self.ends))[:, None]
        values: Array = self.ends[samples, sections.members, sections.conditions, (sections.places > 0.5) * 1]
        inside = (sections.places > 0) & (sections.places < 1)
        if not inside.any():
            return values
        spans = np.searchsorted(self.loaded, sections.members) * inside
        parabolas = self.spans[samples, spans, sections.conditions]
        in_spans: Array = _parabola(parabolas, sections.places[..., None]).max(axis=-1)
        return np.where(inside, in_spans, values)

    def crests(self, added: Array | None = None) -> tuple[Array, Array]:
        """The height and place of each parabola's top, after adding lines with these values at the ends."""
        start, slope, bend = self.spans[..., 0], self.spans[..., 1], self.spans[..., 2]
        if added is not None:
            lines = added[:, self.loaded]
            start, slope = start + lines[..., :1], slope + (lines[..., 1:] - lines[..., :1])
        places = np.clip(np.divide(slope, -2 * bend, out=np.zeros(slope.shape), where=bend < 0), 0, 1)
        return start + places * (slope + places * bend), places

    def peak(self, added: Array | None = None) -> tuple[Array, Sections]:
        """The greatest value in each sample, and where it is."""
        samples = np.arange(len(self.ends))
        ends = (self.ends if added is None else self.ends + added).reshape(len(samples), -1)
        best = ends.argmax(axis=1)
        members, conditions, end = np.unravel_index(best, self.ends.shape[1:])
        values, places = ends[samples, best], end.astype(float)
        if len(self.loaded):
            heights, tops = (each.reshape(len(samples), -1) for each in self.crests(added))
            best = heights.argmax(axis=1)
            higher = np.flatnonzero(heights[samples, best] > values)
            spans, conditions[higher], _ = np.unravel_index(best[higher], self.spans.shape[1:4])
            members[higher] = self.loaded[spans]
            values[higher], places[higher] = heights[higher, best[higher]], tops[higher, best[higher]]
        return values, Sections(members, conditions, places)


@dataclass(frozen=True, eq=False)
class LoadEnvelope:
    """The middle and half the width of the range of some effects; their parabolas belong together in order."""

    middle: Profile
    reach: Profile

    def combined(self, of_middle: Array, of_reach: Array) -> Profile:
        """Sums of both with these (samples, members, sums, effects) weights, the latter not negative."""
        loaded, shape = self.middle.loaded, self.middle.spans.shape
        ends = _weighted(of_middle, self.middle.ends) + _weighted(of_reach, self.reach.ends)
        flat = *shape[:3], 3 * shape[3]
        spans = _weighted(of_middle[:, loaded], self.middle.spans.reshape(flat))
        spans += _weighted(of_reach[:, loaded], self.reach.spans.reshape(flat))
        return Profile(ends, spans.reshape(*spans.shape[:3], shape[3], 3), loaded)


def extremes(effects: Array, factors: Array, domain: Domain) -> tuple[Array, Array]:
    """The least and the greatest of (cases, samples, ...) effects."""
    least, most = np.zeros(effects.shape[1:]), np.zeros(effects.shape[1:])
    for group in domain:
        options = _options(effects, factors, group)
        least += options.min(axis=0)
        most += options.max(axis=0)
    return least, most


def envelope(effects: Array, factors: Array, domain: Domain, loaded: Indices) -> LoadEnvelope:
    """That of (cases, samples, members, effects, 3) parabolas, exact at every place."""
    at_ends = np.stack([effects[..., 0], effects[..., 0] + effects[..., 1] + effects[..., 2]], axis=-1)
    least, most = extremes(at_ends, factors, domain)
    lower, upper = _span_extremes(effects[:, :, loaded], factors, domain)
    return LoadEnvelope(
        Profile((most + least) / 2, (upper + lower) / 2, loaded),
        Profile((most - least) / 2, (upper - lower) / 2, loaded),
    )


def _span_extremes(effects: Array, factors: Array, domain: Domain) -> tuple[Array, Array]:
    """Between two places at which options cross, the same ones are the extremes: one parabola for each stretch."""
    groups = [_options(effects, factors, group) for group in domain]
    gaps = [first - second for options in groups for first, second in combinations(options, 2)]
    probes = _between_roots(np.concatenate([effects[0, :, :, :0], *gaps], axis=2))[:, :, None]
    lower, upper = np.zeros((2, *effects.shape[1:4], probes.shape[-1], 3))
    for options in (group[..., None, :] for group in groups):
        values = _parabola(options, probes)[..., None]
        lower += np.take_along_axis(options, values.argmin(axis=0)[None], axis=0)[0]
        upper += np.take_along_axis(options, values.argmax(axis=0)[None], axis=0)[0]
    return lower, upper


def _between_roots(parabolas: Array) -> Array:
    """A place in each stretch into which the roots of (samples, members, parabolas, 3) cut a member."""
    start, slope, bend = np.moveaxis(parabolas, -1, 0)
    with np.errstate(all="ignore"):
        half = -(slope + np.copysign(np.sqrt(slope**2 - 4 * start * bend), slope)) / 2
        roots = np.concatenate([half / bend, start / half], axis=2)
    roots = np.sort(np.where((roots > 1e-12) & (roots < 1 - 1e-12), roots, 1.0), axis=2)
    roots[..., 1:][np.diff(roots, axis=2) < 1e-12] = 1.0
    roots = np.sort(roots, axis=2)[..., : (roots < 1).sum(axis=2).max(initial=0)]
    edge = np.ones((*roots.shape[:2], 1))
    cuts: Array = np.concatenate([0 * edge, roots, edge], axis=2)
    return (cuts[..., 1:] + cuts[..., :-1]) / 2


def _options(effects: Array, factors: Array, group: Sequence[Option]) -> Array:
    shape = -1, *(1,) * (effects.ndim - 2)
    return np.array([effects[case] * factors[:, case, end].reshape(shape) for case, end in group])


def _parabola(coefficients: Array, places: Array) -> Array:
    return coefficients[..., 0] + places * (coefficients[..., 1] + places * coefficients[..., 2])


def _weighted(weights: Array, effects: Array) -> Array:
    return weights * effects if effects.shape[2] == 1 else weights @ effects
