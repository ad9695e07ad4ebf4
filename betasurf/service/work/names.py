"""Names of files that come from outside, and keeping the server's own from going out."""

import json
import re
import sys
import tempfile
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from markupsafe import escape

_Json = TypeVar("_Json")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)", re.IGNORECASE)
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]')
_LONGEST_BYTES = 255


def fault_in_file_name(name: str) -> str | None:
    """The code of what keeps a member of a zip from being written under this name."""
    if re.search(r"[\x00-\x1f]", name):
        return "zip.control_character"
    if len(name.encode(errors="replace")) > _LONGEST_BYTES:
        return "zip.long_name"
    is_odd = _DEVICE.match(name) or _NOT_ON_WINDOWS.search(name) or name.endswith((".", " "))
    return "zip.not_on_windows" if is_odd and sys.platform == "win32" else None


def file_name(given: str) -> str:
    """The last part of a user's path, as a name that every system takes and a study file keeps unchanged."""
    name = unicodedata.normalize("NFC", re.split(r"[/\\]", given)[-1]).replace("−", "-")
    name = "".join(sign if sign.isprintable() else "_" for sign in _NOT_ON_WINDOWS.sub("_", name))
    while len(name.encode()) > _LONGEST_BYTES - 50:
        name = name[: len(name) // 2 - 8] + name[len(name) // 2 :]
    name = name.lstrip(". ~").rstrip(". ") or "data"
    return f"_{name}" if _DEVICE.match(name) or name.lower() == "study.toml" else name


def stays_inside(written: str) -> bool:
    """Whether a study's path can only mean something within the folder that it starts from."""
    parts = re.split(r"[/\\]", written)
    is_anchored = not parts[0] or written.startswith("~") or ":" in written or not written.isprintable()
    return not is_anchored and not any(part.startswith("..") and not part.strip(". ") for part in parts)


def without_folders(value: _Json, folders: Iterable[Path]) -> _Json:
    """In every text of the value, paths within the folders become relative, also as JSON and HTML write them."""
    usual = Path(tempfile.gettempdir()), Path(sys.prefix), Path(__file__).parents[3]
    paths = {path for folder in (*folders, *usual) for path in (folder, folder.resolve()) if path.name}
    plain = {spelling for path in paths for spelling in (str(path), path.as_posix())}
    spellings = plain | {
        form
        for path in plain
        for form in (json.dumps(path)[1:-1], json.dumps(path, ensure_ascii=False)[1:-1], str(escape(path)))
    }
    choices = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    # The look behind spares closing tags, and pictures in base64, where /tmp/ may stand by chance.
    pattern = re.compile(rf"(?:(?<![\w+/.<])|(?<=\\n))(?:{choices})(/|\\\\|\\(?!\")|(?![\w.-]))")
    hidden: _Json = map_texts(value, lambda text: pattern.sub(lambda found: "" if found[1] else ".", text))
    return hidden


def map_texts(value: Any, function: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {function(key): map_texts(item, function) for key, item in value.items()}
    if isinstance(value, list):
        return [map_texts(item, function) for item in value]
    return function(value) if isinstance(value, str) else value
