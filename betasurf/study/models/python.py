"""`kind = "python"`: a function in a file of the user's."""

from collections.abc import Collection
from typing import Annotated, Literal

from pydantic import Field

from betasurf.study.models.base import BaseModelSection, ModelContext
from betasurf.study.schema.blocks import Names
from betasurf_fe_adapters.python_model import PythonModel
from betasurf_fe_adapters.runs.model import Outcome
from betasurf_surrogates.diagnostics import Diagnostic


class PythonSection(BaseModelSection):
    may_be_quick = True

    kind: Literal["python"]
    """A Python function from a dict of inputs to a dict of outputs."""
    file: str
    """The Python file, relative to the study."""
    function: str = "solve"
    """The function's name."""
    inputs: Names | None = None
    """The names that it is given. By default every variable and free design value."""
    outputs: Annotated[Names, Field(min_length=1)]
    """The names that it returns."""
    files: Names = Field(default_factory=list)
    """Data files that it reads, so that a change in one makes the runs anew."""

    def build(self, context: ModelContext) -> PythonModel:
        source = context.source
        with source.at("file"):
            files = [source.file(file).resolve() for file in self.files]
            script = source.file(self.file)
            model = PythonModel(
                script, self.function, context.inputs, self.outputs, files=files, fields=context.fields
            )
            model.validate()
        return model

    def collapse_advice(self, outcomes: Collection[Outcome]) -> Diagnostic | None:
        return Diagnostic("model_section.return_diverged") if Outcome.CRASHED in outcomes else None
