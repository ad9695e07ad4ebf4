"""Files and bytes to text, whichever program saved them."""

import codecs
import os
import re
from contextlib import suppress
from itertools import compress
from os import PathLike
from pathlib import Path

from betasurf_fe_adapters.text.confinement import is_in_reach
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, located

MAX_FILE_BYTES = 1_000_000_000

# The mark of UTF-32 begins with that of UTF-16, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Python knows these too, but they can give half characters that cannot be written, or take hours.
_NO_CHARACTER_SETS = {"unicode-escape", "raw-unicode-escape", "utf-7", "punycode", "idna"}
_SAMPLE_SIZE = 65_536
_CONTROL_CHARACTER = re.compile(r"[\x00-\x06\x0e-\x19\x1c-\x1f]")
_MOST_CONTROL_SHARE = 0.03
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[mK]")
# In cp1250, the ÝŠ of VÝŠKA and the ĚŽ of VĚŽ are valid UTF-8 too, for signs that never follow a Latin letter.
_PASSES_FOR_UTF8 = re.compile(rb"(?<=[B-TV-Z])[\xc9\xcc\xcd\xd3\xd8\xd9\xda\xdd][\x8a\x8d\x8e]")

# The code page is the one in which the accents spell a single language best.
_ALPHABETS = (
    ("cp1252", "àâçéèêëîïôùûüœ"),
    ("cp1252", "äöüßåæøé"),
    ("cp1252", "áéíóúñãõçâêôàèìòù"),
    ("cp1250", "áčďéěíňóřšťúůýžäôľĺ"),
    ("cp1250", "ąćęłńóśźż"),
    ("cp1250", "áéíóöőúüű"),
    ("cp1250", "čćđšžăâîşţ"),
)
# Spellings that settle a tie: č or ř before a vowel and ě or ů inside a word; a power after a unit.
_TYPICAL = {"cp1250": re.compile(r"[čř][aeiouáéí]|\bč\w|[ěů]\w"), "cp1252": re.compile(r"[mnt][²³](?!\w)")}


def read_text(path: str | PathLike[str], encoding: str | None = None, *, most: int = MAX_FILE_BYTES) -> str:
    """The text of a file, decoded as `decode` does. Errors name the path."""
    data = read_bytes(path, most=most)
    with located(str(path)):
        return decode(data, encoding)


def read_bytes(path: str | PathLike[str], *, most: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file, or an InputError that says why it cannot be had."""
    file = Path(path)
    try:
        if not is_in_reach(file):
            problem = Diagnostic("text.outside_upload")
        elif file.is_dir():
            problem = Diagnostic("text.is_folder")
        elif file.stat().st_size > most:
            problem = Diagnostic("text.file_too_large", megabytes=most // 10**6)
        else:
            return file.read_bytes()
    except FileNotFoundError:
        problem = Diagnostic("text.no_file")
        if os.name != "nt" and re.search(r"(?:^|/)[A-Za-z]:[/\\]", str(path)):
            problem = Diagnostic("text.windows_drive")
    except PermissionError:
        problem = Diagnostic("text.no_permission")
    except (OSError, ValueError) as error:
        problem = Diagnostic("text.unreadable_file", reason=str(error))
    raise InputError(problem.at(str(path)))


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with "\\n" line ends, and without byte-order marks or a terminal's colour codes.

    A byte-order mark decides, then `encoding`. Without either, the text is UTF-16 if its zero bytes show
    that, else UTF-8, with cp1250 or cp1252 for any line that is not.
    """
    encoding = _marked_encoding(data, encoding) or _unmarked_utf16(data)
    text = _decode_as(data, encoding) if encoding else _decode_unknown(data.removeprefix(codecs.BOM_UTF8))
    # A program that was killed can leave zeros at the end of a good text.
    sample = text.rstrip("\0")[:_SAMPLE_SIZE] or text[:_SAMPLE_SIZE]
    if len(_CONTROL_CHARACTER.findall(sample)) > _MOST_CONTROL_SHARE * len(sample):
        raise InputError.of("text.binary_file")
    # Files joined end to end have marks in the middle; DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "")
    if "\x1b" in text:
        text = _COLOUR_CODE.sub("", text)
    text = text.removesuffix("\x1a")
    if "\r" in text:
        for line_end in ("\r\r\n", "\r\n", "\r"):
            text = text.replace(line_end, "\n")
    return text


def without_mark(data: bytes) -> bytes:
    """For a program that knows neither byte-order marks nor UTF-16. Any other file stays as it is."""
    if data.startswith(tuple(_BYTE_ORDER_MARKS)):
        return decode(data).encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _marked_encoding(data: bytes, stated: str | None) -> str | None:
    if stated and data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), stated)


def _unmarked_utf16(data: bytes) -> str | None:
    sample = data[:_SAMPLE_SIZE]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 4 or min(even, odd) > max(even, odd) / 10:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in _NO_CHARACTER_SETS:
            raise LookupError(encoding)
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError.of("text.wrong_encoding", line=line, encoding=encoding) from None
    except (LookupError, ValueError):
        raise InputError.of("text.unknown_encoding", encoding=encoding) from None


def _decode_unknown(data: bytes) -> str:
    if not _PASSES_FOR_UTF8.search(data, 0, _SAMPLE_SIZE):
        with suppress(UnicodeDecodeError):
            return data.decode()
    lines = data.splitlines(keepends=True)
    # Line by line, because a file edited in two programs can hold both UTF-8 and a code page.
    legacy = list(map(_is_in_code_page, lines))
    code_page = _code_page(b"".join(compress(lines, legacy))[:_SAMPLE_SIZE])
    return "".join(
        line.decode(code_page if old else "utf-8", "replace") for line, old in zip(lines, legacy, strict=True)
    )


def _is_in_code_page(line: bytes) -> bool:
    return not line.isascii() and (
        line.decode(errors="ignore").encode() != line or bool(_PASSES_FOR_UTF8.search(line))
    )


def _code_page(data: bytes) -> str:
    def fit(language: tuple[str, str]) -> float:
        code_page, letters = language
        text = data.decode(code_page, "replace").lower()
        return sum(map(text.count, letters)) + 1.5 * len(_TYPICAL[code_page].findall(text))

    return max(_ALPHABETS, key=fit)[0]
