"""One job timed here and in a peer."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    peer: str
    seconds: float
    peer_seconds: float
    target: float  # the least ratio that is wanted
    accuracy: str  # such as "test error 0.003"
    peer_accuracy: str

    @property
    def ratio(self) -> float:
        """How many times as fast as the peer."""
        return self.peer_seconds / self.seconds


def timed(work: Callable[[], object], *, repeats: int = 3):
    """The least time on the clock of a few calls, and the last result. Each side may use every core."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result
