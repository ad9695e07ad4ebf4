"""Data, studies and jobs, as the API shows them and the folder keeps them."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from betasurf.service.errors import Fault
from betasurf.study.schema.blocks import as_list

Task: TypeAlias = Literal[
    "fit", "run", "reliability", "sobol", "inverse", "optimise", "optimize", "resistance"
]
State: TypeAlias = Literal["queued", "running", "done", "failed", "cancelled", "interrupted"]
StudyInput: TypeAlias = Annotated[
    dict[str, Any] | str, Field(description="A study, as a JSON object or as the text of a TOML file.")
]
_Name: TypeAlias = Annotated[str, Field(max_length=1000)]
_Names: TypeAlias = Annotated[list[_Name], Field(max_length=20_000), BeforeValidator(as_list)]


class Column(BaseModel):
    name: str
    identifier: str = Field(description="Its name in a study and in expressions.")
    unit: str
    role: Literal["input", "output", "ignore"] = Field(description="A guess.")
    is_numeric: bool
    min: float | None
    max: float | None
    distribution: dict[str, str | float] | None = Field(description="Inferred from the runs.")


class Reading(BaseModel):
    """How a table is read. What is null is found from the file."""

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


class Data(Reading):
    id: str
    name: str
    kind: Literal["table", "folders"]
    rows: int
    columns: list[Column]
    preview: list[list[str]] = Field(description="The first rows.")
    warnings: list[str]
    notes: list[str]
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


class Draft(BaseModel):
    study: dict[str, Any]
    toml: str
    warnings: list[str]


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


class CheckedStudy(BaseModel):
    toml: str
    graph: Graph
    warnings: list[str]


class Prepared(NamedTuple):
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
    kind: _Name | None = Field(default=None, description="Of surrogate: auto, rsm, pce, kriging or neural.")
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


class Job(BaseModel):
    id: str
    task: Task
    title: str
    state: State = "queued"
    progress: JobProgress | None = None
    error: Fault | None = None
    surrogate: str | None = Field(default=None, description="The name under which it was stored.")
    results: dict[str, Any] | None = Field(default=None, description="As in results.json; null in lists.")
    verdicts: list[Verdict] = []
    warnings: list[str] = []
    files: list[str] = []
    created: datetime
    ended: datetime | None = None


class StoredJob(BaseModel):
    job: Job
    order: Order
    data: Data | None = None  # for an order with no study
