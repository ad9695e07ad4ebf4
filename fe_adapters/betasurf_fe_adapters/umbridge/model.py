"""A server's model, whose vectors are filled from a study's inputs and read as its outputs."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from betasurf_fe_adapters.runs.model import Outcome, Reading
from betasurf_fe_adapters.umbridge.client import Client, RefusedError, UnavailableError
from betasurf_fe_adapters.wording import NO_MESSAGE
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.fields.named import NamedField, fingerprint_with, with_entries

Vectors = tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class UMBridgeModel:
    """`sent` and `received` name the entries of each vector. A single list is split as the server's sizes ask.

    A field stands for its values at all its points. Outputs are stored by position, so they can be renamed.
    """

    client: Client
    inputs: tuple[str, ...]
    sent: Vectors
    received: Vectors
    name: str | None = None  # by default the server's only model
    config: Mapping[str, Any] = field(default_factory=dict)
    version: str = ""
    fields: tuple[NamedField, ...] = ()
    nan_is_divergence: bool = False
    unverified: Diagnostic = (
        NO_MESSAGE  # why the stored runs may be another model's; no run is added to them meanwhile
    )

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(name for vector in self.received for name in vector)

    @property
    def fingerprint(self) -> str:
        """Without the address, which changes from job to job. `recognised` looks after that."""
        order = [name for vector in self.sent for name in vector]
        parts = ["umbridge", self.name, self.config, self.version, order, len(self.outputs)]
        digest = hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
        return fingerprint_with(digest, self.fields)

    def run(self, x: Mapping[str, float], folder: Path) -> Reading:
        if self.unverified:
            return Reading(Outcome.CRASHED, message=self.unverified, transient=True)
        entries = with_entries(x, self.fields)
        values = np.hstack([entries[name] for vector in self.sent for name in vector])
        try:
            name, input_sizes, output_sizes = self._signature
            vectors = [part.tolist() for part in np.split(values, np.cumsum(input_sizes)[:-1])]
            answer = self.client.ask("Evaluate", {"name": name, "input": vectors, "config": self.config})
            return Reading(Outcome.FINISHED, _by_position(answer.get("output"), output_sizes))
        except (UnavailableError, RefusedError) as error:
            return Reading(
                Outcome.CRASHED, message=error.diagnostic, transient=isinstance(error, UnavailableError)
            )

    def reread(self, reading: Reading, folder: Path | None) -> Reading:
        if reading.outcome is not Outcome.FINISHED:
            return reading
        outputs = {name: reading.outputs[str(place)] for place, name in enumerate(self.outputs)}
        reading = replace(reading, outputs=outputs, warnings=(self.unverified,) if self.unverified else ())
        if self.nan_is_divergence and any(map(math.isnan, outputs.values())):
            return replace(reading, outcome=Outcome.DIVERGED, message=Diagnostic("umbridge_server.nan"))
        return reading

    def served_name(self) -> str:
        """The model's name on the server, which is asked for it."""
        info, url = self.client.ask("Info"), self.client.url
        models = info.get("models")
        if not isinstance(models, list) or info.get("protocolVersion") not in (1, "1.0"):
            raise InputError.of("umbridge_server.wrong_protocol", url=url)
        names = [str(model) for model in models]
        if self.name is None and len(names) != 1:
            raise InputError.of(
                "umbridge_server.several_models", url=url, count=len(names), suggestion=suggest("", names)
            )
        if self.name is not None and self.name not in names:
            raise InputError.of(
                "umbridge_server.no_model", url=url, name=self.name, suggestion=suggest(self.name, names)
            )
        return names[0] if self.name is None else self.name

    @cached_property
    def _signature(self) -> tuple[str, list[int], list[int]]:
        """Asked for before the first run and no sooner, so that a finished study needs no server."""
        name = self.served_name()
        return name, self._sizes(name, "input", self.sent), self._sizes(name, "output", self.received)

    def _sizes(self, name: str, side: str, vectors: Vectors) -> list[int]:
        answer = self.client.ask(f"{side.title()}Sizes", {"name": name, "config": self.config})
        sizes, points = answer.get(f"{side}Sizes"), {one.name: len(one.labels) for one in self.fields}
        if not isinstance(sizes, list) or not all(isinstance(size, int) and size >= 0 for size in sizes):
            raise InputError.of("umbridge_server.no_sizes", url=self.client.url, side=side)
        ours = [sum(points.get(entry, 1) for entry in vector) for vector in vectors]
        if ours not in (sizes, [sum(sizes)]):
            raise InputError.of(
                "umbridge_server.wrong_sizes",
                name=name,
                side=side,
                served=" + ".join(map(str, sizes)) or "0",
                given=" + ".join(map(str, ours)),
                vectors="; ".join(", ".join(vector) for vector in vectors),
            )
        return sizes


def _by_position(output: Any, sizes: list[int]) -> dict[str, float]:
    try:
        if all(isinstance(vector, list) for vector in output) and list(map(len, output)) == sizes:
            values = [math.nan if value is None else float(value) for vector in output for value in vector]
            return {str(place): value for place, value in enumerate(values)}
    except (TypeError, ValueError):
        pass
    raise RefusedError.of("umbridge_server.invalid_output", sizes=sizes, output=str(output)[:200])
