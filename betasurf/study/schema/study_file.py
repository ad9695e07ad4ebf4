"""What a study file may hold. Only form is checked here; meaning is checked where it is used."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from betasurf.study.random_fields.schema import FieldSection
from betasurf.study.schema.blocks import ANY_CASE, Count, Names, Quantity, Section, Whole
from betasurf.study.schema.design import InverseSection, OptimiseSection, respelled
from betasurf.study.schema.models import ModelSection, OnFailure
from betasurf.study.schema.reliability import CurveSection, SystemSection, TargetBeta
from betasurf.study.schema.resistance import ResistanceSection
from betasurf_reliability.method_table import METHODS
from betasurf_surrogates.doe.plans import DesignKind
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.kinds import SURROGATES

if TYPE_CHECKING:
    SurrogateKind: TypeAlias = str
    MethodName: TypeAlias = str
else:
    SurrogateKind = Literal["auto", *SURROGATES, "none"]
    MethodName = Literal[*METHODS]


class DesignValue(Section):
    lower: float | None = None
    """The least value allowed."""
    upper: float | None = None
    """The greatest value allowed."""
    start: float | None = None
    """Where a search begins, and the value that other commands use. By default the middle."""
    values: Annotated[list[float], Field(min_length=1)] | None = None
    """A catalogue of the values allowed, in place of lower and upper."""
    unit: str = ""
    """A label for the report. Nothing is converted."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        bounds = [bound for bound in (self.lower, self.upper) if bound is not None]
        if len(bounds) != (0 if self.values else 2):
            raise InputError.of("schema.range_or_catalogue")
        if bounds and bounds[0] > bounds[1]:
            raise InputError.of("schema.bounds_reversed", lower=bounds[0], upper=bounds[1])
        if self.values and self.value not in self.values:
            raise InputError.of("schema.start_not_listed", start=self.value)
        if bounds and not bounds[0] <= self.value <= bounds[1]:
            raise InputError.of("schema.start_outside", start=self.value)
        return self

    @property
    def value(self) -> float:
        """`start`, or else the middle of the range."""
        if self.start is not None:
            return self.start
        if self.values:
            return sorted(self.values)[len(self.values) // 2]
        return ((self.lower or 0.0) + (self.upper or 0.0)) / 2


DISTRIBUTION_PARAMETERS = {
    "mean": "The mean of the variable itself, never of its logarithm.",
    "std": "The standard deviation. With 0 the variable is a constant.",
    "cov": "The coefficient of variation, in place of std.",
    "characteristic": "The value at the fractile, in place of the mean.",
    "fractile": "The probability of a value below the characteristic one, such as 0.05.",
    "lower": "The lower bound. It cuts a family that has none of its own.",
    "upper": "The upper bound. It cuts a family that has none of its own.",
    "truncate_lower": "Cut the distribution off below this.",
    "truncate_upper": "Cut the distribution off above this.",
    "periods": "Take the maximum over this many reference periods.",
    "shift": "The lower end of a lognormal, Weibull, Frechet, gamma or exponential variable.",
    "log_mean": "For a lognormal variable, the mean of its logarithm.",
    "log_std": "For a lognormal variable, the standard deviation of its logarithm.",
    "location": "A Gumbel distribution's own location.",
    "scale": "The distribution's own scale.",
    "shape": "A Weibull, Frechet or gamma distribution's own shape.",
    "alpha": "A beta distribution's first shape.",
    "beta": "A beta distribution's second shape.",
    "rate": "An exponential distribution's rate.",
    "mode": "The peak of a triangular distribution.",
    "value": "The value of a constant.",
}


class Variable(Section):
    """Every further key is a parameter of the distribution."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Quantity]

    dist: str
    """The distribution, such as normal, lognormal, gumbel, weibull or uniform, or a name from scipy.stats."""
    unit: str = ""
    """A label for the report. Nothing is converted."""
    description: str = ""
    """A few words for the report."""


def _pair(pair: Any) -> Any:
    if not isinstance(pair, list | tuple) or len(pair) != 3:
        raise InputError.of("schema.pair_form")
    return tuple(pair)


class Correlation(Section):
    pairs: list[Annotated[tuple[str, str, Quantity], BeforeValidator(_pair)]] = Field(default_factory=list)
    """Two names and a coefficient each, as in [["E", "A", 0.3]]."""
    kind: Annotated[Literal["pearson", "spearman"], ANY_CASE] = "pearson"
    """Whether the coefficients are of the values or of their ranks."""


class LimitStateSection(Section):
    g: Quantity
    """The margin, as an expression. Failure is g <= 0."""
    target_beta: TargetBeta = None
    """The reliability index to be reached: a number, or a class of EN 1990 or ISO 2394."""


def _limit_state(entry: Any) -> Any:
    return {"g": entry} if isinstance(entry, str) else entry


class SurrogateSection(Section):
    kind: Annotated[SurrogateKind, ANY_CASE] = "auto"
    """The kind of surrogate. With none, the model itself is called."""
    runs: Count | None = None
    """The size of the first design. By default max(10, d + 3) for d inputs."""
    max_runs: Count | None = None
    """A hard budget of runs for each model. Equal to runs, it fixes the design."""
    batch: Count = 1
    """Runs chosen at a time. Raise it to the number of workers."""
    design: Annotated[DesignKind, ANY_CASE] | None = None
    """The plan of the first runs. By default the means and a Latin hypercube."""
    degree: Count | None = None
    """The degree of a response surface, or the highest of a chaos."""
    cross_terms: bool | None = None
    """Whether a response surface has products of two inputs."""
    eliminate: bool = False
    """Drop a response surface's weak terms."""
    sparse: bool = True
    """With false, a chaos fits every term up to its degree."""

    @model_validator(mode="after")
    def _check_budget(self) -> Self:
        if 1 in (self.runs, self.max_runs):
            raise InputError.of("schema.one_run")
        if self.runs and self.max_runs and self.runs > self.max_runs:
            raise InputError.of("schema.runs_above_budget", runs=self.runs, max_runs=self.max_runs)
        return self


class ReliabilitySection(Section):
    method: Annotated[MethodName, ANY_CASE] = "auto"
    """How beta is computed."""
    tolerance: Annotated[float, Field(gt=0)] = 0.05
    """The half-width wanted of the 95 % interval on beta."""
    samples: Count | None = None
    """A fixed effort for a simulation."""
    thorough: bool | None = None
    """Whether FORM may spend thousands of calls on finding every design point."""


class SensitivitySection(Section):
    outputs: Names | None = None
    """Names or expressions to analyse. By default the models' outputs."""
    samples: Count | None = None
    """Base samples, where the indices are sampled."""


class JobQueueSection(Section):
    kind: Annotated[Literal["slurm", "pbs"], ANY_CASE]
    """The queue's system."""
    cores: Count = 1
    """Cores for each run."""
    memory: str
    """Memory for each job, as in "16GB"."""
    walltime: str
    """The time limit of each job, as in "48:00:00"."""
    queue: str | None = None
    """The queue or partition."""
    account: str | None = None
    """The account to charge."""
    interface: str | None = None
    """The network that joins the login node and the others, as in "ib0"."""
    directives: Names = Field(default_factory=list)
    """Further #SBATCH or #PBS lines."""
    prologue: Names = Field(default_factory=list)
    """Shell lines to run before a worker starts."""


class ExecutionSection(Section):
    workers: Count = 1
    """Runs to make at the same time."""
    retries: Whole = 0
    """Further attempts at a run that crashed."""
    on_failure: OnFailure = "skip"
    """What a failed run means, for the models that do not say."""
    isolate: bool = True
    """Give a Python model a process of its own. Set false to use a debugger."""
    scheduler: str | None = None
    """The address of a Dask scheduler, as in "tcp://host:8786"."""
    jobqueue: JobQueueSection | None = None
    """Make the runs in SLURM or PBS jobs."""

    @model_validator(mode="after")
    def _check_cluster(self) -> Self:
        if self.scheduler and self.jobqueue:
            raise InputError.of("schema.scheduler_and_jobqueue")
        return self


class StudyFile(Section):
    title: str = ""
    """The report's heading."""
    seed: Whole = 0
    """The same seed gives the same answer, with any number of workers."""
    constants: dict[str, Quantity] = Field(default_factory=dict)
    """Fixed numbers or expressions, by name."""
    design: dict[str, DesignValue] = Field(default_factory=dict)
    """The values that inverse and optimise may change, by name."""
    variables: dict[str, Variable]
    """The random inputs, by name."""
    fields: dict[str, FieldSection] = Field(default_factory=dict)
    """Random fields, by name: quantities that scatter from place to place."""
    correlation: Correlation = Correlation()
    """Correlations between variables."""
    models: dict[str, ModelSection] = Field(default_factory=dict)
    """Solvers, Python functions and finished runs, by name."""
    formulas: dict[str, Quantity] = Field(default_factory=dict)
    """Expressions of any other names, by name."""
    limit_states: dict[str, Annotated[LimitStateSection, BeforeValidator(_limit_state)]] = Field(
        default_factory=dict
    )
    """Margins, by name. Failure is g <= 0."""
    systems: dict[str, SystemSection] = Field(default_factory=dict)
    """Limit states joined in series or in parallel, by name."""
    curve: CurveSection | None = None
    """Trace beta against a parameter."""
    surrogate: SurrogateSection = SurrogateSection()
    """The surrogate, and the budget of runs."""
    reliability: ReliabilitySection = ReliabilitySection()
    """The reliability method and its tolerance."""
    sensitivity: SensitivitySection | None = None
    """Makes `betasurf run` give Sobol indices."""
    inverse: InverseSection | None = None
    """Makes `betasurf run` find the design that has exactly the target beta."""
    optimise: OptimiseSection | None = None
    """Makes `betasurf run` find the cheapest design that meets every target."""
    resistance: ResistanceSection | None = None
    """The design resistance by the safety formats for nonlinear analysis."""
    execution: ExecutionSection = ExecutionSection()
    """Where runs are made, and how many at a time."""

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

    @property
    def can_call_freely(self) -> bool:
        """Whether every model is built in, and no surrogate is asked for."""
        is_asked = bool(self.surrogate.model_fields_set) and self.surrogate.kind != "none"
        are_built_in = all(model.is_built_in for model in self.models.values())
        return are_built_in and not (self.models and is_asked)

    def without_surrogate(self) -> Self:
        return self.model_copy(update={"surrogate": self.surrogate.model_copy(update={"kind": "none"})})
