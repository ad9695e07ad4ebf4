"""Keeping a process that reads a stranger's files from being led by them to any other."""

import os
from pathlib import Path

_roots: list[Path] = []


def confine_reading(root: Path) -> None:
    """Holds for all threads and cannot be undone, so it is for a process that does one task and ends."""
    _roots.append(root.resolve())


def is_in_reach(path: Path) -> bool:
    # By its spelling first: on Windows, merely resolving a network path calls that computer.
    return all(
        Path(os.path.abspath(path)).is_relative_to(root)  # noqa: PTH100
        and path.resolve().is_relative_to(root)
        for root in _roots
    )


def is_file_in_reach(path: Path) -> bool:
    """A file out of reach is as good as missing."""
    return is_in_reach(path) and path.is_file()
