"""The points of a field, from wherever its section takes them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from betasurf.study.random_fields.numbers import Numbers
from betasurf.study.random_fields.schema import FieldSection
from betasurf.study.source import Source, first_unknown
from betasurf.study.structures.schema import BuiltInSection
from betasurf_fe_adapters.solvers.calculix.deck import Deck
from betasurf_fe_adapters.tables.reader import read_table
from betasurf_fe_adapters.tables.table import Table
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fields.named import AXES
from betasurf_surrogates.protocols import Array

_HEADINGS = {"name": ("name", "node", "point", "id", "label"), "weight": ("weight", "area")}
_MOST_GRID_POINTS = 250_000


@dataclass(frozen=True, eq=False)
class FieldPoints:
    labels: tuple[str, ...]
    places: Array
    weights: Array  # the length, area or volume that each stands for
    fills_box: bool = False
    warnings: tuple[Diagnostic, ...] = ()


def points_of(source: Source, section: FieldSection, numbers: Numbers) -> FieldPoints:
    if section.points:
        return _alike(tuple(section.points), numbers.nominal(section.points.values()))
    if section.grid:
        return _grid(section, numbers)
    if section.table is not None:
        table = read_table(source.file(section.table), sheet=section.sheet, decimal=section.decimal)
        return _from_table(table, {str(key): heading for key, heading in section.columns.items()})
    if section.deck is not None:
        nodes = Deck.read(source.file(section.deck)).coordinates(section.set or "")
        return _alike(tuple(map(str, nodes)), np.array(list(nodes.values())))
    return _of_structure(section, numbers)


def chosen(points: FieldPoints, only: Sequence[str] | None, without: Sequence[str]) -> FieldPoints:
    """A group of bars stands for all its bars."""
    if only is None and not without:
        return points
    groups = [label.rpartition(".")[0] or label for label in points.labels]
    known = dict.fromkeys([*groups, *points.labels])
    if unknown := first_unknown((*(only or ()), *without), known):
        raise InputError.of("field_section.unknown_point", **unknown)
    wanted, unwanted = set(known if only is None else only), set(without)
    kept = [
        index
        for index, names in enumerate(zip(points.labels, groups, strict=True))
        if not wanted.isdisjoint(names) and unwanted.isdisjoint(names)
    ]
    if not kept:
        raise InputError.of("field_section.no_points_left")
    labels = tuple(points.labels[index] for index in kept)
    return FieldPoints(labels, points.places[kept], points.weights[kept], warnings=points.warnings)


def columns_of(table: Table, stated: Mapping[str, str]) -> dict[str, str]:
    """The column, where there is one, for each of name, x, y, z and weight."""
    found = {key: table.resolve(heading) for key, heading in stated.items()}
    for key in ("name", *AXES, "weight"):
        for heading in () if key in found else _HEADINGS.get(key, (key,)):
            with suppress(InputError):
                found.setdefault(key, table.resolve(heading))
    return found


def _alike(labels: tuple[str, ...], places: Array) -> FieldPoints:
    return FieldPoints(labels, places, np.ones(len(labels)))


def _grid(section: FieldSection, numbers: Numbers) -> FieldPoints:
    """Numbered from 1, with x running fastest."""
    stated = {str(axis): line for axis, line in (section.grid or {}).items()}
    ranges = [stated.get(axis, (0.0, 0.0, 1)) for axis in AXES[: AXES.index(max(stated)) + 1]]
    if (count := int(np.prod([float(size) for *_, size in ranges]))) > _MOST_GRID_POINTS:
        raise InputError.of("field_section.grid_too_fine", count=count, most=_MOST_GRID_POINTS)
    lines = [np.linspace(numbers.fixed(start), numbers.fixed(end), size) for start, end, size in ranges]
    places = np.column_stack([each.ravel(order="F") for each in np.meshgrid(*lines, indexing="ij")])
    shares = [np.where(np.isin(np.arange(len(line)), (0, len(line) - 1)), 0.5, 1.0) for line in lines]
    labels = tuple(str(number + 1) for number in range(count))
    weights = np.prod(np.meshgrid(*shares, indexing="ij"), axis=0).ravel(order="F")
    return FieldPoints(labels, places, weights, fills_box=True)


def _from_table(table: Table, stated: Mapping[str, str]) -> FieldPoints:
    columns = columns_of(table, stated)
    if not (axes := [axis for axis in AXES if axis in columns]):
        raise InputError.of("field_section.no_coordinate_column", table=table.source, columns=table.names)
    places = np.zeros((table.row_count, AXES.index(axes[-1]) + 1))
    places[:, [AXES.index(axis) for axis in axes]] = table.numbers([columns[axis] for axis in axes])
    labels = tuple(str(row + 1) for row in range(table.row_count))
    if "name" in columns:
        labels = table.labels(columns["name"])
    label, count = Counter(labels).most_common(1)[0]
    if count > 1 or "" in labels:
        raise InputError.of("field_section.point_names", table=table.source, name=label * (count > 1))
    points, warnings = _alike(labels, places), table.warnings
    if not stated and (idle := [name for name in table.names if name not in columns.values()]):
        warnings += (Diagnostic("field_section.idle_columns", table=table.source, columns=idle),)
    if "weight" in columns:
        points = replace(points, weights=table.numbers([columns["weight"]])[:, 0])
    return replace(points, warnings=warnings)


def _of_structure(section: FieldSection, numbers: Numbers) -> FieldPoints:
    """A bar stands for its length, and a node for half of each bar that meets there."""
    models = {name: one for name, one in numbers.file.models.items() if isinstance(one, BuiltInSection)}
    model = getattr(section, section.origin)
    if unknown := first_unknown([model], models):
        raise InputError.of("field_section.not_built_in", **unknown)
    skeleton = models[model].skeleton()
    nodes, bars = skeleton.nodes, skeleton.bars
    index, places = {name: row for row, name in enumerate(nodes)}, numbers.nominal(nodes.values())
    if unknown := first_unknown(chain(*bars.values()), index):
        raise InputError.of("field_section.unknown_node", model=model, **unknown)
    ends = np.array([[index[name] for name in pair] for pair in bars.values()])
    lengths = np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1)
    if section.origin != "nodes":
        return FieldPoints(tuple(bars), places[ends].mean(axis=1), np.where(lengths > 0, lengths, 1.0))
    halves = np.bincount(ends.ravel(), np.repeat(lengths, 2) / 2, len(places))
    return FieldPoints(
        tuple(nodes), places, np.where(halves > 0, halves, 1.0)
    )  # the solver names such faults
