"""A search while it runs, as a callback sees and steers it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

from betasurf.analyses.design.formulation import with_frozen
from betasurf.analyses.design.problem import design_variables, free_names
from betasurf.study.definition import Definition
from betasurf.study.validation import overridden
from betasurf_reliability.optimisation.problem import DesignStep
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest


class RunningSearch:
    """After `freeze` or `change`, the search goes on from its latest design under the new terms."""

    def __init__(self, study: Definition, history: tuple[DesignStep, ...] = ()) -> None:
        self.study = study
        self.history = list(history)
        self.stopped = False
        self._allowed = {variable.name: variable for variable in design_variables(study)}

    def __repr__(self) -> str:
        return f"RunningSearch(steps={len(self.history)}, latest={self.history[-1:]})"

    @property
    def design(self) -> Mapping[str, float]:
        return self.history[-1].design

    @property
    def objective(self) -> float | None:
        return self.history[-1].objective

    @property
    def betas(self) -> Mapping[str, float | None]:
        return self.history[-1].betas

    def stop(self) -> None:
        """End here. The next call with the same folder goes on from this design."""
        self.stopped = True

    def freeze(self, name: str, value: float | None = None) -> None:
        """Hold a design value from now on, by default where it is."""
        if name not in self._allowed:
            raise InputError.of("design.unknown_value", name=name, suggestion=suggest(name, self._allowed))
        variable, present = self._allowed[name], self.study.file.design[name].value
        if name not in free_names(self.study) and value in (None, present):
            return
        value = self.design[name] if value is None else float(value)
        if not (value in variable.values if variable.values else variable.lower <= value <= variable.upper):
            raise InputError(Diagnostic("design.cannot_freeze", name=name, value=value).about("design", name))
        self.study = with_frozen(self.study, {name: value})

    def change(
        self,
        *,
        method: str | None = None,
        starts: int | None = None,
        reliability_method: str | None = None,
        tolerance: float | None = None,
    ) -> None:
        """Replace these settings of [optimise] and [reliability]."""
        if self.study.file.optimise is None and (method or starts):
            raise InputError.of("design.not_an_optimisation")
        changes: dict[tuple[str, ...], object] = {
            ("optimise", "method"): method,
            ("optimise", "starts"): starts,
            ("reliability", "method"): reliability_method,
            ("reliability", "tolerance"): tolerance,
        }
        changed, file = overridden(self.study.file, changes), self.study.file
        if changed.model_dump() != file.model_dump():
            self.study = replace(self.study, file=changed)


Callback: TypeAlias = Callable[[RunningSearch], bool | None]
"""Is called after every step. Returning True stops the search."""
