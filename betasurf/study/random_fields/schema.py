"""What a `[fields.NAME]` section may hold."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from betasurf.study.schema.blocks import ANY_CASE, Count, Label, Names, Quantity, Section, lower_case
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fields.karhunen_loeve import MOST_TERMS
from betasurf_surrogates.fields.kernels import KernelKind
from betasurf_surrogates.fields.named import AXES

_SOURCES = ("nodes", "bars", "members", "points", "grid", "table", "deck")
_NEEDS = {
    "set": "deck",
    "columns": "table",
    "sheet": "table",
    "decimal": "table",
    "measurement_error": "measured",
}


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _numbered(points: Any) -> Any:
    if not isinstance(points, list):
        return points
    return {str(number): point for number, point in enumerate(points, start=1)}


def _axis(axis: Any) -> Any:
    if not isinstance(axis, list | tuple) or len(axis) != 3:
        raise InputError.of("field_section.axis_form")
    return tuple(axis)


def _direction(moves: Any) -> Any:
    if isinstance(moves, str) and lower_case(moves) not in tuple(AXES):
        raise InputError.of("field_section.moves_form")
    return [float(axis == lower_case(moves)) for axis in AXES] if isinstance(moves, str) else moves


def _file_or_list(measured: Any) -> Any:
    if isinstance(measured, list):
        return {"list": measured}
    return {"table": measured} if isinstance(measured, str) else measured


def _normal(dist: Any) -> Any:
    return "normal" if lower_case(dist) == "gaussian" else lower_case(dist)


_ByPoint: TypeAlias = Annotated[list[Quantity], Field(min_length=1), BeforeValidator(_listed)]
Vector: TypeAlias = Annotated[list[Quantity], Field(min_length=1, max_length=3), BeforeValidator(_listed)]
_Axis: TypeAlias = Annotated[tuple[Quantity, Quantity, Count], BeforeValidator(_axis)]


class Measurement(Section):
    point: Label | None = None
    """The name of the point that was measured."""
    at: Vector | None = None
    """The coordinates of the place that was measured."""
    value: Quantity
    """The value that was found."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.point is None) == (self.at is None):
            raise InputError.of("field_section.point_or_place")
        return self


class Measured(Section):
    table: str | None = None
    """A table with the column value, beside x, y, z or a point's name."""
    list: Annotated[tuple[Measurement, ...], Field(strict=False)] = ()
    """The measurements themselves."""


_FileOrList: TypeAlias = Annotated[
    Measured, BeforeValidator(_file_or_list, json_schema_input_type=str | list[Measurement] | Measured)
]


class FieldSection(Section):
    nodes: str | None = None
    """The points are the nodes of this built-in model."""
    bars: str | None = None
    """The points are the middles of this built-in truss's bars."""
    members: str | None = None
    """The points are the middles of this built-in frame's members."""
    points: Annotated[dict[str, Vector], Field(min_length=1), BeforeValidator(_numbered)] | None = None
    """The points' coordinates, as a list or by name."""
    grid: Annotated[dict[Literal["x", "y", "z"], _Axis], Field(min_length=1)] | None = None
    """The start, the end and the number of points on each axis, as in { x = [0, 5, 21] }."""
    table: str | None = None
    """The points are the rows of this table."""
    columns: dict[Literal["name", "x", "y", "z", "weight"], str] = Field(default_factory=dict)
    """The table's columns, where they have other names."""
    sheet: Label | None = None
    """A workbook's sheet, by name or by number from 1."""
    decimal: Literal[".", ","] | None = None
    """The table's decimal mark, where it is unclear."""
    deck: str | None = None
    """The points are the nodes of this CalculiX deck."""
    set: str | None = None
    """Only this node set of the deck."""
    only: Names | None = None
    """The points or groups to keep."""
    without: Names = Field(default_factory=list)
    """The points or groups to leave out."""
    weights: _ByPoint | None = None
    """The length, area or volume that each point stands for."""
    kernel: Annotated[KernelKind, ANY_CASE]
    """How the correlation falls with distance."""
    length: Vector
    """The correlation length: one number, or one for each axis."""
    dist: Annotated[Literal["normal", "lognormal"], BeforeValidator(_normal)] = "normal"
    """The distribution at a point."""
    mean: Quantity = 0.0
    """The mean. It may use a point's x, y and z."""
    std: Quantity | None = None
    """The standard deviation. It may use a point's x, y and z."""
    cov: Quantity | None = None
    """The coefficient of variation, in place of std."""
    element_size: Vector | None = None
    """Take means over elements of this size."""
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    """The share of the variance to keep. By default all, or at least 0.95 where that takes too many terms."""
    terms: Annotated[Count, Field(le=MOST_TERMS)] | None = None
    """The number of terms to keep, in place of share."""
    lower: _ByPoint | None = None
    """A lower bound: one for all points, or one for each."""
    upper: _ByPoint | None = None
    """An upper bound: one for all points, or one for each."""
    window: Count | None = None
    """With bounds: the nearest earlier points on which a value depends. By default 100."""
    measured: _FileOrList | None = None
    """Known values: a table's path, or a list such as [{ point = "apex", value = -2.1 }]."""
    measurement_error: Quantity | None = None
    """The standard deviation of a measurement."""
    moves: Annotated[Vector, BeforeValidator(_direction)] | None = None
    """The field moves its points along "x", "y", "z", or a direction such as ["x", "y", 0]."""
    unit: str = ""
    """A label for the report. Nothing is converted."""
    description: str = ""
    """A few words for the report."""

    @property
    def is_bounded(self) -> bool:
        return self.lower is not None or self.upper is not None

    @property
    def origin(self) -> str:
        """The key that gives the points."""
        return next(key for key in _SOURCES if getattr(self, key) is not None)

    @property
    def expressions(self) -> list[str]:
        stated = [self.mean, self.std, self.cov, self.measurement_error]
        lists = [self.length, self.element_size, self.weights, self.lower, self.upper, self.moves]
        lists += [*(self.points or {}).values(), *map(list, (self.grid or {}).values())]
        lists += [[entry.value, *(entry.at or ())] for entry in (self.measured.list if self.measured else ())]
        return [
            one for one in (*stated, *(one for part in lists for one in part or ())) if isinstance(one, str)
        ]

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        given = {key for key, value in self if value is not None and value != {}}
        if len(given.intersection(_SOURCES)) != 1:
            raise InputError.of("field_section.one_origin", origins=_SOURCES)
        if len(given & {"std", "cov"}) != 1:
            raise InputError.of("field_section.std_or_cov")
        if "cov" in given and self.mean == 0:
            raise InputError.of("field_section.cov_of_zero_mean")
        if given >= {"share", "terms"}:
            raise InputError.of("field_section.share_and_terms")
        if self.is_bounded and (idle := sorted(given & {"share", "terms", "weights"})):
            raise InputError.of("field_section.idle_with_bounds", key=idle[0])
        if "window" in given and not self.is_bounded:
            raise InputError.of("field_section.window_without_bounds")
        if given >= {"element_size", "measured"}:
            raise InputError.of("field_section.measured_elements")
        if "moves" in given and self.origin in ("bars", "members"):
            raise InputError.of("field_section.moves_bars", model=self.bars or self.members)
        for key, needed in _NEEDS.items():
            if key in given and needed not in given:
                raise InputError.of("field_section.idle_key", key=key, needed=needed)
        return self
