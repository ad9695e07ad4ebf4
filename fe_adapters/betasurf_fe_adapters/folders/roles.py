"""Which of a folder's files the solver read, and which it wrote, where no study says so."""

import re
from pathlib import Path

from betasurf_fe_adapters.folders.discovery import RESULT_NAME, files_in
from betasurf_fe_adapters.folders.inputs import included_files
from betasurf_fe_adapters.folders.syntax import deck_text
from betasurf_fe_adapters.text.decoding import read_bytes

_DECK_SUFFIX = re.compile(
    r"\.(?:inp|in|i|tcl|py|m|bdf|nas|k|key|mac|ans|apdl|comm|sif|deck|cfg|ini|inc)", re.IGNORECASE
)
_EITHER_SUFFIXES = ["", ".txt", ".dat", ".csv", ".json", ".toml", ".yaml", ".yml", ".xml"]
_RESULT_SUFFIXES = [".out", ".res", ".log", ".rpt", ".lst", ".erg", ".tsv"]
_DECK_WORD = re.compile(
    r"(?<![a-z])(in|inp|inputs?|deck|model|param\w*|vstup\w*|eingabe)(?![a-z])", re.IGNORECASE
)

_SOFISTIK_BLOCK = re.compile(rb"^\s*[-+]PROG\s", re.IGNORECASE | re.MULTILINE)
_JOB_RESULTS = (".dat", ".sta", ".frd", ".out", ".msg", ".prt", ".odb")
_LARGEST_RESULT = 20_000_000


def decks_in(folder: Path) -> list[Path]:
    """The main deck comes first."""
    files = [file for file in files_in(folder) if _is_text(file)]
    solved = {file.stem for file in files_in(folder) if file.suffix.lower() in _JOB_RESULTS}
    jobs = [file for file in files if file.suffix.lower() == ".inp"]
    if main := [file for file in jobs if file.stem in solved] or jobs:
        included = [file for job in main for file in included_files(folder, deck_text(read_bytes(job)))]
        own = [
            file
            for file in included
            if ".." not in file.parts[len(folder.parts) :] and file.is_relative_to(folder)
        ]
        return list(dict.fromkeys([*(file for file in main if file not in included), *own]))
    either = [file for file in files if file.suffix.lower() in _EITHER_SUFFIXES]
    named = [file for file in either if _DECK_WORD.search(file.stem) or _SOFISTIK_BLOCK.search(top_of(file))]
    decks = [file for file in files if _DECK_SUFFIX.fullmatch(file.suffix) or file in named]
    if any(file.suffix.lower() not in (".py", ".m") for file in decks):  # inputs.json is one too
        return decks
    # A script may be the solver, and a file that is not called a result is then what it read.
    unnamed = [file for file in either if file.suffix and not RESULT_NAME.search(file.stem)]
    return sorted(unnamed, key=lambda file: file.stat().st_mtime_ns)[:1] + decks


def results_in(folder: Path, decks: list[Path]) -> list[Path]:
    """The text files that may hold results, logs last."""
    files = [
        file
        for file in files_in(folder)
        if file not in decks and file.suffix.lower() in (*_EITHER_SUFFIXES, *_RESULT_SUFFIXES)
    ]
    files = [file for file in files if file.name != "ending.json" and _is_text(file)]
    return sorted(
        (f for f in files if f.stat().st_size < _LARGEST_RESULT), key=lambda f: "log" in f.name.lower()
    )


def _is_text(file: Path) -> bool:
    top = top_of(file)
    return bool(top) and (b"\0" not in top or top[:2] in (b"\xff\xfe", b"\xfe\xff"))


def top_of(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(8192)
    except OSError:
        return b""
