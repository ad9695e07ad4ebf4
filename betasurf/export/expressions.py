"""Arithmetic that belongs to no language, and its spelling in one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

Operand: TypeAlias = "Expression | float"
SUM, PRODUCT, ATOM = 1, 2, 3
_BINDING = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT}


@dataclass(frozen=True)
class Expression:
    """An operator or a function with its operands; without operands, a name."""

    head: str
    operands: tuple[Operand, ...] = ()

    __array_ufunc__ = None  # so that a NumPy number on the left leaves the operation to us

    def __add__(self, other: Operand) -> "Expression":
        return self if other == 0 else Expression("+", (self, other))

    def __radd__(self, other: float) -> "Expression":
        return self if other == 0 else Expression("+", (other, self))

    def __sub__(self, other: Operand) -> "Expression":
        return self if other == 0 else Expression("-", (self, other))

    def __mul__(self, other: Operand) -> "Expression":
        return self if other == 1 else Expression("*", (self, other))

    def __rmul__(self, other: float) -> "Expression":
        return self if other == 1 else Expression("*", (other, self))

    def __truediv__(self, other: Operand) -> "Expression":
        return self if other == 1 else Expression("/", (self, other))

    def __rsub__(self, other: float) -> "Expression":
        return Expression("-", (other, self))

    def __getitem__(self, index: "Expression | int") -> "Expression":
        return Expression("[]", (self, index if isinstance(index, Expression) else Expression(str(index))))


def call(function: str, *operands: Operand) -> Expression:
    """One of exp, log, sqrt, tanh, sinh, asinh, min and max."""
    return Expression(function, operands)


def clip(value: Expression, low: float, high: float) -> Expression:
    return call("min", call("max", value, low), high)


def if_less(left: Operand, right: Operand, then: Operand, otherwise: Operand) -> Expression:
    return Expression("if_less", (left, right, then, otherwise))


class Text(NamedTuple):
    text: str
    binding: int = ATOM

    def bound(self, least: int) -> str:
        return self.text if self.binding >= least else f"({self.text})"


@dataclass(frozen=True)
class Spelling:
    """There is no power and no minus before a name, so every language reads the arithmetic alike."""

    function: str  # a template of `name`, its upper case `NAME`, and `operands`
    special: Mapping[str, str]  # templates of the operands, for the functions that do not follow it
    space: str = " "

    def __call__(self, value: Operand, known: Mapping[Expression, Text] | None = None) -> Text:
        """`known` holds what to write in place of some names."""
        if not isinstance(value, Expression):
            digits = repr(float(value))
            return Text(digits, PRODUCT if digits.startswith("-") else ATOM)
        if known and value in known:
            return known[value]
        parts = [self(operand, known) for operand in value.operands]
        texts = [part.text for part in parts]
        if not parts:
            return Text(value.head)
        if value.head in _BINDING:
            return self._infix(value.head, *parts)
        if value.head == "[]":
            return Text("{}[{}]".format(*texts))
        if value.head in self.special:
            return Text(self.special[value.head].format(*texts))
        operands = f",{self.space}".join(texts)
        return Text(self.function.format(name=value.head, NAME=value.head.upper(), operands=operands))

    def _infix(self, sign: str, left: Text, right: Text) -> Text:
        binding = _BINDING[sign]
        second = right.bound(binding + 1)
        if binding == SUM and second.startswith("-"):
            sign, second = "-" if sign == "+" else "+", second[1:]
        return Text(self.space.join((left.bound(binding), sign, second)), binding)
