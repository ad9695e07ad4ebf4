"""What can be told of a folder of run folders with no study: where the inputs are, and which outputs there are."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from betasurf_fe_adapters.command.outputs import OutputReader
from betasurf_fe_adapters.command.results import Judge, PatternJudge, ResultReader
from betasurf_fe_adapters.folders.calculix import AlsoAsCalculix, is_calculix_run, suggest_calculix_outputs
from betasurf_fe_adapters.folders.comparison import DeckComparison, compare_decks
from betasurf_fe_adapters.folders.discovery import files_in, run_folders
from betasurf_fe_adapters.folders.inputs import DeckInputs, InputsReader, ListedInputs
from betasurf_fe_adapters.folders.naming import unused
from betasurf_fe_adapters.folders.roles import top_of
from betasurf_fe_adapters.folders.runs import read_folders
from betasurf_fe_adapters.folders.suggestions import suggest_outputs
from betasurf_fe_adapters.runs.model import Outcome, Reading, Run
from betasurf_fe_adapters.solvers.atena.judge import AtenaJudge
from betasurf_fe_adapters.solvers.calculix.judge import CalculixJudge
from betasurf_fe_adapters.solvers.calculix.outputs import CollapseLoad
from betasurf_fe_adapters.solvers.sofistik.protocol import SofistikJudge
from betasurf_fe_adapters.tables.guess import why_no_input
from betasurf_surrogates.errors import InputError

_JUDGES: Mapping[str | None, Judge] = {
    "calculix": CalculixJudge(),
    "atena": AtenaJudge(),
    "sofistik": SofistikJudge(),
    None: AlsoAsCalculix(PatternJudge()),
}


@dataclass(frozen=True)
class Survey:
    root: Path
    inputs: tuple[str, ...]  # those that vary on their own
    outputs: Mapping[str, OutputReader]
    comparison: DeckComparison | None  # None where each folder lists its inputs
    solver: str | None
    source: InputsReader

    @property
    def outputs_at_collapse(self) -> list[str]:
        return [name for name, output in self.outputs.items() if isinstance(output, CollapseLoad)]

    def read(self, outputs: Collection[str]) -> list[Run]:
        judge = _JUDGES[self.solver]
        return read_folders(
            self.root, self.source, ResultReader({name: self.outputs[name] for name in outputs}, judge)
        )


def survey(root: Path, *, reserved: Collection[str] = ()) -> Survey:
    """`reserved` are names that no input or output may be given."""
    source: InputsReader = ListedInputs()
    folders = run_folders(root, source.holds_a_run)
    comparison, runs = None, []
    if 2 * sum(map(source.holds_a_run, folders)) >= len(folders):
        runs = _with_inputs(root, source)
    if not (inputs := _varying(runs)):
        comparison = compare_decks(root, reserved=reserved)
        source = DeckInputs(comparison.templates)
        runs, inputs = _with_inputs(root, source), tuple(comparison.places)
    if not runs:
        raise InputError.of("folders.no_inputs", root=root)
    solver = Counter(_solver_of(run.folder) for run in runs if run.folder).most_common(1)[0][0]
    found = suggest_calculix_outputs(runs) if solver == "calculix" else {}
    outputs: dict[str, OutputReader] = {}
    for name, output in (found or suggest_outputs(runs, by_name=solver is None)).items():
        outputs[unused(name, {*outputs, *runs[0].inputs, *reserved})] = output
    return Survey(root, inputs, outputs, comparison, solver, source)


def _solver_of(folder: Path) -> str | None:
    if is_calculix_run(folder):
        return "calculix"
    tops = {file.suffix.lower(): top_of(file) for file in files_in(folder)}
    if b"SOFiSTiK" in tops.get(".prt", b""):
        return "sofistik"
    return "atena" if ".msg" in tops and b"ATENA" in tops[".msg"] + tops.get(".out", b"") else None


def _with_inputs(root: Path, source: InputsReader) -> list[Run]:
    unjudged = ResultReader({}, lambda folder, exit_code: Reading(Outcome.FINISHED))
    return [run for run in read_folders(root, source, unjudged) if run.inputs]


def _varying(runs: list[Run]) -> tuple[str, ...]:
    """The names that most runs list, without the constants and the run's own number."""
    uses = Counter(name for run in runs for name in run.inputs)
    columns = {
        name: np.array([run.inputs[name] for run in runs if name in run.inputs])
        for name, count in uses.items()
        if 2 * count > len(runs)
    }
    return tuple(
        name for name, values in columns.items() if np.ptp(values) and not why_no_input(name, values)
    )
