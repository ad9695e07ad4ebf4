"""`kind = "atena"`."""

import re
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self, cast

from pydantic import BeforeValidator, Field, model_validator

from betasurf.study.models.base import ModelContext
from betasurf.study.models.folders import Pattern
from betasurf.study.models.preset import Outputs, PresetOutput, PresetSection, in_run_folder
from betasurf.study.schema.blocks import ANY_CASE, Count, Names, as_list
from betasurf.study.source import Source
from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.command.outputs import OutputReader
from betasurf_fe_adapters.solvers.atena import judge as atena_judge
from betasurf_fe_adapters.solvers.atena import outputs as atena
from betasurf_fe_adapters.solvers.reductions import Across
from betasurf_surrogates.errors import InputError

_EXPORT_FOLDER = re.compile(r'\bFILE\s+"(?:\.[\\/])?(\w[\w\\/ -]*)[\\/][^"\\/]+"')


def _label_rows(rows: Any) -> Any:
    rows = as_list(rows)
    return [as_list(row) for row in rows] if isinstance(rows, list) else rows


class AtenaOutput(PresetOutput):
    identifying_keys = ("quantity", "monitor", "monitors", "block")

    quantity: Annotated[Literal["collapse_load"], ANY_CASE] | None = None
    """The peak of the monitors' sum before equilibrium was lost."""
    monitor: Annotated[list[Annotated[int, Field(ge=1)] | str], BeforeValidator(as_list)] = Field(
        default_factory=list
    )
    """A position from 1, a name or a part of the title. A list is summed."""
    block: str | None = None
    """The name of an output block, as in "STRESS"."""
    file: str | None = None
    """The file to read. By default monitors.csv or *.out."""
    column: int | str | None = None
    """A name, or a number among the columns that have a unit."""
    rows: Annotated[list[Annotated[list[int], Field(min_length=1)]], BeforeValidator(_label_rows)] = Field(
        default_factory=list
    )
    """A block's nodes, or its leading labels as in [[group, element]]."""
    step: Count | None = None
    """The last step that counts."""
    reduce: Annotated[Literal["last", "first", "max", "min", "absmax", "sum", "mean"], ANY_CASE] | None = None
    """How the steps or rows become one value."""

    @model_validator(mode="after")
    def _keys_fit_the_table(self) -> Self:
        if bool(self.monitor) == bool(self.block) or (self.quantity and self.block):
            raise InputError.of("preset_section.monitor_or_block")
        if self.quantity and (key := self._key_besides("monitor", "file", "column")):
            raise InputError.of("preset_section.idle_with_collapse_load", key=key)
        if self.monitor and (key := self._key_besides("monitor", "file", "column", "step", "reduce")):
            raise InputError.of("preset_section.idle_with_monitor", key=key)
        if self.reduce in (("sum", "mean") if self.monitor else ("last", "first")):
            choices = [*(("last", "first") if self.monitor else ("sum", "mean")), "max", "min", "absmax"]
            raise InputError.of("preset_section.unfit_reduce", reduce=self.reduce, choices=choices)
        return self

    def reader(self, section: "AtenaSection", source: Source) -> OutputReader:
        file, encoding = in_run_folder(self.file), section.encoding
        if self.block:
            return atena.BlockOutput(
                block=self.block,
                file=file or atena.OUTPUT_FILE,
                column=self.column,
                rows=self.rows,
                step=self.step,
                reduce=cast("Across | None", self.reduce),
                scale=self.scale,
                encoding=encoding,
            )
        monitors = atena.Monitors(which=self.monitor, file=file, column=self.column, encoding=encoding)
        if self.quantity:
            return atena.CollapseLoad(monitors=monitors, judge=section.judge(source), scale=self.scale)
        return atena.MonitorOutput(
            monitors=monitors, reduce=self.reduce or "last", step=self.step, scale=self.scale
        )


class AtenaSection(PresetSection):
    default_program = "AtenaConsole64"

    kind: Literal["atena"]
    """ATENA."""
    options: Names = Field(default_factory=lambda: ["/O", "/extend_real_output_width", "/execute"])
    """The program's arguments before the job's files."""
    unconverged_pattern: Pattern | None = None
    """The message of a step that did not converge."""
    step_pattern: Pattern | None = None
    """Finds a step's number in the logs."""
    unconverged_limit: Count = 3
    """Unconverged steps in a row that make a diverged run."""
    outputs: Outputs[AtenaOutput]
    """The monitors and blocks to read, by name."""

    def arguments(self, deck: PurePosixPath) -> list[str]:
        return [*self.options, str(deck), *(deck.with_suffix(end).name for end in (".out", ".msg", ".err"))]

    def judge(self, source: Source) -> atena_judge.AtenaJudge:
        patterns = self.pattern_judge()
        files = patterns.files or atena_judge.MESSAGE_FILES
        return atena_judge.AtenaJudge(
            replace(
                patterns,
                files=files,
                error=patterns.error or atena_judge.ERROR,
                divergence=patterns.divergence or atena_judge.STOPPED,
            ),
            atena_judge.Convergence(
                files=files,
                unconverged=self.unconverged_pattern or atena_judge.UNCONVERGED,
                step=self.step_pattern or atena_judge.STEP,
                limit=self.unconverged_limit,
                encoding=self.encoding,
            ),
        )

    def _model(self, context: ModelContext) -> CommandModel:
        model = super()._model(context)
        # ATENA may not make the folders into which its deck exports.
        decks = "\n".join(template.content.decode("latin-1") for template in model.templates)
        folders = {re.sub(r"[\\/]+", "/", f"{folder}/"): b"" for folder in _EXPORT_FOLDER.findall(decks)}
        return replace(model, files={**folders, **model.files})
