"""Reading planned folders back into the store."""

import json
import os
import shutil
import socket
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

import psutil

from betasurf_fe_adapters.command.model import ENDING_NAME, CommandModel
from betasurf_fe_adapters.command.process import Ending
from betasurf_fe_adapters.offline_runs.scripts import EXIT_CODE_NAME, STARTED_NAME
from betasurf_fe_adapters.offline_runs.tickets import (
    TICKET_NAME,
    Ticket,
    files_in,
    point_of,
    read_ticket,
    ticketed_folders,
    tickets_for,
)
from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_fe_adapters.runs.execution import fresh_folder
from betasurf_fe_adapters.runs.model import Outcome, Reading, Run
from betasurf_fe_adapters.wording import NO_MESSAGE
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_DESKTOP_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")


class State(StrEnum):
    COLLECTED = "collected"  # it finished or diverged, and is stored now
    CRASHED = "crashed"  # stored now, as a crash
    KNOWN = "known"  # it was stored before
    WAITING = "waiting"
    RUNNING = "running"  # by a script on this computer
    UNFINISHED = "unfinished"  # a script started it, and has stopped or is elsewhere
    BROKEN = "broken"
    MISSING = "missing"
    OUTDATED = "outdated"  # of a deck or command that has been edited since


@dataclass(frozen=True)
class Finding:
    state: State
    model: str
    number: int | None
    folder: Path | None
    message: str = NO_MESSAGE
    x: Mapping[str, float] | None = None  # of a folder that is yet to be run


def collect(campaigns: Sequence[Campaign], outbox: Path, elsewhere: Path | None = None) -> list[Finding]:
    """Store the runs that have ended, and tell of the rest.

    A folder leaves `outbox` only once the store has its run. Those under `elsewhere` are only read.
    """
    outbox = outbox.resolve()
    tops = [outbox, elsewhere.resolve()] if elsewhere else [outbox]
    findings: list[Finding] = []
    for campaign in campaigns:
        assert isinstance(campaign.model, CommandModel)
        with campaign.claim():
            findings += _Collector(campaign, campaign.model, outbox).collect(tops)
    for folder in dict.fromkeys(folder for top in tops for folder in ticketed_folders(top)):
        if (ticket := read_ticket(folder)) is None:
            message = Diagnostic("collecting.damaged_ticket", file=TICKET_NAME)
            if not any(folder == finding.folder for finding in findings):
                findings.append(Finding(State.BROKEN, "", None, folder, message))
        elif not any(ticket.is_for(campaign.model) for campaign in campaigns):
            findings.append(Finding(State.OUTDATED, ticket.model, ticket.number, folder))
    return findings


