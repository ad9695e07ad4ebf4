"""The .sta file: one row for each attempt at an increment."""

import re
from typing import NamedTuple

from betasurf_fe_adapters.text.numbers import number_or_none

_ROW = re.compile(
    r"^ *(\d{1,9}) +(\d{1,9}) +(\d{1,9})(U?) +\d+ +(\S+) +(\S+) +(\S+E[-+]\d\d+) *$", re.MULTILINE
)


class Attempt(NamedTuple):
    step: int
    increment: int
    number: int
    converged: bool
    total_time: float  # reached so far, which a failed attempt leaves as it was
    step_time: float
    size: float


def read_attempts(text: str) -> list[Attempt]:
    attempts = []
    for step, increment, number, failed, *times in _ROW.findall(text):
        total, in_step, size = (number_or_none(time, ".") for time in times)
        if total is not None and in_step is not None and size is not None:
            attempts.append(Attempt(int(step), int(increment), int(number), not failed, total, in_step, size))
    return attempts
