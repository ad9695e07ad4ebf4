"""Targets, systems and curves in the study file."""

from typing import Annotated, Any, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from betasurf.study.schema.blocks import Label, Names, Section, Whole
from betasurf_reliability.targets import en_1990, iso_2394
from betasurf_surrogates.errors import InputError


def _target(entry: Any) -> Any:
    """A class of a code, as the number that it stands for."""
    if isinstance(entry, str):
        raise InputError.of("schema.quoted_target")
    if not isinstance(entry, dict):
        return entry
    code = str(entry.get("code", "")).upper().replace(" ", "")
    match code, {key: value for key, value in entry.items() if key != "code"}:
        case "EN1990", {"class": str(name), "years": int(years) | float(years), **rest} if not rest:
            return en_1990(name, years)
        case "ISO2394", {"consequence": str(consequence), "cost": str(cost), **rest} if not rest:
            return iso_2394(consequence, cost)
        case "EN1990", _:
            raise InputError.of("schema.en_1990_form")
        case "ISO2394", _:
            raise InputError.of("schema.iso_2394_form")
    raise InputError.of("schema.unknown_standard")


TargetBeta: TypeAlias = Annotated[float | None, BeforeValidator(_target)]
_Components: TypeAlias = Annotated[list[Label], Field(min_length=1)]


class SystemSection(Section):
    series: _Components | None = None
    """Limit states. The system fails if any of them does."""
    parallel: _Components | None = None
    """Limit states. The system fails if all of them do."""
    cut_sets: Annotated[list[_Components], Field(min_length=1)] | None = None
    """Lists of limit states. The system fails if all of any one list do."""
    target_beta: TargetBeta = None
    """The reliability index to be reached: a number, or a class of EN 1990 or ISO 2394."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if sum(kind is not None for kind in (self.series, self.parallel, self.cut_sets)) != 1:
            raise InputError.of("schema.system_form")
        return self

    @property
    def as_cut_sets(self) -> list[list[str]]:
        return [self.parallel] if self.parallel else self.cut_sets or [[name] for name in self.series or ()]


class CurveSection(Section):
    parameter: str
    """A constant, a design value, or a variable's parameter such as "live.mean"."""
    lower: float | None = None
    """The first value. By default a design value's lower bound."""
    upper: float | None = None
    """The last value. By default a design value's upper bound."""
    points: Annotated[Whole, Field(ge=2, le=200)] = 9
    """The number of evenly spaced values."""
    values: Annotated[list[float], Field(min_length=2, max_length=200)] | None = None
    """The values, in place of lower, upper and points."""
    limit_states: Names | None = None
    """Those that get a curve. By default all that depend on the parameter."""
    tolerance: Annotated[float, Field(gt=0)] | None = None
    """The half-width wanted on each beta. By default twice that of [reliability]."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.values and self.model_fields_set & {"lower", "upper", "points"}:
            raise InputError.of("curve_section.values_and_range")
        if self.values and len(set(self.values)) < 2:
            raise InputError.of("curve_section.one_value")
        return self
