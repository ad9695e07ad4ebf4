"""What a solver's files are told of random fields, and the trial of every placeholder before any run."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from betasurf_fe_adapters.command.template import Placeholder, Template
from betasurf_surrogates.errors import InputError, located
from betasurf_surrogates.fields.named import AXES, NamedField

_POINTS_TRIED = 50


def check_placeholders(
    templates: Sequence[Template],
    arguments: Sequence[Template],
    fields: Sequence[NamedField],
    samples: Mapping[str, Sequence[float]] | None,
) -> None:
    """`samples` are typical values of the inputs, to try the formats."""
    by_name = {field.name: field for field in fields}
    for template in (*templates, *arguments):
        for placeholder in template.placeholders:
            _check_meaning(placeholder, by_name.get(placeholder.subject), is_in_file=template in templates)
    if not samples:
        return
    runs = {field.name: _runs(field, samples) for field in fields}
    for template in (*templates, *arguments):
        lines: dict[str, NamedField] = {}
        for placeholder in template.placeholders:
            if (field := by_name.get(placeholder.subject)) is None:
                placeholder.check(samples[placeholder.name])
                continue
            if (
                "[" not in placeholder.name
                and lines.setdefault(placeholder.place, field).labels != field.labels
            ):
                raise InputError.of("templates.different_points", place=placeholder.place)
            if not placeholder.name.endswith(".name"):
                _check_format(placeholder, np.array([run[placeholder.name] for run in runs[field.name]]))


def fields_json(fields: Sequence[NamedField], entries: Mapping[str, Any]) -> str:
    record = {
        field.name: {"name": field.labels, "value": entries[field.name].tolist()}
        | {axis: entries[f"{field.name}.{axis}"].tolist() for axis in AXES}
        for field in fields
    }
    return json.dumps(record) + "\n"


def _check_meaning(placeholder: Placeholder, field: NamedField | None, *, is_in_file: bool) -> None:
    name = placeholder.name
    with located(placeholder.place):
        if field is None and name != placeholder.subject:
            raise InputError.of("templates.no_field", subject=placeholder.subject, name=name)
        if field and name.endswith("]"):
            field.index(name.partition("[")[2][:-1])
        elif field and not is_in_file:
            raise InputError.of("templates.field_in_argument", field=field.name)


def _runs(field: NamedField, samples: Mapping[str, Sequence[float]]) -> list[dict[str, Any]]:
    rows = zip(*(samples[term] for term in field.terms), strict=True)
    return [field.entries(dict(zip(field.terms, row, strict=True))) for row in rows]


def _check_format(placeholder: Placeholder, values: Any) -> None:
    """A point that hardly scatters, as one beside a measurement, is judged by the scatter of the others."""
    values = values.reshape(len(values), -1)
    scatter = values.std(axis=0)
    placeholder.text(values.min()), placeholder.text(values.max())  # the widest
    if np.ptp(values, axis=0).any():
        lively = np.flatnonzero(scatter >= scatter.max() / 2)
        for point in lively[:: -(-len(lively) // _POINTS_TRIED)]:
            placeholder.check(values[:, point].tolist())
    else:
        placeholder.check([float(values.flat[np.abs(values).argmax()])])
