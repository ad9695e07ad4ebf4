"""The study's pydantic models as a JSON schema of draft 7, which is what editors of TOML read.

A key's description is the docstring below its field. `betasurf/study.schema.json` is this module's output.
"""

import ast
import inspect
import json
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from betasurf.study.editors.short_forms import TEXT, WIDENED_BY, Schema, any_case, either
from betasurf.study.models.data import PRESETS
from betasurf.study.schema.blocks import Section
from betasurf.study.schema.study_file import DISTRIBUTION_PARAMETERS, StudyFile
from betasurf_surrogates.inputs.families import FAMILIES

# Pydantic leaves a bound under its own name where it follows a validator.
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def schema_text() -> str:
    schema = StudyFile.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_ForEditors)
    tables = schema.pop("$defs")
    _add_parameters(tables["Variable"])
    _add_solver_keys(tables["DataSection"], [tables[preset.__name__] for preset in PRESETS.values()])
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A betasurf study"}
    return json.dumps(head | schema | {"definitions": tables}, indent=1) + "\n"


class _ForEditors(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> Schema:
        if "json_schema_input_schema" in schema:
            return super().function_before_schema(schema)
        widened = WIDENED_BY[schema["function"]["function"].__name__]
        return dict(widened(self.generate_inner(schema["schema"])))

    def generate_inner(self, schema: Any) -> Schema:
        return {_BOUNDS.get(key, key): value for key, value in super().generate_inner(schema).items()}

    def model_schema(self, schema: Any) -> Schema:
        table = super().model_schema(schema)
        keys = table["properties"]
        if "const" in keys.get("kind", ()):
            keys["kind"] = any_case([keys["kind"]["const"]])
        for key, description in _descriptions(schema["cls"]).items():
            keys[key] = keys[key] | {"description": description}
        return {key: value for key, value in table.items() if key not in ("title", "description")}

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])  # TOML has no null

    def default_schema(self, schema: Any) -> Schema:
        default = schema.get("default")
        shown = {"default": default} if isinstance(default, int | float | str) and default != "" else {}
        return self.generate_inner(schema["schema"]) | shown

    def tagged_union_schema(self, schema: Any) -> Schema:
        return either(*map(self.generate_inner, schema["choices"].values()))

    def tuple_schema(self, schema: Any) -> Schema:
        return {
            key.replace("prefixItems", "items"): value for key, value in super().tuple_schema(schema).items()
        }

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _descriptions(section: type[BaseModel]) -> dict[str, str]:
    """Pydantic can read these itself, but would do so at every start of the program."""
    found: dict[str, str] = {}
    for owner in reversed(section.__mro__):
        if issubclass(owner, Section):
            found |= _docstrings(owner)
    return {field.alias or name: found[name] for name, field in section.model_fields.items() if name in found}


@cache
def _docstrings(owner: type) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(owner)).body
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = text
    return found


def _add_parameters(variable: Schema) -> None:
    """Only a scipy.stats distribution may have keys that are not listed: its shapes."""
    keys, quantity = variable["properties"], variable["additionalProperties"]
    keys["dist"] = either({"enum": list(FAMILIES)}, TEXT) | {"description": keys["dist"]["description"]}
    keys |= {key: quantity | {"description": text} for key, text in DISTRIBUTION_PARAMETERS.items()}
    variable["if"] = {"properties": {"dist": any_case(FAMILIES)}}
    variable["then"] = {"properties": {key: {} for key in keys}, "additionalProperties": False}


def _add_solver_keys(data: Schema, presets: list[Schema]) -> None:
    keys = data["properties"]
    del keys["solver_keys"]
    added = {key: form for preset in presets for key, form in preset["properties"].items() if key not in keys}
    keys |= added
    data["dependencies"] = {key: ["solver"] for key in added}
