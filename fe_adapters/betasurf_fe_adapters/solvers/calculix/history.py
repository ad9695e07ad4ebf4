"""A quantity at some nodes or elements through a step, from the .dat file if it is there, else the .frd."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from betasurf_fe_adapters.command.result_files import UnreadableError
from betasurf_fe_adapters.solvers.calculix.dat import Printed
from betasurf_fe_adapters.solvers.calculix.deck import Member
from betasurf_fe_adapters.solvers.calculix.frd import Field
from betasurf_fe_adapters.solvers.calculix.job import CalculixJob
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import suggest
from betasurf_surrogates.protocols import Array, Indices


class Names(NamedTuple):
    """What a quantity is called in each file."""

    dat: str
    frd: str
    deck: str
    printed_at: Member


NAMES = {
    "displacement": Names("displacements", "DISP", "U", "node"),
    "reaction": Names("forces", "FORC", "RF", "node"),
    "stress": Names("stresses", "STRESS", "S", "element"),
    "strain": Names("strains", "TOSTRAIN", "E", "element"),
    "plastic_strain": Names("equivalent plastic strain", "PE", "PEEQ", "element"),
}


@dataclass(frozen=True)
class Place:
    """One of the three, or with none of them the whole model."""

    nodes: tuple[int, ...] = ()
    elements: tuple[int, ...] = ()
    set_name: str = ""

    def __str__(self) -> str:
        if numbers := self.nodes or self.elements:
            return f"{'node' if self.nodes else 'element'} {', '.join(map(str, numbers))}"
        return f"set {self.set_name}" if self.set_name else "the whole model"

    def members(self, job: CalculixJob, kind: Member) -> frozenset[int]:
        if self.nodes or self.elements:
            return frozenset(self.nodes if kind == "node" else self.elements)
        return job.deck.members(kind, self.set_name) if job.deck else frozenset()


@dataclass(frozen=True)
class Snapshot:
    """The values at one time, read on demand."""

    time: float
    sources: Sequence[Printed | Field]
    wanted: frozenset[int] = frozenset()  # none means every row

    def read(self) -> Array | None:
        """A row for each node or integration point; None if any that is wanted is missing."""
        found: Indices = np.empty(0, dtype=np.intp)
        parts = []
        for source in self.sources:
            numbers, values = source.read()
            # Sets may overlap, and a node counted twice would spoil a sum.
            new = (
                np.isin(numbers, list(self.wanted)) & ~np.isin(numbers, found) if self.wanted else slice(None)
            )
            found = np.union1d(found, numbers[new])
            parts.append(values[new])
        return np.vstack(parts) if len(found) >= max(len(self.wanted), 1) else None


def history(
    job: CalculixJob, quantity: str, place: Place, step: int, *, summed: bool = False
) -> list[Snapshot]:
    """The converged increments that were written, in order. With `summed`, printed totals will do."""
    for snapshots in _candidates(job, NAMES[quantity], place, step, summed):
        if snapshots and snapshots[-1].read() is not None:
            return snapshots
    name, cure = quantity.replace("_", " "), _cure(job, NAMES[quantity], place)
    raise UnreadableError.of(
        "calculix_run.no_results", job=job.name, quantity=name, place=str(place), step=step, cure=cure
    )


def _candidates(
    job: CalculixJob, names: Names, place: Place, step: int, summed: bool
) -> Iterator[list[Snapshot]]:
    if names.printed_at == "node":
        yield from _printed(job, names, place, step, summed)
        yield _written(job, names, place, step)
    # Values at nodes and at integration points differ, so the choice must not hang on which files were kept.
    elif _is_at_nodes(job, place):
        yield _written(job, names, place, step)
    else:
        yield from _printed(job, names, place, step, summed)


def _is_at_nodes(job: CalculixJob, place: Place) -> bool:
    if place == Place():
        return job.deck is None or bool(job.deck.having("ELFILE") and job.writes_every_node)
    return bool(place.members(job, "node")) and not place.members(job, "element")


def _printed(
    job: CalculixJob, names: Names, place: Place, step: int, summed: bool
) -> Iterator[list[Snapshot]]:
    tables, name = job.printed(names.dat, step), place.set_name.upper()
    members = place.members(job, names.printed_at)
    if summed:
        totals = job.printed("total force", step)
        yield [Snapshot(table.time, [table]) for table in totals if table.set_name == name]
    own = [table for table in tables if table.set_name == name]
    if own and len(set(own[-1].read()[0])) < len(members):
        raise UnreadableError.of("calculix_run.missing_rows", job=job.name, place=str(place))
    yield [Snapshot(table.time, [table]) for table in own]
    if members:
        yield [
            Snapshot(time, list(group), members) for time, group in groupby(tables, lambda table: table.time)
        ]


def _written(job: CalculixJob, names: Names, place: Place, step: int) -> list[Snapshot]:
    # The whole model is every row, since beams and shells are written with nodes that the deck does not have.
    is_whole = place == Place() and job.writes_every_node
    nodes = frozenset[int]() if is_whole else place.members(job, "node")
    fields = job.converged_fields(names.frd, step) if is_whole or nodes else []
    return [Snapshot(field.time, [field], nodes) for field in fields]


def _cure(job: CalculixJob, names: Names, place: Place) -> Diagnostic:
    if job.deck and place.set_name:
        known = [name for sets in job.deck.sets.values() for name in sets if name]
        if place.set_name.upper() not in known:
            return Diagnostic("calculix_run.no_set", suggestion=suggest(place.set_name, known))
    if job.deck and (absent := set(place.nodes) - job.deck.members("node")):
        return Diagnostic("calculix_run.no_node", node=min(absent))
    if names.printed_at == "node":
        return Diagnostic("calculix_run.add_node_print", set=place.set_name or "...", key=names.deck)
    if place.elements or (place.set_name and place.members(job, "element")):
        return Diagnostic("calculix_run.add_el_print", set=place.set_name or "...", key=names.deck)
    return Diagnostic("calculix_run.add_el_file", key=names.deck)
