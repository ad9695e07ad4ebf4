"""The building blocks of the study file's schema."""

import math
import sys
from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest


class UnknownKeyError(InputError):
    def __init__(self, key: str, known: list[str], table: dict[str, Any]) -> None:
        super().__init__(Diagnostic("schema.unknown_key", key=key, suggestion=suggest(key, known), home=None))
        self.key, self.known, self.table = key, known, table


class Section(BaseModel):
    """A table of the study file, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict) and cls.model_config.get("extra") == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in known:
                    raise UnknownKeyError(key, known, table)
        return table


def _quantity(value: Any) -> float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError.of("schema.not_quantity", value=value)
    if isinstance(value, float) and math.isnan(value):
        raise InputError.of("schema.nan")
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError.of("schema.huge_number")
    return value if isinstance(value, str) else float(value)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value  # samples = 1e6


def _label(value: Any) -> Any:
    return str(value) if type(value) is int else value  # nodes are often numbered


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def unaliased(table: Any, aliases: Mapping[str, str]) -> Any:
    """The table with each alias replaced by its key, unless it has that key too."""
    if not isinstance(table, dict):
        return table
    free = {alias: key for alias, key in aliases.items() if key not in table}
    return {free.get(key, key): value for key, value in table.items()}


def lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Quantity: TypeAlias = Annotated[float | str, PlainValidator(_quantity, json_schema_input_type=float | str)]
Whole: TypeAlias = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Count: TypeAlias = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Label: TypeAlias = Annotated[str, BeforeValidator(_label)]
Names: TypeAlias = Annotated[list[Label], BeforeValidator(as_list)]
ANY_CASE = BeforeValidator(lower_case)
Text: TypeAlias = Annotated[str, BeforeValidator(_as_text)]
