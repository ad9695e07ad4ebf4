"""The surrogate file: strict, plain JSON with a format number."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.files import write_whole
from betasurf_surrogates.protocols import Array

FORMAT = 1
CONTENT = "betasurf surrogate"

Record: TypeAlias = dict[str, Any]
FilePath: TypeAlias = str | os.PathLike[str]
_T = TypeVar("_T")


def write_file(
    path: FilePath, inputs: Sequence[str], units: Mapping[str, str], outputs: Mapping[str, Record]
) -> None:
    document = {
        "format": FORMAT,
        "content": CONTENT,
        "inputs": list(inputs),
        "units": dict(units),
        "outputs": dict(outputs),
    }
    write_whole(Path(path), json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n")


def read_file(path: FilePath) -> Record:
    """The document in a surrogate file of a format that this version knows."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError.of("surrogate_file.unreadable", path=path, reason=error.strerror) from None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("content") != CONTENT:
        raise InputError.of("surrogate_file.not_a_surrogate", path=path)
    found = document.get("format")
    if found != FORMAT:
        is_newer = isinstance(found, int) and found > FORMAT
        code = "surrogate_file.newer_format" if is_newer else "surrogate_file.unknown_format"
        raise InputError.of(code, path=path, found=found, format=FORMAT)
    return document


def numbers(record: Record, key: str, *shape: int | None) -> Array:
    """A record's entry as finite floats of the given shape, in which None stands for any length."""
    values = np.array(record[key], dtype=float)
    fits = values.ndim == len(shape) and all(n in (None, m) for n, m in zip(shape, values.shape, strict=True))
    if not fits or not np.isfinite(values).all():
        raise InputError.of("surrogate_file.bad_numbers", key=key)
    return values


def number(record: Record, key: str) -> float:
    return float(numbers(record, key))


def entry(record: Record, key: str, kind: type[_T]) -> _T:
    """A record's entry, which must be of the given type."""
    value = record[key]
    if not isinstance(value, kind):
        raise InputError.of("surrogate_file.wrong_type", key=key, type=kind.__name__)
    return value


def rounded(values: Array, digits: int) -> Array:
    """Values cut to significant digits that JSON stores briefly and gives back exactly."""
    return np.array([float(f"{value:.{digits}g}") for value in values.ravel()]).reshape(values.shape)
