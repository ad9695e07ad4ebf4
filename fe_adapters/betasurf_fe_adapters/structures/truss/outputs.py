"""What can be asked of a truss, and its value. Tension is positive; a reaction is what a support exerts."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from betasurf_fe_adapters.structures.truss.analysis import Analysis, LoadFactor
from betasurf_fe_adapters.structures.truss.layout import AXES, Truss
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.protocols import Array, Indices

Quantity: TypeAlias = Literal[
    "displacement",
    "reaction",
    "force",
    "stress",
    "buckling_stress",
    "utilisation",
    "volume",
    "critical_load_factor",
    "limit_load_factor",
    "buckling_load_factor",
]
Direction: TypeAlias = Literal["x", "y", "z"]
Reduction: TypeAlias = Literal["max", "min", "absmax", "sum"]

AT_NODES = ("displacement", "reaction")
ON_THE_PATH = ("critical_load_factor", "limit_load_factor")
LOAD_FACTORS = (*ON_THE_PATH, "buckling_load_factor")
RESPONSES = (*AT_NODES, "force", "stress", "utilisation")
OF_THE_STATE = (*RESPONSES, "buckling_stress")
# A load beyond the critical one has no state. The response at the critical point is then magnified, by once
# more for each 0.1 % of overload: any limit on it is soon exceeded, and a search is led back.
MAGNIFICATION = 1000.0


@dataclass(frozen=True)
class TrussOutput:
    """One number of a run: `scale` times the reduction of a quantity over some nodes or bars."""

    quantity: Quantity | Literal["magnification"]
    items: tuple[str, ...] = ()  # none means all; for a reaction, all that are held
    direction: Direction | None = None  # of a displacement or reaction; None is its magnitude
    reduce: Reduction = "max"  # a volume is always summed
    scale: float = 1.0


def select(truss: Truss, output: TrussOutput) -> Indices:
    """The nodes or bars of an output, which is checked on the way."""
    _check_choices(truss, output)
    kind, names = ("node", truss.nodes) if output.quantity in AT_NODES else ("bar", truss.bars)
    place = {name: index for index, name in enumerate(names)}
    for item in output.items:
        if item not in place:
            raise InputError.of(
                "truss_solver.unknown_item", kind=kind, item=item, suggestion=suggest(item, names)
            )
    chosen = np.array([place[name] for name in dict.fromkeys(output.items or names)], dtype=np.intp)
    if output.quantity != "reaction":
        return chosen
    fixed = truss.fixed[:, [AXES.index(output.direction)]] if output.direction else truss.fixed
    held = np.asarray(fixed.any(axis=1))
    if not held[chosen].any():
        code = "truss_solver.not_held_in_direction" if output.direction else "truss_solver.not_held"
        raise InputError.of(code, node=names[chosen[0]], direction=output.direction)
    return chosen[held[chosen]]


def read(analysis: Analysis, output: TrussOutput, chosen: Indices) -> Array:
    if output.quantity in LOAD_FACTORS:
        return output.scale * load_factor(analysis, output.quantity).value
    if output.quantity == "magnification":
        return magnification(analysis.state.factor)
    values = each(analysis, output)[:, chosen]
    reduced = (values * weights(values, output)).sum(axis=1)
    if output.quantity in RESPONSES:
        reduced *= magnification(analysis.state.factor)
    return np.asarray(output.scale * reduced)


def load_factor(analysis: Analysis, quantity: str) -> LoadFactor:
    if quantity == "critical_load_factor":
        return analysis.critical
    return analysis.limit if quantity == "limit_load_factor" else analysis.buckling


def magnification(factor: Array) -> Array:
    return 1 + MAGNIFICATION * (1 / factor - 1)


def weights(values: Array, output: TrussOutput) -> Array:
    """The reduction as a weighted sum, so that the weights are also its derivatives."""
    if output.reduce == "sum" or output.quantity == "volume":
        return np.ones_like(values)
    signs = np.sign(values) if output.reduce == "absmax" else np.ones_like(values)
    governing = (-values if output.reduce == "min" else signs * values).argmax(axis=1)
    return np.asarray(signs * (np.arange(values.shape[1]) == governing[:, None]))


def each(analysis: Analysis, output: TrussOutput) -> Array:
    """The quantity at every node, or in every bar."""
    values = analysis.values
    if output.quantity == "volume":
        return values.areas * analysis.structure.lengths[..., 0]
    if output.quantity in AT_NODES:
        vectors = node_vectors(analysis, output.quantity)
        return (
            vectors[..., AXES.index(output.direction)]
            if output.direction
            else np.linalg.norm(vectors, axis=2)
        )
    if output.quantity == "buckling_stress":
        return euler_stresses(analysis)
    stress = stresses(analysis)
    if output.quantity == "utilisation":
        return np.abs(stress) / strengths(analysis)
    return stress * values.areas if output.quantity == "force" else stress


def node_vectors(analysis: Analysis, quantity: str) -> Array:
    truss, state = analysis.truss, analysis.state
    if quantity == "displacement":
        return truss.at_nodes(state.displacements)
    applied = state.factor[:, None, None] * analysis.values.loads
    return np.where(truss.fixed, truss.onto_nodes(analysis.bars.pulls) - applied, 0.0)


def stresses(analysis: Analysis) -> Array:
    return analysis.values.moduli * analysis.bars.strain[..., 0]


def euler_stresses(analysis: Analysis) -> Array:
    values = analysis.values
    return (
        np.pi**2
        * values.moduli
        * values.inertias
        / (values.areas * analysis.bars.current_lengths[..., 0] ** 2)
    )


def strengths(analysis: Analysis) -> Array:
    yielding = analysis.values.yield_stresses
    return np.where(stresses(analysis) < 0, np.minimum(yielding, euler_stresses(analysis)), yielding)


def _check_choices(truss: Truss, output: TrussOutput) -> None:
    for key, value, choices in (
        ("quantity", output.quantity, Quantity),
        ("reduction", output.reduce, Reduction),
    ):
        if value not in get_args(choices):
            raise InputError.of(
                "truss_solver.unknown_choice",
                key=key,
                value=value,
                suggestion=suggest(value, get_args(choices)),
            )
    if output.quantity in LOAD_FACTORS and (output.items or output.direction):
        raise InputError.of("truss_solver.factor_of_part", quantity=output.quantity)
    if output.direction is None:
        return
    if output.quantity not in AT_NODES:
        raise InputError.of("truss_solver.direction_of_bar", quantity=output.quantity)
    if output.direction not in (axes := tuple(AXES[: truss.dim])):
        raise InputError.of("truss_solver.unknown_direction", direction=output.direction, axes=axes)
