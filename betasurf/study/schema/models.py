"""What a `[models.NAME]` section may hold, for each kind of model."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from betasurf.study.schema.blocks import ANY_CASE, Label, Names
from betasurf.study.schema.presets import (
    AnyPreset,
    AtenaOutput,
    AtenaSection,
    CalculixOutput,
    CalculixSection,
    SofistikOutput,
    SofistikSection,
)
from betasurf.study.schema.solvers import (
    BaseModelSection,
    CommandSection,
    FolderSection,
    OnFailure,
    PatternOrColumn,
)
from betasurf.study.schema.umbridge import UMBridgeSection
from betasurf.study.structures.frame_schema import FrameSection
from betasurf.study.structures.truss_schema import TrussSection

__all__ = ["BaseModelSection", "DataSection", "ModelSection", "OnFailure", "PythonSection"]


class PythonSection(BaseModelSection):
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


def _named_columns(columns: Any) -> Any:
    columns = [columns] if isinstance(columns, str) else columns
    return {str(column): str(column) for column in columns} if isinstance(columns, list) else columns


Columns: TypeAlias = Annotated[dict[str, str], Field(min_length=1), BeforeValidator(_named_columns)]


def _column_or_place(entry: Any, info: ValidationInfo) -> Any:
    """With a `solver`, the entry stays as written, for that preset to check."""
    if isinstance(entry, str) or info.data.get("solver"):
        return entry
    if isinstance(entry, dict) and entry.keys() & {"quantity", "monitor", "block", "label", "table"}:
        raise ValueError(
            'such an output needs the solver named, as in solver = "calculix", beside kind = "data".'
        )
    return PatternOrColumn.model_validate(entry)


_DataOutput: TypeAlias = Annotated[
    str | PatternOrColumn | dict[str, Any],
    PlainValidator(
        _column_or_place,
        json_schema_input_type=str | PatternOrColumn | CalculixOutput | AtenaOutput | SofistikOutput,
    ),
]
PRESETS: dict[str, type[AnyPreset]] = {
    "calculix": CalculixSection,
    "atena": AtenaSection,
    "sofistik": SofistikSection,
}


class DataSection(FolderSection):
    """A table, whose outputs are columns, or a folder of run folders, whose outputs are read from files."""

    kind: Literal["data"]
    """Finished runs: a table, or a folder of run folders."""
    path: str
    """The table or the folder, relative to the study."""
    solver: Annotated[Literal["calculix", "atena", "sofistik"], ANY_CASE] | None = None
    """The preset that reads and judges each folder."""
    solver_keys: dict[str, Any] = Field(default_factory=dict)  # those that only its preset knows
    inputs: Columns | None = None
    """A list of names, or a table from each name to its column."""
    outputs: Annotated[dict[str, _DataOutput], Field(min_length=1), BeforeValidator(_named_columns)]
    """A list of names, or a table from each name to its column or its place in a file."""
    sheet: Label | None = None
    """A workbook's sheet, by name or by number from 1."""
    decimal: Literal[".", ","] | None = None
    """The table's decimal mark, where it is unclear."""

    @property
    def preset(self) -> AnyPreset | None:
        """The section of a model that would make these runs."""
        if self.solver is None:
            return None
        shared = {
            key: getattr(self, key) for key in self.model_fields_set & FolderSection.model_fields.keys()
        }
        own = {"kind": self.solver, "outputs": self.outputs, "templates": self.templates or ["job"]}
        return PRESETS[self.solver].model_validate(shared | self.solver_keys | own)

    @property
    def outputs_at_collapse(self) -> tuple[str, ...]:
        return self.preset.outputs_at_collapse if self.preset else super().outputs_at_collapse

    @model_validator(mode="before")
    @classmethod
    def _set_solver_keys_aside(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not table.get("solver"):
            return table
        others = {key: value for key, value in table.items() if key not in cls.model_fields}
        return {"solver_keys": others} | {key: value for key, value in table.items() if key not in others}

    @model_validator(mode="after")
    def _fits_its_preset(self) -> Self:
        _ = self.preset
        return self


ModelSection: TypeAlias = Annotated[
    PythonSection | CommandSection | AnyPreset | DataSection | TrussSection | FrameSection | UMBridgeSection,
    Field(discriminator="kind"),
]
