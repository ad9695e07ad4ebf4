"""`kind = "sofistik"`."""

from dataclasses import replace
from pathlib import PurePosixPath
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from betasurf.study.models.folders import Pattern
from betasurf.study.models.preset import Counts, Outputs, PresetOutput, PresetSection, in_run_folder
from betasurf.study.schema.blocks import ANY_CASE, Count, Names
from betasurf.study.source import Source
from betasurf_fe_adapters.command.outputs import OutputReader, PatternOutput
from betasurf_fe_adapters.command.results import Judge
from betasurf_fe_adapters.solvers.reductions import Across
from betasurf_fe_adapters.solvers.sofistik import protocol
from betasurf_fe_adapters.solvers.sofistik.outputs import ListingOutput, labelled_number
from betasurf_surrogates.errors import InputError


class SofistikOutput(PresetOutput):
    identifying_keys = ("label", "table")

    label: str | None = None
    """The word that begins the line with the number."""
    table: str | None = None
    """A part of a listing table's title."""
    file: str | None = None
    """The file to read. For a table, by default *.erg or *.lst."""
    column: str | None = None
    """The name over the column's unit, as in "P-Z"."""
    rows: Names = Field(default_factory=list)
    """Numbers in the table's first column. By default all."""
    load_case: Count | None = None
    """The first whole number in the table's title."""
    occurrence: int | None = None
    """Which of several tables that fit: 1 is the first, -1 the last."""
    reduce: Annotated[Across, ANY_CASE] | None = None
    """How several values become one."""

    @model_validator(mode="after")
    def _keys_fit_the_source(self) -> Self:
        if self.label and self.file:
            if key := self._key_besides("label", "file"):
                raise InputError.of("preset_section.idle_with_label", key=key)
        elif self.label or not (self.table and self.column):
            raise InputError.of("preset_section.label_or_table")
        return self

    def reader(self, section: "SofistikSection", source: Source) -> OutputReader:
        file, encoding = in_run_folder(self.file), section.encoding
        if self.label and file:
            return PatternOutput(file, labelled_number(self.label), "last", self.scale, encoding)
        return ListingOutput(
            table=self.table or "",
            column=self.column or "",
            rows=self.rows,
            load_case=self.load_case,
            occurrence=self.occurrence,
            reduce=self.reduce,
            scale=self.scale,
            file=file,
            encoding=encoding,
        )


class SofistikSection(PresetSection):
    default_program = "sps"
    deck_suffix = ".dat"

    kind: Literal["sofistik"]
    """SOFiSTiK."""
    options: Names = Field(default_factory=list)
    """The program's arguments before the deck."""
    protocol: str = "*.prt"
    """The file by which a run is judged."""
    warning_word: Pattern | None = None
    """The protocol's word for a warning. Any other numbered message is an error."""
    ignore_warnings: Counts = Field(default_factory=list)
    """The numbers of warnings not to be shown."""
    outputs: Outputs[SofistikOutput]
    """The labelled numbers and tables to read, by name."""

    def arguments(self, deck: PurePosixPath) -> list[str]:
        return [*self.options, str(deck)]

    def judge(self, source: Source) -> Judge:
        patterns = self.pattern_judge()
        return protocol.SofistikJudge(
            replace(patterns, end=None, error=None, divergence=patterns.divergence or protocol.DIVERGED),
            protocol=self.protocol,
            end=patterns.end or protocol.END,
            aborted=patterns.error or protocol.ABORTED,
            warning_word=self.warning_word or protocol.WARNING_WORD,
            ignore_warnings=tuple(self.ignore_warnings),
        )
