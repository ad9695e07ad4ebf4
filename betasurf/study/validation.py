"""Checking a parsed study against the schema, and telling its first fault in plain words."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from betasurf.study.models.kinds import MODEL_KINDS
from betasurf.study.models.preset import GENERIC, OWN
from betasurf.study.schema.blocks import Section, UnknownKeyError, lower_case
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest

_SectionT = TypeVar("_SectionT", bound=Section)
_DEEPEST_TABLE = 8
# By the type of pydantic's error. The parameters are the value and the error's context.
_CODES = {
    "bool_type": "schema.not_boolean",
    "dict_type": "schema.not_table",
    "model_attributes_type": "schema.not_table",
    "model_type": "schema.not_table",
    "finite_number": "schema.not_finite",
    "float_type": "schema.not_number",
    "int_type": "schema.not_whole",
    "list_type": "schema.not_list",
    "tuple_type": "schema.not_list",
    "string_type": "schema.not_text",
    "greater_than": "schema.not_above",
    "greater_than_equal": "schema.below_minimum",
    "less_than": "schema.not_below",
    "less_than_equal": "schema.above_maximum",
    "string_too_short": "schema.empty_text",
    "too_short": "schema.too_few_items",
    "too_long": "schema.too_many_items",
}
_UNNAMED = {"models": "schema.unnamed_model", "fields": "schema.unnamed_field"}


def validate(source: Source, document: dict[str, Any]) -> StudyFile:
    """Keys in another letter case are put right in `document` itself, one level with each try."""
    _lower_keys(document, StudyFile.model_fields)
    models = _tables_in(document.get("models"))
    # The schema copies these tables, or takes any key in them, so it cannot point to them.
    for table in (*models, *_tables_in(document.get("variables")), document.get("optimise")):
        if isinstance(table, dict):
            _lower_keys(table, {key.lower() for key in table})
    for model in models:
        if "kind" in model:
            model["kind"] = lower_case(model["kind"])
    tries = 0
    while True:
        try:
            return StudyFile.model_validate(document)
        except ValidationError as error:
            causes = [fault.get("ctx", {}).get("error") for fault in error.errors()]
            mended = [_lower_keys(one.table, one.known) for one in causes if isinstance(one, UnknownKeyError)]
            tries += 1
            if not any(mended) or tries > _DEEPEST_TABLE:
                raise _explain(source, error.errors()[0]) from None


def _tables_in(section: object) -> list[dict[str, Any]]:
    return [one for one in section.values() if isinstance(one, dict)] if isinstance(section, dict) else []


def _lower_keys(table: dict[str, Any], known: Collection[str]) -> bool:
    """Whether any key changed. In a symbol of one or two letters, the case may carry a meaning."""
    renamed = False
    for key in list(table):
        if len(key) > 2 and key.lower() in known and key.lower() not in table:
            table[key.lower()], renamed = table.pop(key), True
    return renamed


def overridden(file: StudyFile, changes: Mapping[tuple[str, ...], object]) -> StudyFile:
    """The study with these settings, given by flag or keyword, in place of its own. None changes nothing."""
    for keys, value in changes.items():
        if value is not None:
            document = file.model_dump(exclude_unset=True, by_alias=True)
            table = document if len(keys) == 1 else document.setdefault(keys[0], {})
            table[keys[-1]] = value
            file = validate_flags(StudyFile, document)
    return file


def validate_flags(section: type[_SectionT], settings: Mapping[str, object]) -> _SectionT:
    """Like `validate`, for settings that come from no file. None stands for the default."""
    try:
        return section.model_validate({key: value for key, value in settings.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        keys, reason = list(map(str, fault["loc"])), _diagnostic(fault)
        raise InputError(reason.at(" ".join(keys)).about(*keys), reason=reason) from None


def _explain(source: Source, fault: Mapping[str, Any]) -> InputError:
    keys = [key if isinstance(key, str) else f"item {key + 1}" for key in fault["loc"]]
    if keys[:1] == ["models"]:
        del keys[2:3]  # pydantic puts the model's kind here
        keys = [key for key in keys if key not in (OWN, GENERIC)]  # and the sort of a preset's output
    context, kind = fault.get("ctx", {}), fault["type"]
    if isinstance(cause := context.get("error"), UnknownKeyError):
        params = {**cause.params, "home": _home_of(cause.key, keys)}
        return source.error(cause.code, *keys, cause.key, **params)
    if kind == "missing":
        code = "schema.no_variables" if keys == ["variables"] else "schema.missing_key"
        return source.error(code, *keys[:-1], key=keys[-1])
    if kind == "union_tag_not_found":
        return source.error("schema.missing_kind", *keys)
    if kind == "union_tag_invalid":
        return source.placed(_unknown_choice(context["tag"], MODEL_KINDS), *keys, "kind")
    reason = _diagnostic(fault)
    if len(keys) == 2 and keys[0] in _UNNAMED and reason.code == "schema.not_table":
        reason = Diagnostic(_UNNAMED[keys[0]], fault=reason)
    return source.placed(reason, *keys)


def _diagnostic(fault: Mapping[str, Any]) -> Diagnostic:
    context, value, kind = fault.get("ctx", {}), fault["input"], fault["type"]
    if kind == "literal_error":  # pydantic has the choices only as text: 'a', 'b' or 'c'
        return _unknown_choice(value, re.findall(r"'([^']*)'", context["expected"]))
    if kind == "too_short" and context["min_length"] == 1:
        return Diagnostic("schema.no_items")
    if kind in _CODES:
        return Diagnostic(_CODES[kind], value=str(value)[:60], **context)
    if isinstance(cause := context.get("error"), InputError):
        return cause.diagnostic
    return Diagnostic("schema.invalid_value", problem=str(cause or fault["msg"]).rstrip("."))


def _unknown_choice(value: object, choices: Iterable[str]) -> Diagnostic:
    return Diagnostic("schema.unknown_choice", value=value, suggestion=suggest(str(value), choices))


def _home_of(key: str, table: list[str]) -> Diagnostic | None:
    """Where a key that is unknown in this table belongs."""
    if table and key in ("title", "seed"):
        return Diagnostic("schema.belongs_at_top", key=key)
    if not table and key == "on_failure":
        return Diagnostic("schema.belongs_in_model")
    homes = [
        name
        for name, field in StudyFile.model_fields.items()
        if isinstance(field.default, Section) and key in type(field.default).model_fields
    ]
    is_clear = len(homes) == 1 and key != "kind"
    return Diagnostic("schema.belongs_in_section", key=key, section=homes[0]) if is_clear else None
