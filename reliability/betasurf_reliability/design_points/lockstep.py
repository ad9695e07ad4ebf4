"""Run several sequential searches side by side, so that each call of the limit state is one batch."""

from collections.abc import Generator, Iterable
from typing import TypeAlias, TypeVar

import numpy as np

from betasurf_surrogates.protocols import Array, BatchFunction

T = TypeVar("T")

Task: TypeAlias = Generator[Array, Array, T]
"""Yields the points it needs, is sent their values, and returns its finding."""


def run_together(function: BatchFunction, tasks: Iterable[Task[T]]) -> list[T]:
    """The findings of the tasks, in the order in which they finish."""
    findings: list[T] = []
    waiting: list[tuple[Task[T], Array]] = []
    for task in tasks:
        try:
            waiting.append((task, next(task)))
        except StopIteration as finished:
            findings.append(finished.value)
    while waiting:
        values = function(np.vstack([points for _, points in waiting]))
        asked, waiting, start = waiting, [], 0
        for task, points in asked:
            try:
                waiting.append((task, task.send(values[start : start + len(points)])))
            except StopIteration as finished:
                findings.append(finished.value)
            start += len(points)
    return findings


def value_at(u: Array) -> Task[float]:
    values = yield u[None]
    return float(values[0])
