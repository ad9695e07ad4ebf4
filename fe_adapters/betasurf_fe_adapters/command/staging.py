"""Which of a study's files go into each run's folder, and under what names."""

import glob
import hashlib
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from betasurf_fe_adapters.text.decoding import read_bytes
from betasurf_fe_adapters.text.paths import as_on_disk, is_file
from betasurf_surrogates.errors import InputError

_SCRIPT_SUFFIXES = {
    ".py",
    ".sh",
    ".bat",
    ".cmd",
    ".ps1",
    ".vbs",
    ".tcl",
    ".m",
    ".jl",
    ".r",
    ".js",
    ".pl",
    ".lua",
}
_IMPORT = re.compile(r"^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+import\b|import[ \t]+([\w., \t]+))", re.MULTILINE)
_LITTER = {"__pycache__", ".git", ".DS_Store", "Thumbs.db"}


@dataclass(frozen=True)
class StagedCommand:
    command: tuple[str, ...]  # to be run in a run's folder
    identity: tuple[str, ...]  # the same for the fingerprint, free of the study's location
    scripts: Mapping[str, Path]  # to be copied
    left_behind: tuple[str, ...]  # arguments that name a file beside the study which no run's folder gets


def name_in_run(path: Path, home: Path) -> str:
    """A file in the study's folder keeps its relative path. Any other keeps its name."""
    path, home = _plain(path), _plain(home)
    return path.relative_to(home).as_posix() if path.is_relative_to(home) else path.name


def run_root(decks: Sequence[Path], files: Sequence[Path], command: Sequence[str], home: Path) -> Path:
    """The folder that a run's folder stands for: the one in which the command would be typed by hand.

    That is the study's, unless the decks and files share a subfolder that the command does not name.
    """
    inside = [path for path in map(_plain, (*decks, *files)) if _plain(home) in path.parents]
    stems = [name_in_run(deck.with_suffix(""), home) for deck in decks]
    named = any("/" in stem and stem in one.replace("\\", "/") for stem in stems for one in command)
    if named or not decks or not inside:
        return home
    return Path(os.path.commonpath([path.parent for path in inside]))


def copied_files(paths: Iterable[Path], home: Path, root: Path) -> dict[str, Path]:
    """Files, wildcards and whole folders, by their names in a run. An empty folder's name ends in /."""
    copies: dict[str, Path] = {}
    for pattern in paths:
        found = [pattern] if pattern.exists() else _matches(pattern, home)
        if not found:
            raise InputError.of("solver.no_file_to_copy", path=pattern)
        for path in found:
            if _plain(home).is_relative_to(_plain(path)):
                raise InputError.of("solver.copies_the_study", path=path)
            for name, file in _contents(name_in_run(path, root), path).items():
                if _plain(copies.setdefault(name, file)) != _plain(file):
                    raise InputError.of("solver.same_copy", first=copies[name], second=file, name=name)
    return copies


def stage_command(command: Sequence[str], home: Path, staged: Mapping[str, Path]) -> StagedCommand:
    """Find the scripts that the command names.

    One with a relative path is copied to each run. One with a full path, and a compiled program, stay where
    they are. The content of either kind counts in the fingerprint.
    """
    name_of = {_plain(path): name for name, path in staged.items()}
    arguments, identity, left_behind = [], [], []
    scripts: dict[str, Path] = {}
    for position, argument in enumerate(command):
        written = Path(os.path.expanduser(argument.replace("\\", "/")))  # noqa: PTH111
        path, is_program = _plain(home / written), position == 0
        if path.suffix and (as_on_disk(path) in name_of or path.suffix.lower() in _SCRIPT_SUFFIXES):
            path = as_on_disk(path)
        if path in name_of or (not written.is_absolute() and _is_script(path, is_program=is_program)):
            name = name_of.get(path) or name_in_run(path, home)
            folder = name.removesuffix(path.name)
            scripts |= {name: path} | {
                folder + module: file for module, file in _modules_beside(path).items()
            }
            arguments.append(f"./{name}" if is_program else name)
            identity.append(arguments[-1])
        elif _is_script(path, is_program=is_program):
            files = [path, *_modules_beside(path).values()]
            arguments.append(str(path))
            identity.append(f"{path.name} {_digest(files)}")
        elif is_program and is_file(path) and path.is_relative_to(_plain(home)):
            arguments.append(str(path))
            identity.append(f"{name_in_run(path, home)} {_digest([path])}")
        else:
            is_nearby = is_program and len(written.parts) > 1 and not PureWindowsPath(argument).drive
            arguments.append(str(path) if is_nearby else argument)
            identity.append(argument.replace(str(_plain(home)), "."))
            value = argument.rpartition("=")[2].replace("\\", "/")  # as in --loads=loads.csv
            if not is_program and not Path(value).is_absolute() and is_file(home / value):
                left_behind.append(value)
    return StagedCommand(tuple(arguments), tuple(identity), scripts, tuple(left_behind))


def _plain(path: Path) -> Path:
    """Absolute and without `..`. Links stay, as a virtual environment's Python is one."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _matches(pattern: Path, home: Path) -> list[Path]:
    relative = pattern.relative_to(home) if pattern.is_relative_to(home) else pattern
    return [home / name for name in sorted(glob.glob(str(relative), root_dir=home))]  # noqa: PTH207


def _contents(name: str, path: Path) -> dict[str, Path]:
    if not path.is_dir():
        return {name: path}
    inside = sorted(child for child in path.iterdir() if child.name not in _LITTER)
    found = {key: file for child in inside for key, file in _contents(f"{name}/{child.name}", child).items()}
    return found or {f"{name}/": path}


def _is_script(path: Path, *, is_program: bool) -> bool:
    """Other files that an argument names may be results or logs, which change with every run."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(1024)
    except (OSError, ValueError):
        return False
    return (
        path.suffix.lower() in _SCRIPT_SUFFIXES
        or start.startswith(b"#!")
        or (is_program and b"\0" not in start)
    )


def _modules_beside(script: Path) -> dict[str, Path]:
    """The modules and packages in a Python script's folder that it imports, directly or not."""
    found: dict[str, Path] = {}
    waiting = [script] if script.suffix == ".py" else []
    while waiting:
        for origin, listed in _IMPORT.findall(read_bytes(waiting.pop()).decode(errors="replace")):
            for module in re.findall(r"(?:^|,)\s*(\w+)", origin or listed):
                for path in (script.with_name(f"{module}.py"), script.with_name(module)):
                    inside = _contents(path.name, path) if path.exists() else {}
                    new = {
                        name: file
                        for name, file in inside.items()
                        if file.suffix == ".py" and name not in found
                    }
                    found |= new
                    waiting += new.values()
    return dict(sorted(found.items()))


def _digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(read_bytes(file) for file in files)).hexdigest()
