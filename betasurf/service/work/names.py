"""Names of files that come from outside, and keeping the server's own from going out."""

import json
import re
import sys
import tempfile
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from markupsafe import escape

_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)", re.IGNORECASE)
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]')
_LONGEST_BYTES = 255


def why_no_file_name(name: str) -> str | None:
    if re.search(r"[\x00-\x1f]", name):
        return "has a control character in its name"
    if len(name.encode(errors="replace")) > _LONGEST_BYTES:
        return "has too long a name"
    is_odd = _DEVICE.match(name) or _NOT_ON_WINDOWS.search(name) or name.endswith((".", " "))
    return "has a name that Windows does not allow" if is_odd and sys.platform == "win32" else None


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


def without_folders(text: str, folders: Iterable[Path]) -> str:
    """Paths within the folders become relative, also as JSON and HTML write them."""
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
    pattern = rf"(?:(?<![\w+/.<])|(?<=\\n))(?:{choices})(/|\\\\|\\(?!\")|(?![\w.-]))"
    return re.sub(pattern, lambda found: "" if found[1] else ".", text)
