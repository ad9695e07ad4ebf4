"""Finds the run folders under a folder, and in each the file that another name stands for."""

import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path, PurePath

from betasurf_fe_adapters.text.paths import is_file
from betasurf_surrogates.errors import InputError

RESULT_NAME = re.compile(
    r"(?<![a-z])(?:(?:std)?out(?:puts?)?|res(?:ults?|ponses?)?|log|report|monitors?|vysledky|ergebnis|ending)(?![a-z])",
    re.IGNORECASE,
)

_DEEPEST = 4
_OF_PROGRAMS = ("__pycache__", "__MACOSX", "locks")
_NOT_RUNS = (
    "study.toml",
    "report.html",
    "store/runs.sqlite",
)  # a study or its results may sit among the runs


def run_folders(root: Path, holds_a_run: Callable[[Path], bool]) -> list[Path]:
    """The folders of `root`, in the order that people count. One that only groups runs gives way to them.

    Folders with no run in them are listed too, so that they can be named as broken.
    """
    if not root.is_dir():
        raise InputError.of("folders.no_folder", root=root)
    folders = list(_runs_under(root, holds_a_run, _DEEPEST))
    if not folders:
        raise InputError.of("folders.no_subfolders", root=root)
    return folders


def _runs_under(parent: Path, holds_a_run: Callable[[Path], bool], depth: int) -> Iterator[Path]:
    for folder in _entries(parent, Path.is_dir):
        if folder.name in _OF_PROGRAMS or any(is_file(folder / name) for name in _NOT_RUNS):
            continue
        inner = [] if depth == 1 or holds_a_run(folder) else list(_runs_under(folder, holds_a_run, depth - 1))
        yield from inner if any(map(holds_a_run, inner)) else [folder]


def files_in(folder: Path) -> list[Path]:
    return _entries(folder, Path.is_file)


def _entries(folder: Path, is_wanted: Callable[[Path], bool]) -> list[Path]:
    try:
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".") and is_wanted(entry)]
    except OSError:
        return []
    return sorted(
        entries, key=lambda entry: (re.sub(r"\d+", lambda n: n[0].zfill(20), entry.name.lower()), entry)
    )


def namesakes(folder: Path, name: str, others: Collection[str] = ()) -> list[Path]:
    """The files that `name` may mean: itself, else by another case, number or stem. None is one of `others`."""
    if is_file(folder / name):
        return [folder / name]
    wanted = PurePath(name.lower())
    taken = {PurePath(other).name.lower() for other in others} - {wanted.name}
    files = [file for file in files_in((folder / name).parent) if file.name.lower() not in taken]
    forms: tuple[Callable[[PurePath], str], ...] = (
        lambda path: path.name.lower(),
        lambda path: re.sub(r"\d+", "0", path.name.lower()),
        lambda path: path.name if RESULT_NAME.search(path.stem) else path.suffix.lower() or path.name,
    )
    return next(filter(None, ([file for file in files if form(file) == form(wanted)] for form in forms)), [])


def find_deck(folder: Path, name: str, others: Collection[str] = ()) -> Path:
    """The run's own copy of the deck `name`. Of several, it is the one that has results of its name beside it."""
    found = namesakes(folder, name, others)
    if not found:
        raise InputError.of("folders.no_deck" if files_in(folder) else "folders.empty", name=name)
    stems = [file.stem for file in files_in(found[0].parent) if file not in found] if found[1:] else []
    chosen = [file for file in found if file.stem in stems] or found
    if chosen[1:]:
        raise InputError.of(
            "folders.several_decks", name=name, files=" or ".join(file.name for file in chosen[:5])
        )
    return chosen[0]
