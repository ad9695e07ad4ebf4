"""The numbers that a run of a frame gives."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from betasurf_fe_adapters.structures.frame.elastic import Response
from betasurf_fe_adapters.structures.frame.envelopes import envelope, extremes, load_domain
from betasurf_fe_adapters.structures.frame.strength import Multiplier
from betasurf_surrogates.protocols import Array

Elastic: TypeAlias = Literal["displacement", "rotation", "reaction", "moment", "axial_force", "volume"]
Reduction: TypeAlias = Literal["max", "min", "absmax"]


@dataclass(frozen=True)
class ElasticOutput:
    """`scale` times the extreme of a quantity over some nodes or members and over the load cases' ranges."""

    quantity: Elastic
    items: tuple[int, ...]
    cases: tuple[int, ...]
    direction: int = 0
    reduce: Reduction = "absmax"
    scale: float = 1.0


FrameOutput: TypeAlias = ElasticOutput | Multiplier


def read(response: Response, output: ElasticOutput) -> Array:
    items, values = list(output.items), response.values
    if output.quantity == "volume":
        return np.asarray(output.scale * (values.area * response.statics.lengths)[:, items].sum(axis=1))
    domain = load_domain(response.frame.cases, output.cases)
    if output.quantity in ("moment", "axial_force"):
        effects = response.moments if output.quantity == "moment" else response.axial_forces
        loaded = np.flatnonzero(np.isin(items, response.frame.loaded))
        ranges = envelope(effects[:, :, items, None], values.factors, domain, loaded)
        ones = np.ones((1, len(items), 1, 1))
        least, most = (sign * ranges.combined(sign * ones, ones).peak()[0] for sign in (-1, 1))
    else:
        effects = response.reactions if output.quantity == "reaction" else response.displacements
        lower, upper = extremes(effects[:, :, items, output.direction], values.factors, domain)
        least, most = lower.min(axis=1), upper.max(axis=1)
    reduced: dict[str, Array] = {"max": most, "min": least, "absmax": np.maximum(most, -least)}
    return output.scale * reduced[output.reduce]
