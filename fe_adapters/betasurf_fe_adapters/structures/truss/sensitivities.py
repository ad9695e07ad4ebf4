"""The derivatives of an output by every number of the truss, from one adjoint solve whatever their count."""

from collections.abc import Callable

import numpy as np

from betasurf_fe_adapters.structures.truss import outputs
from betasurf_fe_adapters.structures.truss.analysis import Analysis, LoadFactor
from betasurf_fe_adapters.structures.truss.bars import Bars, Partials
from betasurf_fe_adapters.structures.truss.layout import AXES, TrussValues
from betasurf_fe_adapters.structures.truss.outputs import TrussOutput
from betasurf_fe_adapters.structures.truss.stable_path import PathEnd
from betasurf_fe_adapters.structures.truss.steps import inner
from betasurf_fe_adapters.structures.truss.structure import Structure
from betasurf_surrogates.protocols import Array, Indices, Mask


def derivatives(analysis: Analysis, output: TrussOutput, chosen: Indices) -> TrussValues:
    """Each array holds the output's derivatives by that array's numbers."""
    total = _Sum(analysis)
    scale = np.full(len(analysis.linear), output.scale)
    if output.quantity in outputs.LOAD_FACTORS:
        _add_load_factor(total, analysis, output.quantity, scale)
        return total.by
    if output.quantity == "magnification":
        by_factor = -outputs.MAGNIFICATION / analysis.state.factor**2
        _add_state(total, analysis, np.zeros_like(analysis.linear), by_factor)
        return total.by
    values = outputs.each(analysis, output)
    weights = np.zeros_like(values)
    weights[:, chosen] = output.scale * outputs.weights(values[:, chosen], output)
    if output.quantity == "volume":
        total.by.areas[...] = weights * analysis.structure.lengths[..., 0]
        total.add(analysis.linear_bars.length_partials((weights * analysis.values.areas)[..., None]))
    else:
        _add_response(total, analysis, output, weights, np.where(weights == 0, 0.0, weights * values))
    return total.by


class _Sum:
    """Collects the terms of a derivative. A term counts only in the runs where its weight is not zero."""

    def __init__(self, analysis: Analysis) -> None:
        self._truss, self._values = analysis.truss, analysis.values
        self.by = TrussValues(*(np.zeros(array.shape) for array in analysis.values))

    def add(self, partials: Partials, weight: Array | None = None) -> None:
        by_rigidity = _weighted(partials.by_rigidity[..., 0], weight)
        self.by.coordinates[...] += self._truss.onto_nodes(_weighted(partials.by_span, weight))
        self.by.areas[...] += by_rigidity * self._values.moduli
        self.by.moduli[...] += by_rigidity * self._values.areas

    def add_equilibrium(self, bars: Bars, adjoint: Array, factor: Array, weight: Array | None = None) -> None:
        """The derivative of adjoint . (factor Q - F)."""
        virtual = self._truss.at_nodes(adjoint)
        self.add(bars.work_partials(-self._truss.along_bars(virtual)), weight)
        self.by.loads[...] += _weighted(factor[:, None, None] * virtual, weight)


def _weighted(array: Array, weight: Array | None) -> Array:
    if weight is None:
        return array
    weight = weight.reshape(-1, *[1] * (array.ndim - 1))
    return np.where(weight == 0, 0.0, weight * array)


def _solve(structure: Structure, bars: Bars, side: Array) -> Array:
    return np.asarray(structure.solve(bars.stiffness(), side)[0][0]) if side.size else side


def _add_response(total: _Sum, analysis: Analysis, output: TrussOutput, weights: Array, terms: Array) -> None:
    """For the sum of `terms`, which are the quantity's values times `weights`."""
    state, structure, truss = analysis.state, analysis.structure, analysis.truss
    by_factor = np.zeros(len(weights))
    if output.quantity in outputs.RESPONSES:
        by_factor -= terms.sum(axis=1) * outputs.MAGNIFICATION / state.factor**2
        magnified = outputs.magnification(state.factor)[:, None]
        weights, terms = weights * magnified, terms * magnified
    if output.quantity == "displacement":
        side = truss.unknowns_of(_node_weights(analysis, output, weights))
    else:
        if output.quantity == "reaction":
            virtual = _node_weights(analysis, output, weights) * truss.fixed
            partials = analysis.bars.work_partials(truss.along_bars(virtual))
            total.by.loads[...] -= state.factor[:, None, None] * virtual
            by_factor -= (virtual * analysis.values.loads).sum(axis=(1, 2))
        else:
            partials = _bar_partials(total, analysis, output.quantity, weights, terms)
        total.add(partials)
        side = structure.onto_unknowns(partials.by_movement)
    _add_state(total, analysis, side, by_factor)


def _add_state(total: _Sum, analysis: Analysis, side: Array, by_factor: Array) -> None:
    """For what has the derivatives `side` by the state's displacements, and `by_factor` by its load factor."""
    state, structure = analysis.state, analysis.structure
    if state.end is None or not state.is_collapsed.any():
        total.add_equilibrium(analysis.bars, _solve(structure, analysis.bars, side), state.factor)
        return
    # The state of a collapsed run moves with its critical load. Both derivatives are unbounded at a limit
    # point, and their sum is not, so they are taken at the same stable point just before it.
    bars = structure.bars(state.end.points.displacements)
    adjoint = _solve(structure, bars, side)
    total.add_equilibrium(bars, adjoint, np.where(state.is_collapsed, state.end.points.factor, 1.0))
    by_factor = by_factor + inner(adjoint, structure.loads)
    _add_vanishing_stiffness(total, structure, state.end, np.where(state.is_collapsed, by_factor, 0.0))


