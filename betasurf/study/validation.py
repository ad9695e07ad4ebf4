"""Checking a parsed study against the schema, and telling its first fault in plain words."""

import re
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from betasurf.study.schema.blocks import Section, UnknownKeyError, lower_case
from betasurf.study.schema.presets import GENERIC, OWN
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source
from betasurf_surrogates.errors import InputError, suggest

_SectionT = TypeVar("_SectionT", bound=Section)
_DEEPEST_TABLE = 8
_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a table, such as { key = value }",
    "finite_number": "a finite number",
    "float_type": "a number without quotes",
    "int_type": "a whole number",
    "list_type": "a list in square brackets",
    "model_attributes_type": "a table, such as { key = value }",
    "model_type": "a table, such as { key = value }",
    "string_type": "text in quotes",
}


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
        raise InputError(f"{' '.join(map(str, fault['loc']))}: {_describe(fault)}") from None


def _explain(source: Source, fault: Mapping[str, Any]) -> InputError:
    keys = [key if isinstance(key, str) else f"item {key + 1}" for key in fault["loc"]]
    if keys[:1] == ["models"]:
        del keys[2:3]  # pydantic puts the model's kind here
        keys = [key for key in keys if key not in (OWN, GENERIC)]  # and the sort of a preset's output
    context, kind = fault.get("ctx", {}), fault["type"]
    if isinstance(cause := context.get("error"), UnknownKeyError):
        return source.error(f"{cause}{_misplaced(cause.key, keys)}", *keys, cause.key)
    if kind == "missing":
        advice = "Add a [variables] section." if keys == ["variables"] else f"Add {keys[-1]} = ..."
        return source.error(f"'{keys[-1]}' is missing. {advice}", *keys[:-1])
    if kind == "union_tag_not_found":
        return source.error("'kind' is missing. Add it, as in kind = \"python\", under [models.NAME].", *keys)
    if kind == "union_tag_invalid":
        return source.error(_not_a_choice(context["tag"], context["expected_tags"]), *keys, "kind")
    advice = " Give each model a name, as in [models.beam]." if len(keys) == 2 and keys[0] == "models" else ""
    if len(keys) == 2 and keys[0] == "fields" and kind == "model_type":
        advice = " Give each field a name, as in [fields.imperfection]."
    return source.error(_describe(fault) + advice, *keys)


def _describe(fault: Mapping[str, Any]) -> str:
    context, value, kind = fault.get("ctx", {}), fault["input"], fault["type"]
    if kind == "literal_error":
        return _not_a_choice(value, context["expected"])
    if kind in _EXPECTED:
        return f"this must be {_EXPECTED[kind]}, not {str(value)[:60]!r}."
    return str(context["error"]) if "error" in context else _limit(fault["msg"])


def _not_a_choice(value: object, quoted_choices: str) -> str:
    choices = re.findall(r"'([^']*)'", quoted_choices)
    return f"{value!r} is not known here. {suggest(str(value), choices)}"


def _misplaced(key: str, table: list[str]) -> str:
    if table and key in ("title", "seed"):
        return f" '{key}' belongs at the top of the file, above the first section."
    if not table and key == "on_failure":
        return " 'on_failure' belongs in a model's section, or in [execution] for all models."
    homes = [
        name
        for name, field in StudyFile.model_fields.items()
        if isinstance(field.default, Section) and key in type(field.default).model_fields
    ]
    return f" '{key}' belongs in [{homes[0]}]." if len(homes) == 1 and key != "kind" else ""


def _limit(message: str) -> str:
    """Pydantic's words for a bound or a length, without its terms of art."""
    return re.sub(r"^\w+ should", "this must", message).replace(" after validation", "") + "."
