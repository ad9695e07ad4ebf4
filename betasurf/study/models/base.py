"""What every kind of model has in common: some keys, and the questions that its section answers."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field

from betasurf.study.schema.blocks import ANY_CASE, Names, Section
from betasurf.study.source import Source
from betasurf.study.structures.sites import Sites
from betasurf_fe_adapters.command.results import PatternJudge, ResultReader
from betasurf_fe_adapters.folders.calculix import AlsoAsCalculix
from betasurf_fe_adapters.folders.inputs import InputsReader, ListedInputs
from betasurf_fe_adapters.folders.named_values import NamedOutput
from betasurf_fe_adapters.runs.model import Model, Outcome
from betasurf_fe_adapters.runs.store import RunStore
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.fields.named import NamedField
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, Progress

OnFailure: TypeAlias = Annotated[Literal["skip", "collapse", "stop"], ANY_CASE]


@dataclass(frozen=True)
class ModelContext:
    """What a section is told of the study, to build its model."""

    source: Source  # within the model's table
    name: str
    inputs: tuple[str, ...]
    fields: tuple[NamedField, ...]  # those whose terms are among the inputs
    sites: Sites
    other_sections: Sequence["BaseModelSection"]
    variables: RandomInputs
    inputs_at: Callable[[Array], Array]  # from rows of the variables to rows of the model's inputs

    def centre(self) -> dict[str, float]:
        return dict(zip(self.inputs, self.inputs_at(self.variables.centre[None])[0], strict=True))

    def typical_rows(self) -> Array:
        u = np.random.default_rng(0).standard_normal((64, self.variables.dimension))
        return self.inputs_at(self.variables.to_physical(u))


class BaseModelSection(Section):
    """A kind of model adds `kind`, `outputs`, `inputs` and `build`. Each `source` is within the model's table."""

    is_built_in: ClassVar[bool] = False
    may_be_quick: ClassVar[bool] = (
        False  # so that FORM, calling it directly, may make thousands of runs unasked
    )

    on_failure: OnFailure | None = None
    """Leave a failed run out (skip), count a diverged one as a failure (collapse), or stop."""
    units: dict[str, str] = Field(default_factory=dict)
    """Labels for the outputs, by name."""
    at_collapse: Names = Field(default_factory=list)
    """The outputs that a diverged run still gives rightly, such as its peak load."""
    existing: str | None = None
    """Finished runs to start from: a table, or a folder of run folders."""

    if (
        TYPE_CHECKING
    ):  # Fields here would come first in every section, and fingerprints depend on their order.

        @property
        def outputs(self) -> Collection[str]: ...
        @property
        def inputs(self) -> Collection[str] | None: ...

    @property
    def outputs_at_collapse(self) -> tuple[str, ...]:
        """The outputs that a diverged run still gives rightly, such as the peak of its load."""
        entries = self.outputs.items() if isinstance(self.outputs, dict) else ()
        marked = [name for name, entry in entries if getattr(entry, "at_collapse", False)]
        return tuple(dict.fromkeys([*self.at_collapse, *marked]))

    @property
    def multipliers(self) -> list[str]:
        """The outputs that are load multipliers of a plastic analysis."""
        return []

    @property
    def reads_folders(self) -> bool:
        """Whether the section says how a solver's own files are read."""
        return False

    def with_included_files(self, source: Source) -> Self:
        """With the files that its decks draw in listed too, and so in its fingerprint."""
        return self

    def input_names(self, source: Source, known: Sequence[str]) -> tuple[str, ...] | None:
        """Which of the study's names it takes. None stands for every variable and free design value."""
        if self.inputs is None:
            return None
        names = tuple(self._input_called(entry, known) for entry in self.inputs)
        if not names or len(set(names)) < len(names):
            raise source.error("model_section.bad_inputs", "inputs")
        return names

    def build(self, context: ModelContext) -> Model | None:
        """The model, which is refused if building shows a fault. Nothing is run. Finished runs have no model."""
        raise NotImplementedError

    def matched_to_store(self, name: str, model: Model, store: RunStore, progress: Progress) -> Model:
        """For a model that only a call can show to be the one that made the stored runs."""
        return model

    def folder_readers(self, source: Source, model: Model | None) -> tuple[InputsReader, ResultReader]:
        """For run folders that somebody else made."""
        inputs, reader = self.inputs_reader(source, model), self.result_reader(source)
        is_plain = isinstance(reader.judge, PatternJudge)
        return inputs, replace(reader, judge=AlsoAsCalculix(reader.judge)) if is_plain else reader

    def inputs_reader(self, source: Source, model: Model | None) -> InputsReader:
        """With no placeholders to go by, a folder has to list its inputs by name."""
        return ListedInputs()

    def result_reader(self, source: Source) -> ResultReader:
        """With no patterns to go by, a folder has to list its results by name."""
        return ResultReader({output: NamedOutput(output) for output in self.outputs}, PatternJudge())

    def collapse_advice(self, outcomes: Collection[Outcome]) -> Diagnostic | None:
        """What keeps a run from being seen to diverge, given how the runs ended."""
        return None

    def warnings(self) -> list[Diagnostic]:
        return []

    def _input_called(self, entry: str, known: Sequence[str]) -> str:
        return entry
