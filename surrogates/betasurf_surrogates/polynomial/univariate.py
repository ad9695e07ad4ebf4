"""Orthonormal polynomials of one input."""

import sys
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Self

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.file_format import Record, entry, number, numbers
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.protocols import Array

MAX_DEGREE = 20
FARTHEST = 12.0  # stands for the infinite normal value of a point outside the support
LOWEST_LOGARITHM = -40.0  # stands for the standardised logarithm of zero or less
_FAR_TAIL = 8.0


@dataclass(frozen=True, eq=False)
class Family:
    """p[0] = 1 and norms[k] p[k+1] = (z - centres[k]) p[k] - norms[k-1] p[k-1].

    z is (x - shift) / scale, or the same of log x, or the standard normal value of x under `through`.
    """

    centres: Array = field(default_factory=lambda: np.empty(0))
    norms: Array = field(default_factory=lambda: np.empty(0))
    shift: float = 0.0
    scale: float = 1.0
    logarithmic: bool = False
    through: Distribution | None = None

    @property
    def degree(self) -> int:
        """The highest degree on offer."""
        return len(self.centres)

    def up_to(self, degree: int) -> Self:
        if degree >= self.degree:
            return self
        return replace(self, centres=self.centres[:degree], norms=self.norms[:degree])

    def same_argument(self, other: "Family") -> bool:
        return (self.logarithmic, self.through) == (other.logarithmic, other.through)

    def argument(self, x: Array) -> Array:
        if self.through is not None:
            return np.clip(self.through.to_normal(x), -FARTHEST, FARTHEST)
        if self.logarithmic:
            return np.asarray(np.maximum((safe_log(x) - self.shift) / self.scale, LOWEST_LOGARITHM))
        return (x - self.shift) / self.scale

    def slope(self, x: Array, z: Array) -> Array | float:
        """dz/dx."""
        if self.through is not None:
            stretch, inside = self.through.normal_slope(z), np.abs(z) < FARTHEST
        elif self.logarithmic:
            stretch, inside = self.scale * x, z > LOWEST_LOGARITHM
        else:
            return 1 / self.scale
        return np.asarray(np.divide(1, stretch, out=np.zeros_like(z), where=inside & (stretch > 0)))

    def to_dict(self) -> Record:
        recurrence = {"centres": self.centres.tolist(), "norms": self.norms.tolist()}
        if self.through is not None:
            return recurrence | {"through": self.through.to_dict()}
        return recurrence | {"shift": self.shift, "scale": self.scale, "logarithmic": self.logarithmic}

    @classmethod
    def from_dict(cls, record: Record) -> Self:
        centres = numbers(record, "centres", None)
        norms = numbers(record, "norms", len(centres))
        if "through" in record:
            family = cls(centres, norms, through=Distribution.from_dict(record["through"]))
        else:
            shift, scale = number(record, "shift"), number(record, "scale")
            family = cls(centres, norms, shift, scale, entry(record, "logarithmic", bool))
        if family.scale <= 0 or (norms <= 0).any():
            raise InputError.of("surrogate_file.bad_norms")
        return family


def safe_log(x: Array) -> Array:
    return np.log(np.maximum(x, sys.float_info.min))


def legendre(lower: float, upper: float) -> Family:
    return Family(*_classical(bounded=True), float(lower + upper) / 2, float(upper - lower) / 2)


def through_normal(marginal: Distribution) -> Family:
    """Hermite polynomials of the input's standard normal value, which exist for any distribution."""
    return Family(*_classical(bounded=False), through=marginal)


def of_variable(marginal: Distribution) -> Family:
    """Polynomials of the input itself, up to the degree that its tails allow, which may be 0."""
    if marginal.is_constant:
        return Family()
    if marginal.name == "uniform" and "periods" not in marginal.parameters:
        return legendre(marginal.lower, marginal.upper)
    if marginal.name == "normal" and marginal.parameters.keys() <= {"mean", "std", "cov"}:
        return Family(*_classical(bounded=False), marginal.mean, marginal.std)
    return _by_quadrature(marginal, logarithmic=False)


def of_logarithm(marginal: Distribution) -> Family:
    """Polynomials of the logarithm of a positive input, still orthonormal under the input's distribution."""
    return _by_quadrature(marginal, logarithmic=True)


@cache
def _classical(*, bounded: bool) -> tuple[Array, Array]:
    import chaospy  # only fitting needs it

    law = chaospy.Uniform(-1, 1) if bounded else chaospy.Normal()
    centres, squared_norms = law.ttr(np.arange(MAX_DEGREE + 1))
    return centres[:-1], np.sqrt(squared_norms[1:])


@lru_cache(maxsize=512)
def _by_quadrature(marginal: Distribution, *, logarithmic: bool) -> Family:
    """Stieltjes' procedure on a grid in normal space, where the tails of any distribution are resolved."""
    normal = np.linspace(-FARTHEST, FARTHEST, 2401)
    values = np.log(marginal.from_normal(normal)) if logarithmic else marginal.from_normal(normal)
    low, shift, high = np.interp([-1, 0, 1], normal, values).tolist()
    scale = (high - low) / 2
    weights = np.exp(-(normal**2) / 2) * np.isfinite(values)
    z = np.where(np.isfinite(values), (values - shift) / scale, 0.0)
    far = np.abs(normal) > _FAR_TAIL
    previous, current, norm = np.zeros_like(z), np.sqrt(weights / weights.sum()), 0.0
    centres: list[float] = []
    norms: list[float] = []
    with np.errstate(over="ignore", invalid="ignore"):
        while len(centres) < MAX_DEGREE:
            centre = float(z @ current**2)
            following = (z - centre) * current - norm * previous
            norm = float(np.linalg.norm(following))
            previous, current = current, following / norm
            # A polynomial whose norm comes from values that never occur is useless, and may have no norm.
            if not (np.isfinite(norm) and current[far] @ current[far] < 0.01):
                break
            centres.append(centre)
            norms.append(norm)
    return Family(np.array(centres), np.array(norms), shift, scale, logarithmic)
