"""Linear elastic analysis of a truss, which also finds the runs that have no answer."""

import numpy as np

from betasurf_fe_adapters.structures.truss.layout import AXES, Truss, TrussValues
from betasurf_fe_adapters.structures.truss.stiffness import stiffness_of
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Mask

_ZERO_LENGTH = 1e-12  # of the longest bar


def solve_linear(truss: Truss, values: TrussValues) -> tuple[Array, dict[int, str]]:
    """The (n, unknowns) displacements, and by row the reason why a run has none.

    A truss that is a mechanism in any geometry raises InputError; one that is so only in some runs'
    geometry has no answer in those runs.
    """
    with np.errstate(all="ignore"):  # runs with impossible numbers are named, and left out of the solve
        lengths, directions = _geometry(truss, values.coordinates)
        reasons = _impossible_numbers(truss, values, lengths)
        blocks = _blocks(values.moduli * values.areas / lengths, directions)
        sound = np.delete(np.arange(len(lengths)), list(reasons))
        displacements = np.zeros((len(lengths), len(truss.free)))
        if len(sound):
            loads = truss.unknowns_of(values.loads)[sound]
            displacements[sound], singular = stiffness_of(truss).solve(blocks[sound], loads)
            reasons |= _mechanisms(truss, values.coordinates, blocks, sound[singular].tolist())
    return displacements, reasons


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
        (
            values.inertias > 0,
            values.inertias,
            truss.bars,
            "Bar '{}' has an inertia of {:g}; it must be positive.",
        ),
        (
            values.yield_stresses > 0,
            values.yield_stresses,
            truss.bars,
            "Bar '{}' has a yield stress of {:g}; it must be positive.",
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
    stiffness = stiffness_of(truss)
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