@dataclass(frozen=True)
class _Collector:
    campaign: Campaign
    model: CommandModel
    outbox: Path

    def collect(self, tops: Sequence[Path]) -> Iterator[Finding]:
        tickets = {ticket.folder: ticket for top in tops for ticket in tickets_for(self.model, top)}
        for job in self.campaign.pending():  # perhaps only the solver's own files were brought back
            folder = self.outbox / self.campaign.folder.name / f"{job.number:06}"
            if folder.is_dir() and read_ticket(folder) is None:
                name, fingerprint = self.campaign.name, self.model.fingerprint
                tickets[folder] = Ticket(folder, name, fingerprint, job.number, folder.name, job.x)
        reported = set()
        for ticket in sorted(tickets.values(), key=_furthest_first):
            finding = self._examine(ticket)
            if point_of(ticket.x) not in reported or finding.state is not State.KNOWN:
                yield finding
            reported.add(point_of(ticket.x))
        for job in self.campaign.pending():
            if point_of(job.x) not in reported:
                yield Finding(State.MISSING, self.campaign.name, job.number, None)

    def _examine(self, ticket: Ticket) -> Finding:
        def found(state: State, message: Diagnostic = NO_MESSAGE) -> Finding:
            return Finding(state, self.campaign.name, ticket.number, ticket.folder, message, ticket.x)

        exit_code, started = _exit_code(ticket.folder), (ticket.folder / STARTED_NAME).exists()
        if exit_code is None and started and _is_running(ticket.folder):
            return found(State.RUNNING)
        if deck := self._edited_deck(ticket):
            return found(State.BROKEN, Diagnostic("collecting.edited_deck", deck=deck))
        was_run = exit_code is not None or (not started and _has_new_files(ticket))
        reading = self.model.read(ticket.folder, exit_code) if was_run else None
        stored = self.campaign.stored_at(ticket.x)
        if stored and self._is_superseded(ticket, reading, stored):
            if reading and reading.outcome is not Outcome.CRASHED and reading.outputs != stored.outputs:
                message = Diagnostic("collecting.different_results", folder=stored.folder)
                return replace(found(State.BROKEN, message), x=None)
            self._discard(ticket.folder)
            return Finding(State.KNOWN, self.campaign.name, stored.number, stored.folder)
        if reading is None:
            return found(State.UNFINISHED if started else State.WAITING)
        if exit_code is None and reading.outcome is Outcome.CRASHED:  # by hand, and perhaps not over yet
            return found(State.BROKEN, Diagnostic("collecting.unfinished", reason=reading.message))
        run = self._store(ticket, reading, exit_code)
        state = State.CRASHED if run.outcome is Outcome.CRASHED else State.COLLECTED
        return Finding(state, self.campaign.name, run.number, run.folder, run.message)

    def _is_superseded(self, ticket: Ticket, reading: Reading | None, stored: Run) -> bool:
        """A stored crash gives way to a further attempt, and to a fuller copy of its own folder."""
        if stored.outcome is not Outcome.CRASHED:
            return True
        is_good = reading is not None and reading.outcome is not Outcome.CRASHED
        return not is_good and (self.campaign.folder / ticket.name).exists()

    def _edited_deck(self, ticket: Ticket) -> str | None:
        values = self.model.as_written(ticket.x)
        for template in self.model.templates:
            deck = ticket.folder / template.name
            if deck.is_file() and deck.read_bytes().splitlines() != template.fill(values).splitlines():
                return template.name
        return None

    def _store(self, ticket: Ticket, reading: Reading, exit_code: int | None) -> Run:
        folder = self.campaign.folder / ticket.name
        if folder.exists():
            folder = fresh_folder(self.campaign.folder, ticket.number)
        copy = _link if ticket.folder.is_relative_to(self.outbox) else shutil.copy2
        try:
            shutil.copytree(ticket.folder, folder, symlinks=True, copy_function=copy)
            if exit_code is not None:
                ending = {**Ending(exit_code)._asdict(), "timeout": None}
                (folder / ENDING_NAME).write_text(json.dumps(ending) + "\n", encoding="ascii")
        except OSError as error:
            shutil.rmtree(folder, ignore_errors=True)
            raise InputError.of("collecting.cannot_copy", folder=ticket.folder, reason=str(error)) from None
        attempt = int(folder.name.partition("-")[2] or 1)
        if reading.outcome is Outcome.CRASHED and attempt <= self.campaign.retries and not reading.unmatched:
            reading = replace(reading, transient=True)
        run = self.campaign.adopt(ticket.x, reading, _seconds(folder), folder.name)
        self._discard(ticket.folder)
        return run

    def _discard(self, folder: Path) -> None:
        if folder.is_relative_to(self.outbox):
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):
                folder.parent.rmdir()


def _furthest_first(ticket: Ticket) -> tuple[int, bool, bool]:
    """Of several copies of a run's folder, one with results makes the others needless."""
    return ticket.number, _exit_code(ticket.folder) is None, not _has_new_files(ticket)


def _has_new_files(ticket: Ticket) -> bool:
    return any(not name.endswith(_DESKTOP_LITTER) for name in files_in(ticket.folder) - set(ticket.files))


def _exit_code(folder: Path) -> int | None:
    try:
        # cmd shows an exception's code as negative.
        return int((folder / EXIT_CODE_NAME).read_bytes()) % 2**32
    except (OSError, ValueError):
        return None


def _is_running(folder: Path) -> bool:
    computer, _, process = (folder / STARTED_NAME).read_text(errors="replace").strip().partition(" ")
    return computer == socket.gethostname() and process.isdigit() and psutil.pid_exists(int(process))


def _seconds(folder: Path) -> float:
    """Right if the copying kept the files' times."""
    try:
        return max(0.0, (folder / EXIT_CODE_NAME).stat().st_mtime - (folder / STARTED_NAME).stat().st_mtime)
    except OSError:
        return 0.0


def _link(source: str, target: str) -> None:
    """Result files can be huge, and the source is about to go."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
