"""What each validator that runs before pydantic's own checks adds to the JSON schema of its key or table."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

from betasurf.study.models.preset import OTHER_NUMBER
from betasurf.study.schema.design import DIRECTION_SPELLINGS
from betasurf_surrogates.fields.named import AXES

Schema: TypeAlias = dict[str, Any]

TEXT: Schema = {"type": "string"}
_LABEL: Schema = {"type": ["string", "integer"]}


def either(*forms: Schema) -> Schema:
    parts = [part for form in forms for part in (form["anyOf"] if form.keys() == {"anyOf"} else [form])]
    distinct = [part for at, part in enumerate(parts) if part not in parts[:at]]
    return distinct[0] if len(distinct) == 1 else {"anyOf": distinct}


def any_case(words: Iterable[str]) -> Schema:
    """Editors offer the words of the list. The pattern lets the other spellings pass."""
    listed = list(words)
    spelled = (
        "".join(f"[{sign.lower()}{sign.upper()}]" if sign.isalpha() else sign for sign in word)
        for word in listed
    )
    pattern = f"^ *({'|'.join(word.replace(' ', ' *') for word in spelled)}) *$"
    return either({"enum": listed}, TEXT | {"pattern": pattern})


def _list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _unchanged(schema: Schema) -> Schema:
    return schema


def _choices_in_any_case(schema: Schema) -> Schema:
    return any_case(schema.get("enum") or [schema["const"]]) if schema.keys() & {"enum", "const"} else schema


def _or_one_item(schema: Schema) -> Schema:
    return either(schema, schema["items"])


def _or(form: Schema) -> Callable[[Schema], Schema]:
    return lambda schema: either(schema, form)


def _with_aliases(aliases: Mapping[str, str], table: Schema) -> Schema:
    keys = table["properties"]
    added = {
        alias: keys[key] | {"description": f"The same as {key}."}
        for alias, key in aliases.items()
        if key in keys
    }
    return table | {"properties": keys | added}


def _code(name: str, **keys: Schema) -> Schema:
    code = any_case([name]) | {"description": "The standard that gives the target."}
    return {
        "type": "object",
        "properties": {"code": code, **keys},
        "required": ["code", *keys],
        "additionalProperties": False,
    }


def _or_class_of_a_code(number: Schema) -> Schema:
    classes = any_case(prefix + level for prefix in ("RC", "CC") for level in "123")
    en_1990 = {
        "class": classes | {"description": "The reliability or consequence class."},
        "years": {"enum": [1, 50], "description": "The period to which the loads' distributions refer."},
    }
    iso_2394 = {
        "consequence": any_case(["small", "some", "moderate", "great"]) | {"description": "Of failure."},
        "cost": any_case(["high", "moderate", "low"]) | {"description": "The relative cost of safety."},
    }
    return either(number, _code("EN 1990", **en_1990), _code("ISO 2394", **iso_2394))


def _or_numbered_members(table: Schema) -> Schema:
    entry = table["additionalProperties"]
    numbered = {"type": "object", "patternProperties": {"^[0-9]+$": entry}, "additionalProperties": False}
    return table | {"additionalProperties": either(entry, numbered)}


def _variables_or_fields(table: Schema) -> Schema:
    others = {key: value for key, value in table.items() if key != "required"}
    return others | {"anyOf": [{"required": ["variables"]}, {"required": ["fields"]}]}


# By the validator's name. One that is missing here stops the schema from being made, so none is forgotten.
WIDENED_BY: Mapping[str, Callable[[Schema], Schema]] = {
    "lower_case": _choices_in_any_case,
    "as_list": _or_one_item,
    "_listed": _or_one_item,
    "_pairs": _or_one_item,
    "_vectors": _or_one_item,
    "_label": lambda _: dict(_LABEL),
    "_as_text": lambda _: {"type": ["string", "number"]},
    "_label_rows": lambda rows: _or_one_item(rows | {"items": _or_one_item(rows["items"])}),
    "_limit_state": _or(TEXT),
    "_quantity_alone": _or(TEXT),
    "_material": _or(any_case(["concrete", "steel"])),
    "_named_columns": _or(either(TEXT, _list_of(_LABEL))),
    "_direction": _or(any_case(AXES)),
    "_normal": lambda choices: any_case([*choices["enum"], "gaussian"]),
    "_numbered": lambda table: either(table, _list_of(table["additionalProperties"])),
    "_dotted_names": _or_numbered_members,
    "_target": _or_class_of_a_code,
    "_accept_bare_targets": lambda table: table | {"type": ["object", "array"], "items": {"type": "number"}},
    "_accept_either_spelling": partial(_with_aliases, {"optimize": "optimise", **DIRECTION_SPELLINGS}),
    "_accept_singular_or_plural": partial(_with_aliases, OTHER_NUMBER),
    "_accept_columns": partial(_with_aliases, {"columns": "column"}),
    "_accept_model_for_name": partial(_with_aliases, {"model": "name"}),
    "_need_variables_or_fields": _variables_or_fields,
    "_set_solver_keys_aside": _unchanged,  # the presets' keys are added once all tables are described
    "_refuse_unknown_keys": _unchanged,
    "_collapse_by_default": _unchanged,
    "_materials": _unchanged,
    "_whole": _unchanged,
    "_pair": _unchanged,
    "_axis": _unchanged,
}
