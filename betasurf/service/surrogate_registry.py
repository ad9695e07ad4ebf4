"""The surrogates on offer: files named on the command line, and those in the service's folder."""

import re
import threading
import time
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from http import HTTPStatus
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from anyio import Lock, to_thread

from betasurf.analyses.predictions import Predictor
from betasurf.service.errors import RefusalError
from betasurf.service.limits import Limits
from betasurf.service.processes import BeyondLimitError, call_in_worker
from betasurf.service.surrogate_files import load_as
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.files import write_whole
from betasurf_surrogates.protocols import Array

_LONGEST_NAME = 60  # characters of up to four bytes each, in a file name of 255
_NAME = re.compile(r"\w([\w .()+-]*[\w)])?")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d|com[¹²³]|lpt[¹²³]) *(\..*)?", re.IGNORECASE)
_QUICK_SECONDS = 0.005

_Stamp: TypeAlias = tuple[int, int, int]  # when a file changed, its size and its inode


@dataclass(frozen=True)
class LoadedSurrogate:
    predictor: Predictor
    file: Path
    stamp: _Stamp
    weight: int  # about the bytes that it takes in memory
    quick_rows: int  # so many can be predicted without holding up other requests


class SurrogateRegistry:
    """The folder is the only record."""

    def __init__(
        self, folder: Path, named_files: Mapping[str, Path], limits: Limits, stopping: threading.Event
    ) -> None:
        self._stopping = stopping
        self._folder, self._named, self._limits = folder, dict(named_files), limits
        self._loaded: dict[str, LoadedSurrogate] = {}
        self._loading, self._uploading = threading.Lock(), Lock()
        stored = {_folded(name) for name in self._stored()}
        for name, file in self._named.items():
            if _folded(name) in stored:
                raise InputError.of("serve.name_is_stored", path=file, name=name)
            self._keep(name, _load(file, str(file)))

    @property
    def named_files(self) -> list[Path]:
        return list(self._named.values())

    def names(self) -> list[str]:
        return list(self._files())

    def is_fixed(self, name: str) -> bool:
        return name in self._named

    def file(self, name: str) -> Path:
        """Found among the files that exist, so a name from a request never becomes a path."""
        files = self._files()
        if name not in files:
            hint = suggest(name[: 2 * _LONGEST_NAME], files)
            raise RefusalError.of(
                "served.unknown", "name", status=HTTPStatus.NOT_FOUND, name=name, suggestion=hint
            )
        return files[name]

    async def get(self, name: str) -> LoadedSurrogate:
        """Takes a thread only if the file must be read."""
        return self._current(name) or await to_thread.run_sync(self.load, name)

    def load(self, name: str) -> LoadedSurrogate:
        if loaded := self._current(name):
            return loaded
        with self._loading:
            return self._current(name) or self._keep(name, _load(self.file(name), name))

    async def put(self, name: str, content: bytes) -> bool:
        """Store a file from a stranger, one at a time. True if the name is new."""
        async with self._uploading:
            return await to_thread.run_sync(self._store, name, content)

    def delete(self, name: str) -> None:
        self._refuse_fixed(name)
        self.file(name).unlink(missing_ok=True)
        with self._loading:
            self._loaded.pop(name, None)

    def check_name(self, name: str) -> None:
        """Refuse a name under which nothing can be stored, on any system. One that is stored already passes."""
        self._refuse_fixed(name)
        if len(name) > _LONGEST_NAME or not _NAME.fullmatch(name) or _DEVICE.fullmatch(name):
            raise RefusalError.of("served.bad_name", "name", name=name, limit=_LONGEST_NAME)
        for other in self.names():
            if other != name and _folded(other) == _folded(name):
                raise RefusalError.of(
                    "served.differs_in_case", "name", status=HTTPStatus.CONFLICT, name=name, other=other
                )

    def free_name(self, wanted: str) -> str:
        """The nearest name that is valid and not in use."""
        stem = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFC", wanted))[: _LONGEST_NAME - 10].strip("-")
        stem = f"{stem}-fit".lstrip("-") if not stem or _DEVICE.fullmatch(stem) else stem
        taken = {_folded(name) for name in self.names()}
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        return next(name for name in names if _folded(name) not in taken)

    def call_in_worker(self, task: str, *arguments: object) -> Any:
        """For work whose cost a stranger's surrogate or table decides."""
        try:
            return call_in_worker(
                task,
                *arguments,
                seconds=self._limits.surrogate_load_seconds,
                memory=self._limits.surrogate_memory_bytes,
                stop=self._stopping,
                hidden=(self._folder, *(file.parent for file in self.named_files)),
            )
        except BeyondLimitError as error:
            raise RefusalError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, error.fault) from None

    def write(self, name: str, text: str) -> None:
        """Store a file that a job wrote, which needs no validation."""
        self.check_name(name)
        write_whole(self._folder / f"{name}.json", text)

    def _store(self, name: str, content: bytes) -> bool:
        self.check_name(name)
        draft, file = self._folder / ".upload.tmp", self._folder / f"{name}.json"
        try:
            write_whole(draft, content)
            self.call_in_worker("validate_surrogate", draft, name)
            is_new = not file.exists()
            draft.replace(file)
        except OSError as error:
            raise InputError.of("served.cannot_be_stored", name=name, reason=error.strerror) from None
        finally:
            draft.unlink(missing_ok=True)
        return is_new

    def _refuse_fixed(self, name: str) -> None:
        if self.is_fixed(name):
            raise RefusalError.of("served.read_only", "name", status=HTTPStatus.CONFLICT, name=name)

    def _stored(self) -> dict[str, Path]:
        return {file.stem: file for file in sorted(self._folder.glob("[!.]*.json"))}

    def _files(self) -> dict[str, Path]:
        return self._stored() | self._named

    def _current(self, name: str) -> LoadedSurrogate | None:
        loaded = self._loaded.get(name)
        return loaded if loaded and loaded.stamp == _stamp(loaded.file) else None

    def _keep(self, name: str, loaded: LoadedSurrogate) -> LoadedSurrogate:
        """Make room by dropping those that were loaded first."""
        self._loaded.pop(name, None)
        room = self._limits.surrogate_memory_bytes - loaded.weight
        while self._loaded and sum(kept.weight for kept in self._loaded.values()) > room:
            del self._loaded[next(iter(self._loaded))]
        self._loaded[name] = loaded
        return loaded


