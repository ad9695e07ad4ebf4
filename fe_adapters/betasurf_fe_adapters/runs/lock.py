"""A lock between processes that cannot go stale."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

_POLL_SECONDS = 0.05


@contextmanager
def exclusive(file: Path, *, before_waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold `file`, once nobody else does.

    The lock is an open transaction on an empty database. That works alike on every system and between
    threads, is not inherited by child processes, and ends the moment its owner dies.
    """
    with closing(sqlite3.connect(file, timeout=0, isolation_level=None)) as connection:
        if not _try_to_lock(connection):
            before_waiting()
            while not _try_to_lock(connection):
                time.sleep(_POLL_SECONDS)
        yield


def _try_to_lock(connection: sqlite3.Connection) -> bool:
    try:
        connection.execute("PRAGMA journal_mode = MEMORY")  # so that a full disk can be locked too
        connection.execute("BEGIN IMMEDIATE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname.startswith("SQLITE_BUSY"):
            return False
        raise
    return True
