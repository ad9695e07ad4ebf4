"""The table of every run, for people and spreadsheets."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from betasurf_fe_adapters.runs.model import Run
from betasurf_fe_adapters.tables.writer import write_csv
from betasurf_surrogates.files import replacing


def write_runs_csv(path: Path, runs_by_model: Mapping[str, Sequence[Run]]) -> None:
    """One row per run, whatever its outcome. A cell is empty where a run has no such input or output."""
    everything = [run for runs in runs_by_model.values() for run in runs]
    inputs = list(dict.fromkeys(name for run in everything for name in run.inputs))
    outputs = list(dict.fromkeys(name for run in everything for name in run.outputs))
    taken = {name.lower() for name in (*inputs, *outputs)}

    def own(*columns: str) -> list[str]:
        return [f"run {column}" if column in taken else column for column in columns]

    def rows() -> Iterator[list[str | float]]:
        for model, runs in runs_by_model.items():
            for run in runs:
                numbers: list[str | float] = [run.inputs.get(name, "") for name in inputs]
                numbers += [run.outputs.get(name, "") for name in outputs]
                note = " ".join(" ".join((run.message, *run.warnings)).split())
                folder = _shown_from(path.absolute().parent, run.folder)
                yield [model, run.number, run.outcome.value, *numbers, round(run.seconds, 6), folder, note]

    header = [*own("model", "run", "outcome"), *inputs, *outputs, *own("seconds", "folder", "message")]
    with replacing(path) as stream:
        write_csv(stream, header, rows())


def _shown_from(base: Path, folder: Path | None) -> str:
    if folder is None:
        return ""
    return (folder.relative_to(base) if folder.is_relative_to(base) else folder).as_posix()
