"""The run store: every run ever made, in one SQLite file beside the runs' own folders."""

import errno
import json
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from betasurf_fe_adapters.runs.lock import exclusive
from betasurf_fe_adapters.runs.model import Outcome, Reading
from betasurf_fe_adapters.wording import NO_MESSAGE
from betasurf_surrogates.diagnostics import Diagnostic, as_diagnostic
from betasurf_surrogates.errors import InputError

FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"BSRF")
_RESERVE_BYTES = 1 << 19
_POINTS_PER_QUERY = 500
_WORTH_A_DISK_SYNC_SECONDS = 0.1

_SCHEMA = f"""
BEGIN;
CREATE TABLE models (
    id INTEGER PRIMARY KEY,
    fingerprint TEXT NOT NULL,
    inputs TEXT NOT NULL,  -- JSON list of names, sorted
    UNIQUE (fingerprint, inputs)
);
CREATE TABLE runs (
    model INTEGER NOT NULL REFERENCES models,
    number INTEGER NOT NULL,
    point BLOB NOT NULL,  -- little-endian doubles, in the order of the model's inputs
    outcome TEXT,  -- NULL while the run is asked for but has not ended
    reading TEXT,  -- JSON: outputs, message, warnings, and the reader's version if there is one
    checksum INTEGER,  -- CRC-32 of point and reading
    transient INTEGER,
    seconds REAL,
    folder TEXT,  -- relative to the store
    PRIMARY KEY (model, number)
) WITHOUT ROWID;
CREATE UNIQUE INDEX by_point ON runs (model, point);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
# Optional in format 1, so it is added to any store that lacks it, and an older betasurf passes over it.
# JSON: the checksum of the reading that it belongs to, then the codes of its message and warnings.
_ADD_DIAGNOSTICS = "ALTER TABLE runs ADD COLUMN diagnostics TEXT"
_SELECT_RECORDS = (
    "SELECT number, point, outcome, reading, checksum, transient, seconds, folder, diagnostics FROM runs"
)


class StoreError(InputError):
    """The store cannot be read or written."""


class Record(NamedTuple):
    """A run that has ended, as it is stored."""

    number: int
    point: bytes
    reading: Reading
    seconds: float
    folder: str | None


class RunStore:
    """The runs of any number of models, each known by the id that `model_id` gives it."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder).absolute()
        self.file = self.folder / "runs.sqlite"
        self.out_of_space = False  # the reserve is spent, so no further run should start
        self._reserve = self.folder / "reserve"
        self._locks = self.folder / "locks"
        with self._explained(), ExitStack() as unless_opened:
            self._locks.mkdir(parents=True, exist_ok=True)
            with exclusive(self._locks / "open"):
                self._database = sqlite3.connect(self.file, timeout=600, isolation_level=None)
                unless_opened.callback(self.close)
                self._check_or_create()
                self._set_space_aside()
            unless_opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def model_id(self, fingerprint: str, inputs: Sequence[str]) -> int:
        """The id of the model with this fingerprint and these inputs, in whatever order."""
        key = (fingerprint, json.dumps(sorted(inputs)))
        with self._explained():
            self._database.execute("INSERT OR IGNORE INTO models (fingerprint, inputs) VALUES (?, ?)", key)
            found = self._database.execute("SELECT id FROM models WHERE fingerprint = ? AND inputs = ?", key)
            return int(found.fetchall()[0][0])

    @contextmanager
    def claim(self, model: int, *, before_waiting: Callable[[], None]) -> Iterator[None]:
        """The sole right to run `model`. Look for stored runs again once it is granted."""
        with ExitStack() as held:
            with self._explained():
                held.enter_context(exclusive(self._locks / str(model), before_waiting=before_waiting))
            yield

    def find(self, model: int, points: Sequence[bytes]) -> list[Record]:
        """The runs that have ended at any of these points."""
        with self._explained():
            return [self._decode(*row) for row in self._rows_at(model, points) if row[2] is not None]

    def records(self, model: int) -> list[Record]:
        """Every run that has ended, in the order first asked."""
        query = f"{_SELECT_RECORDS} WHERE model = ? AND outcome NOT NULL ORDER BY number"
        with self._explained():
            return [self._decode(*row) for row in self._database.execute(query, (model,)).fetchall()]

    def pending(self, model: int) -> list[tuple[int, bytes]]:
        """The number and point of each run that is enrolled but has not ended."""
        query = "SELECT number, point FROM runs WHERE model = ? AND outcome IS NULL ORDER BY number"
        with self._explained():
            return self._database.execute(query, (model,)).fetchall()

    def enrol(self, model: int, points: Sequence[bytes]) -> list[int]:
        """The run number of each distinct point. New ones are numbered now, before any can end early."""
        with self._explained(), self._transaction():
            numbers: dict[bytes, int] = {row[1]: row[0] for row in self._rows_at(model, points)}
            (last,) = self._database.execute(
                "SELECT max(number) FROM runs WHERE model = ?", (model,)
            ).fetchone()
            unknown = [point for point in points if point not in numbers]
            new = {point: number for number, point in enumerate(unknown, (last or 0) + 1)}
            self._database.executemany(
                f"INSERT INTO runs (model, point, number) VALUES ({model}, ?, ?)", new.items()
            )
        numbers |= new
        return [numbers[point] for point in points]

    def save(self, model: int, records: Sequence[Record]) -> None:
        """Commit enrolled runs that have ended, even as the disk fills up or the user interrupts."""
        with self._explained():
            try:
                self._write(model, records)
            except KeyboardInterrupt:
                self._write(model, records)
                raise
            except sqlite3.OperationalError as error:
                if not _is_lack_of_space(error):
                    raise
                self.out_of_space = True
                self._reserve.unlink(missing_ok=True)
                self._write(model, records)

    def excuse_crashes_if_nothing_ever_worked(self, model: int) -> None:
        """A model that has only ever crashed is badly set up, so its crashes say nothing of their points."""
        crash = (model, Outcome.CRASHED.value)
        with self._explained():
            others = self._database.execute(
                "SELECT 1 FROM runs WHERE model = ? AND outcome != ? LIMIT 1", crash
            )
            if not others.fetchall():
                self._database.execute("UPDATE runs SET transient = 1 WHERE model = ? AND outcome = ?", crash)

    def write_error(self, detail: str) -> StoreError:
        return StoreError.of("run_store.cannot_write", file=self.file, reason=detail)

    def _check_or_create(self) -> None:
        application, version, tables = self._database.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if (application, version, tables) == (0, 0, 0):
            self._database.execute("PRAGMA journal_mode = WAL")
            self._database.executescript(_SCHEMA)
        elif application != _APPLICATION_ID:
            raise self._damage(Diagnostic("run_store.other_database"))
        elif version > FORMAT:
            raise StoreError.of("run_store.newer_format", file=self.file, version=version, newest=FORMAT)
        elif self._database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise self._damage(Diagnostic("run_store.broken_pages"))
        if "diagnostics" not in [column[1] for column in self._database.execute("PRAGMA table_info(runs)")]:
            self._database.execute(_ADD_DIAGNOSTICS)

    def _set_space_aside(self) -> None:
        """Keep room for the results of the runs that are in flight when the disk fills up."""
        try:
            if not self._reserve.exists() or self._reserve.stat().st_size < _RESERVE_BYTES:
                self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))  # zeros could be compressed away
        except OSError as error:  # stored runs can still be read
            self.out_of_space = error.errno in {errno.ENOSPC, errno.EDQUOT}
            self._reserve.unlink(missing_ok=True)

    def _rows_at(self, model: int, points: Sequence[bytes]) -> Iterator[tuple[Any, ...]]:
        for start in range(0, len(points), _POINTS_PER_QUERY):
            some = points[start : start + _POINTS_PER_QUERY]
            marks = ",".join("?" * len(some))
            # Left alone, the query planner walks through all of the model's runs.
            query = f"{_SELECT_RECORDS} INDEXED BY by_point WHERE model = ? AND point IN ({marks})"
            yield from self._database.execute(query, (model, *some)).fetchall()

    def _write(self, model: int, records: Sequence[Record]) -> None:
        # Any commit survives the death of the process; only a synced one survives a power cut too.
        with self._transaction(sync=any(record.seconds > _WORTH_A_DISK_SYNC_SECONDS for record in records)):
            self._database.executemany(
                "UPDATE runs SET outcome = ?, reading = ?, checksum = ?, transient = ?, seconds = ?, "
                f"folder = ?, diagnostics = ? WHERE model = {model} AND number = ?",
                (_encode(record, disk_full=self.out_of_space) for record in records),
            )

    def _decode(
        self,
        number: int,
        point: bytes,
        outcome: str,
        text: str,
        checksum: int,
        transient: int,
        seconds: float,
        folder: str | None,
        coded: str | None,
    ) -> Record:
        if checksum != _checksum(point, text):
            raise self._damage(Diagnostic("run_store.wrong_checksum", run=number))
        outputs, message, warnings, *version = json.loads(text)
        message, *warnings = _diagnostics([message, *warnings], coded, checksum)
        reading = Reading(
            Outcome(outcome),
            outputs,
            message,
            tuple(warnings),
            bool(transient),
            reader_version="".join(version),
        )
        return Record(number, point, reading, seconds, folder)

    @contextmanager
    def _transaction(self, *, sync: bool = False) -> Iterator[None]:
        self._database.rollback()  # of one that an interrupt left open
        self._database.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
        with self._database:
            self._database.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.ProgrammingError:
            raise
        except (sqlite3.OperationalError, OSError) as error:
            raise self.write_error(str(error)) from error
        except sqlite3.DatabaseError as error:
            raise self._damage(str(error)) from error

    def _damage(self, detail: str) -> StoreError:
        return StoreError.of("run_store.damaged", file=self.file, reason=detail)


