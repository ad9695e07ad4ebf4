"""A truss with the numbers of n runs, as equations in its unknowns. Their vectors are (n, unknowns)."""

from dataclasses import dataclass, replace

import numpy as np

from betasurf_fe_adapters.structures.truss.bars import Bars, Strain, dot
from betasurf_fe_adapters.structures.truss.layout import Truss, TrussValues
from betasurf_fe_adapters.structures.truss.stiffness import Stiffness, stiffness_of
from betasurf_surrogates.protocols import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Structure:
    stiffness: Stiffness
    measure: Strain
    spans: Array  # (n, bars, dim)
    lengths: Array  # (n, bars, 1)
    rigidity: Array  # (n, bars, 1)
    loads: Array

    @classmethod
    def of(cls, truss: Truss, values: TrussValues, measure: Strain) -> "Structure":
        """From values that all have their leading axis."""
        spans = truss.along_bars(values.coordinates)
        rigidity = (values.moduli * values.areas)[..., None]
        loads = truss.unknowns_of(values.loads)
        return cls(stiffness_of(truss), measure, spans, np.sqrt(dot(spans, spans)), rigidity, loads)

    def __len__(self) -> int:
        return len(self.loads)

    def __getitem__(self, rows: Indices | Mask) -> "Structure":
        arrays = self.spans[rows], self.lengths[rows], self.rigidity[rows], self.loads[rows]
        return Structure(self.stiffness, self.measure, *arrays)

    def linearised(self) -> "Structure":
        return replace(self, measure="linear")

    def bars(self, displacements: Array) -> Bars:
        return Bars(self.measure, self.spans, self.lengths, self.rigidity, self.along_bars(displacements))

    def along_bars(self, vectors: Array) -> Array:
        return np.asarray(self.stiffness.differences @ vectors.T).T.reshape(self.spans.shape)

    def onto_unknowns(self, in_bars: Array) -> Array:
        return np.asarray(self.stiffness.sums @ in_bars.reshape(len(self), self.stiffness.sums.shape[1]).T).T

    def times(self, blocks: Array, vectors: Array) -> Array:
        return self.onto_unknowns(np.einsum("nbij,nbj->nbi", blocks, self.along_bars(vectors)))

    def solve(self, blocks: Array, *sides: Array) -> tuple[Array, Mask]:
        """One solution for each side, and which runs are stable."""
        solved, is_stable = self.stiffness.engine.solve(
            self.stiffness.entries(blocks), np.stack(sides, axis=1)
        )
        return solved.swapaxes(0, 1), is_stable

    def is_stable(self, blocks: Array) -> Mask:
        return self.stiffness.engine.is_stable(self.stiffness.entries(blocks))

    def first_singularity(self, blocks: Array, rate: Array) -> tuple[Array, Array]:
        """The least positive t that makes `blocks + t rate` singular, or infinity, and the unit mode there."""
        entries = self.stiffness.entries
        inverse, modes = self.stiffness.engine.first_mode(entries(blocks), -entries(rate))
        with np.errstate(divide="ignore"):
            return np.where(inverse <= 0, np.inf, 1 / inverse), modes / np.sqrt(dot(modes, modes))
