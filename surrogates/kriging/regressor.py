"""Kriging as a surrogate."""

import math

import numpy as np

from surrogates.errors import InputError, suggest
from surrogates.fitting.base import Surrogate
from surrogates.fitting.file_format import Record
from surrogates.fitting.quality import Remark
from surrogates.fitting.runs import is_constant, twin_groups
from surrogates.kriging.covariance import KERNELS, Covariance, Kernel
from surrogates.kriging.facets import Facets
from surrogates.kriging.posterior import MOST_RUNS, Posterior
from surrogates.kriging.selection import Choice, choose, choose_lengths_alike
from surrogates.kriging.transforms import InputScale, Warp
from surrogates.one_thread import one_thread
from surrogates.protocols import Array

_SEARCH_ORDER: tuple[Kernel, ...] = ("matern52", "gaussian", "matern32")
_CLEAR_MISS = 0.03  # of the output's standard deviation
_NOTABLE_NOISE = 0.005  # of the output's standard deviation


class Kriging(Surrogate):
    """Gaussian-process regression with one length per input, linear and square trends, and learned noise.

    `kernel` is "gaussian", "matern52" or "matern32". By default it is chosen by the evidence of the runs, as
    are logarithms of the inputs and a logarithm or asinh of the output, unless `transforms` is False.
    """

    kind = "kriging"

    def __init__(self, kernel: Kernel | None = None, transforms: bool = True) -> None:
        self.kernel = kernel
        self.transforms = transforms

    @property
    def noise_std_(self) -> float:
        """The scatter of a single run about the surface, in the output's units, at a typical run."""
        slope = np.median(np.abs(self._warp.slope(self._posterior.values)))
        return float(slope * np.sqrt(self._noise_variance))

    def __call__(self, x: Array) -> Array:
        if self._facets:
            return self._facets(x)
        return self._warp.inverse(self._posterior.mean(self._scale(x)))

    def gradient(self, x: Array) -> Array:
        if self._facets:
            return self._facets.gradient(x)
        z = self._scale(x)
        slopes = self._warp.slope(self._posterior.mean(z))[:, None] * self._scale.slopes(x)
        return slopes * self._posterior.gradient(z)

    def band(self, x: Array, reach: float) -> tuple[Array, Array, Array]:
        if self._facets:
            return self._facets.band(x, reach)
        mean, variance = self._posterior.mean_and_variance(self._scale(x))
        step = reach * np.sign(self._warp.scale) * np.sqrt(variance + self._noise_variance)
        low, centre, high = self._warp.inverse(np.array([mean - step, mean, mean + step]))
        return low, centre, high

    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        if self._facets:
            return self._facets.draws(x, count, rng)
        z = self._scale(x)
        latent = self._posterior.mean(z) + self._posterior.errors(z, count, rng)
        # The runs cannot tell a solver's noise from real detail that is too fine for them, so half the draws have it.
        latent[::2] += np.sqrt(self._noise_variance) * rng.standard_normal(latent[::2].shape)
        return self._warp.inverse(latent)

    @property
    def _noise_variance(self) -> float:
        return self._posterior.variance * self._posterior.covariance.noise

    def with_std(self, x: Array) -> tuple[Array, Array]:
        low, centre, high = self.band(x, 1.0)
        return centre, (high - low) / 2

    @one_thread()
    def _fit(self, x: Array, y: Array) -> None:
        if self.kernel not in (None, *KERNELS):
            raise InputError(f"there is no kernel {self.kernel!r}. {suggest(str(self.kernel), KERNELS)}")
        x, y = _without_repeats(x, y)
        if len(y) > MOST_RUNS:
            raise InputError(
                f"Kriging takes up to {MOST_RUNS} runs, not {len(y)}. Use the kind pce, neural or auto."
            )
        self._facets: Facets | None = None
        if is_constant(y):
            self._scale, self._warp = next(InputScale.candidates(x)), Warp("linear", float(y[0]), 1.0)
            flat = Covariance("gaussian", np.ones(x.shape[1]), np.array([1.0, 0.0, 0.0]), 1.0)
            self._posterior = Posterior(flat, self._scale(x[:1]), np.zeros(1), 1.0)
            return
        choice = self._choose(x, y)
        self._scale, self._warp, covariance = choice.scale, choice.warp, choice.optimum.covariance
        self._posterior = Posterior(covariance, self._scale(x), self._warp(y), covariance.noise)
        # Parameters that were tuned on few runs fit them better than they will fit new ones.
        self._posterior.variance *= (1 + 2 * math.sqrt(x.shape[1]) / len(y) ** 0.75) ** 2
        if self.transforms and len(y) > x.shape[1] + 3:
            self._facets = self._facets_if_better(x, y)
        if self._facets:
            self.notes_.append(Remark("The output has edges: it is fitted as the envelope of several modes."))
        elif self.noise_std_ > _NOTABLE_NOISE * y.std():
            text = f"The runs scatter about a smooth surface by some {self.noise_std_:.2g}, which is taken as noise."
            self.notes_.append(Remark(text))

    def _facets_if_better(self, x: Array, y: Array) -> Facets | None:
        """Some runs of a smooth response may lie on a plane by chance, or by a grid's design."""
        misses = self._posterior.left_out_errors() * self._warp.slope(self._posterior.values)
        if np.abs(misses).max() < _CLEAR_MISS * y.std() or not (facets := Facets.found_in(x, y)):
            return None
        low, _, high = facets.band(x, 1.0)
        return facets if np.median(high - low) < np.sqrt(np.mean(misses**2)) / 20 else None

    def _choose(self, x: Array, y: Array) -> Choice:
        return choose(x, y, (self.kernel,) if self.kernel else _SEARCH_ORDER, transforms=self.transforms)

    def _state(self) -> Record:
        return {
            "kernel": self.kernel,
            "transforms": bool(self.transforms),
            "scale": self._scale.to_dict(),
            "warp": self._warp.to_dict(),
            "facets": self._facets and self._facets.to_dict(),
        } | self._posterior.to_dict()

    def _restore(self, state: Record) -> None:
        dimension = self.n_features_in_
        self.kernel, self.transforms = state["kernel"], state["transforms"]
        self._scale, self._warp = (
            InputScale.from_dict(state["scale"], dimension),
            Warp.from_dict(state["warp"]),
        )
        self._posterior = Posterior.from_dict(state, dimension)
        self._facets = Facets.from_dict(state["facets"], dimension) if state.get("facets") else None


class Sceptic(Kriging):
    """A rough fit that will not put a surprising run down to one or two inputs. It is a second opinion only."""

    def _choose(self, x: Array, y: Array) -> Choice:
        return choose_lengths_alike(x, y, "matern32")


def _without_repeats(x: Array, y: Array) -> tuple[Array, Array]:
    """A run that is listed twice is no evidence against noise. Twins that disagree stay, as evidence for it."""
    first = np.sort(np.unique(twin_groups(np.column_stack([x, y])), return_index=True)[1])
    return x[first], y[first]
