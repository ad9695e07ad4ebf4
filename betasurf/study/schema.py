"""What a study file may hold. Only form is checked here; meaning is checked where it is used."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from betasurf.study.design_schema import InverseSection, OptimiseSection, respelled
from betasurf.study.fields import ANY_CASE, Count, Names, Quantity, Section, Whole
from betasurf.study.model_schema import ModelSection, OnFailure
from betasurf.study.random_fields.schema import FieldSection
from betasurf.study.reliability_schema import CurveSection, SystemSection, TargetBeta
from betasurf.study.resistance_schema import ResistanceSection
from surrogates.designs.plans import DesignKind

SurrogateKind: TypeAlias = Literal["auto", "rsm", "pce", "kriging", "neural", "none"]
Method: TypeAlias = Literal[
    "auto", "cornell", "form", "sorm", "moving-rsm", "mc", "lhs",
    "stratified", "is", "directional", "conditional", "subset"
]  # fmt: skip


class DesignValue(Section):
    lower: float | None = None
    upper: float | None = None
    start: float | None = None
    values: Annotated[list[float], Field(min_length=1)] | None = None
    unit: str = ""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        bounds = [bound for bound in (self.lower, self.upper) if bound is not None]
        if len(bounds) != (0 if self.values else 2):
            raise ValueError("give either lower and upper, or values = [...] for a catalogue.")
        if bounds and bounds[0] > bounds[1]:
            raise ValueError(f"lower ({bounds[0]:g}) is above upper ({bounds[1]:g}). Swap or correct them.")
        if self.values and self.value not in self.values:
            raise ValueError(f"start ({self.value:g}) must be one of the values.")
        if bounds and not bounds[0] <= self.value <= bounds[1]:
            raise ValueError(f"start ({self.value:g}) must lie between lower and upper.")
        return self

    @property
    def value(self) -> float:
        """`start`, or else the middle of the range."""
        if self.start is not None:
            return self.start
        if self.values:
            return sorted(self.values)[len(self.values) // 2]
        return ((self.lower or 0.0) + (self.upper or 0.0)) / 2


class Variable(Section):
    """Every further key is a parameter of the distribution."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Quantity]

    dist: str
    unit: str = ""
    description: str = ""


def _pair(pair: Any) -> Any:
    if not isinstance(pair, list | tuple) or len(pair) != 3:
        raise ValueError('write each pair as two names and a number: pairs = [["E", "A", 0.3]].')
    return tuple(pair)


class Correlation(Section):
    pairs: list[Annotated[tuple[str, str, Quantity], BeforeValidator(_pair)]] = Field(default_factory=list)
    kind: Annotated[Literal["pearson", "spearman"], ANY_CASE] = "pearson"


class LimitStateSection(Section):
    g: Quantity
    target_beta: TargetBeta = None


def _limit_state(entry: Any) -> Any:
    return {"g": entry} if isinstance(entry, str) else entry


class SurrogateSection(Section):
    kind: Annotated[SurrogateKind, ANY_CASE] = "auto"
    runs: Count | None = None
    max_runs: Count | None = None
    batch: Count = 1
    design: Annotated[DesignKind, ANY_CASE] | None = None
    degree: Count | None = None
    cross_terms: bool | None = None
    eliminate: bool = False
    sparse: bool = True

    @model_validator(mode="after")
    def _check_budget(self) -> Self:
        if 1 in (self.runs, self.max_runs):
            raise ValueError("no surrogate can be fitted to one run. Allow more, or use `betasurf check`.")
        if self.runs and self.max_runs and self.runs > self.max_runs:
            raise ValueError(
                f"runs ({self.runs}) is above max_runs ({self.max_runs}). Lower one or raise the other."
            )
        return self


class ReliabilitySection(Section):
    method: Annotated[Method, ANY_CASE] = "auto"
    tolerance: Annotated[float, Field(gt=0)] = 0.05
    samples: Count | None = None
    thorough: bool | None = None


class SensitivitySection(Section):
    outputs: Names | None = None
    samples: Count | None = None


class JobQueueSection(Section):
    kind: Annotated[Literal["slurm", "pbs"], ANY_CASE]
    cores: Count = 1
    memory: str
    walltime: str
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    directives: Names = Field(default_factory=list)
    prologue: Names = Field(default_factory=list)


class ExecutionSection(Section):
    workers: Count = 1
    retries: Whole = 0
    on_failure: OnFailure = "skip"
    isolate: bool = True
    scheduler: str | None = None
    jobqueue: JobQueueSection | None = None

    @model_validator(mode="after")
    def _check_cluster(self) -> Self:
        if self.scheduler and self.jobqueue:
            raise ValueError(
                "a job queue starts a scheduler of its own. Remove scheduler or [execution.jobqueue]."
            )
        return self


class StudyFile(Section):
    title: str = ""
    seed: Whole = 0
    constants: dict[str, Quantity] = Field(default_factory=dict)
    design: dict[str, DesignValue] = Field(default_factory=dict)
    variables: dict[str, Variable]
    fields: dict[str, FieldSection] = Field(default_factory=dict)
    correlation: Correlation = Correlation()
    models: dict[str, ModelSection] = Field(default_factory=dict)
    formulas: dict[str, Quantity] = Field(default_factory=dict)
    limit_states: dict[str, Annotated[LimitStateSection, BeforeValidator(_limit_state)]] = Field(
        default_factory=dict
    )
    systems: dict[str, SystemSection] = Field(default_factory=dict)
    curve: CurveSection | None = None
    surrogate: SurrogateSection = SurrogateSection()
    reliability: ReliabilitySection = ReliabilitySection()
    sensitivity: SensitivitySection | None = None
    inverse: InverseSection | None = None
    optimise: OptimiseSection | None = None
    resistance: ResistanceSection | None = None
    execution: ExecutionSection = ExecutionSection()

    @model_validator(mode="before")
    @classmethod
    def _accept_either_spelling(cls, table: Any) -> Any:
        return respelled(table, {"optimize": "optimise"})

    @model_validator(mode="before")
    @classmethod
    def _need_variables_or_fields(cls, table: Any) -> Any:
        if not isinstance(table, dict) or table.get("variables", {}) != {}:
            return table
        others = {key: value for key, value in table.items() if key != "variables"}
        return others | {"variables": {}} if table.get("fields") else others

    def without_surrogate(self) -> Self:
        return self.model_copy(update={"surrogate": self.surrogate.model_copy(update={"kind": "none"})})
