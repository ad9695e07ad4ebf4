"""Melan's linear programme: the residual forces under which the most strained section is least strained.

Its optimum, the usage, is one over the multiplier. Each section gives the row  slopes · y + demand <= usage.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from betasurf_fe_adapters.structures.frame.envelopes import Profile, Sections
from betasurf_surrogates.protocols import Array, Indices, Mask

_MOST_CUTS = 60
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Programme:
    """One for each sample. The first axis of `normals` and `residuals` has length 1 where all agree."""

    demands: Profile
    normals: Array  # (samples, members, conditions, 2): each condition per unit moment and unit axial force
    residuals: Array  # (samples, 3 members, redundants)

    def __len__(self) -> int:
        return len(self.demands.ends)

    def of_samples(self, chosen: Indices | Mask) -> "Programme":
        normals, residuals = (
            each[chosen] if len(each) > 1 else each for each in (self.normals, self.residuals)
        )
        return Programme(self.demands.of_samples(chosen), normals, residuals)

    def normals_at(self, sections: Sections) -> Array:
        return self.normals[np.arange(len(self.normals))[:, None], sections.members, sections.conditions]

    def slopes(self, sections: Sections) -> Array:
        """(samples, sections, redundants)."""
        normals, places = self.normals_at(sections), sections.places[..., None]
        samples = np.arange(len(self.residuals))[:, None]
        axial, first, second = (self.residuals[samples, 3 * sections.members + force] for force in range(3))
        return normals[..., :1] * (first + places * (second - first)) + normals[..., 1:] * axial

    def added(self, redundants: Array) -> Array:
        """What these (samples, redundants) add to each condition at the members' ends."""
        if len(self.residuals) == 1:
            flat = redundants @ self.residuals[0].T
        else:
            flat = (self.residuals @ redundants[..., None])[..., 0]
        forces = flat.reshape(len(redundants), -1, 1, 3)
        by_axial = self.normals[..., 1] * forces[..., 0]
        return np.stack([self.normals[..., 0] * forces[..., end] + by_axial for end in (1, 2)], axis=-1)

    def end_sections(self) -> Sections:
        members, conditions, ends = np.indices(self.demands.ends.shape[1:]).reshape(3, 1, -1)
        return Sections(members, conditions, ends.astype(float))


def usage_by_highs(programme: Programme) -> float:
    """That of a single sample. Sections are added in the spans until none is overstrained. NaN if that fails."""
    demands, sections = programme.demands, programme.end_sections()
    scale = float(demands.peak()[0][0])
    if not scale > 0:
        return scale
    units = np.abs(programme.slopes(sections)[0]).max(axis=0)
    units[units == 0] = 1.0
    for _ in range(_MOST_CUTS):
        slopes = programme.slopes(sections)[0] / units
        solved = linprog(
            np.append(np.zeros(len(units)), 1.0),
            sparse.csr_array(np.column_stack([slopes, -np.ones(len(slopes))])),
            -demands.at(sections)[0] / scale,
            bounds=(None, None),
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if not solved.success:
            break
        heights, places = demands.crests(programme.added(solved.x[None, :-1] * scale / units))
        over = np.nonzero(heights[0] > scale * (solved.fun + _TOLERANCE))
        if not len(over[0]):
            return float(solved.fun * scale)
        cuts = demands.loaded[over[0]], over[1], places[0][over]
        sections = Sections._make(np.append(old, new)[None] for old, new in zip(sections, cuts, strict=True))
    return float("nan")
