"""Data, studies and jobs, as the API shows them and the folder keeps them."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, TypeAlias

from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field, computed_field

from betasurf.service.errors import Fault
from betasurf.service.wording import TASKS, record_of, worded
from betasurf.study.schema.blocks import as_list
from betasurf_surrogates.fitting.kinds import SURROGATES

if TYPE_CHECKING:
    Task: TypeAlias = str
else:
    Task = Literal[TASKS]
State: TypeAlias = Literal["queued", "running", "done", "failed", "cancelled", "interrupted"]
StudyInput: TypeAlias = Annotated[
    dict[str, Any] | str, Field(description="A study, as a JSON object or as the text of a TOML file.")
]
_Name: TypeAlias = Annotated[str, Field(max_length=1000)]
_Names: TypeAlias = Annotated[list[_Name], Field(max_length=20_000), BeforeValidator(as_list)]


class DiagnosticRecord(BaseModel):
    code: str = Field(description="Names the kind of warning, whatever its wording.")
    message: str
    params: dict[str, Any] = Field(description="The names and numbers in the message.")
    keys: list[str] = Field(description="The path to the fault in the study.")


def records_of(warnings: Iterable[Any]) -> list[DiagnosticRecord]:
    """Of diagnostics, of the plain text that earlier versions stored, or of records."""
    return [
        DiagnosticRecord.model_validate(record_of(one) if isinstance(one, str) else one) for one in warnings
    ]


class WithWarnings(BaseModel):
    diagnostics: Annotated[list[DiagnosticRecord], BeforeValidator(records_of)] = Field(
        default=[], validation_alias=AliasChoices("diagnostics", "warnings")
    )

    @computed_field(json_schema_extra={"default": []})  # type: ignore[prop-decorator]
    @property
    def warnings(self) -> list[str]:
        """The messages of `diagnostics`."""
        return [each.message for each in self.diagnostics]


Notes: TypeAlias = list[Annotated[str, BeforeValidator(worded)]]


class Column(BaseModel):
    name: str
    identifier: str = Field(description="Its name in a study and in expressions.")
    unit: str
    role: Literal["input", "output", "ignore"] = Field(description="A guess.")
    is_numeric: bool
    min: float | None
    max: float | None
    distribution: dict[str, str | float] | None = Field(description="Inferred from the runs.")


class TableOptions(BaseModel):
    """How a table is read. What is null is found from the file."""

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


class Data(TableOptions, WithWarnings):
    id: str
    name: str
    kind: Literal["table", "folders"]
    rows: int
    columns: list[Column]
    preview: list[list[str]] = Field(description="The first rows.")
    notes: Notes
    templates: list[str] = Field(description="Drafted from the decks in the run folders.")
    path: str = Field(description="What a downloaded study calls the table or the folder.")
    created: datetime


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Choice(_Request):
    inputs: _Names | None = Field(
        default=None, description="Columns, in the order to save; guessed if left out."
    )
    outputs: _Names | None = Field(default=None, description="The result columns.")


class Draft(WithWarnings):
    study: dict[str, Any]
    toml: str


class GraphNode(BaseModel):
    name: str
    role: Literal[
        "constant", "design", "variable", "field", "formula", "model", "output", "limit_state", "system"
    ]
    text: str


class Graph(BaseModel):
    title: str
    nodes: list[GraphNode]
    edges: list[tuple[str, str]] = Field(description="From what is used to what uses it.")


class CheckRequest(_Request):
    study: StudyInput


class CheckedStudy(WithWarnings):
    toml: str
    graph: Graph


class PreparedStudy(NamedTuple):
    checked: CheckedStudy
    text: str  # with the data's own names in place of its ids
    run_folders: dict[str, Path]  # still to be linked, which may take long and which a check does not need


class LocalStudy(CheckedStudy):
    name: str


class Order(Choice):
    """What a job is to do."""

    task: Task = "run"
    data: _Name | None = Field(
        default=None, description="The id of uploaded data, for `fit` or `sobol` with no study."
    )
    local_study: _Name | None = Field(default=None, description="A study that was named on the command line.")
    kind: _Name | None = Field(default=None, description=f"Of surrogate: auto, {', '.join(SURROGATES)}.")
    name: _Name | None = Field(default=None, description="Under which the surrogate is stored.")
    seed: int | None = Field(default=None, ge=0, lt=2**63)


class JobRequest(Order):
    """Give one of `data`, `study` and `local_study`."""

    study: StudyInput | None = None


class JobProgress(BaseModel):
    task: str
    done: int
    total: int | None


class Verdict(BaseModel):
    tone: Literal["good", "bad", "doubtful", "neutral"]
    headline: str
    detail: str


class Job(WithWarnings):
    id: str
    task: Task
    title: str
    state: State = "queued"
    progress: JobProgress | None = None
    error: Fault | None = None
    surrogate: str | None = Field(default=None, description="The name under which it was stored.")
    results: dict[str, Any] | None = Field(default=None, description="As in results.json; null in lists.")
    verdicts: list[Verdict] = []
    files: list[str] = []
    created: datetime
    ended: datetime | None = None


class StoredJob(BaseModel):
    job: Job
    order: Order
    data: Data | None = None  # for an order with no study
    audience: str = "service"
