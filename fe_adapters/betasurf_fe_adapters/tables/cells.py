"""Cells kept as the text that they came in. A Python string for each would take five times the memory."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import overload

ROWS_PER_BLOCK = 256


class LineCells(Sequence[str]):
    """The cells of a line that has no quotes. It is split whenever a cell is asked for."""

    __slots__ = ("_count", "_line", "_separator")

    def __init__(self, line: str, separator: str) -> None:
        self._line = line
        self._separator = None if separator == " " else separator
        self._count = len(line.split()) if separator == " " else line.count(separator) + 1

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return map(str.strip, self._line.split(self._separator))

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[str]: ...
    def __getitem__(self, index: int | slice) -> str | Sequence[str]:
        if isinstance(index, slice) or index < 0:
            return tuple(self)[index]
        return self._line.split(self._separator, index + 1)[index].strip()


class Column(Sequence[str]):
    """The cells of a column, in blocks of `ROWS_PER_BLOCK`. A packed block is one text, with a cell per line."""

    def __init__(self, blocks: Sequence[str | Sequence[str]], length: int) -> None:
        self.blocks = blocks
        self._length = length

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[str]:
        return islice(chain.from_iterable(map(cells_of, self.blocks)), self._length)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[str]: ...
    def __getitem__(self, index: int | slice) -> str | Sequence[str]:
        if isinstance(index, slice):
            return tuple(self)[index]
        block, place = divmod(range(self._length)[index], ROWS_PER_BLOCK)
        return cells_of(self.blocks[block])[place]

    def holds(self, character: str) -> bool:
        return any(character in text_of(block) for block in self.blocks)

    def is_ascii(self) -> bool:
        return all(text_of(block).isascii() for block in self.blocks)


def cells_of(block: str | Sequence[str]) -> Sequence[str]:
    return block.split("\n") if isinstance(block, str) else block


def text_of(block: str | Sequence[str]) -> str:
    return block if isinstance(block, str) else "\n".join(block)


def columns_of(rows: Sequence[Sequence[str]], *, packed: bool) -> list[Column]:
    """The columns of rows of one length. Packing keeps only the cells' text, and not their type."""
    width = len(rows[0])
    columns: list[list[str | Sequence[str]]] = [[] for _ in range(width)]
    for start in range(0, len(rows), ROWS_PER_BLOCK):
        flat = list(chain.from_iterable(rows[start : start + ROWS_PER_BLOCK]))
        for index, blocks in enumerate(columns):
            cells = flat[index::width]
            text = "\n".join(cells)
            blocks.append(text if packed and text.count("\n") < len(cells) else cells)
    return [Column(blocks, len(rows)) for blocks in columns]
