"""From a `[fields.NAME]` section to the field."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betasurf.study.random_fields.names import FEW_TERMS
from betasurf.study.random_fields.numbers import Numbers
from betasurf.study.random_fields.points import FieldPoints, chosen, columns_of, points_of
from betasurf.study.random_fields.schema import FieldSection, Measured, Measurement
from betasurf.study.source import Source, first_unknown
from betasurf_fe_adapters.tables.reader import read_table
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fields.bounded import USUAL_WINDOW
from betasurf_surrogates.fields.conditioning import Measurements
from betasurf_surrogates.fields.karhunen_loeve import USUAL_SHARE, WHOLE_SHARE
from betasurf_surrogates.fields.kernels import Kernel
from betasurf_surrogates.fields.named import AXES, NamedField, in_space
from betasurf_surrogates.fields.random_field import Marginal, RandomField, expanded_field, field_between
from betasurf_surrogates.protocols import Array

_MOST_FREE_TERMS, _MOST_FREE_NUMBERS = 300, 20_000_000


def build_field(source: Source, name: str, numbers: Numbers) -> NamedField:
    if not name.isidentifier():
        raise source.error("field_section.bad_name", "fields", name)
    return _Builder(source, name, numbers.file.fields[name], numbers).field()


class _Builder:
    def __init__(self, source: Source, name: str, section: FieldSection, numbers: Numbers) -> None:
        self._name, self._section, self._numbers = name, section, numbers
        self._source = source.within("fields", name)
        self._warnings: list[Diagnostic] = []
        self._facts: list[object] = [section.kernel, section.dist, section.is_bounded]

    def field(self) -> NamedField:
        section = self._section
        with self._source.at(section.origin):
            every = points_of(self._source, section, self._numbers)
        with self._source.at():
            points = chosen(every, section.only, section.without)
        random = self._random(points, self._measured(every))
        directions = self._directions(points.places)
        self._facts += [points.labels, random.terms]
        self._note(points.places, *([] if directions is None else [directions]))
        warnings = (*points.warnings, *self._warnings, *random.warnings)
        random = replace(random, warnings=tuple(one.at(f"Field {self._name}") for one in warnings))
        digest = hashlib.sha256(repr(self._facts).encode()).hexdigest()
        return NamedField(self._name, random, points.labels, digest, directions)

    def _random(self, points: FieldPoints, measured: Measurements | None) -> RandomField:
        section, places = self._section, points.places
        with self._source.at("length"):
            lengths = [self._numbers.fixed(length) for length in section.length]
            kernel = Kernel(section.kernel, tuple(lengths) if lengths[1:] else lengths[0])
            kernel.lengths(places.shape[1])
        marginal = self._marginal(kernel)
        with self._source.at():
            self._note(np.array(lengths), *marginal.normal(places))
            if measured:
                self._note(
                    measured.places, measured.values, measured.errors, *marginal.normal(measured.places)
                )
        if section.is_bounded:
            lower, upper = self._by_point("lower", -np.inf, places), self._by_point("upper", np.inf, places)
            self._facts.append(window := section.window or USUAL_WINDOW)
            with self._source.at():
                return field_between(kernel, places, marginal, lower, upper, measured=measured, window=window)
        share, affordable = self._to_keep(len(places))
        # The closed form has endless terms, while the points themselves need only one each.
        can_be_whole = affordable is not None and len(places) <= affordable
        self._facts.append(fills_box := points.fills_box and section.weights is None and not can_be_whole)
        weights = self._by_point("weights", points.weights, places)
        with self._source.at():
            return expanded_field(
                kernel,
                places,
                marginal,
                weights=weights,
                fills_box=fills_box,
                measured=measured,
                share=share,
                terms=section.terms,
                affordable=affordable,
            )

    def _to_keep(self, points: int) -> tuple[float, int | None]:
        """The share that is wanted, and the terms that are affordable for it. Only runs make terms costly."""
        if self._section.share or self._section.terms:
            return self._section.share or USUAL_SHARE, None
        if self._numbers.file.can_call_freely:
            return WHOLE_SHARE, min(_MOST_FREE_TERMS, _MOST_FREE_NUMBERS // points)
        return WHOLE_SHARE, FEW_TERMS

    def _marginal(self, kernel: Kernel) -> Marginal:
        section, numbers = self._section, self._numbers
        with self._source.at("mean"):
            mean = numbers.profile(section.mean)
        with self._source.at("element_size"):
            sizes = [numbers.fixed(size) for size in section.element_size or ()]
            factor = kernel.averaging_factor(sizes) if sizes else 1.0
        with self._source.at("std" if section.cov is None else "cov"):
            stated = section.std if section.cov is None else section.cov
            numbers.profile(stated or 0.0)  # so that a fault is told in the user's own words
            scale = "1" if section.cov is None else f"abs({section.mean})"
            std = numbers.profile(f"({stated}) * {scale} * {factor**0.5!r}")
        return Marginal(mean, std, section.dist == "lognormal")

    def _by_point(self, key: str, default: Array | float, places: Array) -> Array:
        with self._source.at(key):
            stated = getattr(self._section, key)
            values = (
                np.zeros(len(places)) + default if stated is None else self._numbers.by_point(stated, places)
            )
        self._note(values)
        return values

    def _directions(self, places: Array) -> Array | None:
        if self._section.moves is None:
            return None
        with self._source.at("moves"):
            columns = [self._numbers.by_point([part], places) for part in self._section.moves]
            if np.any(columns[places.shape[1] :]) and self._section.origin == "nodes":
                raise InputError.of("field_section.no_such_axis", axis=AXES[len(columns) - 1])
            directions = in_space(np.column_stack(columns))
            sizes = np.linalg.norm(directions, axis=1, keepdims=True)
            if not sizes.any() or not np.isfinite(sizes).all():
                raise InputError.of("field_section.bad_direction")
        return np.asarray(directions / np.where(sizes > 0, sizes, 1.0))

    def _measured(self, points: FieldPoints) -> Measurements | None:
        measured: Measured | None = self._section.measured
        if measured is None or not (measured.table or measured.list):
            return None
        with self._source.at("measured"):
            entries = self._read(measured.table, points) if measured.table else measured.list
            places = np.array([self._place(entry, points) for entry in entries])
            values = np.array([self._numbers.fixed(entry.value) for entry in entries])
        with self._source.at("measurement_error"):
            error = self._numbers.fixed(self._section.measurement_error or 0.0)
        return Measurements(places, values, np.full(len(values), error))

    def _read(self, file: str, points: FieldPoints) -> list[Measurement]:
        table = read_table(self._source.file(file))
        self._warnings += table.warnings
        columns, values = columns_of(table, {}), table.numbers(["value"])[:, 0].tolist()
        if "name" in columns and "x" not in columns:
            labels = table.labels(columns["name"])
            return [
                Measurement(point=label, value=value) for label, value in zip(labels, values, strict=True)
            ]
        places = table.numbers(list(AXES[: points.places.shape[1]])).tolist()
        return [Measurement(at=place, value=value) for place, value in zip(places, values, strict=True)]

    def _place(self, entry: Measurement, points: FieldPoints) -> Sequence[float]:
        if entry.point is not None:
            if unknown := first_unknown([entry.point], points.labels):
                raise InputError.of("field_section.unknown_point", **unknown)
            return list(points.places[points.labels.index(entry.point)])
        if len(entry.at or ()) != points.places.shape[1]:
            raise InputError.of("field_section.coordinate_count", count=points.places.shape[1])
        return [self._numbers.fixed(coordinate) for coordinate in entry.at or ()]

    def _note(self, *arrays: Array) -> None:
        """For the digest, in ten digits, so that no computer's rounding makes another field of the same."""
        self._facts += [[f"{value + 0.0:.9e}" for value in array.ravel().tolist()] for array in arrays]
