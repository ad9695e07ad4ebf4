"""The service's folder: its format mark, its lock, and entries that appear and vanish whole."""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar
from uuid import uuid4

from pydantic import BaseModel, ValidationError

from betasurf.version import __version__
from betasurf_fe_adapters.runs.lock import exclusive
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.files import write_whole

FORMAT = 1
_MARK, _LOCK, _SCRATCH = "betasurf-service.json", ".lock", "scratch"
_PARTS = ("data", "jobs", "surrogates", _SCRATCH)
# What systems leave in a folder that people would call empty, and what a first start leaves if it is killed.
_NO_CONTENT = re.compile(
    r"\.DS_Store|Thumbs\.db|desktop\.ini|lost\+found|\.git(keep|ignore)|\.lock|\.\w{32}\.tmp"
)
_Record = TypeVar("_Record", bound=BaseModel)


@contextmanager
def open_folder(root: Path) -> Iterator[Path]:
    """Hold the folder, which is made if it is missing or empty, against any other server. Yields its full path."""

    def refuse() -> None:
        raise InputError.of("serve.folder_in_use", path=root)

    with ExitStack() as held:
        try:
            root.mkdir(parents=True, exist_ok=True)
            _check_is_ours(root)
            if not os.access(root, os.W_OK):
                raise InputError.of("serve.folder_read_only", path=root)
            held.enter_context(exclusive(root / _LOCK, before_waiting=refuse))
            if not (root / _MARK).exists():
                write_whole(root / _MARK, json.dumps({"format": FORMAT, "version": __version__}) + "\n")
            shutil.rmtree(root / _SCRATCH, ignore_errors=True)
            for part in _PARTS:
                (root / part).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError.of("serve.folder_unusable", path=root, reason=error.strerror) from None
        yield root.resolve()


def _check_is_ours(root: Path) -> None:
    if not (root / _MARK).exists():
        if not all(_NO_CONTENT.fullmatch(entry.name) for entry in root.iterdir()):
            raise InputError.of("serve.folder_foreign", path=root)
        return
    try:
        mark = json.loads((root / _MARK).read_bytes())
        is_newer = mark["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        raise InputError.of("serve.folder_damaged", path=root / _MARK) from None
    if is_newer:
        found = {"format": mark["format"], "written_by": mark.get("version")}
        raise InputError.of("serve.folder_newer", path=root, version=__version__, known=FORMAT, **found)


def new_id() -> str:
    return uuid4().hex[:16]


@contextmanager
def scratch(root: Path) -> Iterator[Path]:
    """A folder in which to build an entry, to be renamed into place. What is left of it is removed."""
    folder = root / _SCRATCH / new_id()
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def discard(root: Path, entry: Path) -> None:
    with scratch(root) as folder:
        entry.rename(folder / entry.name)


def link(source: Path, target: Path) -> None:
    """A copy of a file or folder that takes no space where the disk has hard links. Neither may be changed."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, copy_function=_link_file)
    else:
        _link_file(source, target)


def _link_file(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def records(part: Path, name: str, kind: type[_Record]) -> Iterator[_Record]:
    """The record of each entry. A damaged one is named on the console, and keeps no other from being used."""
    for file in part.glob(f"*/{name}"):
        try:
            yield kind.model_validate_json(file.read_bytes())
        except (OSError, ValidationError):
            print(f"Warning: {file} is damaged, so its folder is left out.", file=sys.stderr)
