"""Training on many runs: Adam on small batches, until the error on runs set aside stops falling."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from betasurf_surrogates.fitting.runs import some_rows
from betasurf_surrogates.neural.ensemble import Ensemble, Trained
from betasurf_surrogates.protocols import Array, Mask

_BATCH = 128
_STEPS_PER_CHECK = 100
_MOST_RUNS_CHECKED = 2000
_PATIENCE = 3  # checks without a gain, after which the steps are shortened
_FIRST_RATE, _LAST_RATE = 1e-2, 1e-4
_WEIGHT_DECAY = 0.01
_MEMORIES = (0.9, 0.99)  # of the gradient and of its square


@torch.inference_mode()
def train(z: Array, y: Array, unseen: Mask, *, hidden: int, steps: int, rng: np.random.Generator) -> Trained:
    """Members have two hidden layers. Each keeps the weights that did best on its `unseen` runs."""
    seen = [np.flatnonzero(~mask) for mask in unseen]
    most = min(_MOST_RUNS_CHECKED, unseen.sum(axis=1).min())
    checked = np.array([np.flatnonzero(mask)[some_rows(mask.sum(), most)] for mask in unseen])
    inputs, targets = (torch.tensor(np.ascontiguousarray(each, dtype=np.float32)) for each in (z, y))
    batch = _AdamState(len(unseen), z.shape[1], hidden, rng)
    best, least = [each.clone() for each in batch.weights], torch.full((len(unseen),), torch.inf)
    rate, idle = _FIRST_RATE, 0
    for done in range(0, steps, _STEPS_PER_CHECK):
        length = min(rate, 2 * _FIRST_RATE * (1 - done / steps) ** 2)
        size = (min(_STEPS_PER_CHECK, steps - done), _BATCH)
        for rows in torch.tensor(np.stack([rng.choice(own, size) for own in seen], axis=1)):
            batch.step(torch.embedding(inputs, rows), targets.take(rows), length)
        errors = (batch.values(inputs[checked])[0] - targets[checked]).square().mean(dim=1)
        for kept, now in zip(best, batch.weights, strict=True):
            kept[errors < least] = now[errors < least]
        idle = 0 if errors.mean() < least.mean() else idle + 1
        least = torch.fmin(least, errors)
        if idle == _PATIENCE:
            rate, idle = rate / 3, 0
        if rate < _LAST_RATE:
            break
    *layers, direct = (each.double().numpy() for each in best)
    ensemble, misses = Ensemble(tuple(layers), direct[:, :, 0]), np.full(len(y), np.nan)
    for member, own in enumerate(checked):
        misses[own] = y[own] - ensemble.members(z[own])[member]
    # Over all the runs, since those checked may lack a few wild ones.
    noise = np.mean((y - ensemble.members(z).mean(axis=0)) ** 2)
    return Trained(ensemble, misses, float(noise))


class _AdamState:
    """All members, with Adam's state. `weights` are the layers and then the direct term, as views of one vector.

    The gradient and the step are written out: on networks this small, autograd and `torch.optim` take several times
    as long as the arithmetic, and the latter also takes seconds to import.
    """

    def __init__(self, members: int, dimension: int, hidden: int, rng: np.random.Generator) -> None:
        first = [
            rng.normal(0, 0.5 / np.sqrt(before), (members, before + 1, after))
            for before, after in pairwise([dimension, hidden, hidden, 1])
        ]
        first.append(np.zeros((members, dimension, 1)))
        self._vector = torch.tensor(np.concatenate([each.ravel() for each in first]), dtype=torch.float32)
        parts = self._vector.split_with_sizes([each.size for each in first])
        self.weights = [part.view(each.shape) for part, each in zip(parts, first, strict=True)]
        self._layers = [(layer[:, :-1], layer[:, -1:]) for layer in self.weights[:-1]]
        self._mean, self._square = torch.zeros_like(self._vector), torch.zeros_like(self._vector)
        self._steps = 0

    def values(self, z: Tensor) -> tuple[Tensor, list[Tensor]]:
        """Each member's values at its own (members, n, d) points, and what went into each layer."""
        taken = [z]
        for matrix, biases in self._layers[:-1]:
            # This is tanh, which torch computes several times slower.
            taken.append(torch.baddbmm(biases, taken[-1], matrix, beta=2, alpha=2).sigmoid_().mul_(2).sub_(1))
        matrix, biases = self._layers[-1]
        values = torch.baddbmm(biases, matrix.mT, taken[-1].mT).baddbmm_(self.weights[-1].mT, z.mT)
        return values[:, 0], taken

    def gradient(self, z: Tensor, y: Tensor) -> Tensor:
        """Of the mean squared error, in the order of the weights."""
        values, taken = self.values(z)
        slopes = ((values - y) * (2 / y.numel()))[:, :, None]
        parts = [slopes.mT @ z]
        for (matrix, _), before in zip(self._layers[::-1], taken[::-1], strict=True):
            parts.append(torch.cat([before.mT @ slopes, slopes.sum(dim=1, keepdim=True)], dim=1))
            if before is not z:
                slopes = slopes @ matrix.mT
                slopes.addcmul_(slopes * before, before, value=-1)
        return torch.cat([part.ravel() for part in reversed(parts)])

    def step(self, z: Tensor, y: Tensor, length: float) -> None:
        gradient = self.gradient(z, y)
        self._steps += 1
        mean_share, square_share = (1 - memory**self._steps for memory in _MEMORIES)
        self._mean.lerp_(gradient, 1 - _MEMORIES[0])
        self._square.lerp_(gradient.square_(), 1 - _MEMORIES[1])
        scale = (self._square / square_share).sqrt_().add_(1e-8)
        self._vector.mul_(1 - length * _WEIGHT_DECAY).addcdiv_(self._mean, scale, value=-length / mean_share)
