"""Where in a structure a number belongs, so that a field's name in it means the field's value there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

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
            cure = f'Give it {self.part} = "MODEL" as its points, or name' if self.part else "Name"
            raise InputError(
                f"{self.place}: the field '{name}' has no value for a number of "
                f"{f'the {self.part}' if self.part else 'this kind'}. {cure} a point: {name}[POINT]."
            )
        if self.are_coordinates and any(one is mover for mover in self.movers):
            raise InputError(
                f"{self.place}: '{name}' would move a node twice. Remove it here, or its `moves`."
            )
        for label in (self.labels[row] for row in rows if self.labels[row] not in one.indices):
            raise InputError(f"{self.place}: '{label}' uses the field '{name}', which leaves it out. Add it.")
        return Lookup(one, np.array([one.index(self.labels[row]) for row in rows]))

    def moves(self) -> list[tuple[NamedField, Indices]]:
        """Each field that moves these rows, with the row of each of its points."""
        rows = {label: row for row, label in enumerate(self.labels)}
        movers = self.movers if self.are_coordinates else ()
        return [(one, np.array([rows[label] for label in one.labels])) for one in movers]


NO_FIELDS = Sites()
