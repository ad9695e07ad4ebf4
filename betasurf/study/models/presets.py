"""From the section of a CalculiX, ATENA or SOFiSTiK model to the reader of its folders and the model itself."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any, cast

from betasurf.study.models.command import build_command, output_reader, pattern_judge
from betasurf.study.models.preset_decks import main_deck
from betasurf.study.schema.presets import (
    AnyPreset,
    AtenaOutput,
    AtenaSection,
    CalculixOutput,
    CalculixSection,
    SofistikOutput,
    SofistikSection,
)
from betasurf.study.schema.solvers import PatternOrColumn
from betasurf.study.source import Source
from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.command.outputs import OutputReader, PatternOutput
from betasurf_fe_adapters.command.results import Judge, ResultReader
from betasurf_fe_adapters.command.staging import name_in_run
from betasurf_fe_adapters.solvers.atena import judge as atena_judge
from betasurf_fe_adapters.solvers.atena import outputs as atena
from betasurf_fe_adapters.solvers.calculix import outputs as calculix
from betasurf_fe_adapters.solvers.calculix.history import Place
from betasurf_fe_adapters.solvers.calculix.judge import CalculixJudge
from betasurf_fe_adapters.solvers.reductions import Across
from betasurf_fe_adapters.solvers.sofistik import protocol
from betasurf_fe_adapters.solvers.sofistik.outputs import ListingOutput, labelled_number
from betasurf_fe_adapters.text.decoding import without_mark
from betasurf_surrogates.errors import InputError

_EXPORT_FOLDER = re.compile(r'\bFILE\s+"(?:\.[\\/])?(\w[\w\\/ -]*)[\\/][^"\\/]+"')


def preset_reader(source: Source, name: str, section: AnyPreset) -> ResultReader:
    """It reads folders that people made by hand too, whatever their job is called."""
    job = _deck_in_run(source, section).with_suffix("").as_posix()
    judge = _judge(section, job)
    outputs: dict[str, OutputReader] = {}
    for output, entry in section.outputs.items():
        with source.at("models", name, "outputs", output):
            if isinstance(entry, CalculixOutput):
                outputs[output] = _calculix_output(entry, job)
                continue
            file = _in_run_folder(entry.file)
            if isinstance(entry, PatternOrColumn):
                outputs[output] = output_reader(entry, section.encoding)
            elif isinstance(entry, SofistikOutput):
                outputs[output] = _sofistik_output(entry, file, section.encoding)
            else:
                assert isinstance(judge, atena_judge.AtenaJudge)
                outputs[output] = _atena_output(entry, file, section.encoding, judge)
    return ResultReader(outputs, judge)


def build_preset(source: Source, name: str, section: AnyPreset, inputs: Sequence[str]) -> CommandModel:
    reader = preset_reader(source, name, section)
    model = build_command(
        source, name, section, inputs, reader, _command(section, _deck_in_run(source, section))
    )
    if isinstance(section, CalculixSection) and not section.command:
        with source.at("models", name, "templates"):
            templates = [replace(one, content=without_mark(one.content)) for one in model.templates]
            files = {file: without_mark(content) for file, content in model.files.items()}
        return replace(model, templates=templates, files=files)
    if not isinstance(section, AtenaSection):
        return model
    # ATENA may not make the folders into which its deck exports.
    decks = "\n".join(template.content.decode("latin-1") for template in model.templates)
    folders = {re.sub(r"[\\/]+", "/", f"{folder}/"): b"" for folder in _EXPORT_FOLDER.findall(decks)}
    return replace(model, files={**folders, **model.files})


def _deck_in_run(source: Source, section: AnyPreset) -> PurePosixPath:
    return PurePosixPath(name_in_run(main_deck(source, section), source.path.parent))


def _command(section: AnyPreset, deck: PurePosixPath) -> list[str]:
    if isinstance(section, CalculixSection):
        return [*(section.program or ["ccx"]), "-i", str(deck.with_suffix(""))]
    if isinstance(section, SofistikSection):
        return [*(section.program or ["sps"]), *section.options, str(deck)]
    written = [deck.with_suffix(suffix).name for suffix in (".out", ".msg", ".err")]
    return [*(section.program or ["AtenaConsole64"]), *section.options, str(deck), *written]


def _judge(section: AnyPreset, job: str) -> Judge:
    patterns = pattern_judge(section)
    if isinstance(section, CalculixSection):
        return CalculixJudge(job, patterns)
    if isinstance(section, SofistikSection):
        return protocol.SofistikJudge(
            replace(patterns, end=None, error=None, divergence=patterns.divergence or protocol.DIVERGED),
            protocol=section.protocol,
            end=patterns.end or protocol.END,
            aborted=patterns.error or protocol.ABORTED,
            warning_word=section.warning_word or protocol.WARNING_WORD,
            ignore_warnings=tuple(section.ignore_warnings),
        )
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
            unconverged=section.unconverged_pattern or atena_judge.UNCONVERGED,
            step=section.step_pattern or atena_judge.STEP,
            limit=section.unconverged_limit,
            encoding=section.encoding,
        ),
    )


def _in_run_folder(file: str | None) -> str | None:
    path = PurePosixPath((file or "").replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or ":" in str(path):
        raise InputError("name a file within the run's own folder; any other would be shared by all runs.")
    return str(path) if file else None


def _calculix_output(entry: CalculixOutput, job: str) -> OutputReader:
    common: dict[str, Any] = {"step": entry.step, "scale": entry.scale, "job": job}
    place = Place(tuple(entry.nodes), tuple(entry.elements), entry.set)
    match entry.quantity:
        case "time" | "load_factor":
            return calculix.ProgressOutput(quantity=entry.quantity, **common)
        case "frequency" | "buckling_factor":
            return calculix.EigenOutput(quantity=entry.quantity, mode=entry.mode, **common)
        case "collapse_load":
            reaction = calculix.FieldOutput(
                quantity="reaction", place=place, component=entry.direction, across="sum", **common
            )
            return calculix.CollapseLoad(reaction=reaction if place != Place() else None, **common)
    # One node has one value, which keeps its sign.
    across: Across = "sum" if entry.quantity == "reaction" or len(entry.nodes) == 1 else "absmax"
    return calculix.FieldOutput(
        quantity=entry.quantity,
        place=place,
        component=entry.direction or entry.component or ("mises" if entry.quantity == "stress" else None),
        across=entry.reduce or across,
        over=entry.over,
        **common,
    )


def _atena_output(
    entry: AtenaOutput, file: str | None, encoding: str | None, judge: atena_judge.AtenaJudge
) -> OutputReader:
    if entry.block:
        return atena.BlockOutput(
            block=entry.block,
            file=file or atena.OUTPUT_FILE,
            column=entry.column,
            rows=entry.rows,
            step=entry.step,
            reduce=cast("Across | None", entry.reduce),
            scale=entry.scale,
            encoding=encoding,
        )
    monitors = atena.Monitors(which=entry.monitor, file=file, column=entry.column, encoding=encoding)
    if entry.quantity:
        return atena.CollapseLoad(monitors=monitors, judge=judge, scale=entry.scale)
    return atena.MonitorOutput(
        monitors=monitors, reduce=entry.reduce or "last", step=entry.step, scale=entry.scale
    )


def _sofistik_output(entry: SofistikOutput, file: str | None, encoding: str | None) -> OutputReader:
    if entry.label and file:
        return PatternOutput(file, labelled_number(entry.label), "last", entry.scale, encoding)
    return ListingOutput(
        table=entry.table or "",
        column=entry.column or "",
        rows=entry.rows,
        load_case=entry.load_case,
        occurrence=entry.occurrence,
        reduce=entry.reduce,
        scale=entry.scale,
        file=file,
        encoding=encoding,
    )
