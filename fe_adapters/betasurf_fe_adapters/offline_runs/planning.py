"""An executor that writes the folders of the runs it is asked for, and stops the study there."""

import shutil
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.offline_runs.tickets import Ticket, point_of, tickets_for
from betasurf_fe_adapters.runs.execution import Attempt, PendingRun, fresh_folder
from betasurf_fe_adapters.runs.model import Model
from betasurf_surrogates.errors import InputError

_MOST_FOLDERS = 5000


class RunsPlanned(Exception):
    """The study cannot go on until these runs are back."""

    def __init__(self, written: list[Path]) -> None:
        super().__init__(f"{len(written)} run folders were written")
        self.written = written


@dataclass(frozen=True)
class Planner:
    name: str
    outbox: Path
    model: Model
    parent_folder: Path  # in the store

    def run(self, waiting: deque[PendingRun], keep: Callable[[list[Attempt]], None]) -> None:
        if len(waiting) > _MOST_FOLDERS:
            raise InputError.of("collecting.too_many_folders", count=len(waiting))
        if waiting:
            planned = {point_of(ticket.x) for ticket in tickets_for(self.model, self.outbox)}
            raise RunsPlanned([self._write(job) for job in waiting if point_of(job.x) not in planned])

    def close(self) -> None:
        """There is nothing to release."""

    def _write(self, job: PendingRun) -> Path:
        assert isinstance(self.model, CommandModel)
        parent = self.outbox / self.parent_folder.name
        folder, draft = fresh_folder(parent, job.number, also_free_in=self.parent_folder), parent / ".draft"
        try:
            shutil.rmtree(draft, ignore_errors=True)
            self.model.prepare(job.x, draft)
            Ticket(draft, self.name, self.model.fingerprint, job.number, folder.name, job.x).write()
            return draft.rename(folder)  # so that half a deck is never run
        except OSError as error:
            raise InputError.of("collecting.cannot_write", folder=folder, reason=error.strerror) from None
