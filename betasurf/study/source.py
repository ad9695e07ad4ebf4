"""A study's text: parsing it as TOML, and pointing at places in it."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from betasurf_fe_adapters.text.decoding import read_text
from betasurf_fe_adapters.text.paths import as_on_disk
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, located, suggest

MAX_STUDY_BYTES = 10_000_000

_HEADER = re.compile(r"\s*\[+([^\[\],]+)\]+\s*(?:#.*)?$")
_ASSIGNMENT = re.compile(r"([^=#\[{]+)=")
_PATH_VALUE = re.compile(
    r"""\b(?:path|files?|table|deck|measured|templates|existing|logs|job|protocol)\s*=\s*(?:"[^"\n]*"|\[[^\]]*\])""",
    re.IGNORECASE,
)
# Other backslashes in a command are escapes, so only what looks like a path is taken for one.
_COMMAND = re.compile(
    r"""(?i)\b(?:command|program)\s*=\s*(?:"[^"\n]*"|\[(?:"(?:\\.|[^"\\])*"|'[^']*'|[^\]"'])*\])"""
)
_RELATIVE_PATH = re.compile(r'"[\w. -]+(?:\\[\w. -]+)+\.\w+"')
_DRIVE_PATH = re.compile(r'"[A-Za-z]:\\[^"\n]*"')
_NETWORK_PATH = re.compile(r'"\\\\[\w.$-]+\\(?!\\)[^"\n]*"')
_FENCE = re.compile(r"\A\s*+```\w*|```\s*+\Z")  # copied with the study from a manual
_LONG_KEY = re.compile(r"^[ \t\[]*+(?:[^.=#,\n]++\.){100}", re.MULTILINE)  # tomllib takes quadratic time
_BACKSLASH = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4})")
_SYNTAX_ADVICE = {
    "toml.curly_quotes": r"[“”„‘’]",
    "toml.open_header": r"^\s*\[[^\]]*$",
    "toml.decimal_comma": r"=\s*-?\d+,\d",
    "toml.bare_point": r"=\s*-?\.\d|=\s*-?\d+\.(?!\d)",
    "toml.capital_boolean": r"=\s*(True|False)\b",
    "toml.backslash": r'"[^"]*\\',
    "toml.accented_key": r"^\s*[\w ]*[^\x00-\x7f][\w ]*=",
    "toml.unquoted_text": r"=\s*(?!true|false|inf)[A-Za-z(]|=\s*[\d.eE]+\s*[*/]",
    "toml.open_table": r"\{[^}]*$",
}


@dataclass(frozen=True)
class Source:
    path: Path
    text: str
    table: tuple[str, ...] = ()
    """The keys of the table from which places are named."""

    @classmethod
    def read(cls, path: Path) -> "Source":
        if (path / "study.toml").is_file():
            path = path / "study.toml"
        return cls(path, read_text(path, most=MAX_STUDY_BYTES))

    def parse(self) -> dict[str, Any]:
        # In "runs\new.csv" the user means a folder, where TOML would read a line break.
        text = _FENCE.sub(lambda fence: "\n" * fence[0].count("\n"), self.text)
        text = _NETWORK_PATH.sub(lambda path: path[0].replace("\\", "\\\\"), text)
        text = _DRIVE_PATH.sub(_keep_backslashes, _PATH_VALUE.sub(_keep_backslashes, text))
        text = _COMMAND.sub(lambda command: _RELATIVE_PATH.sub(_keep_backslashes, command.group()), text)
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("−", "-")
        if key := _LONG_KEY.search(text):
            raise self._syntax_error(Diagnostic("toml.too_many_dots"), text.count("\n", 0, key.start()) + 1)
        try:
            return tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            problem, _, position = str(error).partition(" (at ")  # tomllib gives its line in no other way
            line = re.search(r"line (\d+)", position)
            raise self._syntax_error(problem, int(line[1]) if line else None) from None

    def file(self, written: str) -> Path:
        """A path as the study gives it: relative to the study, with either kind of slash, in any letter case."""
        if "\0" in written:
            raise InputError(Diagnostic("schema.zero_byte_in_path", path=written[:60]).at(str(self.path)))
        return as_on_disk(self.path.parent / os.path.expanduser(written.replace("\\", "/")))  # noqa: PTH111

    def within(self, *keys: str) -> "Source":
        return replace(self, table=(*self.table, *keys))

    def place(self, *keys: str) -> str:
        """Such as `roof.toml, line 12, [variables] E`."""
        keys = (*self.table, *keys)
        prefixes = (one[:depth] for depth in range(len(keys), 0, -1) for one in (keys, _lower(keys)))
        line = next((f"line {self._lines[prefix]}" for prefix in prefixes if prefix in self._lines), "")
        if len(keys) == 1 and f"[{keys[0]}" not in self.text:
            name = keys[0]
        else:
            depth = 2 if keys[:1] in (("models",), ("fields",)) else 1
            name = f"[{'.'.join(keys[:depth])}] {'.'.join(keys[depth:])}".rstrip() if keys else ""
        return ", ".join(part for part in (str(self.path), line, name) if part)

    def at(self, *keys: str) -> AbstractContextManager[None]:
        """Any InputError raised inside is told as one at this place."""
        return located(self.place(*keys), (*self.table, *keys))

    def error(self, code: str, /, *keys: str, **params: Any) -> InputError:
        reason = Diagnostic(code, **params)
        return self.placed(reason, *keys)

    def placed(self, reason: Diagnostic, *keys: str) -> InputError:
        return InputError(reason.at(self.place(*keys)), (*self.table, *keys), reason)

    @cached_property
    def _lines(self) -> dict[tuple[str, ...], int]:
        """The line of each table and key. tomllib keeps no positions."""
        lines: dict[tuple[str, ...], int] = {}
        table: tuple[str, ...] = ()
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := _HEADER.match(line):
                table = _split_keys(header.group(1))
                lines.setdefault(table, number)
            elif assignment := _ASSIGNMENT.match(line):
                lines.setdefault(table + _split_keys(assignment.group(1)), number)
        return {_lower(keys): number for keys, number in lines.items()} | lines

    def _syntax_error(self, problem: str, number: int | None) -> InputError:
        lines = self.text.rstrip().split("\n")
        number = min(number or len(lines), len(lines))
        text = lines[number - 1].strip()[:200]
        if any(word in problem for word in ("overwrite", "twice", "Duplicate")):
            advice = "toml.duplicate_key"
        else:
            fitting = (code for code, pattern in _SYNTAX_ADVICE.items() if re.search(pattern, text))
            advice = next(fitting, "toml.check_punctuation")
        fault = Diagnostic("toml.invalid", problem=problem, line=number, text=text, advice=Diagnostic(advice))
        return InputError(fault.at(f"{self.path}, line {number}"))


def first_unknown(names: Iterable[str], known: Collection[str]) -> dict[str, str] | None:
    """The first `name` that is not known, and a `suggestion`, as the parameters of a diagnostic."""
    name = next((name for name in names if name not in known), None)
    return None if name is None else {"name": name, "suggestion": suggest(name, known)}


def _keep_backslashes(value: re.Match[str]) -> str:
    return _BACKSLASH.sub(r"\\\\", value.group())


def _lower(keys: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(str.lower, keys))


def _split_keys(dotted: str) -> tuple[str, ...]:
    return tuple(key.strip().strip("\"'") for key in dotted.split("."))
