"""The numbers that define a field. They are needed before the study's graph, which holds the field's terms."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from betasurf.graph.expressions import Expression
from betasurf.graph.graph import Graph
from betasurf.graph.node import Role
from betasurf.study.schema.study_file import StudyFile
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fields.named import AXES, in_space
from betasurf_surrogates.fields.random_field import Profile
from betasurf_surrogates.protocols import Array

RESCALE = Diagnostic("field_section.rescale")


@dataclass(frozen=True)
class Numbers:
    """`graph` holds the study's own names, and `centre` the means of its variables."""

    file: StudyFile
    graph: Graph
    centre: Mapping[str, Array]

    def fixed(self, quantity: float | str) -> float:
        if isinstance(quantity, str):
            self._check_constant(Expression.parse(quantity).names)
        return self.graph.number(quantity)

    def profile(self, quantity: float | str) -> Profile:
        """An expression may use a place's coordinates x, y and z."""
        expression = Expression.parse(quantity)
        if not (axes := set(AXES).intersection(expression.names)):
            return self.fixed(quantity)
        if clash := sorted(axes & self.graph.producers.keys()):
            raise InputError.of("field_section.coordinate_clash", name=clash[0])
        self._check_constant([name for name in expression.names if name not in axes])
        return partial(_at_places, expression, self.graph.fixed)

    def by_point(self, quantities: Sequence[float | str], places: Array) -> Array:
        """From one number or expression for all points, or a number for each."""
        if len(quantities) == 1:
            profile = self.profile(quantities[0])
            return np.zeros(len(places)) + (profile(places) if callable(profile) else profile)
        if len(quantities) != len(places):
            raise InputError.of("field_section.value_count", count=len(places))
        return np.array([self.fixed(quantity) for quantity in quantities])

    def nominal(self, rows: Iterable[Sequence[float | str]]) -> Array:
        """Coordinates with the variables at their means, the design at its start and every field at 0."""
        table = [[self._nominal(entry) if isinstance(entry, str) else entry for entry in row] for row in rows]
        if len({len(row) for row in table}) > 1 or not np.isfinite(table).all():
            raise InputError.of("field_section.bad_coordinates")
        return np.array(table)

    def _nominal(self, text: str) -> float:
        expression = Expression.parse(text)
        self.graph.check_known(name for name in expression.names if name not in self.centre)
        values = self.graph.evaluate(expression.names, self.centre)
        return float(expression(values))

    def _check_constant(self, names: Sequence[str]) -> None:
        self.graph.check_known(names)
        for role in (Role.DESIGN, Role.VARIABLE):
            if changing := self.graph.behind(names, role):
                raise InputError.of("field_section.not_constant", name=changing[0], cure=RESCALE)


def _at_places(expression: Expression, fixed: Mapping[str, float], places: Array) -> Array:
    values = expression({**fixed, **dict(zip(AXES, in_space(places).T, strict=True))})
    if np.isnan(values).any():
        raise InputError.of(
            "field_section.no_value",
            expression=expression.text,
            point=places[np.isnan(values).argmax()].tolist(),
        )
    return values
