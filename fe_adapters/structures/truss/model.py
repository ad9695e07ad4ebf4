"""A truss as a model: named inputs in, named outputs out."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias, get_args

import numpy as np

from fe_adapters.runs.model import Outcome, Reading
from fe_adapters.structures.drawing import Drawing, Sketch
from fe_adapters.structures.truss.layout import AXES, Truss, TrussValues
from fe_adapters.structures.truss.linear import TrussResponse, solve_linear
from surrogates.errors import InputError, located, suggest
from surrogates.protocols import Array, Indices

__all__ = ["Direction", "Quantity", "Reduction", "TrussModel", "TrussOutput", "TrussValues"]

Quantity: TypeAlias = Literal["displacement", "reaction", "force", "stress", "volume"]
Direction: TypeAlias = Literal["x", "y", "z"]
Reduction: TypeAlias = Literal["max", "min", "absmax", "sum"]

_AT_NODES = ("displacement", "reaction")
_BAR_RESULTS_PER_CHUNK = 200_000
_REDUCTIONS: dict[str, Callable[[Array], Array]] = {
    "max": lambda values: values.max(axis=1),
    "min": lambda values: values.min(axis=1),
    "absmax": lambda values: np.abs(values).max(axis=1),
    "sum": lambda values: values.sum(axis=1),
}


@dataclass(frozen=True)
class TrussOutput:
    """One number of a run: `scale` times the reduction of a quantity over some nodes or bars."""

    quantity: Quantity
    items: tuple[str, ...] = ()  # none means all; for a reaction, all that are held
    direction: Direction | None = None  # of a displacement or reaction; None is its magnitude
    reduce: Reduction = "max"  # a volume is always summed
    scale: float = 1.0


class TrussModel:
    """A linear truss whose numbers come from `values`, a picklable function of {input name: (n,) array}."""

    def __init__(
        self,
        truss: Truss,
        inputs: Sequence[str],
        values: Callable[[Mapping[str, Array]], TrussValues],
        outputs: Mapping[str, TrussOutput],
        fingerprint: str,
    ) -> None:
        self.truss = truss
        self.inputs = tuple(inputs)
        self.outputs = tuple(outputs)
        # A run keeps only these outputs, so runs made for others must not be taken for its own.
        self.fingerprint = hashlib.sha256(repr((fingerprint, sorted(outputs.items()))).encode()).hexdigest()
        self._values = values
        self._selections: dict[str, tuple[TrussOutput, Indices]] = {}
        for name, output in outputs.items():
            with located(f"output '{name}'"):
                _check_choices(truss, output)
                self._selections[name] = (output, _select(truss, output))

    def __repr__(self) -> str:
        return f"TrussModel({self.truss}, outputs={self.outputs})"

    def validate(self, x: Mapping[str, float]) -> None:
        """Raise InputError if the truss has no answer at `x`, a point where it must have one."""
        reading = self.run(x, Path())
        if reading.outcome is not Outcome.FINISHED:
            raise InputError(reading.message)

    def run(self, x: Mapping[str, float], folder: Path) -> Reading:
        outputs, reasons = self._solve(np.array([[x[name] for name in self.inputs]], dtype=float))
        if reasons:
            return Reading(Outcome.CRASHED, message=reasons[0])
        return Reading(Outcome.FINISHED, {name: float(values[0]) for name, values in outputs.items()})

    def evaluate(self, x: Array, outputs: Sequence[str] | None = None) -> dict[str, Array]:
        """Every output at each row of the (n, d) array `x`, NaN where the truss has no answer."""
        results = {name: np.empty(len(x)) for name in self.outputs}
        size = max(1, _BAR_RESULTS_PER_CHUNK // len(self.truss.bars))
        for start in range(0, len(x), size):
            for name, values in self._solve(x[start : start + size])[0].items():
                results[name][start : start + size] = values
        return {name: results[name] for name in outputs or self.outputs}

    def drawings(self, x: Mapping[str, float], outputs: Sequence[str] | None = None) -> list[Drawing]:
        given = self._values({name: np.array([x[name]]) for name in self.inputs})
        return [Sketch("The truss.", given.coordinates.reshape(-1, self.truss.dim)[self.truss.connectivity])]

    def _solve(self, x: Array) -> tuple[dict[str, Array], Mapping[int, str]]:
        given = self._values(dict(zip(self.inputs, x.T, strict=True)))
        response = solve_linear(self.truss, *given)
        outputs = {name: _read(response, given.areas, *chosen) for name, chosen in self._selections.items()}
        return outputs, response.reasons


def _check_choices(truss: Truss, output: TrussOutput) -> None:
    for key, value, choices in (
        ("quantity", output.quantity, Quantity),
        ("reduction", output.reduce, Reduction),
    ):
        if value not in get_args(choices):
            raise InputError(f"There is no {key} '{value}'. {suggest(value, get_args(choices))}")
    if output.direction is None:
        return
    if output.quantity not in _AT_NODES:
        raise InputError(
            f"A {output.quantity} belongs to a bar and has no direction. Leave the direction out."
        )
    if output.direction not in (axes := tuple(AXES[: truss.dim])):
        raise InputError(f"This truss has no direction '{output.direction}'. Choose from: {', '.join(axes)}.")


def _select(truss: Truss, output: TrussOutput) -> Indices:
    kind, names = ("node", truss.nodes) if output.quantity in _AT_NODES else ("bar", truss.bars)
    place = {name: index for index, name in enumerate(names)}
    for item in output.items:
        if item not in place:
            raise InputError(f"There is no {kind} '{item}'. {suggest(item, names)}")
    chosen = np.array([place[name] for name in dict.fromkeys(output.items or names)], dtype=np.intp)
    if output.quantity != "reaction":
        return chosen
    fixed = truss.fixed[:, [AXES.index(output.direction)]] if output.direction else truss.fixed
    held = np.asarray(fixed.any(axis=1))
    if not held[chosen].any():
        where = f" in {output.direction}" if output.direction else ""
        raise InputError(
            f"No support holds node '{names[chosen[0]]}'{where}. Ask for the reaction of one that is held."
        )
    return chosen[held[chosen]]


def _read(response: TrussResponse, areas: Array, output: TrussOutput, chosen: Indices) -> Array:
    if output.quantity == "volume":
        return output.scale * _REDUCTIONS["sum"]((areas * response.lengths)[:, chosen])
    values = {
        "displacement": response.displacements,
        "reaction": response.reactions,
        "force": response.forces,
        "stress": response.stresses,
    }[output.quantity][:, chosen]
    if output.quantity in _AT_NODES:
        values = (
            values[..., AXES.index(output.direction)] if output.direction else np.linalg.norm(values, axis=2)
        )
    return output.scale * _REDUCTIONS[output.reduce](values)
