"""Files that a model's code, deck or command names, though the study does not list them as its data.

They stay out of the fingerprint, since such a file may as well be a log or a switch, and no run is repeated on
a guess. Each run notes their content instead, so that an edit can be warned of.
"""

import ast
import hashlib
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from betasurf_fe_adapters.text.paths import is_file

_FULL_PATH = re.compile(r"""(?<![\w.])(?:[A-Za-z]:)?[/\\][^\s"',;()=<>|]+""")


def named_files(sources: Iterable[bytes], folder: Path, listed: Collection[Path]) -> list[str]:
    """The texts in the code that are the path of a file, from `folder`."""
    texts = sorted({text for source in sources for text in _texts(source) if not text.endswith(".py")})
    return [text for text in texts if is_file(folder / text) and (folder / text).resolve() not in listed]


def files_by_full_path(arguments: Collection[str], decks: Iterable[bytes]) -> list[str]:
    """The files outside a run's folder that the solver is pointed to."""
    texts = [*arguments, *(deck.decode(errors="replace") for deck in decks)]
    paths = {*arguments, *(path for text in texts for path in _FULL_PATH.findall(text))}
    return sorted(path for path in paths if Path(path).is_absolute() and is_file(Path(path)))


def contents(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """A digest of each file that can be read."""
    digests = {}
    for name in names:
        with suppress(OSError):
            status = (folder / name).stat()
            digests[name] = _digest(folder / name, status.st_size, status.st_mtime_ns)
    return digests


def note(folder: Path, before: Mapping[str, str]) -> str:
    """What a run that has just ended may have read. A file that changed meanwhile is one that it writes."""
    unchanged = dict(sorted(before.items() & contents(folder, before).items()))
    return json.dumps(unchanged) if unchanged else ""


def edited_since(folder: Path, noted: str) -> list[str]:
    then = json.loads(noted) if noted else {}
    return [name for name, digest in contents(folder, then).items() if digest != then[name]]


def _texts(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value


@lru_cache(maxsize=64)
def _digest(file: Path, size: int, modified: int) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
