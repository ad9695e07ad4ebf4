"""Ending a solver with all that it started.

Run as a script, this waits beside a solver and ends it when betasurf dies, even by `kill -9`. It imports
nothing of betasurf's, so that it starts in milliseconds.
"""

import os
import sys


def end_tree(pid: int, *, reaped: bool = False) -> None:
    """Kill `pid`, its descendants and its process group. The id of a reaped process may be another's by now."""
    from contextlib import suppress

    import psutil

    family = []
    with suppress(psutil.Error):
        if not reaped:
            root = psutil.Process(pid)
            root.suspend()  # so that it starts nothing more
            family = [root]
            family += root.children(recursive=True)
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    if sys.platform != "win32":  # the group also holds those whose parent has ended
        with suppress(OSError):
            os.killpg(pid, 9)


if __name__ == "__main__":
    solver = sys.stdin.buffer.read()  # ends when the other end of the pipe closes
    if solver:
        sys.path[:] = sys.argv[1:]
        end_tree(int(solver))