def _node_weights(analysis: Analysis, output: TrussOutput, weights: Array) -> Array:
    if output.direction:
        return np.asarray(weights[..., None] * np.eye(analysis.truss.dim)[AXES.index(output.direction)])
    vectors = outputs.node_vectors(analysis, output.quantity)
    sizes = np.linalg.norm(vectors, axis=2, keepdims=True)
    return np.asarray(weights[..., None] * vectors / np.where(sizes > 0, sizes, 1.0))


def _bar_partials(total: _Sum, analysis: Analysis, quantity: str, weights: Array, terms: Array) -> Partials:
    """Adds what depends on the sections directly, and gives what depends on the bars' ends."""
    values, bars, by = analysis.values, analysis.bars, total.by
    by_stress, by_log_euler = weights, np.zeros_like(weights)
    if quantity == "force":
        by_stress = weights * values.areas
        by.areas[...] += terms / values.areas
    elif quantity == "buckling_stress":
        by_stress, by_log_euler = np.zeros_like(weights), terms
    elif quantity == "utilisation":
        strengths = outputs.strengths(analysis)
        buckles = strengths < values.yield_stresses
        by_stress, by_log_euler = weights * np.sign(bars.strain[..., 0]) / strengths, -terms * buckles
        by.yield_stresses[...] -= terms * ~buckles / values.yield_stresses
    by.moduli[...] += by_stress * bars.strain[..., 0] + by_log_euler / values.moduli
    by.areas[...] -= by_log_euler / values.areas
    by.inertias[...] += by_log_euler / values.inertias
    by_length = bars.length_partials(-2 * by_log_euler[..., None] / bars.current_lengths)
    return bars.strain_partials((by_stress * values.moduli)[..., None]).plus(by_length)


def _add_load_factor(total: _Sum, analysis: Analysis, quantity: str, scale: Array) -> None:
    factor, structure = outputs.load_factor(analysis, quantity), analysis.structure

    def add_where(rows: Mask, add: Callable[[Array], None]) -> None:
        if rows.any():
            add(scale * rows)

    add_where(~factor.is_found, lambda weight: _add_end_of_search(total, analysis, weight * factor.value))
    if quantity == "buckling_load_factor":
        add_where(factor.is_found, lambda weight: _add_buckling(total, analysis, factor, weight))
        return
    end = analysis.stable_path
    is_limit = factor.is_found if quantity == "limit_load_factor" else end.is_limit
    add_where(is_limit, lambda weight: _add_limit_point(total, structure, factor, weight))
    add_where(
        factor.is_found & ~is_limit, lambda weight: _add_vanishing_stiffness(total, structure, end, weight)
    )


def _add_limit_point(total: _Sum, structure: Structure, limit: LoadFactor, weight: Array) -> None:
    bars = structure.bars(limit.displacements)
    weight = np.where(weight == 0, 0.0, -weight / inner(limit.mode, structure.loads))
    total.add_equilibrium(bars, limit.mode, limit.value, weight)


def _add_vanishing_stiffness(total: _Sum, structure: Structure, end: PathEnd, weight: Array) -> None:
    """The change of load that keeps the stiffness against the critical mode as it is."""
    forks = end.is_critical & ~end.is_limit
    point = end.points.ahead(np.where(forks, end.distance, 0.0))
    stable, bars = structure.bars(end.points.displacements), structure.bars(point.displacements)
    partials = bars.mode_partials(structure.along_bars(end.mode))
    adjoint = _solve(structure, stable, structure.onto_unknowns(partials.by_movement))
    if forks.any():
        # At a bifurcation the adjoint must hold none of the critical modes, however many they are. With R the
        # change from the stable stiffness K to the singular one, M = inv(K) R is -1 on those and small on all
        # others. So (1 + M)^2 (1 - 3 M) removes them, and takes the rest to the singular point.
        change = stable.stiffness_rate(structure.along_bars(point.displacements - end.points.displacements))
        for multiple in (1, 1, -3):
            adjoint += multiple * _solve(structure, stable, structure.times(change, adjoint))
    weight = np.where(weight == 0, 0.0, -weight / inner(adjoint, structure.loads))
    total.add(partials, weight)
    total.add_equilibrium(bars, adjoint, point.factor, weight)


def _add_buckling(total: _Sum, analysis: Analysis, buckling: LoadFactor, weight: Array) -> None:
    bars, structure = analysis.linear_bars, analysis.structure
    mode = structure.along_bars(buckling.mode)
    partials = bars.mode_partials(mode).plus(
        bars.stress_stiffness_partials(mode), buckling.value[:, None, None]
    )
    softening = inner(buckling.mode, structure.times(bars.stress_stiffness(), buckling.mode))
    _add_linear(total, analysis, partials, np.where(weight == 0, 0.0, -weight / softening))


def _add_end_of_search(total: _Sum, analysis: Analysis, value: Array) -> None:
    """Such a factor is inversely proportional to the largest linear strain."""
    strains = analysis.linear_bars.strain[..., 0]
    governing = outputs.weights(strains, TrussOutput("stress", reduce="absmax"))
    partials = analysis.linear_bars.strain_partials(governing[..., None])
    _add_linear(total, analysis, partials, -value / np.abs(strains).max(axis=1))


def _add_linear(total: _Sum, analysis: Analysis, partials: Partials, weight: Array) -> None:
    bars, structure = analysis.linear_bars, analysis.structure
    adjoint = _solve(structure, bars, structure.onto_unknowns(partials.by_movement))
    total.add(partials, weight)
    total.add_equilibrium(bars, adjoint, np.ones(len(weight)), weight)
