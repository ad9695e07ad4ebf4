"""`kind = "data"`: runs that are finished already."""

from collections.abc import Collection, Sequence
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from betasurf.study.models.base import ModelContext
from betasurf.study.models.folders import FolderSection, PatternOrColumn
from betasurf.study.models.kinds import MODEL_KINDS
from betasurf.study.models.preset import PresetOutput, PresetSection
from betasurf.study.schema.blocks import ANY_CASE, Label
from betasurf.study.source import Source
from betasurf_fe_adapters.command.results import ResultReader
from betasurf_fe_adapters.folders.inputs import InputsReader, ListedInputs
from betasurf_fe_adapters.folders.named_values import NamedOutput
from betasurf_fe_adapters.runs.model import Model, Outcome
from betasurf_fe_adapters.tables.names import identifier
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

PRESETS: dict[str, type[PresetSection]] = {
    name: kind.section for name, kind in MODEL_KINDS.items() if kind.is_preset
}
_PRESET_OUTPUTS = PresetOutput.__subclasses__()  # of the presets that were just imported
_KEYS_OF_PRESETS = {key for output in _PRESET_OUTPUTS for key in output.identifying_keys}

if TYPE_CHECKING:
    _Solver: TypeAlias = str
else:
    _Solver = Literal[*PRESETS]


def _named_columns(columns: Any) -> Any:
    columns = [columns] if isinstance(columns, str) else columns
    return {str(column): str(column) for column in columns} if isinstance(columns, list) else columns


Columns: TypeAlias = Annotated[dict[str, str], Field(min_length=1), BeforeValidator(_named_columns)]


def _column_or_place(entry: Any, info: ValidationInfo) -> Any:
    """With a `solver`, the entry stays as written, for that preset to check."""
    if isinstance(entry, str) or info.data.get("solver"):
        return entry
    if isinstance(entry, dict) and entry.keys() & _KEYS_OF_PRESETS:
        raise InputError.of("model_section.solver_needed")
    return PatternOrColumn.model_validate(entry)


_DataOutput: TypeAlias = Annotated[
    str | PatternOrColumn | dict[str, Any],
    PlainValidator(
        _column_or_place, json_schema_input_type=reduce(or_, _PRESET_OUTPUTS, str | PatternOrColumn)
    ),
]


class DataSection(FolderSection):
    """A table, whose outputs are columns, or a folder of run folders, whose outputs are read from files."""

    kind: Literal["data"]
    """Finished runs: a table, or a folder of run folders."""
    path: str
    """The table or the folder, relative to the study."""
    solver: Annotated[_Solver, ANY_CASE] | None = None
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
    def preset(self) -> PresetSection | None:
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

    @property
    def reads_folders(self) -> bool:
        return bool(self.templates) or self._has_places()

    def build(self, context: ModelContext) -> None:
        return None

    def inputs_reader(self, source: Source, model: Model | None) -> InputsReader:
        reader = super().inputs_reader(source, model)
        if self.templates and isinstance(reader, ListedInputs):
            raise source.error("model_section.no_placeholders", "templates")
        return reader

    def result_reader(self, source: Source) -> ResultReader:
        if self.preset:
            return self.preset.result_reader(source)
        if self._has_places():
            return super().result_reader(source)
        outputs = {output: NamedOutput(str(key)) for output, key in self.outputs.items()}
        return ResultReader(outputs, self.judge(source))

    def collapse_advice(self, outcomes: Collection[Outcome]) -> Diagnostic | None:
        return Diagnostic("model_section.give_run_folders") if Outcome.CRASHED in outcomes else None

    def _has_places(self) -> bool:
        return not all(isinstance(entry, str) for entry in self.outputs.values())

    def _input_called(self, entry: str, known: Sequence[str]) -> str:
        alike = [name for name in known if identifier(name).lower() == identifier(entry).lower()]
        return alike[0] if entry not in known and len(alike) == 1 else entry
