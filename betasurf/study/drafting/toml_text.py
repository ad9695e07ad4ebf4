"""Values written as TOML, the way a person would write them."""

import json
import math
import re
from collections.abc import Iterator, Mapping

_LONGEST_INLINE = 90


def table(name: str, entries: Mapping[str, object], remarks: Mapping[str, str] | None = None) -> str:
    """Entries that are None are left out. `remarks` become comments behind their keys' lines."""
    lines = [f"[{name}]"] * bool(name)
    for key, line in _assignments(entries).items():
        lines.append(f"{line}  # {remarks[key]}" if remarks and key in remarks else line)
    return "\n".join(lines)


def document_text(document: Mapping[str, object]) -> str:
    """A whole study. Models and fields get a table each, and so do their own tables that are long."""
    return "\n\n".join(filter(None, _tables((), document))) + "\n"


def _tables(keys: tuple[str, ...], entries: Mapping[str, object]) -> Iterator[str]:
    def stands_apart(value: Mapping[str, object]) -> bool:
        is_long = len(keys) == 2 and len(_value(value)) > _LONGEST_INLINE
        return not keys or (keys[0] in ("models", "fields") and (len(keys) == 1 or is_long))

    apart = {key: one for key, one in entries.items() if isinstance(one, Mapping) and stands_apart(one)}
    inline = {key: one for key, one in entries.items() if key not in apart}
    if inline or not apart:
        yield table(".".join(map(_key, keys)), inline)
    for key, one in apart.items():
        yield from _tables((*keys, key), one)


def comment(*lines: str) -> str:
    return "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in lines)


def _assignments(entries: Mapping[str, object]) -> dict[str, str]:
    return {key: f"{_key(key)} = {_value(value)}" for key, value in entries.items() if value is not None}


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_assignments(value).values()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    # JSON's strings, numbers and truth values are TOML's too.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
