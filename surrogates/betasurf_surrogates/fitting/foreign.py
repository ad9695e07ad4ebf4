"""Any regressor that states its own error, as a surrogate."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from inspect import Parameter, signature
from typing import Any, NoReturn, Protocol, Self

import numpy as np
from scipy.linalg import lapack, solve_triangular
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.file_format import Record
from betasurf_surrogates.fitting.runs import chunks, some_rows
from betasurf_surrogates.kriging.transforms import InputScale, Warp
from betasurf_surrogates.one_thread import one_thread
from betasurf_surrogates.protocols import Array

_STEP = 1e-3  # of a central difference, in standard deviations of the runs
_MOST_ANCHORS = 300
_TRIAL_RUNS = 20  # and two more for each input


class Regressor(Protocol):
    """What `surrogate=` accepts besides betasurf's own kinds, as scikit-learn's Gaussian process offers it.

    It is copied for each fit, and sees inputs and outputs standardised to mean 0 and standard deviation 1.
    If `predict` also takes `return_cov=True`, and then gives the (n, n) covariance, that is used for joint draws.
    """

    def fit(self, X: Array, y: Array, /) -> Any:
        """Learn from (n, d) inputs and n values."""

    def predict(self, X: Array, /, *, return_std: bool = False) -> Any:
        """The n predictions; with `return_std`, those and the n standard deviations of their errors."""


def as_surrogate(estimator: Surrogate | Regressor, dimension: int | None = None) -> Surrogate:
    """One of our own kinds as it is, and a `Regressor` wrapped. Anything else is refused.

    With the number of inputs, the regressor is also tried on made-up runs, so that no real one is spent in vain.
    """
    if isinstance(estimator, Surrogate):
        return estimator
    if isinstance(estimator, type):
        raise InputError.of("regressor.class_given", name=estimator.__name__)
    name = type(estimator).__name__
    if missing := [method for method in ("fit", "predict") if not callable(getattr(estimator, method, None))]:
        raise InputError.of("regressor.missing_methods", name=name, missing=missing)
    if not _may_take(estimator, "return_std"):
        raise InputError.of("regressor.no_std", name=name)
    if dimension:
        x = np.random.default_rng(0).standard_normal((_TRIAL_RUNS + 2 * dimension, dimension))
        ForeignRegressor(estimator).fit(x, np.sin(x[:, 0]) + x.sum(axis=1))
    return ForeignRegressor(estimator)


class ForeignRegressor(Surrogate):
    """A `Regressor` on standardised runs, with derivatives by differences."""

    kind = "custom"
    can_be_saved = False

    def __init__(self, regressor: Regressor) -> None:
        self.regressor = regressor

    def __sklearn_clone__(self) -> Self:
        return type(self)(self.regressor)  # which is never changed, and need not be an estimator

    def __call__(self, x: Array) -> Array:
        return self._warp.inverse(self._predict(self._scale(x))[0])

    def with_std(self, x: Array) -> tuple[Array, Array]:
        mean, std = self._predict(self._scale(x), return_std=True)
        return self._warp.inverse(mean), self._warp.scale * std

    def gradient(self, x: Array) -> Array:
        z = self._scale(x)
        rises = [self._predict(z + step) - self._predict(z - step) for step in _STEP * np.eye(z.shape[1])]
        return np.vstack(rises).T * self._warp.scale / (2 * _STEP) * self._scale.slopes(x)

    @one_thread()
    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        """Errors of unknown correlation are taken to move together, so that none cancels another in Pf."""
        z = self._scale(x)
        mean, std = self._predict(z, return_std=True)
        modes = self._error_modes(z) if self._has_covariance and len(z) else np.empty((0, len(z)))
        rest = np.sqrt(np.maximum(std**2 - (modes**2).sum(axis=0), 0.0))
        return self._warp.inverse(
            mean + rng.standard_normal((count, len(modes) + 1)) @ np.vstack([modes, rest])
        )

    def _error_modes(self, z: Array) -> Array:
        """(rank, n) factors of the covariance: a pivoted Cholesky one at some anchors, extended by Nyström's rule."""
        anchors = z[some_rows(len(z), _MOST_ANCHORS)]
        joint = self._covariance(anchors)
        least = max(1e-3 * np.median(joint.diagonal()), 1e-6 * joint.diagonal().max(), 1e-14)
        factor, pivots, rank, _ = lapack.dpstrf(joint, tol=least, lower=True)
        if len(z) == len(anchors) or not rank:
            return np.tril(factor[:, :rank])[np.argsort(pivots)].T if rank else np.empty((0, len(z)))
        kept = anchors[pivots[:rank] - 1]
        between = [self._covariance(np.vstack([kept, z[part]]))[:rank, rank:] for part in chunks(len(z), 256)]
        return np.asarray(solve_triangular(factor[:rank, :rank], np.hstack(between), lower=True))

    @one_thread()
    def _fit(self, x: Array, y: Array) -> None:
        self._scale, self._warp = next(InputScale.candidates(x)), next(Warp.candidates(y))
        z = self._scale(x)
        with self._calling("fit"):
            self.regressor_: Any = (clone if isinstance(self.regressor, BaseEstimator) else deepcopy)(
                self.regressor
            )
            self.regressor_.fit(z, self._warp(y))
        self._predict(z[:3], return_std=True)
        try:
            self._has_covariance = self._covariance(z[:3]) is not None
        except InputError:
            self._has_covariance = False

    def _predict(self, z: Array, **asked: bool) -> Array:
        """A row of means, and a row of standard deviations if those are asked for."""
        parts = [np.empty((1 + len(asked), 0))]
        for part in chunks(len(z), 8192):
            with self._calling("predict(X, return_std=True)" if asked else "predict"):
                answer = self.regressor_.predict(z[part], **asked)
                rows = [np.asarray(row, dtype=float).ravel() for row in (answer if asked else [answer])]
            if [len(row) for row in rows] != [len(z[part])] * (1 + len(asked)):
                raise InputError.of("regressor.no_std" if asked else "regressor.wrong_shape", name=self._name)
            parts.append(np.array(rows))
        values = np.hstack(parts)
        if not np.isfinite(values).all():
            raise InputError.of("regressor.not_finite", name=self._name)
        return values

    def _covariance(self, z: Array) -> Array:
        with self._calling("predict(X, return_cov=True)"):
            _, covariance = self.regressor_.predict(z, return_cov=True)
            return np.asarray(covariance, dtype=float).reshape(len(z), len(z))

    @contextmanager
    def _calling(self, call: str) -> Iterator[None]:
        """Learning refits hundreds of times, and judges each fit by new runs, so its routine warnings are dropped."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.filterwarnings("ignore", "Predicted variances smaller than 0")
            try:
                yield
            except Exception as error:
                reason = f"{type(error).__name__}: {error}".rstrip(".")
                raise InputError.of("regressor.failed", name=self._name, call=call, reason=reason) from error

    @property
    def _name(self) -> str:
        return type(self.regressor).__name__

    def to_dict(self, names: object) -> NoReturn:
        self._state()

    def _state(self) -> NoReturn:
        raise InputError.of("regressor.cannot_be_saved", name=self._name)

    def _restore(self, state: Record) -> NoReturn:
        self._state()


def _may_take(regressor: Any, keyword: str) -> bool:
    """Whether `predict` has this argument, or might have, as far as its signature shows."""
    while isinstance(regressor, Pipeline):
        regressor = regressor[-1]
    try:
        parameters = signature(regressor.predict).parameters
    except ValueError:  # compiled code
        return True
    return keyword in parameters or any(each.kind is Parameter.VAR_KEYWORD for each in parameters.values())
