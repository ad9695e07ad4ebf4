"""Paths that a user wrote, perhaps on a computer which ignores letter case."""

import os
from contextlib import suppress
from pathlib import Path

from betasurf_fe_adapters.text.confinement import is_in_reach


def is_file(path: Path) -> bool:
    """Never an error, not for a folder that may not be read, nor for a text too long for a name."""
    return os.path.isfile(path)  # noqa: PTH113


def as_on_disk(path: Path) -> Path:
    """The path itself, unless it is missing and exactly one other differs from it only in letter case."""
    with suppress(OSError, ValueError, RuntimeError):
        if path.name and is_in_reach(path) and not path.exists():
            folder = as_on_disk(path.parent)
            if not is_in_reach(folder):
                return path
            names = [one.name for one in folder.iterdir() if one.name.casefold() == path.name.casefold()]
            if path.name in names or len(names) == 1:
                return folder / (path.name if path.name in names else names[0])
    return path
