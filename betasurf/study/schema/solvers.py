"""What the section of a model that runs a solver through files may hold."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from betasurf.study.schema.blocks import ANY_CASE, Names, Section, as_list

OnFailure: TypeAlias = Annotated[Literal["skip", "collapse", "stop"], ANY_CASE]
Reduce: TypeAlias = Annotated[Literal["last", "first", "max", "min", "absmax"], ANY_CASE]
Marks: TypeAlias = Annotated[list[Annotated[str, Field(min_length=1)]], Field(min_length=2, max_length=2)]
ExitCodes: TypeAlias = Annotated[list[int], BeforeValidator(as_list)]


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _regular_expression(pattern: str) -> str:
    from betasurf_fe_adapters.command.outputs import compile_pattern

    if "\b" in pattern:
        raise ValueError("write the pattern between single quotes, so that its backslashes are kept.")
    compile_pattern(pattern)
    return pattern


Text: TypeAlias = Annotated[str, BeforeValidator(_as_text)]
Pattern: TypeAlias = Annotated[str, Field(min_length=1), AfterValidator(_regular_expression)]
Command: TypeAlias = Annotated[list[Text], Field(min_length=1), BeforeValidator(as_list)]


class BaseModelSection(Section):
    on_failure: OnFailure | None = None
    """Leave a failed run out (skip), count a diverged one as a failure (collapse), or stop."""
    units: dict[str, str] = Field(default_factory=dict)
    """Labels for the outputs, by name."""
    at_collapse: Names = Field(default_factory=list)
    """The outputs that a diverged run still gives rightly, such as its peak load."""
    existing: str | None = None
    """Finished runs to start from: a table, or a folder of run folders."""

    @property
    def outputs_at_collapse(self) -> tuple[str, ...]:
        """The outputs that a diverged run still gives rightly, such as the peak of its load."""
        outputs = getattr(self, "outputs", None)
        entries = outputs.items() if isinstance(outputs, dict) else ()
        marked = [name for name, entry in entries if getattr(entry, "at_collapse", False)]
        return tuple(dict.fromkeys([*self.at_collapse, *marked]))


class PatternOrColumn(Section):
    file: str = "stdout.log"
    """The file in the run's folder. A wildcard must fit one file."""
    pattern: Pattern | None = None
    """A regular expression, in single quotes, whose first group is the number."""
    column: Annotated[list[int | str], Field(min_length=1), BeforeValidator(as_list)] | None = None
    """A column's name or number from 1, or a list of them to be summed."""
    reduce: Reduce = "last"
    """Which of the matches or rows counts."""
    scale: float = 1.0
    """A factor, applied before reduce."""
    decimal: Literal[".", ","] | None = None
    """The file's decimal mark, where it is unclear."""
    at_collapse: bool = False
    """Whether a diverged run still gives this output rightly."""

    @model_validator(mode="before")
    @classmethod
    def _accept_columns(cls, table: Any) -> Any:
        if isinstance(table, dict) and "columns" in table and "column" not in table:
            return {"column" if key == "columns" else key: value for key, value in table.items()}
        return table

    @model_validator(mode="after")
    def _one_way_to_read(self) -> Self:
        if (self.pattern is None) == (self.column is None):
            raise ValueError("give either a `pattern` or a `column`, as in pattern = 'tip\\s*=\\s*(\\S+)'.")
        if any(isinstance(column, int) and column < 1 for column in self.column or ()):
            raise ValueError("columns are counted from 1.")
        return self


class FolderSection(BaseModelSection):
    """The keys that say how a run's folder is read, whoever ran it."""

    templates: Names = Field(default_factory=list)
    """Decks with placeholders such as {{E}} in place of numbers."""
    marks: Marks = Field(default_factory=lambda: ["{{", "}}"])
    """What opens and closes a placeholder. By default ["{{", "}}"]."""
    encoding: str | None = None
    """The encoding of the files that are read. By default it is detected."""
    logs: Names = Field(default_factory=list)
    """Files to search for the patterns, besides standard output and error."""
    end_pattern: Pattern | None = None
    """Must be in the logs of a good run."""
    error_pattern: Pattern | None = None
    """Lines that fail a run."""
    diverged_pattern: Pattern | None = None
    """Lines that say that the solver gave up on the structure."""
    warning_pattern: Pattern | None = None
    """Lines to pass on as warnings."""
    licence_pattern: Pattern | None = None
    """Lines that blame a failure on the licence."""
    exit_codes: ExitCodes = Field(default_factory=lambda: [0])
    """The exit codes of a good run. By default 0."""
    diverged_exit_codes: ExitCodes = Field(default_factory=list)
    """Exit codes that say that the solver gave up on the structure."""


class SolverSection(FolderSection):
    """The keys common to `command` and the presets."""

    command: Command | None = None
    """The program and all its arguments. There is no shell."""
    files: Names = Field(default_factory=list)
    """Files, folders or wildcards to copy to each run."""
    inputs: Names | None = None
    """Further names for inputs.json, beside those that the placeholders use."""
    timeout: Annotated[float, Field(gt=0)] | None = None
    """Seconds after which a run is ended."""
    env: dict[str, Text] = Field(default_factory=dict)
    """Environment variables for the solver."""


class CommandSection(SolverSection):
    kind: Literal["command"]
    """Any program, driven through files."""
    command: Command
    outputs: Annotated[dict[str, PatternOrColumn], Field(min_length=1)]
    """Where each result is read, by name."""

    @property
    def tells_divergence(self) -> bool:
        return bool(self.diverged_pattern or self.diverged_exit_codes)
