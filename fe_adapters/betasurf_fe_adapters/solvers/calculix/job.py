"""The files of one job, found in a folder whatever the job is called, and each parsed once."""

import math
import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from betasurf_fe_adapters.command.result_files import UnreadableError, is_stale, result_text
from betasurf_fe_adapters.solvers.calculix.dat import Dat, Printed, read_dat
from betasurf_fe_adapters.solvers.calculix.deck import Deck
from betasurf_fe_adapters.solvers.calculix.frd import Field, is_closed, list_fields
from betasurf_fe_adapters.text.numbers import number_or_none

_RESULTS = (".dat", ".sta", ".frd")
_SAME_TIME = 1e-5  # the .sta and .frd files give six digits
_STA_ROW = re.compile(
    r"^ *(\d{1,9}) +(\d{1,9}) +(\d{1,9})(U?) +\d+ +(\S+) +(\S+) +(\S+E[-+]\d\d+) *$", re.MULTILINE
)


class IncrementAttempt(NamedTuple):
    """A row of the .sta file."""

    step: int
    increment: int
    number: int
    converged: bool
    total_time: float  # reached so far, which a failed attempt leaves as it was
    step_time: float
    size: float


def read_attempts(text: str) -> list[IncrementAttempt]:
    attempts = []
    for step, increment, number, failed, *times in _STA_ROW.findall(text):
        total, in_step, size = (number_or_none(time, ".") for time in times)
        if total is not None and in_step is not None and size is not None:
            attempts.append(
                IncrementAttempt(int(step), int(increment), int(number), not failed, total, in_step, size)
            )
    return attempts


class Instant(NamedTuple):
    """The end of a converged increment."""

    step: int
    total_time: float
    step_time: float


def same_time(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_SAME_TIME)


class CalculixJob:
    def __init__(self, name: str, files: Sequence[Path]) -> None:
        self.name = name
        stems = (name.partition(" ")[0], name)  # ccx cuts the names of some of its files at the first blank
        self.files = {file.suffix.lower(): file for stem in stems for file in files if file.stem == stem}

    @staticmethod
    def find(folder: Path, name: str | None = None) -> "CalculixJob":
        """The job called `name` if it left results, else the only one that did."""
        if name and "/" in name:
            below, _, name = name.rpartition("/")
            folder = folder / below if (folder / below).is_dir() else folder
        files = (file for file in sorted(folder.iterdir()) if file.is_file() and not _is_old_result(file))
        return _find(name, tuple((file, file.stat().st_size, file.stat().st_mtime_ns) for file in files))

    @cached_property
    def deck(self) -> Deck | None:
        return Deck.read(self.files[".inp"]) if ".inp" in self.files else None

    @cached_property
    def attempts(self) -> list[IncrementAttempt]:
        return read_attempts(self._text(".sta"))

    @cached_property
    def dat(self) -> Dat:
        steps = self.deck.steps if self.deck else ()
        static = next((step.number for step in steps if step.period), math.inf)
        buckles = sum(step.procedure == "BUCKLE" and step.number < static for step in steps)
        return read_dat(self._text(".dat"), buckles_first=buckles)

    @cached_property
    def fields(self) -> list[Field]:
        """With the last iteration of a diverged run, which ccx writes like any result."""
        return list_fields(self.files[".frd"]) if ".frd" in self.files else []

    @cached_property
    def is_closed(self) -> bool:
        return ".frd" in self.files and is_closed(self.files[".frd"])

    @property
    def writes_every_node(self) -> bool:
        """Whether the .frd file is not limited to a set."""
        requests = self.deck.having("NODEFILE", "ELFILE") if self.deck else []
        return not any("NSET" in card.parameters for card in requests)

    @cached_property
    def instants(self) -> list[Instant]:
        if self.attempts:
            return [
                Instant(row.step, row.total_time, row.step_time) for row in self.attempts if row.converged
            ]
        # People often keep only the results; the deck then tells the step of each time.
        times = {table.time for table in self.dat.tables if math.isfinite(table.time)}
        times.update(field.time for field in self.fields if self.is_closed)
        return [self._instant_at(time) for time in sorted(times)]

    @cached_property
    def largest_displacement(self) -> float | None:
        """At the end of the run; None if it wrote none."""
        if not self.instants:
            return None
        step, end, _ = self.instants[-1]
        printed = (table for table in self.printed("displacements", step) if same_time(table.time, end))
        sources: list[Printed | Field] = [*printed, *self.converged_fields("DISP", step)[-1:]]
        values = [source.read()[1].ravel() for source in sources]
        return float(np.abs(np.concatenate(values)).max(initial=0)) if values else None

    def period(self, step: int) -> float | None:
        return (
            next((one.period for one in self.deck.steps if one.number == step), None) if self.deck else None
        )

    def printed(self, title: str, step: int) -> list[Printed]:
        """The tables of one kind in a step, without repeats."""
        tables: dict[tuple[str, float], Printed] = {}
        for table in self.dat.tables:
            if table.title == title and self._step_at(table.time) == step:
                tables.setdefault((table.set_name, table.time), table)
        return list(tables.values())

    def converged_fields(self, name: str, step: int) -> list[Field]:
        failed = {(row.step, row.increment) for row in self.attempts[-1:] if not row.converged}
        fields = (field for field in self.fields if field.name == name and field.step == step)
        return [field for field in fields if (field.step, field.increment) not in failed]

    def _step_at(self, time: float) -> int | None:
        return next((instant.step for instant in self.instants if same_time(instant.total_time, time)), None)

    def _instant_at(self, time: float) -> Instant:
        start, instant = 0.0, Instant(1, time, time)
        for step in self.deck.steps if self.deck else ():
            if step.period and time > start and not same_time(time, start):
                instant = Instant(step.number, time, time - start)
            start += step.period
        return instant

    def _text(self, suffix: str) -> str:
        file = self.files.get(suffix)
        return result_text(file.parent, file.name) if file else ""


def _is_old_result(file: Path) -> bool:
    return file.suffix.lower() in _RESULTS and is_stale(file)


@lru_cache(maxsize=1)  # the judge and every output ask for the same job in turn
def _find(name: str | None, stamped: tuple[tuple[Path, int, int], ...]) -> CalculixJob:
    files = [file for file, _, _ in stamped]
    decks = {file.stem for file in files if file.suffix.lower() == ".inp"}
    solved = {file.stem for file in files if file.suffix.lower() in _RESULTS}
    names = sorted(decks & solved or {name} & decks or solved or decks, key=str)
    if name not in names and len(names) > 1:
        raise UnreadableError.of("calculix_run.several_jobs", jobs=names)
    return CalculixJob((name if name in names or not names else names[0]) or "job", files)
