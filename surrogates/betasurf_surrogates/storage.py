"""Named surrogates of several outputs, and loading them from a file."""

from dataclasses import dataclass, field
from typing import Any, Literal, overload

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic, as_diagnostic
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.file_format import FilePath, Record, entry, read_file, write_file
from betasurf_surrogates.fitting.kinds import SURROGATES
from betasurf_surrogates.fitting.quality import FitQuality
from betasurf_surrogates.fitting.runs import as_matrix
from betasurf_surrogates.protocols import Array, Mask


@dataclass(frozen=True, repr=False)
class SurrogateSet:
    """One fitted model per output. `columns` names the inputs that each takes, by default all of them."""

    inputs: tuple[str, ...]
    models: dict[str, Surrogate]
    units: dict[str, str] = field(default_factory=dict)
    columns: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "inputs", tuple(self.inputs))
        columns = {output: tuple(self.columns.get(output, self.inputs)) for output in self.models}
        object.__setattr__(self, "columns", columns)
        if not self.models or len(set(self.inputs)) < len(self.inputs):
            raise InputError.of("fitting.bad_set")
        for output, names in columns.items():
            for name in self.models[output].input_names(names):
                if name not in self.inputs:
                    raise InputError.of(
                        "fitting.unknown_input",
                        output=output,
                        name=name,
                        suggestion=suggest(name, self.inputs),
                    )

    def __repr__(self) -> str:
        kinds = {output: model.kind for output, model in self.models.items()}
        return f"SurrogateSet(inputs={self.inputs}, outputs={kinds})"

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.models)

    @overload
    def predict(self, X: Any, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, X: Any, return_std: Literal[True]) -> tuple[Array, Array]: ...
    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """(n,) values for one output, else (n, k); if asked, their standard deviations in the same shape."""
        parts = self._split(X)
        if not return_std:
            return _side_by_side([model(x) for model, x in parts])
        pairs = [model.predict(x, return_std=True) for model, x in parts]
        return _side_by_side([pair[0] for pair in pairs]), _side_by_side([pair[1] for pair in pairs])

    def extrapolates(self, X: Any) -> Mask:
        """Which rows lie outside the runs of any output."""
        return np.asarray(np.any([model.extrapolates(x) for model, x in self._split(X)], axis=0))

    def quality(self) -> dict[str, FitQuality]:
        return {output: model.quality(self.columns[output]) for output, model in self.models.items()}

    def save(self, path: FilePath) -> None:
        outputs = {output: model.to_dict(self.columns[output]) for output, model in self.models.items()}
        write_file(path, self.inputs, self.units, outputs)

    def _split(self, X: Any) -> list[tuple[Surrogate, Array]]:
        x = as_matrix(X, self.inputs)
        if x.shape[1] != len(self.inputs):
            raise InputError.of(
                "fitting.wrong_column_count",
                columns=x.shape[1],
                expected=len(self.inputs),
                inputs=self.inputs,
            )
        return [
            (model, x.take([self.inputs.index(name) for name in self.columns[output]], axis=1))
            for output, model in self.models.items()
        ]


def _side_by_side(columns: list[Array]) -> Array:
    return columns[0] if len(columns) == 1 else np.column_stack(columns)


def _restored(record: Record) -> Surrogate:
    """Tried once amid its runs, as damaged numbers of the right form show only in what they give."""
    with np.errstate(all="ignore"):
        model = SURROGATES[record["kind"]].estimator.from_dict(record)
        middle = (model.domain.ranges @ [[0.5, 0.4], [0.5, 0.6]]).T
        model.domain.excludes(middle)
        if not np.isfinite(model(middle)).all() or np.isnan(model.with_std(middle)).any():
            raise InputError.of("surrogate_file.predicts_no_number")
    return model


def _fault(error: Exception) -> Diagnostic:
    if isinstance(error, KeyError):
        return Diagnostic("surrogate_file.missing_key", key=str(error))
    if isinstance(error, InputError) and error.code.startswith("surrogate_file."):
        return error.diagnostic
    return as_diagnostic(str(error).rstrip("."))


def load_surrogate(path: FilePath) -> SurrogateSet:
    """Open a surrogate file. Nothing in it is executed, and nothing is fitted again.

    Parameters
    ----------
    path : str or path-like
        A file written by a surrogate's `save` or by `betasurf fit`, or a study's surrogate.json.

    Returns
    -------
    SurrogateSet
        With the names `inputs` and `outputs`, and a fitted surrogate for each output in `models`. Its `predict(X)`
        maps (n, d) inputs to (n,) values for one output, and to (n, k) for several.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another kind, or from a newer version.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bs.ResponseSurface(1).fit([[0], [1], [2]], [1, 3, 5]).save(f"{folder}/line.json")
    ...     print(bs.load_surrogate(f"{folder}/line.json").predict([[1.5]]).round(6))
    [4.]
    """
    document = read_file(path)
    try:
        inputs, units = entry(document, "inputs", list), entry(document, "units", dict)
        if not all(isinstance(text, str) for text in (*inputs, *units.values())):
            raise InputError.of("surrogate_file.names_not_text")
        records = entry(document, "outputs", dict)
        unknown = [record["kind"] for record in records.values() if record["kind"] not in SURROGATES]
        if not unknown:
            models = {output: _restored(record) for output, record in records.items()}
            columns = {output: model.input_names() for output, model in models.items()}
            return SurrogateSet(tuple(inputs), models, units, columns)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        fault = _fault(error)
        raise InputError.of("surrogate_file.damaged", path=path, fault=fault) from None
    raise InputError.of("surrogate_file.unknown_kind", path=path, kind=unknown[0])