def _load(file: Path, label: str) -> LoadedSurrogate:
    stamp = _stamp(file)
    predictor = load_as(file, label)
    point = np.zeros((1, len(predictor.surrogate.inputs)))
    seconds = min(_timed(predictor, point) for _ in range(3))
    return LoadedSurrogate(
        predictor, file, stamp, stamp[1] + _weight(predictor), int(_QUICK_SECONDS / max(seconds, 1e-5))
    )


def _timed(predictor: Predictor, x: Array) -> float:
    start = time.perf_counter()
    predictor.at(x)
    return time.perf_counter() - start


def _weight(value: object) -> int:
    """The bytes in all the arrays that an object of ours holds."""
    total, seen, waiting = 0, set(), [value]
    while waiting:
        item = waiting.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            total += item.nbytes
        elif isinstance(item, dict | list | tuple):
            waiting += item.values() if isinstance(item, dict) else item
        elif type(item).__module__.startswith(("betasurf_surrogates.", "betasurf.")):
            waiting += getattr(item, "__dict__", {}).values()
    return total


def _stamp(file: Path) -> _Stamp:
    try:
        found = file.stat()
    except OSError:
        return 0, 0, 0
    return found.st_mtime_ns, found.st_size, found.st_ino


def _folded(name: str) -> str:
    """Some file systems ignore case, and how an accent is encoded."""
    return unicodedata.normalize("NFC", name).casefold()
