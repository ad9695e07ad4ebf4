"""The uploaded tables and run folders."""

from http import HTTPStatus
from pathlib import Path
from threading import Lock

from betasurf.service.errors import RefusalError
from betasurf.service.folder import discard, records
from betasurf.service.records import Data
from betasurf_surrogates.files import write_whole

UPLOAD = "upload"  # in an entry's folder: the file as it came
FILES = "files"  # the table or the run folders, and the templates, named as a study names them
_RECORD = "data.json"


class DataStore:
    def __init__(self, root: Path) -> None:
        self._root, self.folder = root, root / "data"
        self._lock = Lock()
        self._known = {data.id: data for data in records(self.folder, _RECORD, Data)}

    def all(self) -> list[Data]:
        """The newest first."""
        with self._lock:
            return sorted(self._known.values(), key=lambda data: data.created, reverse=True)

    def get(self, key: str, *field: str) -> Data:
        if data := self._known.get(key):
            return data
        raise RefusalError.of("upload.unknown", *field, status=HTTPStatus.NOT_FOUND, id=key[:100])

    def add(self, data: Data, built: Path) -> None:
        write_whole(built / _RECORD, data.model_dump_json(indent=1))
        with self._lock:
            built.rename(self.folder / data.id)
            self._known[data.id] = data

    def delete(self, key: str) -> None:
        """No job is harmed: each has links of its own to the files."""
        with self._lock:
            del self._known[self.get(key).id]
        discard(self._root, self.folder / key)
