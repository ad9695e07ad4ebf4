"""Opening what a solver wrote, and nothing that was there before it started."""

import glob
from pathlib import Path

from betasurf_fe_adapters.text.decoding import decode, read_bytes
from betasurf_fe_adapters.text.numbers import is_no_value, parse_number
from betasurf_fe_adapters.wording import CodedError
from betasurf_surrogates.errors import InputError

COPIED_AT = 946_684_800  # the modification time given to copied files, by which a stale result is known
_MOST_FILES_LISTED = 12


class UnreadableError(CodedError):
    """A run's files do not give an output."""


class NoValueError(UnreadableError):
    """The output is where it should be, but the solver wrote NaN or the like."""


def result_file(folder: Path, name: str) -> Path:
    """The one file that the run wrote under this name, which may hold wildcards."""
    found = [folder / name] if (folder / name).is_file() else matching_files(folder, name)
    written = [file for file in found if not is_stale(file)]
    if len(written) == 1:
        return written[0]
    if written:
        raise UnreadableError.of("results.several_files", name=name, files=_names(written))
    if found:
        raise UnreadableError.of("results.stale_file", name=name)
    files = _names(matching_files(folder, "*"))
    raise UnreadableError.of("results.no_file" if files else "results.empty_folder", name=name, files=files)


def matching_files(folder: Path, pattern: str) -> list[Path]:
    found = (folder / name for name in glob.glob(pattern, root_dir=folder))  # noqa: PTH207
    return sorted(file for file in found if file.is_file())


def is_stale(file: Path) -> bool:
    return file.stat().st_mtime == COPIED_AT


def result_text(folder: Path, name: str, encoding: str | None = None) -> str:
    try:
        return decode(read_bytes(result_file(folder, name)), encoding)
    except InputError as error:
        raise UnreadableError(error.diagnostic.at(name)) from None


def result_number(text: str, file: str, decimal: str | None = None) -> float:
    try:
        return parse_number(text, decimal=decimal)
    except InputError as error:
        code = "results.ambiguous_number" if error.code == "text.ambiguous_number" else "results.not_a_number"
        kind = NoValueError if is_no_value(text) else UnreadableError
        raise kind.of(code, file=file, reason=error.diagnostic) from None


def _names(files: list[Path]) -> list[str]:
    return [file.name for file in files[:_MOST_FILES_LISTED]] + ["..."] * (len(files) > _MOST_FILES_LISTED)
