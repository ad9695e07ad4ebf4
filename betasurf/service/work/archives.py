"""Unpacking a zip of run folders that cannot be trusted."""

import re
import stat
import unicodedata
import zlib
from http import HTTPStatus
from pathlib import Path
from struct import unpack_from
from typing import TypeAlias
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from betasurf.service.errors import RefusalError
from betasurf.service.limits import Limits
from betasurf.service.work.names import fault_in_file_name
from betasurf_surrogates.errors import InputError

_Parts: TypeAlias = tuple[str, ...]
_CHUNK = 1 << 20
_DEEPEST = 32
_IS_ENCRYPTED, _IS_UTF8 = 0x1, 0x800
_UNICODE_NAME_FIELD = 0x7075
_LITTER = re.compile(r"__MACOSX|\.DS_Store|\._.*|Thumbs\.db|desktop\.ini", re.IGNORECASE)
_OF_DOCUMENTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}


def is_archive(file: Path, name: str) -> bool:
    """Whether it is a zip other than a workbook. One that cannot be opened goes by its name."""
    with file.open("rb") as stream:
        if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return False
    try:
        with ZipFile(file) as archive:
            return _OF_DOCUMENTS.isdisjoint(archive.namelist())
    except (BadZipFile, NotImplementedError, ValueError, OSError):
        return name.lower().endswith(".zip")


def unpack(file: Path, target: Path, limits: Limits) -> None:
    """Every member is judged before the first is written. Only plain files and folders are ever made."""
    try:
        with ZipFile(file) as archive:
            members = _members(archive.infolist(), limits)
            room = limits.unpacked_bytes
            for parts, member in members.items():
                path = target.joinpath(*parts)
                (path if member.is_dir() else path.parent).mkdir(parents=True, exist_ok=True)
                if member.is_dir():
                    continue
                with archive.open(member) as packed, path.open("xb") as unpacked:
                    while chunk := packed.read(_CHUNK):
                        if (room := room - len(chunk)) < 0:
                            raise _too_large(limits)
                        unpacked.write(chunk)
    except (BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError):
        raise InputError.of("zip.damaged") from None
    except OSError as error:
        raise InputError.of("zip.cannot_be_unpacked", reason=error.strerror) from None


def _members(listed: list[ZipInfo], limits: Limits) -> dict[_Parts, ZipInfo]:
    if len(listed) > limits.archive_members:
        raise _too_many(limits)
    if sum(member.file_size for member in listed) > limits.unpacked_bytes:
        raise _too_large(limits)
    members: dict[_Parts, ZipInfo] = {}
    # Each path in lower case, with its spelling and whether it is a folder.
    taken: dict[_Parts, tuple[_Parts, bool]] = {}
    for member in listed:
        name = _name(member)
        member.filename = name  # so that `is_dir` knows a name that ends in a backslash
        parts = tuple(part for part in name.split("/") if part not in ("", "."))
        if code := _fault_code(member, name, parts):
            raise InputError.of(code, name=name[:200], limit=_DEEPEST)
        if not parts or any(map(_LITTER.fullmatch, parts)):
            continue
        for depth in range(1, len(parts) + 1):
            entry = parts[:depth], depth < len(parts) or member.is_dir()
            first = taken.setdefault(tuple(part.casefold() for part in entry[0]), entry)
            if first is not entry and (first != entry or not entry[1]):
                raise InputError.of("zip.name_twice", name="/".join(entry[0]))
        if len(taken) > limits.archive_members:  # folders need not be listed
            raise _too_many(limits)
        members[parts] = member
    if all(member.is_dir() for member in members.values()):
        raise InputError.of("zip.empty")
    return members


def _name(member: ZipInfo) -> str:
    """macOS writes UTF-8 without saying so, and Windows a code page and at times backslashes."""
    name = member.orig_filename
    if not member.flag_bits & _IS_UTF8:
        try:
            name = (_unicode_name(member.extra) or name.encode("cp437")).decode()
        except UnicodeError:
            name = member.orig_filename
    return unicodedata.normalize("NFC", name).replace("\\", "/")


def _unicode_name(extra: bytes) -> bytes | None:
    while len(extra) >= 4:
        kind, size = unpack_from("<HH", extra)
        if kind == _UNICODE_NAME_FIELD:
            return extra[9 : 4 + size]  # after a version and a checksum
        extra = extra[4 + size :]
    return None


def _fault_code(member: ZipInfo, name: str, parts: _Parts) -> str | None:
    if re.match(r"/|[A-Za-z]:", name) or ".." in parts:
        return "zip.leads_outside"
    if stat.S_IFMT(member.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
        return "zip.link_or_device"
    if member.flag_bits & _IS_ENCRYPTED:
        return "zip.encrypted"
    # Python unpacks the other methods in one piece, however large that is.
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        return "zip.unusual_method"
    if len(parts) > _DEEPEST:
        return "zip.too_deep"
    return next(filter(None, map(fault_in_file_name, parts)), None)


def _too_many(limits: Limits) -> RefusalError:
    return RefusalError.of("zip.too_many_members", status=HTTPStatus(413), limit=limits.archive_members)


def _too_large(limits: Limits) -> RefusalError:
    return RefusalError.of("zip.too_large", status=HTTPStatus(413), megabytes=limits.unpacked_bytes / 1e6)
