"""A network that turns the reliability analysis round: free values and the β wanted in, dependent values out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from betasurf_surrogates.neural.regressor import NeuralNetwork
from betasurf_surrogates.protocols import Array, Indices

_HIDDEN, _MEMBERS, _STEPS = 5, 3, 90


@dataclass(frozen=True)
class InverseNetwork:
    """`free` and `dependent` are columns of a design. `subjects` are the limit states whose β it takes."""

    subjects: tuple[str, ...]
    free: Indices
    dependent: Indices
    networks: tuple[NeuralNetwork, ...]

    @classmethod
    def train(
        cls,
        designs: Array,
        betas: Array,
        subjects: Sequence[str],
        free: Indices,
        dependent: Indices,
        seed: int,
    ) -> "InverseNetwork":
        known = np.hstack([designs[:, free], betas])
        networks = (
            NeuralNetwork(_HIDDEN, _MEMBERS, _STEPS, seed).fit(known, designs[:, column])
            for column in dependent
        )
        return cls(tuple(subjects), free, dependent, tuple(networks))

    def complete(self, designs: Array, targets: Mapping[str, float]) -> Array:
        """The designs with the dependent values that should give the targets. These may lie out of bounds."""
        wanted = np.tile([targets[name] for name in self.subjects], (len(designs), 1))
        known, completed = np.hstack([designs[:, self.free], wanted]), designs.copy()
        with np.errstate(all="ignore"):  # a network fitted to logarithms has no answer for a negative β
            completed[:, self.dependent] = np.transpose([network(known) for network in self.networks])
        return completed


def strongest_columns(designs: Array, betas: Array) -> Indices:
    """One column for each β, such that together they steer all of them most firmly.

    Slopes of a plane leave out a value that acts both ways, which would have no inverse.
    """
    scaled = (designs - designs.mean(axis=0)) / designs.std(axis=0)
    slopes = np.linalg.lstsq(scaled, betas - betas.mean(axis=0))[0].T
    lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
    order = qr(slopes / np.where(lengths > 0, lengths, 1.0), pivoting=True)[2]
    return np.sort(order[: betas.shape[1]]).astype(np.intp)
