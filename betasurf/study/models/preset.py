"""What the presets share: a preset knows how one solver is started, and how its files are read."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, ClassVar, Self, TypeAlias, TypeVar, get_args

from pydantic import BeforeValidator, Discriminator, Field, GetPydanticSchema, Tag, model_validator

from betasurf.study.models.command import Command, SolverSection
from betasurf.study.models.folders import PatternOrColumn
from betasurf.study.schema.blocks import Count, Names, Section, as_list, unaliased
from betasurf.study.source import Source
from betasurf_fe_adapters.command.outputs import OutputReader
from betasurf_fe_adapters.command.staging import name_in_run
from betasurf_surrogates.errors import InputError

Counts: TypeAlias = Annotated[list[Count], BeforeValidator(as_list)]
OTHER_NUMBER = {"node": "nodes", "element": "elements", "row": "rows", "monitors": "monitor"}
OWN, GENERIC = "<own>", "<generic>"


class PresetOutput(Section):
    identifying_keys: ClassVar[tuple[str, ...]] = ()
    """An entry that has a pattern or a column is a `PatternOrColumn`, unless it has one of these."""

    scale: float = 1.0
    """A factor on the value."""
    at_collapse: bool = False
    """Whether the last value of a diverged run is wanted."""

    @model_validator(mode="before")
    @classmethod
    def _accept_singular_or_plural(cls, table: Any) -> Any:
        return unaliased(
            table, {alias: key for alias, key in OTHER_NUMBER.items() if key in cls.model_fields}
        )

    def reader(self, section: Any, source: Source) -> OutputReader:
        """`section` is that of its own preset."""
        raise NotImplementedError

    def _key_besides(self, *keys: str) -> str | None:
        """One that was given, and is neither among these nor common to all outputs."""
        return min(self.model_fields_set - {*keys, "quantity", "scale", "at_collapse"}, default=None)


def _own_or_generic(union: Any, handler: Any) -> Any:
    """The sort of an entry is chosen first, so that a fault is told of that sort alone."""
    own, generic = get_args(union)

    def sort_of(entry: Any) -> str:
        if not isinstance(entry, dict):
            return GENERIC if isinstance(entry, generic) else OWN
        has_place = {"pattern", "column", "columns"} & entry.keys()
        return GENERIC if has_place and entry.keys().isdisjoint(own.identifying_keys) else OWN

    tagged = Annotated[own, Tag(OWN)] | Annotated[generic, Tag(GENERIC)]  # type: ignore[valid-type]
    return handler.generate_schema(Annotated[tagged, Discriminator(sort_of)])


_Own = TypeVar("_Own", bound=PresetOutput)
Outputs: TypeAlias = Annotated[
    dict[str, Annotated[_Own | PatternOrColumn, GetPydanticSchema(_own_or_generic)]], Field(min_length=1)
]


class PresetSection(SolverSection):
    """A preset adds `kind`, `outputs: Outputs[ItsOutput]`, `default_program` and `arguments`, and may add a `judge`."""

    default_program: ClassVar[str]
    deck_suffix: ClassVar[str] = ".inp"

    templates: Annotated[Names, Field(min_length=1)]
    job: str | None = None
    """The main deck. By default the first template."""
    program: Command | None = None
    """The solver's executable, which is given the preset's own arguments."""

    @property
    def outputs_at_collapse(self) -> tuple[str, ...]:
        entries = getattr(self, "outputs", {}).items()
        loads = [name for name, entry in entries if getattr(entry, "quantity", None) == "collapse_load"]
        return tuple(dict.fromkeys([*super().outputs_at_collapse, *loads]))

    @model_validator(mode="after")
    def _one_way_to_start(self) -> Self:
        if self.command and self.model_fields_set & {"program", "options"}:
            raise InputError.of("preset_section.program_and_command")
        return self

    def arguments(self, deck: PurePosixPath) -> list[str]:
        """Those that start the program on the main deck."""
        raise NotImplementedError

    def main_deck(self, source: Source) -> Path:
        """The one that the solver is started on. `job` may leave out the extension."""
        if self.job is None:
            return source.file(self.templates[0])
        job = source.file(self.job)
        if job in map(source.file, [*self.templates, *self.files]):
            return job
        return Path(str(job).removesuffix(self.deck_suffix) + self.deck_suffix)

    def deck_in_run(self, source: Source) -> PurePosixPath:
        return PurePosixPath(name_in_run(self.main_deck(source), source.path.parent))

    def _command(self, source: Source) -> Sequence[str]:
        program = self.program or [self.default_program]
        return self.command or [*program, *self.arguments(self.deck_in_run(source))]

    def _output_reader(self, source: Source, entry: PresetOutput | PatternOrColumn) -> OutputReader:
        if isinstance(entry, PresetOutput):
            return entry.reader(self, source)
        in_run_folder(entry.file)
        return entry.reader(self)


def in_run_folder(file: str | None) -> str | None:
    path = PurePosixPath((file or "").replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or ":" in str(path):
        raise InputError.of("model_section.file_outside_run")
    return str(path) if file else None
