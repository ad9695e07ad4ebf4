"""The ways in which a frame fails, from the dual of its programme."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from betasurf_fe_adapters.structures.frame.envelopes import Domain, Profile, Sections
from betasurf_fe_adapters.structures.frame.exchange import (
    Mechanisms,
    SimplexBasis,
    exchanged,
    mechanisms,
    solve,
)
from betasurf_fe_adapters.structures.frame.layout import Frame
from betasurf_fe_adapters.structures.frame.programme import Programme
from betasurf_fe_adapters.structures.frame.strength import Multiplier, Strength, domains_of, multiplier_of
from betasurf_surrogates.protocols import Array

Kind: TypeAlias = Literal["first yield", "alternating plasticity", "incremental collapse", "plastic collapse"]

_AT_REST = 1e-6
_RIVAL = 0.8


class Hinge(NamedTuple):
    member: int
    place: float  # ξ
    rotation: float  # sagging is positive
    stretch: float


@dataclass(frozen=True)
class Mode:
    """Modes are equal if the same sections yield the same way, wherever in its span a hinge is."""

    multiplier: Multiplier
    yielding: frozenset[tuple[int, int, float]]  # member, condition, and 0, 1 or 0.5 for the span
    domain: Domain | None  # None for the failure of one section
    basis: SimplexBasis = field(compare=False, repr=False)
    hinges: tuple[Hinge, ...] = field(compare=False)

    @property
    def kind(self) -> Kind:
        if self.multiplier == "shakedown_multiplier":
            return "alternating plasticity" if self.domain is None else "incremental collapse"
        return "first yield" if self.domain is None else "plastic collapse"

    def places(self, frame: Frame) -> tuple[str, ...]:
        return tuple(
            f"{frame.members[member]} at {frame.nodes[frame.ends[member, int(place)]]}"
            if place in (0, 1)
            else f"{frame.members[member]} at {place:.3f} of its length"
            for member, place, _, _ in self.hinges
        )

    def joints(self, frame: Frame) -> frozenset[str]:
        """Where the hinges are, whichever member at a node has them."""
        return frozenset(
            frame.nodes[frame.ends[member, int(place)]] if place in (0, 1) else f"in {frame.members[member]}"
            for member, place, _, _ in self.hinges
        )


def mode_multiplier(strength: Strength, mode: Mode) -> Array:
    """In each sample, with the rotations fitted to its geometry. It is never below the frame's."""
    if mode.domain is not None:
        return multiplier_of(mechanisms(strength.programme(mode.domain), mode.basis).usage)
    return multiplier_of(_local(strength, mode).at(mode.basis.sections)[:, 0])


def worst_modes(
    strength: Strength, multiplier: Multiplier, starts: Mapping[Domain, SimplexBasis]
) -> list[Mode]:
    """Of each sample: the worst mechanism of each domain, and the worst single section."""
    found: list[Mode] = []
    for domain in domains_of(strength.response.frame, multiplier):
        programme = strength.programme(domain)
        found += _modes(
            programme, mechanisms(programme, solve(programme, starts[domain])[1]), multiplier, domain
        )
    if local := strength.local(multiplier):
        usage, worst = local.peak()
        found += _local_modes(Sections._make(each[usage > 0] for each in worst), multiplier)
    return found


def neighbours(strength: Strength, mode: Mode) -> list[Mode]:
    """In a single sample: those with a hinge in another member at the same node, or sections nearly as strained."""
    frame = strength.response.frame
    if mode.domain is None:
        return list(_rival_sections(_local(strength, mode), mode))
    programme = strength.programme(mode.domain)
    members, conditions, places = (each[0] for each in programme.end_sections())
    nodes = [frame.ends[hinge.member, int(hinge.place)] for hinge in mode.hinges if hinge.place in (0, 1)]
    if not (near := np.isin(frame.ends[members, places.astype(int)], nodes)).any():
        return []
    copies = programme.of_samples(np.zeros(near.sum(), dtype=np.intp))
    found = mechanisms(copies, mode.basis)
    exchanged(copies, found, Sections(members[near], conditions[near], places[near]), found.weights.copy())
    others = _modes(copies, found, mode.multiplier, mode.domain)
    return [other for other in others if other.joints(frame) == mode.joints(frame)]


def _modes(programme: Programme, found: Mechanisms, multiplier: Multiplier, domain: Domain) -> Iterator[Mode]:
    flows = found.weights[..., None] * programme.normals_at(found.basis.sections)
    for sample in np.flatnonzero(found.are_admissible() & (found.usage > 0)):
        moving = found.weights[sample] > _AT_REST
        members, conditions, places = (each[sample, moving] for each in found.basis.sections)
        zones = _zones(places)
        hinges = []
        for member, zone in sorted(set(zip(members.tolist(), zones.tolist(), strict=True))):
            here = (members == member) & (zones == zone)
            place = np.average(places[here], weights=found.weights[sample, moving][here])
            hinges.append(Hinge(member, float(place), *flows[sample, moving][here].sum(axis=0).tolist()))
        # A section that yields both ways and leaves no deformation is the weaker form of alternating plasticity.
        if np.abs([hinge[2:] for hinge in hinges]).max() > _AT_REST * np.abs(flows[sample]).max():
            yielding = frozenset(zip(members.tolist(), conditions.tolist(), zones.tolist(), strict=True))
            yield Mode(
                multiplier, yielding, domain, found.basis.of_samples(np.array([sample])), tuple(hinges)
            )


def _local(strength: Strength, mode: Mode) -> Profile:
    local = strength.local(mode.multiplier)
    assert local is not None
    return local


def _rival_sections(local: Profile, mode: Mode) -> Iterator[Mode]:
    least = _RIVAL * local.at(mode.basis.sections).item()
    members, conditions, ends = np.nonzero(local.ends[0] > least)
    yield from _local_modes(Sections(members, conditions, ends.astype(float)), mode.multiplier)
    heights, places = local.crests()
    spans, conditions, _ = tops = np.nonzero(heights[0] > least)
    yield from _local_modes(Sections(local.loaded[spans], conditions, places[0][tops]), mode.multiplier)


def _local_modes(sections: Sections, multiplier: Multiplier) -> Iterator[Mode]:
    for index, zone in enumerate(_zones(sections.places).tolist()):
        member, condition, place = (each[index].item() for each in sections)
        basis = SimplexBasis(Sections._make(each[[index], None] for each in sections), np.arange(0))
        hinge = Hinge(member, place, 0.0, 0.0)
        yield Mode(multiplier, frozenset([(member, condition, zone)]), None, basis, (hinge,))


def _zones(places: Array) -> Array:
    return np.where((places > 0) & (places < 1), 0.5, places)
