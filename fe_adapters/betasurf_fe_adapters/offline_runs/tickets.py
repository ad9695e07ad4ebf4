"""The note in a planned folder that says which run it is, wherever the folder has been."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from betasurf_fe_adapters.runs.model import Model

TICKET_NAME = "planned.json"


@dataclass(frozen=True)
class Ticket:
    folder: Path  # where it was found
    model: str
    fingerprint: str
    number: int
    name: str  # of this attempt's folder in the store
    x: Mapping[str, float]
    files: tuple[str, ...] = ()  # what the folder held before it was run

    def is_for(self, model: Model) -> bool:
        return self.fingerprint == model.fingerprint and self.x.keys() == set(model.inputs)

    def write(self) -> None:
        fields = asdict(replace(self, files=tuple(sorted(files_in(self.folder)))))
        del fields["folder"]
        (self.folder / TICKET_NAME).write_text(json.dumps(fields, indent=1) + "\n", encoding="ascii")


def read_ticket(folder: Path) -> Ticket | None:
    """None if it is damaged."""
    try:
        fields = json.loads((folder / TICKET_NAME).read_bytes())
        x = {name: float(value) for name, value in fields["x"].items()}
        return Ticket(folder, **fields | {"x": x, "files": tuple(fields["files"])})
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return None


def ticketed_folders(top: Path) -> Iterator[Path]:
    """At any depth, since a folder copied back often lands inside its original. A run store is passed by."""
    for folder, subfolders, files in os.walk(top):
        is_end = TICKET_NAME in files or "runs.sqlite" in files
        subfolders[:] = [] if is_end else sorted(name for name in subfolders if not name.startswith("."))
        if TICKET_NAME in files:
            yield Path(folder)


def tickets_for(model: Model, top: Path) -> list[Ticket]:
    found = map(read_ticket, ticketed_folders(top))
    return [ticket for ticket in found if ticket and ticket.is_for(model)]


def files_in(folder: Path) -> set[str]:
    found = (file for file in folder.rglob("*") if file.is_file() and file.name != TICKET_NAME)
    return {file.relative_to(folder).as_posix() for file in found}


def point_of(x: Mapping[str, float]) -> frozenset[tuple[str, float]]:
    return frozenset(x.items())
