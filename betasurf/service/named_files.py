"""The files on the command line of `betasurf serve`."""

from collections.abc import Sequence
from pathlib import Path

from betasurf_surrogates.errors import InputError


def sort_files(paths: Sequence[Path]) -> tuple[dict[str, Path], dict[str, Path]]:
    """The surrogates and the studies, each by its name. A study.toml goes by the name of its folder."""
    surrogates: dict[str, Path] = {}
    studies: dict[str, Path] = {}
    for path in paths:
        file = (path / "study.toml" if path.is_dir() else path).absolute()
        if not file.is_file():
            raise InputError(
                f"{path}: is no file, nor a folder with a study.toml. Name a saved surrogate or a study; "
                "the service's own folder goes after --data."
            )
        named = studies if file.suffix.lower() == ".toml" else surrogates
        name = (file.name == "study.toml" and file.parent.resolve().name) or file.stem
        if not named.setdefault(name, file).samefile(file):
            raise InputError(
                f"{named[name]} and {file} would both be served as '{name}'. Rename one of them."
            )
    return surrogates, studies
