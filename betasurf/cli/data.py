"""The commands' work on runs that have no study: a table, or a folder of run folders."""

from dataclasses import replace
from pathlib import Path

from betasurf.analyses.data_flags import DataFlags, surrogate_settings
from betasurf.analyses.from_table import fit_runs, sobol_of_runs
from betasurf.analyses.results import Results
from betasurf.cli.flag_groups import RunFlags
from betasurf.cli.progress import progress_display
from betasurf.report.files import write_results
from betasurf_surrogates.diagnostics import TERMINAL


def is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml" or (path / "study.toml").is_file()


def fit_data(path: Path, reading: DataFlags, flags: RunFlags, **form: object) -> Results:
    settings = surrogate_settings(kind=flags.surrogate, **form)
    with progress_display() as progress:
        return _written(fit_runs(reading.runs(path), settings, progress=progress), flags.out)


def sobol_of_data(path: Path, reading: DataFlags, flags: RunFlags) -> Results:
    settings, seed = surrogate_settings(kind=flags.surrogate), flags.seed or 0
    with progress_display() as progress:
        return _written(sobol_of_runs(reading.runs(path), settings, seed=seed, progress=progress), flags.out)


def _written(results: Results, out: Path | None) -> Results:
    return replace(results, report=write_results(results, out, None, TERMINAL)) if out else results
