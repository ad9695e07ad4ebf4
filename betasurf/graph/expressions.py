"""Arithmetic expressions, parsed to a list of whitelisted steps. Nothing is ever passed to `eval`.

Python's own parser would refuse names that engineers use, such as `lambda` and `yield`.
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, NoReturn, TypeAlias

import numpy as np

from betasurf.graph.operations import COMPARISONS, CONSTANTS, FUNCTIONS, LOGIC, OPERATIONS
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.protocols import Array

MAX_LENGTH = 100_000
MAX_DEPTH = 200

POINT_NAME = r"\b([^\W\d]\w*+)\[([\w.-]+)\]"  # a field's value at a point

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>(?!(?:{'|'.join(FUNCTIONS)})\[){POINT_NAME}|[^\W\d]\w*|`[^`]+`)"
    r"|(?P<symbol>\*\*|[<>=!]=|\S)"
)
_TYPOGRAPHY = str.maketrans("−–×·", "--**")
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "**": 7}
_SIGN_BINDING = 6  # so that -x**2 is -(x**2)
_ADVICE = {
    "^": "expression.caret",
    ",": "expression.comma",
    "=": "expression.equals",
    "%": "expression.percent",
    "&": "expression.ampersand",
    "|": "expression.bar",
    ".": "expression.dot",
    "if": "expression.if",
    ")": "expression.closing_bracket",
    "[": "expression.square_bracket",
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Call(NamedTuple):
    operation: str
    argument_count: int


_Step: TypeAlias = float | str | _Call  # push a number, push a named value, or apply an operation


@dataclass(frozen=True)
class Expression:
    text: str
    steps: tuple[_Step, ...]

    @classmethod
    def parse(cls, source: str | float) -> "Expression":
        if not isinstance(source, str):
            return cls(repr(source), (float(source),))
        if len(source) > MAX_LENGTH:
            raise InputError.of("expression.too_long", most=MAX_LENGTH)
        return cls(source, _Parser(source).parse())

    @classmethod
    def of_name(cls, name: str) -> "Expression":
        return cls(name, (name,))

    def combined(self, operation: str, *others: "Expression") -> "Expression":
        """The operation on this and the others, such as their "min"."""
        parts = self, *others
        steps = (*(step for part in parts for step in part.steps), _Call(operation, len(parts)))
        return Expression(f"{operation}({', '.join(part.text for part in parts)})", steps) if others else self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    @property
    def is_condition(self) -> bool:
        last = self.steps[-1]
        return isinstance(last, _Call) and last.operation in (*COMPARISONS, *LOGIC)

    def __call__(self, values: Mapping[str, Array | float]) -> Array:
        """Evaluate with broadcasting. Where the arithmetic is undefined the value is NaN."""
        stack: list[Array | float] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, _Call):
                    first = -step.argument_count
                    stack[first:] = [OPERATIONS[step.operation].apply(*stack[first:])]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return np.asarray(stack[0], dtype=float)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"


class _Parser:
    """Precedence climbing, which emits the steps in the order that a stack evaluates them."""

    def __init__(self, source: str) -> None:
        self._source = unicodedata.normalize("NFC", source).translate(_TYPOGRAPHY)
        found = [_Token(str(m.lastgroup), m.group(), m.start()) for m in _TOKEN.finditer(self._source)]
        self._tokens = [_Token("end", "", len(self._source)), *reversed(found)]
        self._steps: list[_Step] = []

    def parse(self) -> tuple[_Step, ...]:
        self._expression(0, 0)
        self._expect("")
        return tuple(self._steps)

    def _expression(self, binding: int, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError.of("expression.too_deep", most=MAX_DEPTH)
        self._operand(depth + 1)
        compared = False
        while _BINDING.get(self._tokens[-1].text, 0) > binding:
            operator = self._tokens.pop()
            if compared and operator.text in COMPARISONS:
                self._refuse(operator, "expression.chained_comparison")
            compared = operator.text in COMPARISONS
            self._expression(_SIGN_BINDING if operator.text == "**" else _BINDING[operator.text], depth + 1)
            self._steps.append(_Call(operator.text, 2))

    def _operand(self, depth: int) -> None:
        token = self._tokens.pop()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self._refuse(token, "expression.number_too_large")
            self._steps.append(float(token.text))
        elif token.kind == "name" and self._tokens[-1].text == "(":
            self._call(token, depth)
        elif token.kind == "name":
            self._steps.append(CONSTANTS.get(token.text, token.text.strip("`")))
        elif token.text in ("+", "-"):
            self._expression(_SIGN_BINDING, depth)
            self._steps += [_Call("negate", 1)] if token.text == "-" else []
        elif token.text == "(":
            self._expression(0, depth)
            self._expect(")")
        else:
            self._refuse(token, _ADVICE.get(token.text, "expression.missing_operand"))

    def _call(self, name: _Token, depth: int) -> None:
        if name.text not in FUNCTIONS:
            self._refuse(name, "expression.unknown_function", suggestion=suggest(name.text, FUNCTIONS))
        count = 0
        while count == 0 or self._tokens[-1].text == ",":
            self._tokens.pop()
            self._expression(0, depth)
            count += 1
        self._expect(")")
        arity = FUNCTIONS[name.text].arity
        if count < 2 if arity is None else count != arity:
            code = "expression.wrong_argument_count" if arity else "expression.too_few_arguments"
            self._refuse(name, code, wanted=arity, given=count)
        self._steps.append(_Call(name.text, count))

    def _expect(self, text: str) -> None:
        token = self._tokens.pop()
        if token.text != text:
            missing = "expression.missing_bracket" if token.kind == "end" else "expression.missing_operator"
            self._refuse(token, _ADVICE.get(token.text, missing))

    def _refuse(self, token: _Token, code: str, **params: object) -> NoReturn:
        start, end = max(0, token.start - 30), token.start + 30
        excerpt = ("..." if start else "") + self._source[start:end] + ("..." if self._source[end:] else "")
        raise InputError.of(
            "expression.bad_end" if token.kind == "end" else "expression.bad_token",
            token=token.text[:40],
            position=token.start + 1,
            excerpt=" ".join(excerpt.split()),
            cure=Diagnostic(code, **params),
        )
