"""`search.json`: where a search stands, so that the next command can go on from there."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from betasurf.analyses.design.problem import design_variables
from betasurf.study.definition import Definition
from betasurf_reliability.optimisation.problem import DesignStep
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.files import write_whole

FORMAT = 1


@dataclass(frozen=True)
class SearchStart:
    """Where a search begins."""

    design: Mapping[str, float] = field(default_factory=dict)
    """The values that replace the study's starts."""
    history: tuple[DesignStep, ...] = ()
    """The steps of the stopped search that it continues."""


class SearchRecord:
    """The record of the last search of a study's question. `study` is as its file states it."""

    def __init__(self, study: Definition, out: Path) -> None:
        self._study, self._path = study, out / "search.json"
        self._question = "optimise" if study.file.optimise else "inverse"
        self._starts = {name: entry.start for name, entry in study.file.design.items()}
        settings = study.file.model_dump(
            exclude={"title", "execution", "sensitivity", "curve"}, warnings=False
        )
        self._fingerprint = hashlib.sha256(json.dumps(settings, default=str).encode()).hexdigest()

    def start(self, frozen: Sequence[str]) -> SearchStart:
        """A stopped search goes on. A finished one is repeated, or if the study changed, only lends frozen values."""
        if not self._path.is_file():
            return SearchStart()
        try:
            record = json.loads(self._path.read_text("utf-8"))
            if record["format"] <= FORMAT:
                return self._start_after(record, frozen)
            code = "design.newer_record"
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            code = "design.unreadable_record"
        raise InputError.of(code, path=self._path)

    def save(
        self,
        start: SearchStart,
        history: Sequence[DesignStep],
        design: Mapping[str, float],
        *,
        finished: bool,
    ) -> None:
        record = {
            "format": FORMAT,
            "question": self._question,
            "fingerprint": self._fingerprint,
            "finished": finished,
            "starts": self._starts,
            "origin": {"design": dict(start.design), "steps": len(start.history)},
            "design": dict(design),
            "history": [asdict(step) for step in history],
        }
        # Through the parser once, which is the short way to turn each NaN and infinity into null.
        write_whole(self._path, json.dumps(json.loads(json.dumps(record), parse_constant=lambda _: None)))

    def _start_after(self, record: Mapping[str, Any], frozen: Sequence[str]) -> SearchStart:
        if record["question"] != self._question or record["starts"].keys() != self._starts.keys():
            return SearchStart()
        history = tuple(DesignStep(**step) for step in record["history"])
        if not record["finished"]:
            return SearchStart(self._usable(record), history)
        if record["fingerprint"] == self._fingerprint:
            return SearchStart(record["origin"]["design"], history[: record["origin"]["steps"]])
        return SearchStart({name: value for name, value in self._usable(record).items() if name in frozen})

    def _usable(self, record: Mapping[str, Any]) -> dict[str, float]:
        """The last design within today's bounds. A start that was edited since is the user's later word."""
        design = {}
        for variable in design_variables(self._study):
            value = record["design"].get(variable.name)
            if value is not None and record["starts"][variable.name] == self._starts[variable.name]:
                allowed = variable.values or [min(max(value, variable.lower), variable.upper)]
                design[variable.name] = min((abs(each - value), each) for each in allowed)[1]
        return design
