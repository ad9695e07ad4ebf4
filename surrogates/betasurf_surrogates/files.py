"""Writing a file so that a crash, or a reader, never meets half of it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO
from uuid import uuid4

from betasurf_surrogates.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A UTF-8 stream whose content takes the place of `path` once it is complete."""
    draft = path.parent / f".{uuid4().hex}.tmp"
    try:
        with draft.open("w", encoding="utf-8", newline="") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError.of("files.cannot_write", path=path, reason=error.strerror) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_whole(path: Path, text: str | bytes) -> None:
    with replacing(path) as stream:
        if isinstance(text, bytes):
            stream.buffer.write(text)
        else:
            stream.write(text)
