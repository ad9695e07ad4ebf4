"""What a `[fields.NAME]` section may hold."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from betasurf.study.fields import ANY_CASE, Count, Label, Names, Quantity, Section, lower_case
from surrogates.fields.karhunen_loeve import MOST_TERMS
from surrogates.fields.kernels import KernelKind
from surrogates.fields.named import AXES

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
    return (
        {str(number + 1): point for number, point in enumerate(points)}
        if isinstance(points, list)
        else points
    )


def _axis(axis: Any) -> Any:
    if not isinstance(axis, list | tuple) or len(axis) != 3:
        raise ValueError("give the start, the end and the number of points, as in x = [0, 5, 21].")
    return tuple(axis)


def _direction(moves: Any) -> Any:
    if isinstance(moves, str) and lower_case(moves) not in tuple(AXES):
        raise ValueError('name an axis, as in moves = "z", or give a direction such as ["x", "y", 0].')
    return [float(axis == lower_case(moves)) for axis in AXES] if isinstance(moves, str) else moves


def _file_or_list(measured: Any) -> Any:
    return (
        {"table": measured}
        if isinstance(measured, str)
        else {"list": measured}
        if isinstance(measured, list)
        else measured
    )


def _normal(dist: Any) -> Any:
    return "normal" if lower_case(dist) == "gaussian" else lower_case(dist)


Numbers: TypeAlias = Annotated[list[Quantity], Field(min_length=1), BeforeValidator(_listed)]
Vector: TypeAlias = Annotated[list[Quantity], Field(min_length=1, max_length=3), BeforeValidator(_listed)]
_Axis: TypeAlias = Annotated[tuple[Quantity, Quantity, Count], BeforeValidator(_axis)]


class Measurement(Section):
    point: Label | None = None
    at: Vector | None = None
    value: Quantity

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.point is None) == (self.at is None):
            raise ValueError('say where it was measured: either point = "NAME" or at = [x, y].')
        return self


class Measured(Section):
    table: str | None = None
    list: Annotated[tuple[Measurement, ...], Field(strict=False)] = ()


class FieldSection(Section):
    nodes: str | None = None
    bars: str | None = None
    members: str | None = None
    points: Annotated[dict[str, Vector], Field(min_length=1), BeforeValidator(_numbered)] | None = None
    grid: Annotated[dict[Literal["x", "y", "z"], _Axis], Field(min_length=1)] | None = None
    table: str | None = None
    columns: dict[Literal["name", "x", "y", "z", "weight"], str] = Field(default_factory=dict)
    sheet: Label | None = None
    decimal: Literal[".", ","] | None = None
    deck: str | None = None
    set: str | None = None
    only: Names | None = None
    without: Names = Field(default_factory=list)
    weights: Numbers | None = None
    kernel: Annotated[KernelKind, ANY_CASE]
    length: Vector
    dist: Annotated[Literal["normal", "lognormal"], BeforeValidator(_normal)] = "normal"
    mean: Quantity = 0.0
    std: Quantity | None = None
    cov: Quantity | None = None
    element_size: Vector | None = None
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    terms: Annotated[Count, Field(le=MOST_TERMS)] | None = None
    lower: Numbers | None = None
    upper: Numbers | None = None
    window: Count | None = None
    measured: Annotated[Measured, BeforeValidator(_file_or_list)] | None = None
    measurement_error: Quantity | None = None
    moves: Annotated[Vector, BeforeValidator(_direction)] | None = None
    unit: str = ""
    description: str = ""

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
            raise ValueError(f'give its points by one of {", ".join(_SOURCES)}, as in nodes = "MODEL".')
        if len(given & {"std", "cov"}) != 1:
            raise ValueError("give its scatter by either std or cov.")
        if "cov" in given and self.mean == 0:
            raise ValueError("cov is a share of the mean, which is 0. Give a mean, or std in place of cov.")
        if given >= {"share", "terms"}:
            raise ValueError("give either share or terms, not both.")
        if self.is_bounded and (idle := sorted(given & {"share", "terms", "weights"})):
            raise ValueError(f"a field with bounds has one term for each point. Remove {idle[0]}.")
        if "window" in given and not self.is_bounded:
            raise ValueError("only a field with bounds has a window. Add lower or upper, or remove it.")
        if given >= {"element_size", "measured"}:
            raise ValueError("measurements are of points, not of means over elements. Remove element_size.")
        if "moves" in given and self.origin in ("bars", "members"):
            raise ValueError(f'a field moves nodes. Write nodes = "{self.bars or self.members}".')
        for key, needed in _NEEDS.items():
            if key in given and needed not in given:
                raise ValueError(f"{key} has no meaning without {needed}. Remove it.")
        return self
