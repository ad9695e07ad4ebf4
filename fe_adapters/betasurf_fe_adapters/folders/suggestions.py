"""Outputs to start a study with: the labelled numbers and columns of result files that vary between runs."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from betasurf_fe_adapters.command.outputs import ColumnOutput, OutputReader, PatternOutput
from betasurf_fe_adapters.command.result_files import UnreadableError, matching_files
from betasurf_fe_adapters.folders.named_values import (
    NamedOutput,
    inputs_file,
    read_named_values,
    results_file,
)
from betasurf_fe_adapters.folders.naming import unused
from betasurf_fe_adapters.folders.roles import decks_in, results_in
from betasurf_fe_adapters.folders.syntax import NUMBER
from betasurf_fe_adapters.runs.model import Run
from betasurf_fe_adapters.tables.names import identifier
from betasurf_fe_adapters.tables.reader import read_table
from betasurf_fe_adapters.text.decoding import read_text
from betasurf_surrogates.errors import InputError

_WORDS = r"[^\W\d][\w.]*(?: [^\W\d][\w.]*){0,4}"
_LABELLED = re.compile(
    rf"(?P<label>{_WORDS})(?P<unit> *[\[(][^\])\n]*[\])])? *(?P<mark>[=:])[ \t]*{NUMBER}(?![\w:/-])"
    rf"|^[ \t]*(?P<bare>{_WORDS})[ \t]+{NUMBER}(?:[ \t]+[^\W\d]\S*)?[ \t]*$",
    re.MULTILINE,
)
_BOOKKEEPING = re.compile(
    r"(?:^|_)(?:time|cpu|elapsed|seconds|date|iter\w*|step|increment|memory|pid|seed|run)(?:_|$)"
)
_MOST_RUNS_SAMPLED = 12
_MOST_CANDIDATES_IN_A_FILE = 60


def sample_of(runs: Sequence[Run]) -> list[Run]:
    return list(runs[:: len(runs) // _MOST_RUNS_SAMPLED + 1])


def suggest_outputs(runs: Sequence[Run], *, by_name: bool = True) -> dict[str, OutputReader]:
    """From runs whose inputs are known. Columns are offered only where no number has a name."""
    folders = [run.folder for run in sample_of(runs) if run.folder]
    listed = ((name, NamedOutput(name)) for folder in folders for name in _listed_names(folder))
    named = informative(dict(listed).items(), runs, keep_all=True) if by_name else {}
    typical = sorted(folders, key=lambda folder: len(_results(folder)))[len(folders) * 2 // 3]
    files = {_shared_name(file, folders): file for file in _results(typical)}
    for candidates in (_labelled_numbers,) if named else (_labelled_numbers, _columns):
        if found := informative(
            (one for name, file in files.items() for one in candidates(file, name)), runs
        ):
            return max(named, found, key=len)
    return named


def informative(
    candidates: Iterable[tuple[str, OutputReader]], runs: Sequence[Run], *, keep_all: bool = False
) -> dict[str, OutputReader]:
    """Those that most runs give, that vary, and that repeat neither an input nor (unless all are kept) each other."""
    sample = sample_of(runs)
    seen = [np.array([run.inputs.get(name, np.nan) for run in sample]) for name in sample[0].inputs]
    chosen: dict[str, OutputReader] = {}
    for name, output in candidates:
        values = np.array([_value(output, run.folder) for run in sample])
        known = np.isfinite(values)
        if 2 * known.sum() < len(sample) or np.ptp(values[known]) <= 1e-9 * abs(values[known]).max():
            continue
        if not any(np.allclose(abs(values[known]), abs(other[known]), rtol=1e-4, atol=0) for other in seen):
            chosen[unused(name, chosen)] = output
            seen += [] if keep_all else [values]
    return chosen


def _value(output: OutputReader, folder: Path | None) -> float:
    with suppress(UnreadableError, InputError, OSError):
        return output.read(folder).number if folder else np.nan
    return np.nan


def _listed_names(folder: Path) -> Mapping[str, float]:
    with suppress(InputError):
        if file := results_file(folder):
            values = read_named_values(file)
            return {
                name: value
                for name, value in values.items()
                if not _BOOKKEEPING.search(identifier(name).lower())
            }
    return {}


def _results(folder: Path) -> list[Path]:
    return results_in(folder, [*decks_in(folder), *filter(None, [inputs_file(folder)])])


def _shared_name(file: Path, folders: Sequence[Path]) -> str:
    """The file's name, with wildcards where it differs between runs."""
    names = (file.name, re.sub(r"\d+", "*", file.name), f"*{file.suffix}")
    return max(names, key=lambda name: sum(len(matching_files(folder, name)) == 1 for folder in folders))


def _labelled_numbers(file: Path, shared_name: str) -> Iterator[tuple[str, OutputReader]]:
    patterns = {}
    with suppress(InputError):
        text = read_text(file)
        for match in _LABELLED.finditer(text):
            label = match["label"] or match["bare"]
            opens_line = not text[text.rfind("\n", 0, match.start()) + 1 : match.start()].strip()
            words = r"\s+".join(map(re.escape, f"{label}{match['unit'] or ''}".split()))
            gap = rf"\s*{match['mark']}[ \t]*" if match["mark"] else r"[ \t]+"
            patterns[(r"^\s*" if opens_line else r"\b") + words + gap + r"(\S+)"] = identifier(label)
    for pattern, name in list(patterns.items())[-_MOST_CANDIDATES_IN_A_FILE:]:
        if not _BOOKKEEPING.search(name.lower()):
            yield name, PatternOutput(shared_name, pattern)


def _columns(file: Path, shared_name: str) -> Iterator[tuple[str, OutputReader]]:
    try:
        table = read_table(file)
    except InputError:
        return
    for number, heading in enumerate(table.names[:_MOST_CANDIDATES_IN_A_FILE], 1):
        name = identifier(
            f"{shared_name.rpartition('.')[0]}_{number}" if heading == f"c{number}" else heading
        )
        if not _BOOKKEEPING.search(name.lower()):
            yield name, ColumnOutput(shared_name, (number,), "absmax" if table.row_count > 1 else "last")
