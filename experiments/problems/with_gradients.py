"""Any formula as a solver that knows its own derivatives."""

from dataclasses import dataclass

import numpy as np

from betasurf_surrogates.protocols import BatchFunction


@dataclass
class WithGradients:
    """`runs` counts the points that such a solver would have to solve."""

    g: BatchFunction
    runs: int = 0

    def __call__(self, x):
        self.runs += len(x)
        return self.g(x)

    def linearised(self, x):
        steps = 1e-6 * np.where(np.abs(x) > 1e-9, np.maximum(np.abs(x), 1e-3), 1.0)
        changes = [self.g(x + steps * axis) - self.g(x - steps * axis) for axis in np.eye(x.shape[1])]
        return self(x), np.column_stack(changes) / (2 * steps)

    def beside(self, x, other, near):
        return self.g(x)
