"""Training on few runs: Levenberg-Marquardt steps, with weight decay set by the evidence (MacKay).

All members take their steps together, as one batch. Each has one hidden layer.
"""

import numpy as np
import torch
from torch import Tensor

from betasurf_surrogates.neural.ensemble import Ensemble, Trained
from betasurf_surrogates.protocols import Array, Mask

_STEPS_PER_DECAY_UPDATE = 5
_FIRST_NOISE = 0.02  # of the variance about a plane
_LEAST_NOISE = 1e-14  # of the output's variance
_STUCK = 4.0  # times a good member's squared error
_CONSTANT_VARIANCE = 100.0
_SMALLEST_SHARE = 0.1  # of its usual variance, that a group of weights keeps


def train(z: Array, y: Array, unseen: Mask, *, hidden: int, steps: int, rng: np.random.Generator) -> Trained:
    """Each member first trains without its `unseen` runs, which measures its error, and then on all."""
    with torch.inference_mode():
        batch = _MarquardtState(z, y, len(unseen), hidden, rng)
        batch.descend(torch.tensor(~unseen, dtype=torch.float64), steps - steps // 3)
        misses = np.where(
            unseen.any(axis=0), ((y - batch.ensemble().members(z)) * unseen).sum(axis=0), np.nan
        )
        batch.replace_stuck_members()
        batch.descend(torch.ones(unseen.shape, dtype=torch.float64), steps // 3)
        return Trained(batch.ensemble(), misses, float(batch.noise.median()))


class _MarquardtState:
    """A member's weights are one row: the hidden layer, the output weights, the direct term, the constant."""

    def __init__(self, z: Array, y: Array, members: int, hidden: int, rng: np.random.Generator) -> None:
        dimension = z.shape[1]
        self._z, self._y = torch.tensor(np.column_stack([z, np.ones(len(z))])), torch.tensor(y)
        self._sizes = [(dimension + 1) * hidden, hidden, dimension + 1]
        # The units are scaled to what a plane leaves, or a slight curvature would be pruned away as noise.
        self._curved = _variance_about_plane(self._z.numpy(), y)
        # Weights share a decay in groups. Each input has its own, so that an idle one can be silenced.
        counts = [hidden] * (dimension + 2) + [dimension, 1]
        usual = np.array([1 / dimension] * dimension + [1.0, self._curved, 1 / dimension, _CONSTANT_VARIANCE])
        self._groups = torch.tensor(np.repeat(np.eye(len(counts)), counts, axis=0))
        self._floor = torch.tensor(_SMALLEST_SHARE * usual)
        self._precisions = (self._groups @ torch.tensor(1 / usual)).repeat(members, 1)
        start = rng.standard_normal((members, sum(counts))) * np.repeat(usual, counts) ** 0.5
        start[:, self._sizes[0] :] *= 0.01
        self._weights = torch.tensor(start)
        self.noise = torch.full((members, 1), _FIRST_NOISE * self._curved, dtype=torch.float64)

    def ensemble(self) -> Ensemble:
        first, output, direct = (part.numpy() for part in self._split(self._weights))
        return Ensemble((first, np.hstack([output, direct[:, -1:]])[:, :, None]), direct[:, :-1])

    def descend(self, seen: Tensor, steps: int) -> None:
        damping = torch.full_like(self.noise, self._curved)
        residuals, activations = self._residuals(self._weights, seen)
        for step in range(1, steps + 1):
            jacobian = self._jacobian(activations, seen)
            curvature = jacobian.mT @ jacobian
            if step % _STEPS_PER_DECAY_UPDATE == 0 and step > _STEPS_PER_DECAY_UPDATE:
                self._update_decay(curvature, residuals, seen)
            decay = self.noise * self._precisions
            factor = _cholesky(curvature, decay + damping)
            downhill = residuals[:, None] @ jacobian - (decay * self._weights)[:, None]
            move = _solve(factor, downhill.mT)
            # A second solve bends the step along the valley (geodesic acceleration), for far fewer steps.
            ahead = self._residuals(self._weights + 0.1 * move[:, :, 0], seen)[0]
            bend = 100 * (ahead - residuals + 0.1 * (jacobian @ move)[:, :, 0])
            trial = self._weights + (move + _solve(factor, (bend[:, None] @ jacobian).mT))[:, :, 0]
            cost = _squares(residuals) + _squares(self._weights, decay)
            new_residuals, new_activations = self._residuals(trial, seen)
            better = _squares(new_residuals) + _squares(trial, decay) < cost
            residuals = torch.where(better, new_residuals, residuals)
            activations = torch.where(better[:, None], new_activations, activations)
            self._weights = torch.where(better, trial, self._weights)
            damping = torch.where(better, damping / 3, damping * 4).clamp(1e-12, 1e6)

    def replace_stuck_members(self) -> None:
        """A few that ended in a far worse minimum go on from the best ones' weights, or they would spoil the mean."""
        errors = _squares(self._residuals(self._weights, torch.ones(1))[0])[:, 0]
        order = errors.argsort().tolist()
        for good, bad in zip(order[: len(order) // 2], order[::-1], strict=False):
            if errors[bad] > _STUCK * errors[good]:
                for state in (self._weights, self._precisions, self.noise):
                    state[bad] = state[good]

    def _update_decay(self, curvature: Tensor, residuals: Tensor, seen: Tensor) -> None:
        decay = (self.noise * self._precisions).clamp(min=1e-10)
        identity = torch.eye(decay.shape[1], dtype=torch.float64)
        root = torch.linalg.solve_triangular(_cholesky(curvature, decay), identity, upper=False)
        determined = (1 - decay * root.square().sum(dim=1)).nan_to_num().clamp(0, 1)
        spare = (seen.sum(dim=1, keepdim=True) - determined.sum(dim=1, keepdim=True)).clamp(min=1)
        self.noise = (_squares(residuals) / spare).clamp(_LEAST_NOISE, 1)
        # One imagined small weight in each group keeps a young network from being pruned away.
        precisions = (determined @ self._groups + 1) / (self._weights.square() @ self._groups + self._floor)
        self._precisions = precisions @ self._groups.T

    def _split(self, weights: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        first, output, direct = torch.split(weights, self._sizes, dim=1)
        return first.reshape(len(weights), -1, output.shape[1]), output, direct

    def _residuals(self, weights: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
        first, output, direct = self._split(weights)
        activations = torch.tanh(self._z @ first)
        return seen * (
            self._y - (activations @ output[:, :, None])[:, :, 0] - direct @ self._z.T
        ), activations

    def _jacobian(self, activations: Tensor, seen: Tensor) -> Tensor:
        slopes = (1 - activations.square()) * self._split(self._weights)[1][:, None]
        z = seen[:, :, None] * self._z
        return torch.cat(
            [(z[..., None] * slopes[:, :, None]).flatten(2), seen[:, :, None] * activations, z], 2
        )


def _variance_about_plane(columns: Array, y: Array) -> float:
    slopes, _, rank, _ = np.linalg.lstsq(columns, y)
    spare = len(y) - rank
    return float(np.clip(np.sum((y - columns @ slopes) ** 2) / spare, 1e-6, 1.0)) if spare > 2 else 1.0


def _squares(values: Tensor, weights: Tensor | float = 1.0) -> Tensor:
    return (weights * values.square()).sum(dim=1, keepdim=True)


def _cholesky(matrices: Tensor, diagonals: Tensor) -> Tensor:
    """A factor that fails gives a step that is no better, which is refused like any other."""
    shifted = matrices.clone()
    shifted.diagonal(dim1=1, dim2=2).add_(diagonals)
    factor: Tensor = torch.linalg.cholesky_ex(shifted.mT)[0]  # symmetric, and so in LAPACK's order for free
    return factor


def _solve(factor: Tensor, right: Tensor) -> Tensor:
    """As `torch.cholesky_solve`, which would copy the factor."""
    half = torch.linalg.solve_triangular(factor, right, upper=False)
    solution: Tensor = torch.linalg.solve_triangular(factor.mT, half, upper=True)
    return solution
