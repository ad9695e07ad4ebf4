"""The commands' work on runs that have no study: a table, or a folder of run folders."""

from dataclasses import replace
from pathlib import Path

from betasurf.analyses.data_flags import DataFlags
from betasurf.analyses.from_table import fit_runs, sobol_of_runs
from betasurf.analyses.results import Results
from betasurf.cli.progress import progress_display
from betasurf.report.files import prepare_folder, write_results
from betasurf.study.schema.study_file import SurrogateSection
from betasurf_surrogates.diagnostics import TERMINAL
from betasurf_surrogates.errors import InputError


def is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml" or (path / "study.toml").is_file()


def refuse_overwriting(data: Path, file: Path | None) -> None:
    if file and file.exists() and data.exists() and file.samefile(data):
        raise InputError(f"{file}: -o would overwrite the data. Name another file, such as surrogate.json.")


def fit_data(path: Path, flags: DataFlags, settings: SurrogateSection, out: Path | None) -> Results:
    with progress_display() as progress:
        return _written(fit_runs(flags.runs(path), settings, progress=progress), out)


def sobol_of_data(
    path: Path, flags: DataFlags, settings: SurrogateSection, seed: int, out: Path | None
) -> Results:
    with progress_display() as progress:
        return _written(sobol_of_runs(flags.runs(path), settings, seed=seed, progress=progress), out)


def _written(results: Results, out: Path | None) -> Results:
    if out is None:
        return results
    prepare_folder(out)
    return replace(results, report=write_results(results, out, None, TERMINAL))
