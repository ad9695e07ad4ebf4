"""Linear algebra on one thread, for a while.

On matrices of a fit's size, threads wait longer than they work, and NumPy's and SciPy's fight for the cores.
They also round differently, which would let the number of cores change which runs are chosen.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)  # finding the libraries is slow
_lock, _limit, _users = threading.Lock(), ExitStack(), list[None]()


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit holds for the whole process, so the last of several callers to leave lifts it."""
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _limit.close()
