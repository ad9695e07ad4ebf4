"""The examples that `betasurf init` copies."""

import tomllib
from collections.abc import Iterator
from pathlib import Path

from betasurf_surrogates.errors import InputError, suggest

_PACKAGE = Path(__file__).parent
# A wheel carries them inside the package; a checkout keeps them at its top.
_FOLDER = (
    _PACKAGE / "bundled_examples"
    if (_PACKAGE / "bundled_examples").is_dir()
    else _PACKAGE.parent / "examples"
)


def titles() -> dict[str, str]:
    studies = sorted(_FOLDER.glob("*/study.toml"))
    return {study.parent.name: tomllib.loads(study.read_text("utf-8"))["title"] for study in studies}


def copy_example(name: str, folder: Path) -> Path:
    """Returns the new study's path."""
    if name not in titles():
        raise InputError.of("drafts.no_example", name=name, suggestion=suggest(name, titles()))
    create_files(folder, dict(_contents(_FOLDER / name)))
    return folder / "study.toml"


def _contents(folder: Path, prefix: str = "") -> Iterator[tuple[str, bytes]]:
    """Without what running the example in a checkout has left."""
    for path in folder.iterdir():
        if path.is_file():
            yield prefix + path.name, path.read_bytes()
        elif path.suffix != ".out" and path.name != "__pycache__":
            yield from _contents(path, f"{prefix}{path.name}/")


def create_files(folder: Path, contents: dict[str, bytes]) -> None:
    """Write all the files or, if that would overwrite different content, none."""
    try:
        for name, content in contents.items():
            if (folder / name).exists() and (folder / name).read_bytes() != content:
                raise InputError.of("drafts.file_exists", path=folder / name)
        for name, content in contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError.of("drafts.cannot_write", folder=folder, reason=error.strerror) from None
