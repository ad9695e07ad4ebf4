"""Keeps what a user's code prints off our standard output, which carries results."""

import ctypes
import os
import sys
import threading
from contextlib import suppress

_C_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


class _OutputGuard:
    """While any thread is inside, standard output goes to standard error.

    The file descriptor is moved as well as `sys.stdout`, for the sake of compiled code and child processes.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._descriptor: int | None = None

    def __enter__(self) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self._stream = sys.stdout
                self._flush()
                sys.stdout = sys.stderr
                with suppress(OSError):  # a program without a console has no such descriptors
                    self._descriptor = os.dup(1)
                    os.dup2(2, 1)

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._flush()
                sys.stdout = self._stream
                if self._descriptor is not None:
                    os.dup2(self._descriptor, 1)
                    os.close(self._descriptor)
                    self._descriptor = None

    @staticmethod
    def _flush() -> None:
        if sys.__stdout__ is not None and not sys.__stdout__.closed:
            sys.__stdout__.flush()
        _C_LIBRARY.fflush(None)


stdout_to_stderr = _OutputGuard()
