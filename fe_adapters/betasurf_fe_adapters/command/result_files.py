"""Opening what a solver wrote, and nothing that was there before it started."""

import glob
from pathlib import Path

from betasurf_fe_adapters.text.decoding import decode, read_bytes
from betasurf_fe_adapters.text.numbers import is_no_value, parse_number
from betasurf_surrogates.errors import InputError

COPIED_AT = 946_684_800  # the modification time given to copied files, by which a stale result is known
_MOST_FILES_LISTED = 12


class UnreadableError(Exception):
    """A run's files do not give an output. The message says why, as a clause."""


class NoValueError(UnreadableError):
    """The output is where it should be, but the solver wrote NaN or the like."""


def result_file(folder: Path, name: str) -> Path:
    """The one file that the run wrote under this name, which may hold wildcards."""
    found = [folder / name] if (folder / name).is_file() else matching_files(folder, name)
    written = [file for file in found if not is_stale(file)]
    if len(written) == 1:
        return written[0]
    if written:
        raise UnreadableError(f"{name} fits several files: {_listed(written)}")
    if found:
        raise UnreadableError(f"{name} was copied in by `files`, and the solver did not write it")
    raise UnreadableError(f"there is no file {name}; the folder holds {_listed(matching_files(folder, '*'))}")


def matching_files(folder: Path, pattern: str) -> list[Path]:
    found = (folder / name for name in glob.glob(pattern, root_dir=folder))  # noqa: PTH207
    return sorted(file for file in found if file.is_file())


def is_stale(file: Path) -> bool:
    return file.stat().st_mtime == COPIED_AT


def result_text(folder: Path, name: str, encoding: str | None = None) -> str:
    try:
        return decode(read_bytes(result_file(folder, name)), encoding)
    except InputError as error:
        raise UnreadableError(f"{name}: {str(error).rstrip('.')}") from None


def result_number(text: str, file: str, decimal: str | None = None) -> float:
    try:
        return parse_number(text, decimal=decimal)
    except ValueError as error:
        cure = '; set decimal = "," or "."' if "may mean" in str(error) else ""
        raise (NoValueError if is_no_value(text) else UnreadableError)(f"in {file}, {error}{cure}") from None


def _listed(files: list[Path]) -> str:
    more = ", ..." if files[_MOST_FILES_LISTED:] else ""
    return ", ".join(file.name for file in files[:_MOST_FILES_LISTED]) + more or "nothing"
