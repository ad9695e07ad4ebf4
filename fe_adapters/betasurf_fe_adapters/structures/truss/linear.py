"""Linear elastic analysis of a truss, which also finds the runs that have no answer."""

import numpy as np

from betasurf_fe_adapters.structures.truss.layout import AXES, Truss, TrussValues
from betasurf_fe_adapters.structures.truss.stiffness import stiffness_of
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Mask

_ZERO_LENGTH = 1e-12  # of the longest bar


def solve_linear(truss: Truss, values: TrussValues) -> tuple[Array, dict[int, Diagnostic]]:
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


def _impossible_numbers(truss: Truss, values: TrussValues, lengths: Array) -> dict[int, Diagnostic]:
    def positive(array: Array) -> Mask:
        return np.isfinite(array) & (array > 0)

    long_enough = lengths > _ZERO_LENGTH * lengths.max(axis=1, keepdims=True)
    checks = (
        ("truss_solver.invalid_coordinate", truss.nodes, values.coordinates, np.isfinite(values.coordinates)),
        ("truss_solver.invalid_load", truss.nodes, values.loads, np.isfinite(values.loads)),
        ("truss_solver.invalid_area", truss.bars, values.areas, positive(values.areas)),
        ("truss_solver.invalid_modulus", truss.bars, values.moduli, positive(values.moduli)),
        ("truss_solver.invalid_inertia", truss.bars, values.inertias, values.inertias > 0),
        ("truss_solver.invalid_yield_stress", truss.bars, values.yield_stresses, values.yield_stresses > 0),
        ("truss_solver.zero_length", truss.bars, lengths, long_enough),
    )
    reasons: dict[int, Diagnostic] = {}
    for code, names, array, good in checks:
        for place in () if good.all() else np.argwhere(~good).tolist():
            if place[0] not in reasons:
                reasons[place[0]] = Diagnostic(code, name=names[place[1]], value=array[tuple(place)])
    return reasons


def _mechanisms(truss: Truss, coordinates: Array, blocks: Array, rows: list[int]) -> dict[int, Diagnostic]:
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


def _name_motion(truss: Truss, mode: Array) -> Diagnostic:
    node, axis = np.unravel_index(np.abs(mode).argmax(), mode.shape)
    return Diagnostic("truss_solver.mechanism", node=truss.nodes[node], axis=AXES[axis])
