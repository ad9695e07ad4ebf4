"""Calling a function in another process, which is ended when it takes too much or the server dies."""

import multiprocessing
import os
import sys
import time
import traceback
from collections import deque
from contextlib import suppress
from functools import cache
from http import HTTPStatus
from importlib import import_module
from multiprocessing.connection import Connection
from multiprocessing.context import ForkServerContext, SpawnContext
from multiprocessing.process import BaseProcess
from pathlib import Path
from tempfile import gettempdir
from threading import Event
from typing import Any, TypeAlias

import psutil

from betasurf.service.errors import RefusalError
from betasurf.service.wording import AUDIENCE, worded
from betasurf_fe_adapters.command.guard import end_tree
from betasurf_fe_adapters.command.process import guarded
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Progress

_TASKS = "betasurf.service.work.tasks"
_POLL_SECONDS = 0.05
_START_SECONDS = 300
_SPARES = 2
_NICENESS = 10
_LONGEST_SOCKET_FOLDER = 70  # the fork server listens under it, and a socket's path holds 107 bytes

_Worker: TypeAlias = tuple[BaseProcess, Any]  # with our end of its pipe, whose class depends on the system
_spares: deque[_Worker] = deque()


class StoppedError(RefusalError):
    """The caller asked for the end."""


class BeyondLimitError(RefusalError):
    """The work took too long, or too much memory."""


@cache
def _context() -> "ForkServerContext | SpawnContext":
    """Forks of a process that has imported everything start in milliseconds. Only Linux forks safely."""
    if sys.platform != "linux" or len(os.fsencode(gettempdir())) > _LONGEST_SOCKET_FOLDER:
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([_TASKS])
    return context


def warm_up() -> None:
    if _context().get_start_method() == "forkserver":
        from multiprocessing import forkserver

        forkserver.ensure_running()
    else:
        _keep_spares()


def _keep_spares() -> None:
    """Where a worker takes seconds to start, that is done before it is needed."""
    while _context().get_start_method() == "spawn" and len(_spares) < _SPARES:
        _spares.append(_new_worker())


def _new_worker() -> _Worker:
    ours, theirs = _context().Pipe()
    with theirs:
        process = _context().Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
    return process, ours


def _take_worker() -> _Worker:
    with suppress(IndexError):
        while True:
            if (spare := _spares.popleft())[0].is_alive():
                return spare
    return _new_worker()


def call_in_worker(
    task: str,
    *arguments: object,
    seconds: float | None,
    memory: int | None,
    stop: Event,
    hidden: tuple[Path, ...] = (),
    names_lines: bool = False,
    progress: Progress | None = None,
) -> Any:
    """The value of the function `task` of work/tasks.py, which is named so that the server need not import it.

    Every fault is raised as a `RefusalError`, which does not show the `hidden` folders. A fault in a study
    starts with its line only if `names_lines`: a file is mended in an editor, but a request has fields. Work
    that reports its `progress` is long, and gets a low priority.
    """
    process, ours = _take_worker()
    _keep_spares()
    with ours, guarded() as lifeline:
        assert process.pid is not None
        try:
            os.write(lifeline.fileno(), str(process.pid).encode())
            # The task goes out only now, so that no worker is ever busy and unguarded.
            ours.send((task, arguments, hidden, names_lines, AUDIENCE.get(), _NICENESS if progress else 0))
            return _answer(ours, psutil.Process(process.pid), seconds, memory, stop, progress)
        except (EOFError, OSError, psutil.Error):
            raise RefusalError.of("worker.crashed") from None
        finally:
            end_tree(process.pid, reaped=not process.is_alive())
            process.join()
            process.close()


def _answer(
    pipe: Any,
    worker: psutil.Process,
    seconds: float | None,
    memory: int | None,
    stop: Event,
    progress: Progress | None,
) -> Any:
    deadline = time.monotonic() + _START_SECONDS
    while not stop.is_set():
        if pipe.poll(_POLL_SECONDS):
            match pipe.recv():
                case ("started",):
                    deadline = time.monotonic() + (seconds or float("inf"))
                case ("progress", *state) if progress:
                    progress(*state)
                case ("refused", *fault):
                    raise RefusalError(*fault)
                case ("done", value):
                    return value
        elif worker.status() == psutil.STATUS_ZOMBIE:  # and a process that it started holds the pipe
            raise EOFError
        if time.monotonic() > deadline:
            raise BeyondLimitError.of("worker.time_limit", seconds=seconds or _START_SECONDS)
        if memory and worker.memory_info().rss > memory:
            raise BeyondLimitError.of("worker.memory_limit", megabytes=memory / 1e6)
    raise StoppedError.of("worker.stopping", status=HTTPStatus.SERVICE_UNAVAILABLE)


def _serve(pipe: Connection) -> None:
    if sys.platform != "win32":
        os.setpgid(0, 0)  # out of reach of Ctrl-C, and one group to end
    # The server need not wait for it, yet it may have workers.
    multiprocessing.current_process().daemon = False
    tasks = import_module(_TASKS)
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        task, arguments, hidden, names_lines, audience, niceness = pipe.recv()
        AUDIENCE.set(audience)
        if is_long := niceness > 0:
            _step_back(niceness)
        pipe.send(("started",))
        try:
            extra = (_reporter(pipe),) if is_long else ()
            pipe.send(("done", getattr(tasks, task)(*arguments, *extra)))
        except Exception as error:
            refusal = _refusal(error, names_lines)
            pipe.send(("refused", refusal.status_code, refusal.fault.hiding(hidden)))
        pipe.recv()  # stay until killed, so that the id is still this process's then


def _step_back(niceness: int) -> None:
    with suppress(OSError, psutil.Error):
        if sys.platform == "win32":
            psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
        else:
            os.nice(niceness)


def _reporter(pipe: Connection) -> Progress:
    last = "", 0.0

    def report(task: str, done: int, total: int | None) -> None:
        nonlocal last
        if task != last[0] or done == total or time.monotonic() > last[1] + _POLL_SECONDS:
            last = task, time.monotonic()
            pipe.send(("progress", worded(task), int(done), total and int(total)))

    return report


def _refusal(error: Exception, names_lines: bool) -> RefusalError:
    if isinstance(error, RefusalError):
        return error
    if isinstance(error, InputError):
        return RefusalError.at(error.keys, error.diagnostic if names_lines else error.reason)
    if isinstance(error, MemoryError | RecursionError):
        return RefusalError.of("worker.too_large")
    if isinstance(error, OverflowError):
        return RefusalError.of("worker.overflow")
    traceback.print_exception(error)
    if isinstance(error, OSError):
        return RefusalError.of("worker.file_failed", status=HTTPStatus.CONFLICT, reason=error.strerror)
    return RefusalError.of("worker.unexpected", exception=type(error).__name__)
