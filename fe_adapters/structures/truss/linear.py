"""Linear elastic analysis of a truss. Tension is positive; a reaction is what a support exerts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fe_adapters.structures.truss.layout import AXES, Truss, TrussValues
from fe_adapters.structures.truss.stiffness import Stiffness
from surrogates.errors import InputError
from surrogates.protocols import Array, Mask

_ZERO_LENGTH = 1e-12  # of the longest bar

_stiffness_of = lru_cache(maxsize=8)(Stiffness)


@dataclass(frozen=True, eq=False)
class TrussResponse:
    """The results of n runs. A run with no answer is NaN throughout, and `reasons` says why."""

    displacements: Array  # (n, nodes, dim)
    forces: Array  # (n, bars)
    stresses: Array  # (n, bars)
    reactions: Array  # (n, nodes, dim), zero where nothing is held
    lengths: Array  # (n, bars)
    volume: Array  # (n,)
    reasons: Mapping[int, str]  # by row

    def __repr__(self) -> str:
        return f"TrussResponse({len(self.volume)} runs, {len(self.reasons)} with no answer)"


def solve_linear(
    truss: Truss, coordinates: Array, areas: Array, moduli: Array, loads: Array
) -> TrussResponse:
    """Solve n runs, with arrays shaped as in `TrussValues`.

    A truss that is a mechanism in any geometry raises InputError; one that is so only in some runs'
    geometry has no answer in those runs.
    """
    values = _broadcast(truss, TrussValues(coordinates, areas, moduli, loads))
    at_nodes, in_bars = values.loads.shape, values.areas.shape
    shapes = (at_nodes, in_bars, in_bars, at_nodes, in_bars, in_bars[:1])
    results = [np.empty(shape) for shape in shapes]
    reasons: dict[int, str] = {}
    for rows in _chunks(truss, len(values.areas)):
        parts, faults = _solve_chunk(truss, TrussValues(*(array[rows] for array in values)))
        for result, part in zip(results, parts, strict=True):
            result[rows] = part
        reasons |= {rows.start + row: fault for row, fault in faults.items()}
    for result in results:
        result[list(reasons)] = np.nan
    displacements, forces, stresses, reactions, lengths, volume = results
    return TrussResponse(displacements, forces, stresses, reactions, lengths, volume, reasons)


def _chunks(truss: Truss, runs: int) -> Iterator[slice]:
    size = _stiffness_of(truss).runs_per_chunk
    return (slice(start, start + size) for start in range(0, runs, size))


def _broadcast(truss: Truss, values: TrussValues) -> TrussValues:
    arrays = [np.asarray(array, dtype=float) for array in values]
    shapes = (truss.fixed.shape, (len(truss.bars),), (len(truss.bars),), truss.fixed.shape)
    counts = {len(array) for array, shape in zip(arrays, shapes, strict=True) if array.ndim > len(shape)}
    runs = max(counts - {1}, default=1)
    for name, array, shape in zip(values._fields, arrays, shapes, strict=True):
        if array.shape not in {shape, (1, *shape), (runs, *shape)}:
            raise InputError(f"The truss's {name} must have shape {(runs, *shape)}, not {array.shape}.")
    return TrussValues(*(np.broadcast_to(a, (runs, *shape)) for a, shape in zip(arrays, shapes, strict=True)))


def _solve_chunk(truss: Truss, values: TrussValues) -> tuple[tuple[Array, ...], dict[int, str]]:
    runs = len(values.areas)
    with np.errstate(all="ignore"):  # runs with impossible numbers are named, and left out of the solve
        lengths, directions = _geometry(truss, values.coordinates)
        reasons = _impossible_numbers(truss, values, lengths)
        axial = values.moduli * values.areas / lengths
        blocks = _blocks(axial, directions)
        sound = np.delete(np.arange(runs), list(reasons))
        displacements = np.zeros((runs, truss.fixed.size))
        if len(sound):
            loads = values.loads.reshape(runs, -1)[np.ix_(sound, truss.free)]
            displacements[np.ix_(sound, truss.free)], singular = _stiffness_of(truss).solve(
                blocks[sound], loads
            )
            reasons |= _mechanisms(truss, values.coordinates, blocks, sound[singular].tolist())
        moved = displacements.reshape(values.loads.shape)
        forces = axial * np.einsum("nbi,nbi->nb", directions, truss.along_bars(moved))
        reactions = np.where(
            truss.fixed, truss.onto_nodes(forces[..., None] * directions) - values.loads, 0.0
        )
        volume = np.einsum("nb,nb->n", values.areas, lengths)
        return (moved, forces, forces / values.areas, reactions, lengths, volume), reasons


def _geometry(truss: Truss, coordinates: Array) -> tuple[Array, Array]:
    """The bars' lengths and unit vectors."""
    spans = truss.along_bars(coordinates)
    lengths = np.sqrt(np.einsum("nbi,nbi->nb", spans, spans))
    return lengths, spans / lengths[..., None]


def _blocks(axial: Array, directions: Array) -> Array:
    return np.asarray(np.einsum("nbi,nbj->nbij", axial[..., None] * directions, directions))


def _impossible_numbers(truss: Truss, values: TrussValues, lengths: Array) -> dict[int, str]:
    def positive(array: Array) -> Mask:
        return np.isfinite(array) & (array > 0)

    long_enough = lengths > _ZERO_LENGTH * lengths.max(axis=1, keepdims=True)
    checks = (
        (
            np.isfinite(values.coordinates),
            values.coordinates,
            truss.nodes,
            "Node '{}' has a coordinate of {:g}.",
        ),
        (np.isfinite(values.loads), values.loads, truss.nodes, "Node '{}' has a load of {:g}."),
        (
            positive(values.areas),
            values.areas,
            truss.bars,
            "Bar '{}' has an area of {:g}; it must be positive.",
        ),
        (
            positive(values.moduli),
            values.moduli,
            truss.bars,
            "Bar '{}' has a modulus of {:g}; it must be positive.",
        ),
        (long_enough, lengths, truss.bars, "Bar '{}' has a length of {:g}; its two nodes must lie apart."),
    )
    reasons: dict[int, str] = {}
    for good, array, names, sentence in checks:
        if not good.all():
            for place in np.argwhere(~good).tolist():
                reasons.setdefault(place[0], sentence.format(names[place[1]], array[tuple(place)]))
    return reasons


def _mechanisms(truss: Truss, coordinates: Array, blocks: Array, rows: list[int]) -> dict[int, str]:
    """Name what moves in each singular run, unless no geometry at all would hold: that is bad input."""
    if not rows:
        return {}
    stiffness = _stiffness_of(truss)
    geometry = coordinates[rows[:1]]
    shortest = _geometry(truss, geometry)[0].min()
    shaken = geometry + 0.1 * shortest * np.random.default_rng(0).uniform(-1, 1, geometry.shape)
    equal_bars = _blocks(np.ones((1, len(truss.bars))), _geometry(truss, shaken)[1])
    if stiffness.solve(equal_bars, np.zeros((1, len(truss.free))))[1][0]:
        raise InputError(_name_motion(truss, stiffness.softest_mode(blocks[rows[0]])))
    return {row: _name_motion(truss, stiffness.softest_mode(blocks[row])) for row in rows}


def _name_motion(truss: Truss, mode: Array) -> str:
    node, axis = np.unravel_index(np.abs(mode).argmax(), mode.shape)
    return (
        f"The truss is a mechanism: node '{truss.nodes[node]}' can move in {AXES[axis]} with next to no "
        "resistance. Add a bar or a support that holds it."
    )
