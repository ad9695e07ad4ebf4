"""Folders that CalculiX left: telling them from others, and what they can give as outputs."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from betasurf_fe_adapters.command.outputs import OutputReader
from betasurf_fe_adapters.command.results import Judge
from betasurf_fe_adapters.folders.discovery import files_in
from betasurf_fe_adapters.folders.roles import top_of
from betasurf_fe_adapters.folders.suggestions import informative, sample_of
from betasurf_fe_adapters.runs.model import Outcome, Reading, Run
from betasurf_fe_adapters.solvers.calculix.history import Place
from betasurf_fe_adapters.solvers.calculix.job import CalculixJob
from betasurf_fe_adapters.solvers.calculix.judge import CalculixJudge
from betasurf_fe_adapters.solvers.calculix.outputs import DIRECTIONS, CollapseLoad, EigenOutput, FieldOutput
from betasurf_fe_adapters.tables.names import identifier
from betasurf_surrogates.errors import InputError

_SIGNS = {
    ".frd": re.compile(rb"\A +1C"),
    ".sta": re.compile(rb"STEP +INC +ATT +ITRS"),
    ".dat": re.compile(rb"for set +\S+ +and time"),
}
_NEGLIGIBLE = 1e-3  # of the largest component


def is_calculix_run(folder: Path) -> bool:
    signs = ((file, _SIGNS.get(file.suffix.lower())) for file in files_in(folder))
    return any(sign and sign.search(top_of(file)) for file, sign in signs)


@dataclass(frozen=True)
class AlsoAsCalculix:
    """A pattern matches a partial result as gladly as a whole one, so a CalculiX run is judged as one too."""

    judge: Judge

    def __call__(self, folder: Path, exit_code: int | None) -> Reading:
        reading = self.judge(folder, exit_code)
        if reading.outcome is not Outcome.FINISHED or not is_calculix_run(folder):
            return reading
        own = CalculixJudge()(folder, None)
        return replace(own, warnings=(*reading.warnings, *own.warnings))


def suggest_calculix_outputs(runs: Sequence[Run]) -> dict[str, OutputReader]:
    """What the deck prints for its sets, or else the extremes over the whole model."""
    ended: dict[Outcome, list[Path]] = {outcome: [] for outcome in Outcome}
    for folder in (run.folder for run in sample_of(runs) if run.folder):
        with suppress(InputError):
            ended[CalculixJudge()(folder, None).outcome].append(folder)
    finished, diverged = ended[Outcome.FINISHED], ended[Outcome.DIVERGED]
    if len(diverged) > 3 * len(finished):  # they were loaded until they collapsed
        return informative(_collapse_loads(CalculixJob.find(diverged[0])), runs)
    return informative(_candidates(CalculixJob.find(finished[0])), runs) if finished else {}


def _collapse_loads(job: CalculixJob) -> Iterator[tuple[str, OutputReader]]:
    reactions = [
        one for _, one in _candidates(job) if isinstance(one, FieldOutput) and one.quantity == "reaction"
    ]
    for load in [CollapseLoad(reaction=reaction) for reaction in reactions] or [CollapseLoad()]:
        yield "collapse_load", load


def _candidates(job: CalculixJob) -> Iterator[tuple[str, OutputReader]]:
    if job.dat.frequencies:
        yield "frequency", EigenOutput(quantity="frequency")
    if job.dat.buckling_factors:
        yield "buckling_factor", EigenOutput(quantity="buckling_factor")
    last = {(table.title, table.set_name): table for table in job.dat.tables}
    for (title, set_name), table in last.items():
        place, name = Place(set_name=set_name), identifier(set_name.lower())
        sizes = np.nan_to_num(abs(table.read()[1])).max(axis=0, initial=0)
        directions = [
            axis for axis, size in zip(DIRECTIONS, sizes, strict=False) if size > _NEGLIGIBLE * sizes.max()
        ]
        for axis in directions if title == "displacements" else ():
            yield f"{name}_u{axis}", FieldOutput(quantity="displacement", place=place, component=axis)
        for axis in directions if title in ("forces", "total force") else ():
            yield (
                f"{name}_r{axis}",
                FieldOutput(quantity="reaction", place=place, component=axis, across="sum"),
            )
        if title == "stresses":
            yield f"{name}_mises", FieldOutput(quantity="stress", place=place, component="mises")
    printed, stored = {title for title, _ in last}, {field.name for field in job.fields}
    if "DISP" in stored and "displacements" not in printed:
        yield "max_displacement", FieldOutput(quantity="displacement", place=Place())
    if "STRESS" in stored and "stresses" not in printed:
        yield "max_mises", FieldOutput(quantity="stress", place=Place(), component="mises")
