"""Warnings and errors as data: a code, its parameters and the study keys at fault.

The wording of the code `topic.name` is the entry `name` in some package's `messages/topic.toml`. It is either a
`str.format` template, or a table with that template as `text`, the study `keys` that are always at fault, and a
template under the name of any `Audience` that needs other words. `{option:sheet}` and `{command:fit}` stand for
whatever the audience calls that option or command.
"""

import tomllib
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any, NamedTuple, Self

MESSAGE_FOLDERS = [Path(__file__).with_name("messages")]
"""Each package adds its own when it is imported."""


class Audience(NamedTuple):
    """Who reads a message, and how they name an option or a command."""

    name: str
    option: Callable[[str], str]
    command: Callable[[str], str]


PYTHON = Audience("python", "`{}`".format, "`Study.{}()`".format)
TERMINAL = Audience("terminal", lambda name: f"--{name.replace('_', '-')}", "`betasurf {}`".format)


class Diagnostic(str):
    """As a string it is its wording for Python, so `warnings` can be printed and compared like any text.

    A parameter may be another diagnostic, or a list or a mapping, whose items are then listed with commas.
    """

    code: str
    params: Mapping[str, Any]
    keys: tuple[str, ...]
    """The path to the fault in the study, such as ("variables", "E")."""
    place: str
    """Such as a file and a line. It is put in front of the wording."""

    def __new__(cls, code: str, /, **params: Any) -> Self:
        return cls._made(code, params, tuple(wording(code).get("keys", ())), "")

    @classmethod
    def _made(cls, code: str, params: Mapping[str, Any], keys: tuple[str, ...], place: str) -> Self:
        made = super().__new__(cls, _worded(code, params, place, PYTHON))
        made.code, made.params, made.keys, made.place = code, params, keys, place
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return self._made, (self.code, self.params, self.keys, self.place)

    def about(self, *keys: str) -> Self:
        """With these study keys at fault."""
        other = copy(self)
        other.keys = keys
        return other

    def at(self, place: str) -> Self:
        """With this place in front of any that it has."""
        return self._made(self.code, self.params, self.keys, f"{place}: {self.place}".removesuffix(": "))

    def worded(self, audience: Audience) -> str:
        return _worded(self.code, self.params, self.place, audience)

    def to_dict(self, audience: Audience = PYTHON) -> dict[str, Any]:
        message, params = self.worded(audience), _plain(self.params, audience)
        return {"code": self.code, "message": message, "params": params, "keys": list(self.keys)}


def as_diagnostic(text: str) -> Diagnostic:
    """Text from elsewhere, such as a user's own error or a stored file, has the code `general.text`."""
    return text if isinstance(text, Diagnostic) else Diagnostic("general.text", text=text)


def about(diagnostics: Iterable[str], *keys: str) -> tuple[Diagnostic, ...]:
    """With these study keys at fault, except where one names its own."""
    return tuple(each if each.keys else each.about(*keys) for each in map(as_diagnostic, diagnostics))


def wording(code: str) -> Mapping[str, Any]:
    topic, _, name = code.partition(".")
    entry = _topic(topic)[name]
    return {"text": entry} if isinstance(entry, str) else entry


@cache
def _topic(topic: str) -> dict[str, Any]:
    [file] = filter(Path.is_file, (folder / f"{topic}.toml" for folder in MESSAGE_FOLDERS))
    return tomllib.loads(file.read_text("utf-8"))


def _worded(code: str, params: Mapping[str, Any], place: str, audience: Audience) -> str:
    entry, names = wording(code), {"option": audience.option, "command": audience.command}
    text = _Formatter(audience).vformat(entry.get(audience.name, entry["text"]), (), {**names, **params})
    return f"{place}: {text.rstrip()}" if place else text.rstrip()


class _Formatter(Formatter):
    def __init__(self, audience: Audience) -> None:
        self._audience = audience

    def format_field(self, value: Any, format_spec: str) -> str:
        if value is self._audience.option or value is self._audience.command:
            return str(value(format_spec))
        if isinstance(value, Diagnostic):
            return value.worded(self._audience)
        if isinstance(value, Mapping):
            return ", ".join(f"{key} = {self.format_field(item, format_spec)}" for key, item in value.items())
        if isinstance(value, list | tuple):
            separator = " " if any(isinstance(item, Diagnostic) for item in value) else ", "
            return separator.join(self.format_field(item, format_spec) for item in value)
        return "" if value is None else format(value, format_spec)


def _plain(value: Any, audience: Audience) -> Any:
    """As JSON values. A number that is not finite is None."""
    if isinstance(value, Diagnostic):
        return value.to_dict(audience)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, audience) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, audience) for item in value]
    if hasattr(value, "tolist"):  # NumPy's, which is too slow to import here
        return _plain(value.tolist(), audience)
    if isinstance(value, float):
        return value if abs(value) < float("inf") else None
    return value if value is None or isinstance(value, int) else str(value)
