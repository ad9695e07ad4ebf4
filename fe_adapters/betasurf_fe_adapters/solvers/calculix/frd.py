"""The .frd file: nodal fields in fixed columns. It can be huge, so a block is read only when asked for."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from betasurf_fe_adapters.command.result_files import UnreadableError
from betasurf_fe_adapters.text.numbers import number_or_none
from betasurf_surrogates.protocols import Array, Indices

_STEP = re.compile(rb"\s*1PSTEP\s+\d+\s+(\d{1,9})\s+(\d{1,9})\s")
_END = b"9999"
_VALUES_FROM = 13  # after the key and the node
_MODE_SHAPES = (b"2", b"4")  # of a frequency step and of a buckling step
_TEXT_FORMAT = b"1"
_WIDTHS = {"DISP": 3, "FORC": 3, "STRESS": 6, "TOSTRAIN": 6, "PE": 1}
_AS_IN_DAT = [0, 1, 2, 3, 5, 4]  # there xz comes before yz


@dataclass(frozen=True)
class Field:
    """Where one block of results lies."""

    name: str
    step: int
    increment: int
    time: float
    path: Path
    offset: int

    def read(self) -> tuple[Indices, Array]:
        """The nodes, and their values in the order of the .dat file, NaN where they are not numbers."""
        width = _WIDTHS[self.name]
        nodes, rows = [], []
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for line in file:
                if line.startswith(b" -3"):
                    break
                if line.startswith(b" -1"):
                    nodes.append(self._node(line))
                    rows.append(_values(line[_VALUES_FROM:].rstrip().decode("latin-1"), width))
        values = np.array(rows).reshape(-1, width)
        return np.array(nodes, dtype=np.intp), values[:, _AS_IN_DAT] if width == len(_AS_IN_DAT) else values

    def _node(self, line: bytes) -> int:
        if not line[3:_VALUES_FROM].strip().isdigit():
            raise UnreadableError.of("calculix_run.row_without_node", file=self.path.name, field=self.name)
        return int(line[3:_VALUES_FROM])


def list_fields(path: Path) -> list[Field]:
    """The blocks that were written to their end, as text, and are no mode shapes."""
    fields: list[Field] = []
    step, increment, time, wanted = 0, 0, 0.0, False
    opened = None
    with path.open("rb") as file:
        for line in file:
            if line.startswith(b" -1") or not line.endswith(b"\n"):
                continue
            if line.startswith(b"    1PSTEP"):
                if not (numbers := _STEP.match(line)):
                    raise UnreadableError.of("calculix_run.block_without_step", file=path.name)
                increment, step = map(int, numbers.groups())
            elif line.startswith(b"  100C"):
                time = number_or_none(line[12:24].decode("latin-1"), ".") or 0.0
                wanted = line[56:58].strip() not in _MODE_SHAPES and line.rstrip().endswith(_TEXT_FORMAT)
            elif line.startswith(b" -4") and wanted:
                opened = Field(line[5:13].decode("latin-1").strip(), step, increment, time, path, file.tell())
            elif line.startswith(b" -3") and opened:
                fields += [opened] if opened.name in _WIDTHS else []
                opened = None
    return fields


def is_closed(path: Path) -> bool:
    """Whether the file has the last line that ccx writes only when a job ends well."""
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 64))
        return file.read().split()[-1:] == [_END]


def _values(text: str, count: int) -> list[float]:
    """Values touch. They take 12 characters, or 13 for a negative one where exponents have three digits."""
    values, start = [], 0
    for _ in range(count):
        end = start + 12
        end += text[end : end + 1].isdigit() and text[end + 1 : end + 2] != "."
        value = number_or_none(text[start:end], ".")
        values.append(np.nan if value is None else value)
        start = end
    return values
