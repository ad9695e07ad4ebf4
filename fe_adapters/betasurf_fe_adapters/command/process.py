"""Running a program in a folder, so that nothing of it outlives a time-out, Ctrl-C or betasurf itself."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

import psutil

from betasurf_fe_adapters.command import guard
from betasurf_fe_adapters.command.results import LOG_NAMES

_POLL_SECONDS = 0.01
_GRACE_SECONDS = 2.0


class Ending(NamedTuple):
    exit_code: int | None  # None after a time-out
    left_running: bool = False  # it returned while processes of its own were still at work


def find_program(program: str, env: Mapping[str, str]) -> str | None:
    """The program's full path. Where no `python` is on the PATH, it means the one that runs betasurf."""
    if found := shutil.which(program, path=env.get("PATH")):
        return str(Path(found).absolute())
    return sys.executable if program in ("python", "python3") else None


def run_program(
    arguments: Sequence[str], folder: Path, *, env: Mapping[str, str], timeout: float | None
) -> Ending:
    """Run without a shell and with no input, saving both output streams in the folder."""
    out_name, err_name = LOG_NAMES
    with (folder / out_name).open("wb") as out, (folder / err_name).open("wb") as err, guarded() as lifeline:
        environment = {**os.environ, "PWD": str(folder), **env}
        solver = _start_apart(arguments, subprocess.DEVNULL, out, err, folder, environment)
        try:
            with suppress(OSError):  # a guard that did not start is no reason to lose the run
                os.write(lifeline.fileno(), str(solver.pid).encode())
            exit_code = _wait(solver, timeout)
            return Ending(exit_code, exit_code is not None and _group_outlasts_grace(solver.pid))
        finally:
            guard.end_tree(solver.pid, reaped=solver.returncode is not None)
            solver.wait()


def _start_apart(
    arguments: Sequence[str],
    stdin: int,
    stdout: IO[bytes] | int,
    stderr: IO[bytes] | int,
    folder: Path | None = None,
    env: Mapping[str, str] | None = None,
) -> subprocess.Popen[bytes]:
    """In a group of its own, Ctrl-C does not reach it, and so cannot pass for a failure of the solver."""
    return subprocess.Popen(
        arguments,
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        cwd=folder,
        env=env,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


@contextmanager
def guarded() -> Iterator[IO[bytes]]:
    """A pipe to a process that kills the process id written to it, should this one die."""
    paths = [str(Path(psutil.__file__).parents[1]), *sys.path]
    arguments = [sys.executable, "-I", "-S", guard.__file__, *paths]
    with _start_apart(arguments, subprocess.PIPE, subprocess.DEVNULL, subprocess.DEVNULL) as process:
        assert process.stdin is not None
        try:
            yield process.stdin
        finally:
            guard.end_tree(process.pid)


def _wait(solver: subprocess.Popen[bytes], timeout: float | None) -> int | None:
    # In short spells, because Windows notices Ctrl-C only between them.
    start = time.monotonic()
    while timeout is None or time.monotonic() - start < timeout:
        with suppress(subprocess.TimeoutExpired):
            return solver.wait(_POLL_SECONDS)
    return solver.poll()


def _group_outlasts_grace(group: int) -> bool:
    deadline = time.monotonic() + _GRACE_SECONDS
    while _group_is_at_work(group):
        if time.monotonic() > deadline:
            return True
        time.sleep(5 * _POLL_SECONDS)
    return False


def _group_is_at_work(group: int) -> bool:
    if sys.platform == "win32":
        return False
    try:
        os.killpg(group, 0)
    except OSError:
        return False
    for pid in psutil.pids():  # the group may hold only dead processes that nobody has reaped
        with suppress(OSError, psutil.Error):
            if os.getpgid(pid) == group and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                return True
    return False
