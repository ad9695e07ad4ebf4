"""What the results say and show of a study's random fields."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from betasurf.analyses.reliability.dropped_terms import dropped_terms_warnings
from betasurf.study.definition import Definition
from betasurf_fe_adapters.structures.drawing import FieldSample
from betasurf_surrogates.diagnostics import Diagnostic, about
from betasurf_surrogates.protocols import Array


@dataclass(frozen=True)
class FieldSummary:
    method: str
    dist: str
    kernel: str
    points: int
    measured: int
    terms: tuple[str, ...]
    share: float  # of the variance that is kept


def field_summaries(study: Definition) -> dict[str, FieldSummary]:
    return {
        name: FieldSummary(
            "bounded" if section.is_bounded else "karhunen-loeve",
            section.dist,
            section.kernel,
            len(field.labels),
            len(field.random.measured.values) if field.random.measured else 0,
            field.terms,
            field.random.share,
        )
        for (name, field), section in zip(study.fields.items(), study.file.fields.values(), strict=True)
    }


def field_warnings(study: Definition) -> list[Diagnostic]:
    own = [
        each for name, field in study.fields.items() for each in about(field.random.warnings, "fields", name)
    ]
    return [*own, *dropped_terms_warnings(study)]


def field_drawings(
    study: Definition, x: Array | None = None, *, members: Mapping[str, Array] | None = None
) -> list[FieldSample]:
    """Each field at one point `x` of the random inputs, or else in a random sample by the study's seed.

    `members` are those of each built-in structure, on which its fields are drawn.
    """
    point = study.inputs.sample(1, study.file.seed) if x is None else x
    values = study.evaluate(study.fields, np.atleast_2d(point))
    drawings = []
    for name, field in study.fields.items():
        places, section = field.random.points, study.file.fields[name]
        measured = field.random.measured.places if field.random.measured else places[:0]
        structure = (members or {}).get(section.nodes or section.bars or section.members or "", places[:0])
        spans = np.ptp(np.vstack([places, structure.reshape(-1, places.shape[1])]), axis=0)
        axes = np.flatnonzero(spans) if spans.any() else [0]
        caption = f"A random sample of the field {name}." if x is None else f"The field {name} there."
        label = f"{name} [{section.unit}]" if section.unit else name
        drawings.append(
            FieldSample(
                caption,
                places[:, axes],
                np.ravel(values[name]),
                label,
                measured[:, axes],
                structure[..., axes],
            )
        )
    return drawings
