"""How the correlation of a field falls with distance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy.integrate import quad
from scipy.spatial.distance import cdist

from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.protocols import Array

KernelKind: TypeAlias = Literal["exponential", "smooth", "squared-exponential"]

_SHAPES: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda r: np.exp(-r),
    "smooth": lambda r: (1 + r) * np.exp(-r),
    "squared-exponential": lambda r: np.exp(-(r**2)),
}
_REACH = 50.0  # in lengths; every shape is below 1e-19 there


@dataclass(frozen=True)
class Kernel:
    """One length makes it a function of the distance. A length per axis makes it a product over the axes."""

    kind: KernelKind
    length: float | tuple[float, ...]

    def __post_init__(self) -> None:
        if self.kind not in _SHAPES:
            raise InputError.of(
                "random_field.unknown_kernel", kernel=self.kind, suggestion=suggest(self.kind, _SHAPES)
            )
        if not np.all(np.asarray(self.length) > 0):
            raise InputError.of("random_field.length_not_positive", length=self.length)

    def __call__(self, first: Array, second: Array) -> Array:
        """The correlation of each row of `first` with each row of `second`."""
        shape = _SHAPES[self.kind]
        if not isinstance(self.length, tuple):
            return shape(cdist(first, second) / self.length)
        correlation = np.ones((len(first), len(second)))
        for axis, length in enumerate(self.lengths(first.shape[1])):
            correlation *= shape(np.abs(first[:, axis, None] - second[:, axis]) / length)
        return correlation

    def lengths(self, axes: int) -> Array:
        if isinstance(self.length, tuple) and len(self.length) != axes:
            raise InputError.of("random_field.lengths_unlike_axes", axes=axes, lengths=len(self.length))
        return np.full(axes, self.length)

    def averaging_factor(self, sizes: Sequence[float]) -> float:
        """The share of the variance that is left in the mean over an element, by Vanmarcke's variance function.

        It is exact for a line and for a product kernel. Otherwise it takes the kernel for a product.
        """
        if min(sizes) < 0:
            raise InputError.of("random_field.negative_size", size=min(sizes))
        return float(np.prod([self._along_line(span) for span in sizes / self.lengths(len(sizes))]))

    def _along_line(self, span: float) -> float:
        if span == 0:
            return 1.0
        shape = _SHAPES[self.kind]
        return float(2 / span * quad(lambda r: (1 - r / span) * shape(r), 0, min(span, _REACH))[0])
