"""The calls that every kind of surrogate answers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self, overload

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.domain import Domain
from betasurf_surrogates.fitting.file_format import FilePath, Record, entry, write_file
from betasurf_surrogates.fitting.folds import CrossValidation, Folds
from betasurf_surrogates.fitting.quality import UNNAMED, FitQuality, Remark
from betasurf_surrogates.fitting.runs import as_matrix, checked_runs, is_constant
from betasurf_surrogates.protocols import Array, Mask


class Surrogate(RegressorMixin, BaseEstimator, ABC):  # type: ignore[misc]
    """A scikit-learn regressor of one output that knows its quality, its error and where it is valid.

    `fit`, `predict` and `extrapolates` check their arguments and match a DataFrame's columns by name.
    Calling the surrogate, `with_std`, `gradient` and `draws` are for inner loops, and take (n, d) floats on trust.
    """

    kind: ClassVar[str]
    """Its key in `SURROGATES`."""
    can_be_saved: ClassVar[bool] = True

    def fixed_terms(self, dimension: int) -> int:
        """How many coefficients the settings oblige it to fit; 0 if it adapts to the runs."""
        return 0

    def suited_to(self, x: Array, points: int) -> Self:
        """As it enters a comparison on the runs x, of which `points` are distinct."""
        return self

    def fit(self, X: Any, y: Any) -> Self:
        self._forget()
        x, values, names = checked_runs(X, y, self._stated_names())
        self.warnings_: list[Remark] = []
        self.notes_: list[Remark] = []
        self._fit(x, values)
        if (constant := is_constant(x)).any():
            self.warnings_.append(
                Remark.about(Diagnostic("remarks.constant_inputs", inputs=UNNAMED), constant)
            )
        self._runs = (x.copy(), values.copy())
        self._set_inputs(x.shape[1], names)
        return self

    @overload
    def predict(self, X: Any, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, X: Any, return_std: Literal[True]) -> tuple[Array, Array]: ...
    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Predictions, and if asked the standard deviation of their error against a new run."""
        x = self._checked(X)
        return self.with_std(x) if return_std else self(x)

    def band(self, x: Array, reach: float) -> tuple[Array, Array, Array]:
        """The prediction between its bounds at `reach` standard deviations, which need not be symmetric."""
        value, std = self.with_std(x)
        return value - reach * std, value, value + reach * std

    def extrapolates(self, X: Any) -> Mask:
        """Which rows lie beyond the runs' ranges, in a hole between them, or off their correlation."""
        x = self._checked(X)
        return self.domain.excludes(x)

    def quality(self, names: Sequence[str] | None = None) -> FitQuality:
        """The cross-validated verdict. The first call repeats the whole fit in every fold."""
        names = self.input_names(names)
        return replace(
            self._quality,
            warnings=self._quality.warnings + tuple(remark.worded(names) for remark in self.warnings_),
            notes=tuple(remark.worded(names) for remark in self.notes_),
        )

    def was_fitted_to(self, x: Array, y: Array) -> bool:
        """False also for a loaded model, which does not hold its runs."""
        return hasattr(self, "_runs") and all(map(np.array_equal, self._runs, (x, y)))

    def cross_validation(self, x: Array, y: Array, folds: Folds) -> CrossValidation:
        """Of these settings on these runs. If they are this fit's own, the folds done so far are shared."""
        return self._validation if self.was_fitted_to(x, y) else self._new_validation(x, y, folds)

    def mark_as_chosen(self, own: CrossValidation, with_choice: Array, names: Sequence[str] | None) -> None:
        """Keep a comparison's work. `with_choice` are held-out values for which the kind was chosen anew."""
        x, y = self._runs
        self._validation, self._quality = own, FitQuality.of(self.kind, y, self(x), with_choice)
        self._set_inputs(x.shape[1], names)

    def input_names(self, names: Sequence[str] | None = None) -> tuple[str, ...]:
        """`names` if given, else those seen in `fit`, else x1, x2, ..."""
        check_is_fitted(self)
        if names is None:
            names = getattr(self, "feature_names_in_", [f"x{i + 1}" for i in range(self.n_features_in_)])
        if len(names) != self.n_features_in_:
            raise InputError.of("fitting.wrong_name_count", names=len(names), inputs=self.n_features_in_)
        return tuple(names)

    @cached_property
    def domain(self) -> Domain:
        return Domain.of(self._runs[0])

    def save(self, path: FilePath, *, output: str = "y") -> None:
        """Write a file that `load_surrogate` opens."""
        names = self.input_names()
        write_file(path, names, {}, {output: self.to_dict(names)})

    def to_dict(self, names: Sequence[str]) -> Record:
        return {
            "kind": self.kind,
            "inputs": list(self.input_names(names)),
            "quality": self._quality.to_dict(),
            "warnings": [remark.to_dict() for remark in self.warnings_],
            "notes": [remark.to_dict() for remark in self.notes_],
            "domain": self.domain.to_dict(),
            "model": self._state(),
        }

    @classmethod
    def from_dict(cls, record: Record) -> Self:
        names = entry(record, "inputs", list)
        model = cls()
        model._set_inputs(len(names), names)
        model._restore(record["model"])
        model.warnings_ = [Remark.from_dict(remark, len(names)) for remark in record["warnings"]]
        model.notes_ = [Remark.from_dict(remark, len(names)) for remark in record["notes"]]
        model.domain = Domain.from_dict(record["domain"], len(names))
        model._quality = FitQuality.from_dict(record["quality"], cls.kind)
        return model

    @abstractmethod
    def __call__(self, x: Array) -> Array:
        """The n predictions."""

    @abstractmethod
    def with_std(self, x: Array) -> tuple[Array, Array]:
        """Those, and the standard deviations of their errors against a new run."""

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """The (n, d) derivatives by the inputs."""

    @abstractmethod
    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        """(count, n) values of plausible true functions, each taken jointly at all the points."""

    @abstractmethod
    def _fit(self, x: Array, y: Array) -> None:
        """Learn from checked runs, adding to `warnings_` and `notes_`."""

    @abstractmethod
    def _state(self) -> Record:
        """The settings and all that was learned, as plain JSON values."""

    @abstractmethod
    def _restore(self, state: Record) -> None: ...

    def _stated_names(self) -> tuple[str, ...] | None:
        """The inputs' names, where the settings give them."""
        return None

    @cached_property
    def _validation(self) -> CrossValidation:
        return self._new_validation(*self._runs, Folds.of(*self._runs))

    def _new_validation(self, x: Array, y: Array, folds: Folds) -> CrossValidation:
        return CrossValidation(type(self)(**self.get_params(deep=False)).fit, x, y, folds)

    @cached_property
    def _held_out(self) -> Array:
        return self._validation.finish()

    @cached_property
    def _quality(self) -> FitQuality:
        x, y = self._runs
        return FitQuality.of(self.kind, y, self(x), self._held_out)

    def _forget(self) -> None:
        """Drop what an earlier fit learned or cached."""
        for name in list(vars(self)):
            if name.endswith("_") or isinstance(getattr(type(self), name, None), cached_property):
                delattr(self, name)

    def _set_inputs(self, dimension: int, names: Sequence[str] | None) -> None:
        self.n_features_in_ = dimension
        if names is not None:
            self.feature_names_in_ = np.array(names, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def _checked(self, X: Any) -> Array:
        check_is_fitted(self)
        x = as_matrix(X, getattr(self, "feature_names_in_", None))
        if x.shape[1] != self.n_features_in_:
            raise InputError.of(
                "fitting.wrong_feature_count",
                columns=x.shape[1],
                estimator=type(self).__name__,
                expected=self.n_features_in_,
                inputs=self.input_names(),
            )
        return x
