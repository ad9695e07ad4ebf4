"""The keys that say how a run's folder is read, whoever ran it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias, cast

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from betasurf.study.models.base import BaseModelSection
from betasurf.study.schema.blocks import ANY_CASE, Names, Section, as_list, unaliased
from betasurf.study.source import Source
from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.command.outputs import (
    ColumnOutput,
    OutputReader,
    PatternOutput,
    Reduction,
    compile_pattern,
)
from betasurf_fe_adapters.command.results import LICENCE_PATTERN, LOG_NAMES, Judge, PatternJudge, ResultReader
from betasurf_fe_adapters.command.staging import name_in_run
from betasurf_fe_adapters.command.template import Template
from betasurf_fe_adapters.folders.inputs import DeckInputs, InputsReader, ListedInputs
from betasurf_fe_adapters.runs.model import Model
from betasurf_fe_adapters.text.decoding import read_bytes
from betasurf_surrogates.errors import InputError

_STREAMS = dict(zip(("stdout", "stderr"), LOG_NAMES, strict=True))


def _regular_expression(pattern: str) -> str:
    if "\b" in pattern:
        raise InputError.of("model_section.pattern_quotes")
    compile_pattern(pattern)
    return pattern


Marks: TypeAlias = Annotated[list[Annotated[str, Field(min_length=1)]], Field(min_length=2, max_length=2)]
ExitCodes: TypeAlias = Annotated[list[int], BeforeValidator(as_list)]
Pattern: TypeAlias = Annotated[str, Field(min_length=1), AfterValidator(_regular_expression)]


class PatternOrColumn(Section):
    file: str = "stdout.log"
    """The file in the run's folder. A wildcard must fit one file."""
    pattern: Pattern | None = None
    """A regular expression, in single quotes, whose first group is the number."""
    column: Annotated[list[int | str], Field(min_length=1), BeforeValidator(as_list)] | None = None
    """A column's name or number from 1, or a list of them to be summed."""
    reduce: Annotated[Reduction, ANY_CASE] = "last"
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
        return unaliased(table, {"columns": "column"})

    @model_validator(mode="after")
    def _one_way_to_read(self) -> Self:
        if (self.pattern is None) == (self.column is None):
            raise InputError.of("model_section.pattern_or_column")
        if any(isinstance(column, int) and column < 1 for column in self.column or ()):
            raise InputError.of("model_section.column_below_one")
        return self

    def reader(self, section: "FolderSection") -> OutputReader:
        file = Path(_STREAMS.get(self.file, self.file).replace("\\", "/")).as_posix()
        reading = self.reduce, self.scale, section.encoding, self.decimal
        if self.pattern is not None:
            return PatternOutput(file, self.pattern, *reading)
        return ColumnOutput(file, tuple(self.column or ()), *reading)


class FolderSection(BaseModelSection):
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

    @property
    def reads_folders(self) -> bool:
        return True

    @property
    def mark_pair(self) -> tuple[str, str]:
        return self.marks[0], self.marks[1]

    def input_names(self, source: Source, known: Sequence[str]) -> tuple[str, ...] | None:
        used: set[str] = set()
        for key, templates in self._templates_by_key(source).items():
            for template in templates:
                with source.at(key):
                    template.check_names(known)
                used.update(template.names)
        if not used:
            return super().input_names(source, known)
        return tuple(dict.fromkeys([*(self.inputs or ()), *(name for name in known if name in used)]))

    def read_templates(self, source: Source) -> list[Template]:
        """Each is named by its path within a run's folder."""
        templates: dict[str, Template] = {}
        root = self._root(source)
        for path in map(source.file, self.templates):
            with source.at("templates"):
                template = Template(name_in_run(path, root), read_bytes(path), self.mark_pair)
            if templates.setdefault(template.name, template) != template:
                raise source.error("model_section.same_template_name", "templates", name=template.name)
        return list(templates.values())

    def inputs_reader(self, source: Source, model: Model | None) -> InputsReader:
        templates = self.read_templates(source)
        if not any(template.names for template in templates):
            return ListedInputs()
        return DeckInputs(templates, model.files if isinstance(model, CommandModel) else {})

    def result_reader(self, source: Source) -> ResultReader:
        outputs = {}
        for name, entry in cast("Mapping[str, object]", self.outputs).items():
            with source.at("outputs", name):
                outputs[name] = self._output_reader(source, entry)
        return ResultReader(outputs, self.judge(source))

    def judge(self, source: Source) -> Judge:
        """What tells from a run's folder how the run ended."""
        return self.pattern_judge()

    def pattern_judge(self) -> PatternJudge:
        return PatternJudge(
            exit_codes=tuple(self.exit_codes),
            diverged_exit_codes=tuple(self.diverged_exit_codes),
            end=self.end_pattern,
            error=self.error_pattern,
            divergence=self.diverged_pattern,
            warning=self.warning_pattern,
            licence=self.licence_pattern or LICENCE_PATTERN,
            files=tuple(log.replace("\\", "/") for log in self.logs),
            encoding=self.encoding,
        )

    def _output_reader(self, source: Source, entry: Any) -> OutputReader:
        if not isinstance(entry, PatternOrColumn):
            raise InputError.of("model_section.output_without_place")
        if Path(entry.file).is_absolute() or ".." in Path(entry.file.replace("\\", "/")).parts:
            raise InputError.of("model_section.file_outside_run")
        return entry.reader(self)

    def _templates_by_key(self, source: Source) -> dict[str, Sequence[Template]]:
        return {"templates": self.read_templates(source)}

    def _root(self, source: Source) -> Path:
        """The folder for which a run's folder stands."""
        return source.path.parent
