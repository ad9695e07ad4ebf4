"""The steps of a response surface or a chaos. They hold no loop, so a spreadsheet can follow them."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Self

import numpy as np

from betasurf.export.expressions import Expression, call
from betasurf.export.normal_values import normal_value
from betasurf.export.routine import Routine
from betasurf_surrogates.fitting.file_format import Record
from betasurf_surrogates.polynomial.univariate import Family
from betasurf_surrogates.protocols import Array, Indices

_TERMS_PER_STEP = 6


@dataclass(frozen=True, eq=False)
class Polynomial:
    families: list[Family]  # each up to the highest degree in use
    terms: Indices
    coefficients: Array

    @classmethod
    def of(cls, state: Record) -> Self:
        coefficients = np.array(state["coefficients"], dtype=float)
        terms = np.array(state["terms"][: len(coefficients)], dtype=np.intp)
        tops = terms.max(axis=0).tolist()
        families = [
            Family.from_dict(one).up_to(top) for one, top in zip(state["families"], tops, strict=True)
        ]
        return cls(families, terms, coefficients)


def polynomial(routine: Routine, state: Record, x: Sequence[Expression]) -> Expression:
    """In centred and scaled inputs: plain powers of an input far from zero would cancel."""
    fitted = Polynomial.of(state)
    factors = [_monic(routine, family, x[i], i + 1) for i, family in enumerate(fitted.families)]
    by_stem: dict[tuple[Expression, ...], list[Expression]] = {}
    for term, coefficient in zip(fitted.terms[1:].tolist(), fitted.coefficients[1:], strict=True):
        *stem, last = (factors[i][degree - 1] for i, degree in enumerate(term) if degree)
        norm = math.prod(fitted.families[i].norms[:degree].prod() for i, degree in enumerate(term) if degree)
        by_stem.setdefault(tuple(stem), []).append(float(coefficient / norm) * last)
    total = routine.let("total", float(fitted.coefficients[0]))
    for shared, parts in by_stem.items():
        for start in range(0, len(parts), _TERMS_PER_STEP):
            some = parts[start : start + _TERMS_PER_STEP]
            added = [reduce(mul, [*shared, reduce(add, some)])] if shared else some
            routine.update(total, reduce(add, added, total))
    return total


def germ(routine: Routine, family: Family, x: Expression) -> Expression:
    """The argument of an input's polynomials."""
    if family.through is not None:
        return normal_value(routine, family.through, x)
    if family.logarithmic:
        least = math.exp(family.shift + family.scale * float(family.argument(np.zeros(1))[0]))
        x = call("log", call("max", x, max(least, 2 * sys.float_info.min)))
    return (x - family.shift) / family.scale


def _monic(routine: Routine, family: Family, x: Expression, number: int) -> list[Expression]:
    """The polynomials from degree 1, each times the product of the norms so far, which saves the divisions."""
    if not family.degree:
        return []
    z = routine.let(f"z{number}", germ(routine, family, x))
    values = [routine.let(f"p{number}_1", z - family.centres[0]) if family.centres[0] else z]
    for k in range(1, family.degree):
        square = float(family.norms[k - 1] ** 2)
        following = (z - family.centres[k]) * values[-1] - (square * values[-2] if k > 1 else square)
        values.append(routine.let(f"p{number}_{k + 1}", following))
    return values
