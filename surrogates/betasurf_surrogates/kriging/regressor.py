"""Kriging as a surrogate."""

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.file_format import Record
from betasurf_surrogates.fitting.quality import Remark
from betasurf_surrogates.fitting.runs import is_constant, twin_groups
from betasurf_surrogates.kriging.covariance import KERNELS, Covariance, Kernel
from betasurf_surrogates.kriging.modes.envelope import Envelope
from betasurf_surrogates.kriging.modes.search import better_envelope
from betasurf_surrogates.kriging.posterior import MOST_RUNS, GaussianProcess, few_runs_allowance
from betasurf_surrogates.kriging.selection import choose
from betasurf_surrogates.kriging.transforms import InputScale, Warp
from betasurf_surrogates.one_thread import one_thread
from betasurf_surrogates.protocols import Array

_SEARCH_ORDER: tuple[Kernel, ...] = ("matern52", "gaussian", "matern32")
_NOTABLE_NOISE = 0.005  # of the output's standard deviation


class Kriging(Surrogate):
    """Kriging: Gaussian-process regression with one length per input, linear and square trends, and learned noise.

    `fit(X, y)` takes (n, d) inputs in any units and n values. `predict(X)` returns n values, and with
    `return_std=True` also the standard deviations of their errors. `quality()` gives the cross-validated Q².

    Parameters
    ----------
    kernel : {"gaussian", "matern52", "matern32"}, optional
        By default the one with the greatest marginal likelihood.
    transforms : bool, default True
        Whether the runs may also choose logarithms of the inputs, a logarithm or asinh of the output, or an
        envelope of several modes.

    Attributes
    ----------
    noise_std_ : float
        The scatter of a single run about the surface, in the output's units.

    References
    ----------
    Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, chapters 2 and 5.

    Examples
    --------
    >>> x = np.linspace(0, 3, 10)[:, None]
    >>> mean, std = bs.Kriging().fit(x, np.sin(x[:, 0])).predict([[1.5]], return_std=True)
    >>> print(mean.round(2), std < 0.01)
    [1.] [ True]
    """

    kind = "kriging"

    def __init__(self, kernel: Kernel | None = None, transforms: bool = True) -> None:
        self.kernel = kernel
        self.transforms = transforms

    @property
    def noise_std_(self) -> float:
        """The scatter of a single run about the surface, in the output's units, at a typical run."""
        slope = np.median(np.abs(self._warp.slope(self._posterior.values)))
        return float(slope * np.sqrt(self._posterior.noise_variance))

    def __call__(self, x: Array) -> Array:
        if self._envelope:
            return self._envelope(x)
        return self._warp.inverse(self._posterior.mean(self._scale(x)))

    def gradient(self, x: Array) -> Array:
        if self._envelope:
            return self._envelope.gradient(x)
        z = self._scale(x)
        slopes = self._warp.slope(self._posterior.mean(z))[:, None] * self._scale.slopes(x)
        return slopes * self._posterior.gradient(z)

    def band(self, x: Array, reach: float) -> tuple[Array, Array, Array]:
        if self._envelope:
            return self._envelope.band(x, reach)
        mean, std = self._posterior.mean_and_scatter(self._scale(x))
        step = reach * np.sign(self._warp.scale) * std
        low, centre, high = self._warp.inverse(np.array([mean - step, mean, mean + step]))
        return low, centre, high

    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        if self._envelope:
            return self._envelope.draws(x, count, rng)
        return self._warp.inverse(self._posterior.draws(self._scale(x), count, rng))

    def with_std(self, x: Array) -> tuple[Array, Array]:
        low, centre, high = self.band(x, 1.0)
        return centre, (high - low) / 2

    @one_thread()
    def _fit(self, x: Array, y: Array) -> None:
        if self.kernel not in (None, *KERNELS):
            raise InputError.of(
                "kriging.unknown_kernel", kernel=self.kernel, suggestion=suggest(str(self.kernel), KERNELS)
            )
        x, y = _without_repeats(x, y)
        if len(y) > MOST_RUNS:
            raise InputError.of("kriging.too_many_runs", most=MOST_RUNS, runs=len(y))
        self._envelope: Envelope | None = None
        if is_constant(y):
            self._scale, self._warp = next(InputScale.candidates(x)), Warp("linear", float(y[0]), 1.0)
            flat = Covariance("gaussian", np.ones(x.shape[1]), np.array([1.0, 0.0, 0.0]), 1.0)
            self._posterior = GaussianProcess(flat, self._scale(x[:1]), np.zeros(1), 1.0)
            return
        choice = choose(x, y, (self.kernel,) if self.kernel else _SEARCH_ORDER, transforms=self.transforms)
        self._scale, self._warp, covariance = choice.scale, choice.warp, choice.optimum.covariance
        self._posterior = GaussianProcess(covariance, self._scale(x), self._warp(y), covariance.noise)
        self._posterior.variance *= few_runs_allowance(*x.shape)
        if self.transforms:
            self._envelope = better_envelope(x, y, self._posterior, self._warp)
        if self._envelope:
            self.notes_.append(_remark_on_modes(self._envelope, x, y))
        elif self.noise_std_ > _NOTABLE_NOISE * y.std():
            self.notes_.append(Remark(Diagnostic("remarks.noise", std=self.noise_std_)))

    def _state(self) -> Record:
        return {
            "kernel": self.kernel,
            "transforms": bool(self.transforms),
            "scale": self._scale.to_dict(),
            "warp": self._warp.to_dict(),
            "facets": self._envelope and self._envelope.to_dict(),
        } | self._posterior.to_dict()

    def _restore(self, state: Record) -> None:
        dimension = self.n_features_in_
        self.kernel, self.transforms = state["kernel"], state["transforms"]
        self._scale, self._warp = (
            InputScale.from_dict(state["scale"], dimension),
            Warp.from_dict(state["warp"]),
        )
        self._posterior = GaussianProcess.from_dict(state, dimension)
        self._envelope = Envelope.from_dict(state["facets"], dimension) if state.get("facets") else None


def _remark_on_modes(envelope: Envelope, x: Array, y: Array) -> Remark:
    """One faulty run looks like a mode of its own."""
    modes = envelope.governing(x)
    if len(lone := y[np.bincount(modes)[modes] == 1]):
        return Remark(Diagnostic("remarks.mode_of_one_run", value=float(lone[0])))
    return Remark(Diagnostic("remarks.modes"))


def _without_repeats(x: Array, y: Array) -> tuple[Array, Array]:
    """A run that is listed twice is no evidence against noise. Twins that disagree stay, as evidence for it."""
    first = np.sort(np.unique(twin_groups(np.column_stack([x, y])), return_index=True)[1])
    return x[first], y[first]
