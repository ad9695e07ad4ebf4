"""A folder of run folders as runs, each with its inputs, its outcome and the reason for it."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePath

from betasurf_fe_adapters.command.model import ENDING_NAME
from betasurf_fe_adapters.command.outputs import ColumnOutput, OutputReader, PatternOutput
from betasurf_fe_adapters.command.results import ResultReader
from betasurf_fe_adapters.folders.discovery import run_folders
from betasurf_fe_adapters.folders.inputs import InputsReader, RunInputs
from betasurf_fe_adapters.runs.model import Outcome, Reading, Run
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_LARGEST_SHARE_OF_COPIES = 0.25


def read_folders(root: Path, inputs: InputsReader, reader: ResultReader) -> list[Run]:
    """One run per folder. One whose inputs cannot be told, or that is another model, is a crash with no inputs."""
    found: dict[Path, RunInputs | Diagnostic] = {}
    for folder in run_folders(root, inputs.holds_a_run):
        try:
            found[folder] = inputs.read(folder)
        except InputError as error:
            found[folder] = error.diagnostic
    readable = [one for one in found.values() if isinstance(one, RunInputs)]
    usual = Counter(item for one in readable for item in one.included.items())
    runs = []
    for number, (folder, one) in enumerate(found.items(), 1):
        values: dict[str, float] = {}
        if isinstance(one, Diagnostic):
            reading = _crash(one)
        elif odd := _odd_include(one.included, usual):
            reading = _crash(Diagnostic("folders.different_include", file=odd))
        elif one.fault:
            reading = _crash(one.fault)
        else:
            values, reading = dict(one.values), _results(folder, _for_job(reader, folder, one.decks))
        runs.append(
            Run(
                number, values, reading.outcome, reading.outputs, reading.message, reading.warnings, 0, folder
            )
        )
    return _with_copies_marked(runs)


def _crash(reason: Diagnostic) -> Reading:
    return Reading(Outcome.CRASHED, message=reason)


def _odd_include(own: Mapping[str, str], usual: Counter[tuple[str, str]]) -> str | None:
    commonest = {name: digest for (name, digest), _ in reversed(usual.most_common())}
    return next((name for name, digest in own.items() if digest != commonest[name]), None)


def _results(folder: Path, reader: ResultReader) -> Reading:
    try:
        if not (folder / ENDING_NAME).is_file():
            return reader.read(folder)
        exit_code = json.loads((folder / ENDING_NAME).read_bytes())["exit_code"]
        return (
            _crash(Diagnostic("folders.timed_out")) if exit_code is None else reader.read(folder, exit_code)
        )
    except InputError as error:
        return _crash(error.diagnostic)
    except OSError as error:
        return _crash(Diagnostic("folders.unreadable", reason=str(error)))
    except (json.JSONDecodeError, KeyError):
        return _crash(Diagnostic("folders.damaged_ending", file=ENDING_NAME))


def _for_job(reader: ResultReader, folder: Path, decks: Mapping[str, Path]) -> ResultReader:
    """Where the deck job.inp is called run_07.inp, the output in job.dat is sought in run_07.dat."""
    stems = {PurePath(name).stem: file.stem for name, file in decks.items()}

    def renamed(output: OutputReader) -> OutputReader:
        if not isinstance(output, PatternOutput | ColumnOutput):
            return output
        file = PurePath(output.file)
        own = file.with_stem(stems.get(file.stem, file.stem)).as_posix()
        return replace(output, file=own) if (folder / own).is_file() else output

    return replace(reader, outputs={name: renamed(output) for name, output in reader.outputs.items()})


def _with_copies_marked(runs: Sequence[Run]) -> list[Run]:
    """A folder that was copied and edited, but never run, still holds the results of its original."""
    finished = [run for run in runs if run.outcome is Outcome.FINISHED]
    twins: dict[tuple[float, ...], list[Run]] = {}
    for run in finished:
        twins.setdefault(tuple(run.outputs.values()), []).append(run)
    notes = {
        run.number: Diagnostic("folders.copied_results", folder=other.folder.name)
        for other, *rest in twins.values()
        for run in rest
        if other.folder and run.inputs != other.inputs
    }
    # Many ties mean that the outputs are coarse, or do not depend on some input.
    if len(notes) > _LARGEST_SHARE_OF_COPIES * len(finished):
        return list(runs)
    return [
        replace(run, warnings=(*run.warnings, notes[run.number])) if run.number in notes else run
        for run in runs
    ]
