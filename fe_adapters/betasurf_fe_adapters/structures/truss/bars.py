"""The bar element under each strain measure, with the derivatives that sensitivities need.

A bar spans D unloaded and d = D + w loaded, with lengths L and l. It pulls on its nodes with c d, and its
tangent stiffness is a d d' + c I, where c = EA e / m and a = EA / m^3. The length m is L for Green's strain
and l for the engineering strain. A linear bar keeps d = D and has no c I.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from betasurf_surrogates.protocols import Array

Strain: TypeAlias = Literal["linear", "green", "engineering"]


def dot(first: Array, second: Array) -> Array:
    """Along the last axis, which is kept with a length of one."""
    return np.asarray(np.einsum("...i,...i->...", first, second))[..., None]


def outer(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("...i,...j->...ij", first, second))


def plus_identity(blocks: Array, amount: Array) -> Array:
    np.einsum("...ii->...i", blocks)[...] += amount
    return blocks


class Partials(NamedTuple):
    """The derivatives of a sum over the bars, each with the other two held."""

    by_movement: Array  # w
    by_span: Array  # D
    by_rigidity: Array  # EA

    def plus(self, other: "Partials", weight: Array | float = 1.0) -> "Partials":
        return Partials(*(own + weight * added for own, added in zip(self, other, strict=True)))


class Bars:
    """The bars of n runs in one state. Vectors are (n, bars, dim) and numbers (n, bars, 1)."""

    def __init__(self, measure: Strain, spans: Array, lengths: Array, rigidity: Array, moved: Array) -> None:
        self.measure, self.spans, self.lengths, self.rigidity, self.moved = (
            measure,
            spans,
            lengths,
            rigidity,
            moved,
        )
        self.current = spans if measure == "linear" else spans + moved
        # From the movement, since a difference of lengths would lose the digits of a small strain.
        self.strain = dot(spans + self.current, moved) / (2 * lengths**2)
        self._reference = lengths
        if measure == "engineering":
            self._reference = self.current_lengths
            self.strain *= 2 * lengths / (lengths + self._reference)
        per_length = rigidity / self._reference
        self.force_density = per_length * self.strain
        self._axial = per_length / self._reference**2

    @property
    def current_lengths(self) -> Array:
        return np.sqrt(dot(self.current, self.current))

    @property
    def pulls(self) -> Array:
        return self.force_density * self.current

    def stiffness(self) -> Array:
        blocks = outer(self._axial * self.current, self.current)
        return blocks if self.measure == "linear" else plus_identity(blocks, self.force_density)

    def stiffness_rate(self, movement: Array) -> Array:
        """How the stiffness of nonlinear bars changes along `movement`."""
        along = dot(self.current, movement)
        if self.measure == "engineering":
            movement = movement - 1.5 * along / self._reference**2 * self.current
        half = outer(self._axial * self.current, movement)
        return plus_identity(half + half.swapaxes(-1, -2), self._axial * along)

    def stress_stiffness(self) -> Array:
        """What the forces of linear bars add to their stiffness across them."""
        across = outer(-self.force_density / self.lengths**2 * self.spans, self.spans)
        return plus_identity(across, self.force_density)

    def strain_partials(self, weights: Array) -> Partials:
        """Of the weighted sum of the strains."""
        by_movement = self.current / (self.lengths * self._reference)
        if self.measure == "engineering":
            by_span = by_movement - self._reference / self.lengths**3 * self.spans
        else:
            by_span = (self.moved - 2 * self.strain * self.spans) / self.lengths**2
        return Partials(weights * by_movement, weights * by_span, np.zeros_like(self.strain))

    def length_partials(self, weights: Array) -> Partials:
        """Of the weighted sum of the current lengths."""
        by_span = weights * self.current / self.current_lengths
        return Partials(by_span * (self.measure != "linear"), by_span, np.zeros_like(self.strain))

    def work_partials(self, virtual: Array) -> Partials:
        """Of the work that the bars' forces do in a virtual movement."""
        by_movement, by_span, by_rigidity = self._density_partials(dot(self.current, virtual))
        turning = self.force_density * virtual
        return Partials(by_movement + turning * (self.measure != "linear"), by_span + turning, by_rigidity)

    def mode_partials(self, mode: Array) -> Partials:
        """Of the stiffness against a mode, v' K v."""
        along = dot(self.current, mode)
        axial = self._axial * along**2
        turning = 2 * self._axial * along * mode
        if self.measure == "linear":
            by_span = turning - 3 * axial / self.lengths**2 * self.spans
            return Partials(np.zeros_like(mode), by_span, axial / self.rigidity)
        shortening = -3 * axial / self._reference**2
        if self.measure == "engineering":
            by_movement = by_span = turning + shortening * self.current
        else:
            by_movement, by_span = turning, turning + shortening * self.spans
        return Partials(by_movement, by_span, axial / self.rigidity).plus(
            self._density_partials(dot(mode, mode))
        )

    def stress_stiffness_partials(self, mode: Array) -> Partials:
        """Of the stress stiffness against a mode."""
        along = dot(self.spans, mode) / self.lengths**2
        across = mode - along * self.spans
        by_movement, by_span, by_rigidity = self._density_partials(dot(across, across))
        return Partials(by_movement, by_span - 2 * self.force_density * along * across, by_rigidity)

    def _density_partials(self, weights: Array) -> Partials:
        by_movement = self._axial * self.current
        if self.measure == "engineering":
            by_span = by_movement - self.rigidity / self.lengths**3 * self.spans
        else:
            by_span = self._axial * (self.moved - 3 * self.strain * self.spans)
        return Partials(weights * by_movement, weights * by_span, weights * self.strain / self._reference)
