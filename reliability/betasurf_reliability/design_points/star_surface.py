"""A quadratic without cross terms through a star of 2d + 1 points, and its design point."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from betasurf_surrogates.protocols import Array, BatchFunction


@dataclass(frozen=True)
class StarSurface:
    """value + slopes . z + bends . z^2 / 2, where z are the coordinates about `centre` along the rows of `axes`."""

    centre: Array
    axes: Array
    value: float
    slopes: Array
    bends: Array

    @property
    def gradient(self) -> Array:
        return np.asarray(self.slopes @ self.axes)

    def design_point(self, reach: float) -> Array | None:
        """Its own if that is within reach, and else that of a simpler surface. None if it is flat."""
        # The bend along the first axis, which crosses g = 0, can give a second sheet that g does not have.
        across = np.append(0.0, self.bends[1:])
        for bends in (self.bends, across, np.maximum(across, 0.0)):
            u = self._nearest_root(bends)
            if u is not None and np.linalg.norm(u - self.centre) <= reach:
                return u
        gradient = self.gradient
        if np.linalg.norm(gradient) <= 1e-9 * abs(self.value):
            return None
        return np.asarray(gradient * (gradient @ self.centre - self.value) / (gradient @ gradient))

    def _nearest_root(self, bends: Array) -> Array | None:
        """The root nearest the origin is w = -m b / (1 + m h), for the least multiplier m that makes it one."""
        offset = self.axes @ self.centre
        constant = self.value - self.slopes @ offset + bends @ offset**2 / 2
        linear = self.slopes - bends * offset
        if constant <= 0:
            return None
        linear, bends = linear / constant, bends / constant
        linear[np.abs(linear) < 1e-6] = 1e-6  # picks one of two mirror images

        def point(multiplier: float) -> Array:
            return np.asarray(-multiplier * linear / (1 + multiplier * bends))

        def height(multiplier: float) -> float:
            w = point(multiplier)
            return float(1 + linear @ w + bends @ w**2 / 2)

        most = (1 - 1e-10) / max(-bends.min(), 1e-5)
        return (
            point(brentq(height, 0.0, most, xtol=1e-14, maxiter=500)) @ self.axes
            if height(most) < 0
            else None
        )


def fit_star(
    margin: BatchFunction, centre: Array, value: float, span: float, last_move: Array
) -> StarSurface | None:
    """None if the model gives no number at some point of the star.

    The first axis points away from the origin, so that the others measure the curvature of g = 0. The second
    follows the last move, which is where that curvature matters.
    """
    leading = [vector for vector in (centre, last_move) if vector.any()]
    axes = np.linalg.qr(np.column_stack([*leading, np.eye(len(centre))]))[0].T
    ahead, behind = np.split(margin(centre + span * np.vstack([axes, -axes])), 2)
    if not np.isfinite([ahead, behind]).all():
        return None
    return StarSurface(
        centre, axes, value, (ahead - behind) / (2 * span), (ahead + behind - 2 * value) / span**2
    )
