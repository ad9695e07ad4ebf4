"""Where in a structure a number belongs, so that a field's name in it means the field's value there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fields.named import NamedField, fingerprint_with
from betasurf_surrogates.protocols import Indices

Part: TypeAlias = Literal["nodes", "bars"]


@dataclass(frozen=True)
class Lookup:
    """Some points of a field."""

    field: NamedField
    points: Indices


@dataclass(frozen=True)
class Sites:
    """The fields that a model takes and, for one of its arrays, the node or bar of each row."""

    place: str = ""  # of the model in the study
    fields: Mapping[str, NamedField] = field(default_factory=dict)
    parts: Mapping[str, Part] = field(default_factory=dict)  # of the fields that lie on a structure
    movers: tuple[NamedField, ...] = ()
    part: Part | None = None
    labels: Sequence[str] = ()
    are_coordinates: bool = False
    keys: tuple[str, ...] = ()  # of the model in the study

    def of(self, part: Part, labels: Sequence[str], *, are_coordinates: bool = False) -> "Sites":
        return replace(self, part=part, labels=labels, are_coordinates=are_coordinates)

    def fingerprint(self, of_structure: str) -> str:
        return fingerprint_with(
            " ".join([of_structure, *(one.name for one in self.movers)]), self.fields.values()
        )

    def lookup(self, name: str, rows: Indices) -> Lookup | None:
        """For a name in an expression that stands in these rows. None if it is no field's."""
        subject, _, label = name.removesuffix("]").partition("[")
        if (one := self.fields.get(subject)) is None:
            return None
        if label:
            return Lookup(one, np.array([one.index(label)]))
        if self.part is None or self.parts.get(name) != self.part:
            code = "structure_section.field_elsewhere" if self.part else "structure_section.field_needs_point"
            raise self._error(code, name=name, part=self.part)
        if self.are_coordinates and any(one is mover for mover in self.movers):
            raise self._error("structure_section.moved_twice", name=name)
        for label in (self.labels[row] for row in rows if self.labels[row] not in one.indices):
            raise self._error("structure_section.point_left_out", name=name, point=label)
        return Lookup(one, np.array([one.index(self.labels[row]) for row in rows]))

    def moves(self) -> list[tuple[NamedField, Indices]]:
        """Each field that moves these rows, with the row of each of its points."""
        rows = {label: row for row, label in enumerate(self.labels)}
        movers = self.movers if self.are_coordinates else ()
        return [(one, np.array([rows[label] for label in one.labels])) for one in movers]

    def _error(self, code: str, **params: object) -> InputError:
        reason = Diagnostic(code, **params)
        return InputError(reason.at(self.place), self.keys, reason)
