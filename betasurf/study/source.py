"""A study's text: parsing it as TOML, and pointing at places in it."""

import os
import re
import tomllib
import unicodedata
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from betasurf_fe_adapters.text.decoding import read_text
from betasurf_fe_adapters.text.paths import as_on_disk
from betasurf_surrogates.diagnostics import Diagnostic, as_diagnostic
from betasurf_surrogates.errors import InputError, located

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
_SYNTAX_ADVICE = (
    (r"[“”„‘’]", 'Replace the curly quotes by plain ones (").'),
    (r"^\s*\[[^\]]*$", "Close the section's name with ]."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, as in 0.5."),
    (r"=\s*-?\.\d|=\s*-?\d+\.(?!\d)", "A number needs digits on both sides of its point, as in 0.5 or 5.0."),
    (r"=\s*(True|False)\b", "Write true and false in lower case."),
    (r'"[^"]*\\', "Put text that has backslashes between single quotes."),
    (r"^\s*[\w ]*[^\x00-\x7f][\w ]*=", 'Put a name that has accents between quotes, as in "σ" = ...'),
    (
        r"=\s*(?!true|false|inf)[A-Za-z(]|=\s*[\d.eE]+\s*[*/]",
        'Put text and expressions between quotes ("...").',
    ),
    (r"\{[^}]*$", "Keep a { ... } table on one line, and close it."),
)


@dataclass(frozen=True)
class Source:
    path: Path
    text: str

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
            raise self._syntax_error(
                f"A name has too many dots (at line {text.count(chr(10), 0, key.start()) + 1})"
            )
        try:
            return tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise self._syntax_error(str(error)) from None

    def file(self, written: str) -> Path:
        """A path as the study gives it: relative to the study, with either kind of slash, in any letter case."""
        if "\0" in written:
            raise self.error(f"the path {written[:60]!r} holds a zero byte. Write it between single quotes.")
        return as_on_disk(self.path.parent / os.path.expanduser(written.replace("\\", "/")))  # noqa: PTH111

    def place(self, *keys: str) -> str:
        """Such as `roof.toml, line 12, [variables] E`."""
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
        return located(self.place(*keys), keys)

    def error(self, code: str, /, *keys: str, **params: Any) -> InputError:
        reason = as_diagnostic(code) if " " in code else Diagnostic(code, **params)
        return InputError(reason.at(self.place(*keys)), keys, reason)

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

    def _syntax_error(self, problem: str) -> InputError:
        lines = self.text.rstrip().split("\n")
        position = re.search(r"at line (\d+)", problem)
        number = min(int(position.group(1)), len(lines)) if position else len(lines)
        line = lines[number - 1].strip()[:200]
        if "overwrite" in problem or "twice" in problem or "Duplicate" in problem:
            advice = "The name is used twice; remove or rename one."
        else:
            fitting = (advice for pattern, advice in _SYNTAX_ADVICE if re.search(pattern, line))
            advice = next(fitting, "Check the quotes, commas and brackets here and on the line before.")
        return InputError(
            f"{self.path}, line {number}: not valid TOML ({problem.split(' (at ')[0]}): {line}\n{advice}"
        )


def _keep_backslashes(value: re.Match[str]) -> str:
    return _BACKSLASH.sub(r"\\\\", value.group())


def _lower(keys: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(str.lower, keys))


def _split_keys(dotted: str) -> tuple[str, ...]:
    return tuple(key.strip().strip("\"'") for key in dotted.split("."))
