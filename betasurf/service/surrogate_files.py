"""Loading a surrogate, and validating an uploaded one in a process of its own before the server loads it.

A small file can ask for much: a Kriging model's factor grows with the square of its runs, and a distribution may
need quadrature. Limiting the cost catches every such way, also those of kinds yet to come.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from betasurf.analyses.predictions import ROWS_AT_ONCE, Predictor
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.file_format import CONTENT
from betasurf_surrogates.storage import load_surrogate


@dataclass(frozen=True)
class _Labelled:
    """A file that messages call by its label."""

    file: Path
    label: str

    def __fspath__(self) -> str:
        return str(self.file)

    def __str__(self) -> str:
        return self.label


def load_as(file: Path, label: str) -> Predictor:
    with np.errstate(all="ignore"):
        return Predictor(load_surrogate(_Labelled(file, label)))


def validate_surrogate(file: Path, name: str) -> None:
    """Raise unless all that the service will do with the file works."""
    if CONTENT.encode() not in file.read_bytes():
        raise InputError.of("served.not_a_surrogate", name=name)
    try:
        is_sound = _works(load_as(file, name))
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError):
        is_sound = False
    if not is_sound:
        raise InputError.of("served.damaged", name=name)


def _works(predictor: Predictor) -> bool:
    surrogate = predictor.surrogate
    remarks = [(*quality.warnings, *quality.notes) for quality in predictor.quality.values()]
    json.dumps([surrogate.inputs, surrogate.outputs, surrogate.units, remarks], ensure_ascii=False).encode()
    for output, model in surrogate.models.items():
        model.to_dict(surrogate.columns[output])  # which an export starts from
    centre = predictor.ranges().mean(axis=1)
    found = predictor.at(np.tile(centre, (ROWS_AT_ONCE, 1)))
    predictor.jacobian(centre)
    return bool(np.isfinite([centre.sum(), *(values[0] for values in found.columns.values())]).all())