def _encode(record: Record, *, disk_full: bool) -> tuple[object, ...]:
    reading = record.reading
    outputs = {name: float(value) for name, value in reading.outputs.items()}
    version = [reading.reader_version] if reading.reader_version else []
    text = json.dumps((outputs, reading.message, reading.warnings, *version))
    checksum = _checksum(record.point, text)
    said = (reading.message, *reading.warnings)
    return (
        str(reading.outcome),
        text,
        checksum,
        int(reading.transient or disk_full),  # a full disk crashes solvers too
        record.seconds,
        record.folder,
        json.dumps([checksum, *map(_packed, said)]) if any(said) else None,
        record.number,
    )


def _packed(value: Any) -> Any:
    """As JSON values. Unlike `Diagnostic.to_dict`, this keeps places and numbers that are not finite."""
    if isinstance(value, Diagnostic):
        return {"@": [value.code, _packed(value.params), value.keys, value.place]}
    if isinstance(value, Mapping):
        return {str(key): _packed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_packed(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if value is None or isinstance(value, int | float) else str(value)


def _unpacked(record: dict[str, Any]) -> Any:
    if record.keys() != {"@"}:
        return record
    code, params, keys, place = record["@"]
    diagnostic = Diagnostic(code, **params).about(*keys)
    return diagnostic.at(place) if place else diagnostic


def _diagnostics(texts: list[str], coded: str | None, checksum: int) -> list[Diagnostic]:
    """With their codes, unless an older betasurf wrote the run last, or a newer one used codes unknown here."""
    if coded:
        with suppress(LookupError, TypeError, ValueError):
            of_reading, *found = json.loads(coded, object_hook=_unpacked)
            if of_reading == checksum and len(found) == len(texts):
                texts = found
    return [as_diagnostic(text) if text else NO_MESSAGE for text in texts]


def _checksum(point: bytes, text: str) -> int:
    return zlib.crc32(point + text.encode())


def _is_lack_of_space(error: sqlite3.Error) -> bool:
    # A quota shows as a failed write rather than as a full disk.
    return error.sqlite_errorname.startswith(("SQLITE_FULL", "SQLITE_IOERR"))
